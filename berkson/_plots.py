"""The pictures that the `plot` methods draw. Matplotlib is imported only when one is asked for."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ._inputs.checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

# A curve is drawn between the outer two of these quantiles. The inner two hold its bulk.
MARKS = np.array([0.001, 0.025, 0.975, 0.999])
_MISDRAWN = 2e-5  # The most area that one straight piece of a curve may gain or lose,
_HALVINGS = 40  # and how often a piece may be halved to achieve that.
_VISIBLE = 0.01  # Below this share of its peak, a curve cannot be told from the axis.
_TALLEST_BAND = 2.5  # In heights of the curve: a band above this runs off the picture.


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
    pdf: Callable[[Array], Array], cdf: Callable[[Array], Array], marks: Array
) -> Array:
    """Even steps, halved wherever a straight line would misdraw the area under the density."""
    y = np.linspace(marks[0], marks[-1], 201)
    for _ in range(_HALVINGS):
        heights = pdf(y)
        drawn = np.diff(y) * (heights[:-1] + heights[1:]) / 2
        coarse = np.abs(drawn - np.diff(cdf(y))) > _MISDRAWN
        if not coarse.any():
            break
        y = np.union1d(y, (y[:-1] + y[1:])[coarse] / 2)
    return y


def visible_range(y: Array, density: Array, marks: Array) -> tuple[float, float]:
    """Where the curve can be seen, leaving out any far outliers."""
    seen = y[density >= _VISIBLE * density[np.isfinite(density)].max()]
    bulk = marks[2] - marks[1]
    return max(seen[0], marks[1] - bulk), min(seen[-1], marks[2] + bulk)


def show_range(ax: "Axes", y: Array, view: tuple[float, float]) -> None:
    """A long flat tail is drawn, but left out of view."""
    low, high = view
    if 0 < high - low < np.ptp(y) / 4:
        margin = (high - low) / 10
        ax.set_xlim(max(min(y[0], low), low - margin), min(max(y[-1], high), high + margin))


def draw_curve(ax: "Axes", y: Array, density: Array, label: str) -> "ColorType":
    """Returns the curve's colour."""
    (line,) = ax.plot(y, density, label=label)
    ax.set(xlabel=ax.get_xlabel() or "$y$", ylabel=ax.get_ylabel() or "density")
    line.sticky_edges.y.append(0)
    return line.get_color()


def draw_band(
    ax: "Axes", y: Array, density: Array, band: tuple[Array, Array], colour: "ColorType"
) -> None:
    ax.fill_between(y, *band, color=colour, alpha=0.2, linewidth=0, label="95% band")
    if band[1].max() > (top := _TALLEST_BAND * density.max()):
        ax.set_ylim(0, top)


def draw_histogram(
    ax: "Axes", values: Array, weights: Array, view: tuple[float, float], label: str
) -> None:
    """Rice's rule gives the number of bins. Values far out of view count, but get no bar."""
    margin = (view[1] - view[0]) / 2
    near = values[(view[0] - margin <= values) & (values <= view[1] + margin)]
    edges = np.histogram_bin_edges(near, int(np.ceil(2 * len(values) ** (1 / 3))))
    heights = np.histogram(values, edges, weights=weights)[0] / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color="0.88", zorder=0, label=label)


def contour_bounds(draws: Array) -> Array:
    """A box about the bulk of these draws, which far outliers do not stretch."""
    low, high = np.quantile(draws, MARKS[1:3], axis=0)
    return np.column_stack([low - (high - low) / 3, high + (high - low) / 3])


def draw_contours(ax: "Axes", grid: tuple[tuple[Array, ...], Array]) -> None:
    from matplotlib.ticker import MaxNLocator

    axes, density = grid
    levels = MaxNLocator(8).tick_values(0, density.max())[1:]
    ax.clabel(ax.contour(*axes, density.T, levels), fontsize="x-small")
    ax.set(xlabel=ax.get_xlabel() or "$y_1$", ylabel=ax.get_ylabel() or "$y_2$")
