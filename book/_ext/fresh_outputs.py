"""Give Sphinx freshly executed notebooks, leaving the committed files as they are.

MyST-NB can execute notebooks itself, but only one at a time, and its cache does not notice a change
to the package. Set ``BERKSON_STORED_OUTPUTS=1`` to build from the stored outputs instead.
"""

import os
from pathlib import Path

import nbformat
from notebooks import execute_all
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def setup(app: Sphinx) -> None:
    executed: dict[str, str] = {}

    def always_outdated(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
        return [name for name in env.found_docs if Path(env.doc2path(name)).suffix == ".ipynb"]

    def execute(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
        pages = {Path(env.doc2path(name)): name for name in docnames}
        for path, notebook in execute_all(path for path in pages if path.suffix == ".ipynb"):
            executed[pages[path]] = nbformat.writes(notebook)

    def substitute(app: Sphinx, docname: str, source: list[str]) -> None:
        source[0] = executed.pop(docname, source[0])

    if os.environ.get("BERKSON_STORED_OUTPUTS") != "1":
        app.connect("env-get-outdated", always_outdated)
        app.connect("env-before-read-docs", execute)
        app.connect("source-read", substitute)
