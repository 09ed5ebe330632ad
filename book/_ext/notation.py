"""Give each row of Notation an address, so that the search and the index can lead to it."""

import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.application import Sphinx

NOTATION = "book/reference/notation"


def rows(doctree: nodes.document) -> Iterator[nodes.row]:
    for body in doctree.findall(nodes.tbody):
        yield from body.children


def name_rows(app: Sphinx, doctree: nodes.document) -> None:
    if app.env.docname != NOTATION:
        return
    for table in doctree.findall(nodes.table):
        table["classes"].append("notation")
    taken = set()
    for row in rows(doctree):
        # Not docutils' make_id, because h is not H.
        name = "-".join(["symbol", *re.findall("[a-zA-Z0-9]+", row[0].astext())])
        while name in taken:
            name += "-again"
        taken.add(name)
        row["ids"].append(name)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", name_rows)
