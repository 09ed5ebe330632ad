"""Figures with sliders: on the site, one replaces the figure of a cell tagged ``explorer-NAME``.

``NAME.py`` computes every frame, in the terms of parts.py, and encoding.py writes them into the
page, so that it works from a disk with no server. book/_static/explorer.js only draws them.
"""

from importlib import import_module

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from .encoding import to_json

NAMES = ("bandwidth", "diagonal", "no2")
TAG = "explorer-"

logger = logging.getLogger(__name__)


def add_frames(app: Sphinx, cell: nodes.container, name: str) -> None:
    images = [
        image for figure in cell.findall(nodes.figure) for image in figure.findall(nodes.image)
    ]
    if name not in NAMES:
        logger.warning(f"no explorer {name!r}; choose from {', '.join(NAMES)}", location=cell)
    elif len(images) != 1:
        logger.warning(f"the cell tagged {TAG}{name} needs one captioned figure", location=cell)
    else:
        frames = to_json(import_module(f".{name}", __name__).scene())
        script = f'<script type="application/json" data-explorer="{name}">{frames}</script>'
        # The script replaces whatever stands just before it.
        figure = images[0].parent
        figure.insert(figure.index(images[0]) + 1, nodes.raw("", script, format="html"))
        app.env.metadata[app.env.docname]["has_explorer"] = True


def find_tagged_cells(app: Sphinx, doctree: nodes.document) -> None:
    for cell in list(doctree.findall(nodes.container)):
        for tag in cell.get("cell_metadata", {}).get("tags", []):
            if tag.startswith(TAG):
                add_frames(app, cell, tag.removeprefix(TAG))


def always_outdated(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    """Sphinx would not notice a change to the package."""
    return [name for name in env.found_docs if env.metadata.get(name, {}).get("has_explorer")]


def add_assets(app: Sphinx, page: str, template: str, context: dict, doctree: object) -> None:
    if app.env.metadata.get(page, {}).get("has_explorer"):
        app.add_css_file("explorer.css")
        app.add_js_file("explorer.js", loading_method="defer")


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", find_tagged_cells)
    app.connect("env-get-outdated", always_outdated)
    app.connect("html-page-context", add_assets)
