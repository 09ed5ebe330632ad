"""A kernel sum on a regular grid. A large sample is first reduced to a few numbers a cell."""

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.blocks import BLOCK
from .._inputs.checks import Array, numbers, real_array, warn, whole_number
from .cells import two_points_a_cell
from .fourier_grid import add_normal_grid
from .kernel_sum import KernelSum
from .line import line_sum
from .profiles import profiles

MAX_CELLS = 2**24
_CELL_WIDTH = 3e-3  # In standard deviations: an error under 1e-6 of the peak, even with ties.
_POINTS_A_CELL = 32  # Measured: with fewer, reducing the sample saves nothing.
_DRAWS = 4096  # They give the mass within the bounds with a standard error under 0.008,
_AREA_MISS = 0.05  # so a grid whose area misses it by this much is too coarse.
_PROBES = 32  # Draws at which the density itself is compared with the grid's highest value.


def grid_axes(
    estimate: KernelSum, size: ArrayLike | None, bounds: ArrayLike | None
) -> tuple[Array, ...]:
    p = estimate.dim
    sizes = _checked_sizes(size, p)
    ends = np.transpose(estimate._bulk()) if bounds is None else real_array(bounds, "bounds")
    if ends.shape not in ((2,), (p, 2)) or np.any(ends[..., 0] >= ends[..., 1]):
        raise ValueError(
            f"bounds must be a pair (low, high) with low < high{_each_axis(p)}, not "
            f"{np.array2string(ends, threshold=8)}; at points of your own, call pdf"
        )
    pairs = zip(np.broadcast_to(ends, (p, 2)), sizes, strict=True)
    return tuple(np.linspace(low, high, count) for (low, high), count in pairs)


def _checked_sizes(size: ArrayLike | None, p: int) -> list[int]:
    if size is None:
        size = 256 if p <= 2 else max(2, int(2 ** (18 / p)))
    try:
        counts = numbers(size, "size")
        counts = counts.reshape(p) if counts.ndim else counts.repeat(p)
        sizes = [whole_number(count, "size", 2) for count in counts]
    except ValueError as cause:
        raise ValueError(
            f"size must be a whole number of points, at least 2{_each_axis(p)}; for the density at "
            "points of your own call pdf, and for a grid between two ends pass bounds=(low, high)"
        ) from cause
    if np.log2(np.array(sizes, dtype=float)).sum() > np.log2(MAX_CELLS):
        raise ValueError(
            f"size asks for a grid of {sizes}, past the limit of {MAX_CELLS:,} cells; use fewer, "
            "or call pdf at the points that you need"
        )
    return sizes


def _each_axis(p: int) -> str:
    return f", or one for each of the {p} axes" if p > 1 else ""


def grid_density(estimate: KernelSum, axes: tuple[Array, ...]) -> Array:
    mixture, sample = estimate.kernel._as_mixture(), estimate.sample
    if mixture is None:
        return estimate.pdf(axes[0])
    density = np.zeros([len(axis) for axis in axes])
    if estimate.dim > 1:
        components = zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
        for weight, mean, covariance in components:
            shifted = [axis - shift for axis, shift in zip(axes, mean, strict=True)]
            add_normal_grid(density, sample.points, sample.masses, shifted, covariance, weight)
        return np.maximum(density, 0, out=density)
    step = _CELL_WIDTH * mixture._resolution().item()
    most_cells = min(len(sample.points) / _POINTS_A_CELL, 2 * BLOCK)
    if (sample.high - sample.low).item() >= step * most_cells:
        return estimate.pdf(axes[0])
    x, masses = two_points_a_cell(sample, step)
    for profile, _, weights in profiles(mixture, "pdf", masses):
        density += line_sum(profile, x, weights, axes[0] - sample.low)
    return density.clip(0)


def warn_if_coarse(estimate: KernelSum, axes: tuple[Array, ...], density: Array) -> None:
    """Warn if the nodes step over the density's detail, so that the grid gives a wrong picture."""
    low, high = np.transpose([axis[[0, -1]] for axis in axes])
    steps = (high - low) / (np.array(density.shape) - 1)
    if np.all(steps <= estimate.kernel._resolution()):
        return
    area = density
    for step in steps:
        area = np.asarray(np.trapezoid(area, dx=step, axis=0))
    draws = estimate._draw(_DRAWS, np.random.default_rng(0))
    inside = draws[np.all((low <= draws) & (draws <= high), axis=1)]
    mass = len(inside) / _DRAWS
    # The area can come out right by luck, so look for a missed peak too.
    if abs(area - mass) <= _AREA_MISS:
        higher = estimate._evaluate("pdf", inside[:_PROBES]) > 2 * density.max()
        if higher.sum() <= _PROBES / 4:
            return
    warn(
        f"the grid is too coarse and steps over the density's peaks (its area is {area:.2g}, and "
        f"the probability within it {mass:.2g}); narrow the bounds, or raise the size"
    )
