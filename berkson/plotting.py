"""The book's colours and line styles. Matplotlib is imported only when a function needs it."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ._inputs.checks import whole_number

__all__ = ["STYLES", "shades", "use_style"]

_CYCLE = ("#332288", "#E69F00", "#56B4E9", "#882255", "#999933")


def _line(color: str, linestyle: object, linewidth: float, label: str) -> Mapping[str, Any]:
    return MappingProxyType(
        dict(color=color, linestyle=linestyle, linewidth=linewidth, label=label)
    )


#: Keywords for ``plot``, under the keys "f_Y", "f_X", "h_Y", "h_X", "h=0" and "auto". Each has its
#: own line style as well as its own colour, so it survives print and colour blindness. Use them
#: as ``ax.plot(y, density, **STYLES["h_Y"])``, or ``**STYLES["h_Y"] | {"label": "mine"}``.
STYLES: Mapping[str, Mapping[str, Any]] = MappingProxyType(
    {
        "f_Y": _line("#000000", "-", 1.6, "$f_Y$"),
        "f_X": _line("#8a8a8a", "-", 1.2, "$f_X$"),
        "h_Y": _line("#0072B2", "--", 2.0, "$h_Y$"),
        "h_X": _line("#D55E00", "-.", 2.0, "$h_X$"),
        "h=0": _line("#009E73", ":", 2.2, "$h = 0$"),
        "auto": _line("#AA3377", (0, (7, 1.5, 1, 1.5, 1, 1.5)), 2.0, "auto"),
    }
)


def shades(count: int) -> list[str]:
    """Colours from dark to light, for lines that have an order, such as error variances."""
    from matplotlib import colormaps, colors

    positions = np.linspace(0.05, 0.8, whole_number(count, "count", 1))
    return [colors.to_hex(colour) for colour in colormaps["plasma"](positions)]


def use_style() -> None:
    """Give all later Matplotlib figures the book's look."""
    from cycler import cycler
    from matplotlib import style

    style.use(
        {
            "figure.figsize": (6.4, 3.6),
            "figure.dpi": 130,
            "figure.constrained_layout.use": True,
            # Opaque, or dark text would vanish on a dark page.
            "figure.facecolor": "white",
            "axes.facecolor": "white",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "axes.prop_cycle": cycler(color=_CYCLE),
            "font.size": 10.5,
            "legend.frameon": False,
            "legend.handlelength": 2.8,
            "lines.linewidth": 1.7,
        }
    )
