"""What an explorer is made of: sliders, and marks and text for every position of them.

Everything is worked out here, down to its place in the panel, so that the browser has only to
draw it. Labels may hold simple mathematics, such as ``$h_Y$``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib import rcParamsDefault
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from berkson.plotting import _CYCLE, STYLES

# A panel runs from 0 to SIDE in both directions, in whole numbers.
SIDE = 4000
INDIGO, AMBER, SKY, WINE = _CYCLE[:4]
GREY = "#777777"
DASHES = {"--": "dashed", "-.": "dashdot", ":": "dotted"}


@dataclass(frozen=True)
class Slider:
    name: str
    label: str
    values: Sequence[float]
    start: float
    format: str = "g"


@dataclass
class Frames:
    """One value for each setting of the sliders, the last of which changes fastest."""

    sliders: Sequence[Slider]
    values: list[Any]


def frames(sliders: Sequence[Slider], compute: Callable[..., Any]) -> Frames:
    return Frames(sliders, [compute(*at) for at in product(*(s.values for s in sliders))])


@dataclass(frozen=True)
class Scale:
    """An axis. Calling it turns values into places."""

    low: float
    high: float
    log: bool = False

    def __call__(self, values: ArrayLike) -> Any:
        stretch = np.log if self.log else np.asarray
        low, high = stretch([self.low, self.high])
        share = (stretch(values) - low) / (high - low)
        return np.rint(SIDE * share).astype(int).tolist()

    def ticks(self, values: ArrayLike | None = None) -> list[tuple[int, str]]:
        if values is None:
            values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        return [
            (place, np.format_float_positional(round(value, 9) + 0, trim="-").replace("-", "−"))
            for value, place in zip(np.asarray(values), self(values), strict=True)
            if 0 <= place <= SIDE
        ]


@dataclass
class Mark:
    """Something drawn. Its `data`, or each of their frames, depend on its `kind`:

    curve
        Heights at even steps from the panel's left edge to its right.
    path
        A list of x and a list of y.
    rings
        A centre, two semi-axes as vectors, and the multiples of that ellipse to draw.
    circle, ring, square, diamond, cross, star, text
        One x and one y.
    """

    kind: str
    name: str
    data: Any
    label: str = ""
    colour: str = GREY
    width: float = 1.2
    dashes: Sequence[float] = ()
    fill: float = 0
    optional: bool = False


def book_style(key: str) -> dict[str, Any]:
    """One of `berkson.plotting.STYLES`, as keywords for a mark."""
    style = STYLES[key]
    line = style["linestyle"]
    if line in DASHES:
        dashes = rcParamsDefault[f"lines.{DASHES[line]}_pattern"]
    else:
        dashes = () if line == "-" else line[1]
    return {"colour": style["color"], "width": style["linewidth"], "dashes": dashes}


@dataclass
class Panel:
    """A plot. A click in it moves each slider in `picks` to the nearest of the places listed."""

    name: str
    description: str
    x_label: str
    y_label: str
    x_ticks: Any
    y_ticks: Any
    marks: list[Mark]
    picks: dict[str, tuple[str, list[int]]] = field(default_factory=dict)
    square: bool = False


@dataclass
class Scene:
    """`summary` is a sentence in pieces; the first row and column of `table` are its headings."""

    title: str
    sliders: list[Slider]
    panels: list[Panel]
    summary: list[str | Frames]
    table: list[list[str | Frames]]


def significant(value: float, digits: int = 3) -> str:
    """A number with no exponent and a true minus sign."""
    if value == 0:
        return "0"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{max(0, digits - 1 - exponent)}f}".replace("-", "−")
