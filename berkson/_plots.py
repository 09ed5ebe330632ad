"""The pictures that the `plot` methods draw. Matplotlib is imported only when one is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ._inputs.checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

TAILS = np.array([0.001, 0.999])  # A curve is drawn between these quantiles.
_MISDRAWN = 2e-5  # The most area that one straight piece of a curve may gain or lose,
_HALVINGS = 40  # and how often a piece may be halved to achieve that.
_VISIBLE = 0.01  # Below this share of its peak, a curve cannot be told from the axis.


def axes_or_current(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "plot needs Matplotlib; install it with: pip install matplotlib"
        ) from None
    return pyplot.gca()


def curve_points(
    pdf: Callable[[Array], Array], cdf: Callable[[Array], Array], ends: Array
) -> Array:
    """Even steps, halved wherever a straight line would misdraw the area under the density."""
    y = np.linspace(ends[0], ends[1], 201)
    for _ in range(_HALVINGS):
        heights = pdf(y)
        drawn = np.diff(y) * (heights[:-1] + heights[1:]) / 2
        coarse = np.abs(drawn - np.diff(cdf(y))) > _MISDRAWN
        if not coarse.any():
            break
        y = np.union1d(y, (y[:-1] + y[1:])[coarse] / 2)
    return y


def draw_curve(ax: "Axes", y: Array, density: Array, label: str) -> "ColorType":
    """Returns the curve's colour. A long flat tail is drawn, but left out of view."""
    (line,) = ax.plot(y, density, label=label)
    low, high = y[density >= _VISIBLE * density[np.isfinite(density)].max()][[0, -1]]
    if 0 < high - low < (y[-1] - y[0]) / 4:
        ax.set_xlim(max(y[0], 1.5 * low - high / 2), min(y[-1], 1.5 * high - low / 2))
    ax.set(xlabel=ax.get_xlabel() or "$y$", ylabel=ax.get_ylabel() or "density")
    line.sticky_edges.y.append(0)
    return line.get_color()


def draw_band(ax: "Axes", y: Array, band: tuple[Array, Array], colour: "ColorType") -> None:
    ax.fill_between(y, *band, color=colour, alpha=0.2, linewidth=0, label="95% band")


def draw_histogram(ax: "Axes", values: Array, weights: Array, label: str) -> None:
    bins = int(np.ceil(2 * len(values) ** (1 / 3)))  # Rice's rule, which no outlier can inflate.
    ax.hist(values, bins, weights=weights, density=True, color="0.88", zorder=0, label=label)


def draw_contours(ax: "Axes", grid: tuple[tuple[Array, ...], Array]) -> None:
    axes, density = grid
    ax.clabel(ax.contour(*axes, density.T), fontsize="x-small")
    ax.set(xlabel=ax.get_xlabel() or "$y_1$", ylabel=ax.get_ylabel() or "$y_2$")
