"""Send readers only the scripts that the pages use."""

from pathlib import Path

from sphinx.application import Sphinx


def drop_thebe(app: Sphinx, page: str, template: str, context: dict, doctree: object) -> None:
    """Jupyter Book always loads sphinx-thebe, whose script is written twice and then fails."""
    for key in ("script_files", "css_files"):
        context[key][:] = [
            asset
            for asset in context[key]
            if "thebe" not in f"{asset.filename} {asset.attributes}".lower()
        ]


def trim_mathjax(app: Sphinx, error: Exception | None) -> None:
    """Keep the one bundle that we load, and the folders that it loads from on demand."""
    static = Path(app.outdir) / "_static"
    for bundle in static.glob("mathjax/*.js"):
        if bundle != static / app.config.mathjax_path:
            bundle.unlink()


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("build-finished", trim_mathjax, priority=900)
