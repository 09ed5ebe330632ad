"""The book's colours and line styles. Matplotlib is imported only when a function needs it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from ._inputs.checks import Array, whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

__all__ = ["STYLES", "shades", "use_style"]

_CYCLE = ("#332288", "#E69F00", "#56B4E9", "#882255", "#999933")

# A curve is drawn between the outer two of these quantiles. The inner two hold its bulk.
MARKS = np.array([0.001, 0.025, 0.975, 0.999])
_MISDRAWN = 2e-5  # The most area that one straight piece of a curve may gain or lose,
_HALVINGS = 40  # and how often a piece may be halved to achieve that.
_VISIBLE = 0.01  # Below this fraction of its peak, a curve cannot be told from the axis.
_TALLEST_BAND = 2.0  # In heights of the curve: a band above this runs off the picture.
_SHARE = "{} {:.12g}: {:.1%}\n(95% interval {:.1%} to {:.1%})"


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


# The rest is private: the pieces of the pictures that the `plot` methods draw.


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


@contextmanager
def showing(
    ax: "Axes", y: Array, density: Array, marks: Array, bounds: Sequence[float] = ()
) -> Iterator[Array]:
    """Bring what is drawn into view, beside what was there before, and yield where it can be seen.

    A long flat tail is left out of view, unless the axis is logarithmic. So is a very tall band.
    """
    peak, bulk = density[np.isfinite(density)].max(), marks[2] - marks[1]
    seen = y[density >= _VISIBLE * peak]
    view = np.array([max(seen[0], marks[1] - bulk), min(seen[-1], marks[2] + bulk)])
    earlier, curve = ax.dataLim.frozen(), len(ax.lines)
    yield view
    # The lines after the curve mark a threshold or a point mass, which must be seen.
    ends = np.concatenate([view, *(np.ravel(line.get_xdata()) for line in ax.lines[curve + 1 :])])
    cropped = ax.get_xscale() != "log" and 0 < np.ptp(ends) < np.ptp(y) / 4
    across = (ends.min(), ends.max()) if cropped else ax.dataLim.intervalx.copy()
    top = min(ax.dataLim.y1, _TALLEST_BAND * peak)
    ax.dataLim.set(earlier)
    ax.update_datalim(np.c_[across, [0, top]])
    ax.lines[-1].sticky_edges.x.extend(bound for bound in bounds if np.isfinite(bound))
    ax.autoscale_view()


def geometric_points(y: Array) -> Array:
    """For a logarithmic axis: the positive points, with more of them towards zero."""
    if y[-1] <= 0:
        raise ValueError("the density lies below zero, so it cannot go on a logarithmic axis")
    positive = y[y > 0]
    return np.union1d(positive, np.geomspace(positive[0], positive[-1], 201))


def draw_curve(ax: "Axes", y: Array, density: Array, label: str) -> "ColorType":
    """Returns the curve's colour."""
    (line,) = ax.plot(y, density, label=label)
    ax.set(xlabel=ax.get_xlabel() or "$y$", ylabel=ax.get_ylabel() or "density")
    line.sticky_edges.y.append(0)
    return line.get_color()


def draw_band(
    ax: "Axes", y: Array, band: tuple[Array, Array], colour: "ColorType", label: str = "95% band"
) -> None:
    ax.fill_between(y, *band, color=colour, alpha=0.2, linewidth=0, label=label)


def past_ties(t: float, measured: Array) -> float:
    """Where the area above t begins. Values that were rounded to t are not above it."""
    higher = measured[measured > t]
    return float(t + higher.min()) / 2 if np.sum(measured == t) > 1 and len(higher) else t


def draw_tail(
    ax: "Axes", y: Array, density: Array, t: float, start: float, share: Sequence[Array]
) -> None:
    label = _SHARE.format("above", t, *share)
    tail, colour = y >= start, ax.lines[-1].get_color()
    ax.fill_between(y[tail], density[tail], facecolor="none", edgecolor=colour, hatch="////", lw=0)
    ax.plot([t, t], [0, density.max()], color="black", linewidth=0.9, label=label)


def draw_mass(ax: "Axes", value: float, share: Array, colour: "ColorType") -> None:
    label = _SHARE.format("at", value, *share)
    ax.plot(value, 0, "o", color=colour, clip_on=False, zorder=3, label=label)


def draw_legend(ax: "Axes") -> None:
    entries = len(ax.get_legend_handles_labels()[1])
    ax.margins(y=0.45 * max(1, entries / 4))  # Room for it.
    ax.legend(ncols=2, loc="upper center", fontsize="small", handlelength=1.6, frameon=True)


def draw_histogram(
    ax: "Axes", values: Array, weights: Array, view: Array, bounds: tuple[float, float]
) -> None:
    """Rice's rule gives the number of bins. Values far out of view count, but get no bar."""
    count, margin = int(np.ceil(2 * len(values) ** (1 / 3))), (view[1] - view[0]) / 2
    if ax.get_xscale() == "log":
        edges = np.geomspace(values[values > 0].min(), values.max(), count + 1)
    else:
        near = values[(view[0] - margin <= values) & (values <= view[1] + margin)]
        # A long tail would leave the bulk only a bar or two.
        quartiles = np.ptp(np.quantile(values, [0.25, 0.75]))
        count = int(np.clip(3 * np.ptp(near) / (quartiles or np.inf), count, 4 * count))
        edges = np.histogram_bin_edges(near, count)
    if 1 < len(distinct := np.unique(values)) < len(values):
        # Counts and rounded values: edges go halfway between those that are possible.
        step, first = np.diff(distinct).min(), edges[0]
        steps = np.unique(np.r_[0, np.rint((edges[1:] - first) / step) + 1])
        edges = first + step * (steps - 0.5)
    edges = edges.clip(*bounds)
    heights = np.histogram(values, edges, weights=weights)[0] / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color="0.4", alpha=0.2, zorder=0, label="validation pairs")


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
