"""Run a reproduction as a reader would run its download, with other inputs."""

import ast
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from io import StringIO
from unittest.mock import patch

import matplotlib
import numpy as np
import pandas as pd
import pytest
from downloads.checks import is_check
from matplotlib import pyplot
from matplotlib.collections import PathCollection
from matplotlib.text import Annotation
from notebooks import ROOT, read


@dataclass
class Run:
    """What a notebook leaves: its variables, and all that it printed, displayed and drew."""

    names: dict = field(default_factory=dict)
    printed: str = ""
    displayed: list = field(default_factory=list)
    figures: list = field(default_factory=list)

    def display(self, *values):
        for value in values:
            if isinstance(value, pd.DataFrame | pd.Series):
                most = pd.get_option("display.max_rows") or np.inf
                assert len(value) <= most, f"pandas would hide most of these {len(value)} rows"
            self.displayed.append(value)

    @property
    def tables(self):
        return [shown for shown in self.displayed if isinstance(shown, pd.DataFrame | pd.Series)]

    def assert_in_view(self):
        """No panel is empty, and every curve, marker, bar and arrow lies within its panel."""
        for number, figure in enumerate(self.figures, start=1):
            for ax in figure.axes:
                if not (ax.get_visible() and ax.axison):
                    continue
                panel = f"figure {number}, panel {ax.get_title()!r}"
                assert ax.has_data(), f"{panel} is empty"
                frame = ax.bbox.padded(1)
                for artist, pixels in drawn(ax):
                    inside = (frame.min <= pixels) & (pixels <= frame.max)
                    assert inside.all(), f"{panel}: {artist} is out of view"


def drawn(ax):
    """Each thing drawn, and its points in pixels. A NaN is not inside any frame."""
    for line in ax.lines:
        yield line, line.get_transform().transform(line.get_xydata())
    for markers in ax.collections:
        if isinstance(markers, PathCollection):
            yield markers, markers.get_offset_transform().transform(markers.get_offsets())
    for bars in ax.containers:
        for bar in getattr(bars, "patches", []):
            yield bar, bar.get_window_extent().get_points()
    for text in ax.texts:
        if isinstance(text, Annotation) and text.xycoords == "data":
            yield text, ax.transData.transform(np.array([text.xy], dtype=float))


def run_cell(source, run):
    """As in Jupyter, the value of a last expression is displayed."""
    body = ast.parse(source).body
    last = body.pop() if body and isinstance(body[-1], ast.Expr) else None
    exec(compile(ast.Module(body, []), "<cell>", "exec"), run.names)
    if last and (value := eval(ast.unparse(last), run.names)) is not None:
        run.display(value)


def run_reproduction(page, assignments="", /, **inputs):
    run, printed = Run(), StringIO()

    def show():
        for figure in map(pyplot.figure, pyplot.get_fignums()):
            figure.draw_without_rendering()  # Lays it out, which may warn.
            run.figures.append(figure)
        pyplot.close("all")

    pyplot.switch_backend("agg")
    with (
        warnings.catch_warnings(action="error"),
        matplotlib.rc_context(),
        pd.option_context("display.max_rows", 60),  # The default, which a notebook may change.
        redirect_stdout(printed),
        patch("matplotlib.pyplot.show", show),
        patch("IPython.display.display", run.display),
    ):
        try:
            for cell in read(ROOT / "book" / "reproductions" / f"{page}.ipynb").cells:
                if cell.cell_type == "code" and not is_check(cell):
                    run_cell(cell.source, run)
                if "parameters" in cell.metadata.get("tags", []):
                    assert inputs.keys() <= run.names.keys(), f"{page} has no such input"
                    run.names.update(inputs)
                    exec(assignments, run.names)
        finally:
            pyplot.close("all")
    run.printed = printed.getvalue()
    return run


@pytest.fixture(scope="session")
def rerun():
    """`rerun("table-2", n=500)` or `rerun("table-2", "n = 500")` gives a `Run`.

    The notebook runs in this process, without its checks, and any warning is an error.
    """
    return run_reproduction
