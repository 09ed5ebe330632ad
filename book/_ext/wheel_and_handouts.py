"""Make the files that pages offer with ``{download}``: the wheel and the students' handouts."""

import subprocess
import sys
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx


def make_downloads(app: Sphinx) -> None:
    root = Path(app.srcdir)
    folder = root / "_build" / "downloads"
    folder.mkdir(parents=True, exist_ok=True)
    next(WheelBuilder(str(root)).build(directory=str(folder), versions=["standard"]))
    course = root / "book" / "course" / "_tools" / "build.py"
    subprocess.run([sys.executable, course, "--site", folder], check=True)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", make_downloads)
