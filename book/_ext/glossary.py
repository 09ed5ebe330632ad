"""Read the glossary, and link each term's first use on a page to it, so that it has a preview.

An entry's last link says where the term is taught. The index and the search both rely on that.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

GLOSSARY = "book/reference/glossary"

# These have other meanings too, or are on every page, so their uses are not linked or counted.
EVERYDAY = {
    "bias",
    "bounds",
    "cluster",
    "filter",
    "responsibility",
    "risk",
    "share",
    "smoothing",
    "variance",
}

logger = logging.getLogger(__name__)


class Term(NamedTuple):
    names: list[str]
    anchor: str
    taught_in: str
    taught_at: str


def read_glossary(app: Sphinx, env: BuildEnvironment) -> None:
    env.glossary = []
    if GLOSSARY not in env.found_docs:
        return
    for *names, definition in env.get_doctree(GLOSSARY).findall(nodes.definition_list_item):
        if links := list(definition.findall(addnodes.pending_xref)):
            words = [name.astext() for name in names]
            env.glossary.append(Term(words, names[0]["ids"][0], *destination(env, links[-1])))
        else:
            logger.warning("a term must end with a link to where it is taught", location=names[0])


def destination(env: BuildEnvironment, link: addnodes.pending_xref) -> tuple[str, str]:
    """The page and the id of a link to a heading or a label. MyST warns if there is no such."""
    if link["refdomain"] != "doc":
        return env.get_domain("std").anonlabels.get(link["reftarget"], ("", ""))
    headings = env.metadata[link["reftarget"]].get("myst_slugs", {})
    _, anchor, _ = headings.get(link["reftargetid"], (None, "", None))
    return link["reftarget"], anchor


def is_notebook(env: BuildEnvironment, docname: str) -> bool:
    return str(env.doc2path(docname)).endswith(".ipynb")


def spelling(name: str) -> str:
    """A pattern for the name or its plural, with a space or a dash between its words."""
    return r"[\s–-]".join(map(re.escape, re.split(r"[\s–-]", name))) + "s?"


class Finder:
    """Finds terms in text. The longest name wins, so "MISE ratio" is not a use of "MISE"."""

    def __init__(self, glossary: list[Term]) -> None:
        named = [(name, term) for term in glossary for name in term.names]
        self.named = sorted(named, key=lambda pair: -len(pair[0]))
        choices = "|".join(f"({spelling(name)})" for name, _ in self.named)
        self.pattern = re.compile(rf"(?<![\w–-])(?:{choices})(?![\w–-])", re.IGNORECASE)

    def uses(self, text: str, everyday: bool = False) -> Iterator[tuple[Term, re.Match[str]]]:
        for match in self.pattern.finditer(text) if self.named else ():
            name, term = self.named[match.lastindex - 1]
            if everyday or name not in EVERYDAY:
                yield term, match


def join_lines(paragraph: nodes.paragraph) -> None:
    """The parser makes a node of each line, and a term may run over two."""
    for at in range(len(paragraph) - 1, 0, -1):
        if all(isinstance(node, nodes.Text) for node in paragraph[at - 1 : at + 1]):
            paragraph[at - 1 : at + 1] = [nodes.Text(paragraph[at - 1] + paragraph[at])]


def link_first_uses(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if not is_notebook(app.env, docname):
        return
    finder = Finder(app.env.glossary)
    done = {term.anchor for term in app.env.glossary if term.taught_in == docname}
    for paragraph in list(doctree.findall(nodes.paragraph)):
        join_lines(paragraph)
        for text in [node for node in paragraph if isinstance(node, nodes.Text)]:
            pieces, end = [], 0
            for term, match in finder.uses(text):
                if term.anchor not in done:
                    done.add(term.anchor)
                    address = f"{app.builder.get_relative_uri(docname, GLOSSARY)}#{term.anchor}"
                    link = nodes.reference(text=match[0], refuri=address, internal=True)
                    link["classes"].append("term-link")
                    pieces += [nodes.Text(text[end : match.start()]), link]
                    end = match.end()
            paragraph.replace(text, [*pieces, nodes.Text(text[end:])])


def setup(app: Sphinx) -> None:
    app.connect("env-updated", read_glossary)
    # After the downloads are made, which have no previews, and before line_breaks splits the text.
    app.connect("doctree-resolved", link_first_uses, priority=450)
