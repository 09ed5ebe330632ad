"""Turn on the source links and the Binder launch once ``repository.url`` is set."""

from sphinx.application import Sphinx
from sphinx.config import Config


def link_to_repository(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    if url := options.get("repository_url"):
        # The address for cloning ends in .git, and links built on that lead nowhere.
        options["repository_url"] = url.rstrip("/").removesuffix(".git")
        options.update(use_repository_button=True, use_source_button=True, use_issues_button=True)
        options["launch_buttons"].update(
            binderhub_url="https://mybinder.org", notebook_interface="jupyterlab"
        )


def setup(app: Sphinx) -> None:
    app.connect("config-inited", link_to_repository)
