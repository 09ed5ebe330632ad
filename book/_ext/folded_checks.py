"""Label a folded cell of checks as such: "Show the code" would promise a figure or a table."""

from docutils import nodes
from sphinx.application import Sphinx

OPENING = "# Checks"


def relabel(app: Sphinx, doctree: nodes.document) -> None:
    for cell in doctree.findall(nodes.container):
        if cell.get("hide_mode") == "all" and cell.astext().startswith(OPENING):
            cell["prompt_show"], cell["prompt_hide"] = "Show the checks", "Hide the checks"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", relabel)
