"""A kernel sum on a regular grid. A large sample is first reduced to a few numbers a cell."""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import Array, real_array, whole_number
from .._inputs.sample import Sample
from .._laws.distribution import BLOCK, blocks
from .._laws.normal import NormalMixture
from .kernel_sum import REACH, CommonSum, KernelSum, normal_sum
from .line import cell_moments, line_sum

MAX_CELLS = 2**24
_MAX_WORK = 2**21  # Numbers in any one working array.
# Cell widths in standard deviations. They keep the error under 1e-6 of the peak with lines in one
# dimension, and under 1e-4 with parabolas in two or three, even if all the points coincide.
_LINE_STEP, _PARABOLA_STEP = 3e-3, {2: 0.16, 3: 0.14}
_FOURIER_REACH = 6.0  # A normal density, or its transform, is below 2e-8 of its peak from here.


def grid_axes(
    estimate: KernelSum, size: ArrayLike | None, bounds: ArrayLike | None
) -> tuple[Array, ...]:
    p = estimate.dim
    if size is None:
        size = 256 if p <= 2 else max(2, int(2 ** (18 / p)))
    sizes = [whole_number(k, "size", 2) for k in np.ravel(np.asarray(size, dtype=object))]
    if np.shape(size) not in ((), (p,)):
        raise ValueError(f"size must be one number or {p}, one for each axis, not {size}")
    sizes *= p // len(sizes)
    if sum(np.log2(np.array(sizes, dtype=float))) > np.log2(MAX_CELLS):
        raise ValueError(
            f"size asks for a grid of {sizes}, past the limit of {MAX_CELLS:,} cells; use fewer, "
            "or call pdf at the points that you need"
        )
    ends = np.transpose(estimate._bulk()) if bounds is None else real_array(bounds, "bounds")
    if ends.shape not in ((2,), (p, 2)) or np.any(ends[..., 0] >= ends[..., 1]):
        raise ValueError(
            f"bounds must be a pair (low, high) with low < high, or {p} such, one for each axis, "
            f"not {ends.tolist()}"
        )
    pairs = zip(np.broadcast_to(ends, (p, 2)), sizes, strict=True)
    return tuple(np.linspace(low, high, count) for (low, high), count in pairs)


def grid_density(estimate: KernelSum, axes: tuple[Array, ...]) -> Array:
    if isinstance(estimate, CommonSum) and isinstance(estimate.kernel, NormalMixture):
        kernel, sample = estimate.kernel, estimate.sample
        if estimate.dim > 1:
            density = np.zeros([len(axis) for axis in axes])
            parts = zip(kernel.weights, kernel.means, kernel.covariances, strict=True)
            for weight, mean, covariance in parts:
                shifted = [axis - shift for axis, shift in zip(axes, mean, strict=True)]
                _add_normal_grid(density, sample, weight, shifted, covariance)
            return np.maximum(density, 0, out=density)
        step = _LINE_STEP * float(np.sqrt(kernel.covariances.min()))
        if (sample.high - sample.low).item() < step * min(len(sample.points) / 32, 2 * BLOCK):
            x, masses = _two_points_a_cell(sample, step)
            y = axes[0] - sample.low
            sums = [
                share * line_sum(part, x, masses, y) for share, part in estimate.profiles("pdf")
            ]
            return np.asarray(np.sum(sums, axis=0)).clip(0)
    return estimate.pdf(axes[0])


def _cell_nodes(order: int) -> tuple[Array, Array]:
    """Chebyshev nodes in the unit cell, and the matrix from moments to masses on them."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(order)) / 2
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True)).T.astype(float)


def _two_points_a_cell(sample: Sample, step: float) -> tuple[Array, Array]:
    """Positions, measured from the least observation, and masses with each cell's sum and mean."""
    x, low, scale = sample.points[:, 0], sample.low[0], 1 / step
    cells = np.arange(int((sample.high[0] - low) * scale) + 1)
    # One complex addition gathers both moments, in little more time than one of them takes.
    totals, pairs = np.zeros(len(cells), complex), np.ones(BLOCK // 4, complex)
    for rows in blocks(len(x), 4):
        position = x[rows] - low
        position *= scale
        terms = pairs[: len(position)]
        if sample.weights is None:
            terms.imag = position
        else:
            terms.real, terms.imag = sample.weights[rows], sample.weights[rows] * position
        np.add.at(totals, position.astype(np.intp), terms)
    nodes, to_masses = _cell_nodes(2)
    masses = to_masses @ [totals.real, totals.imag - cells * totals.real] / totals.real.sum()
    return step * np.add.outer(nodes, cells).ravel(), masses.ravel()


def _add_normal_grid(
    density: Array, sample: Sample, weight: float, axes: list[Array], covariance: Array
) -> None:
    """Halve the grid until each part, with the data near it, is cheap by one route or the other."""
    sds = np.sqrt(np.diag(covariance))
    # Along an axis the kernel is as narrow as its conditional standard deviation.
    widths = sds / np.sqrt(np.diag(np.linalg.inv(covariance / np.outer(sds, sds))))
    pending = [(density, axes, sample.points, sample.masses)]
    while pending:
        target, axes, x, masses = pending.pop()
        start = np.array([axis[0] for axis in axes]) - REACH * sds
        stop = np.array([axis[-1] for axis in axes]) + REACH * sds
        low, high = x.min(axis=0), x.max(axis=0)
        if np.any(low < start) or np.any(high > stop):
            near = np.all((start <= x) & (x <= stop), axis=1)
            if near.any():
                pending.append((target, axes, np.asfortranarray(x[near]), masses[near]))
            continue
        if len(axes) in _PARABOLA_STEP and len(x) * target.size > 2**25:
            steps = _PARABOLA_STEP[len(axes)] * widths
            sides = np.maximum(3 * (high - low) / steps + 3, 2 * (stop - start) / widths)
            sides = np.maximum(sides, target.shape)
            if max(np.prod(sides), sides.max() ** 2) <= _MAX_WORK:
                moments = cell_moments(x, masses, low, high, steps, 3)
                from_low = [axis - origin for axis, origin in zip(axes, low, strict=True)]
                target += weight * _fourier_grid(moments, steps, from_low, covariance, widths)
                continue
        if target.size == 1 or (len(x) * target.size <= 2**25 and target.size <= BLOCK):
            mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
            target += weight * normal_sum(x, masses, mesh, covariance).reshape(target.shape)
            continue
        longest = int(np.argmax((stop - start) / sds * (np.array(target.shape) > 1)))
        halves = np.array_split(target, 2, axis=longest), np.array_split(axes[longest], 2)
        for part, axis in zip(*halves, strict=True):
            pending.append((part, [*axes[:longest], axis, *axes[longest + 1 :]], x, masses))


def _fourier_grid(
    moments: Array, steps: Array, axes: list[Array], covariance: Array, widths: Array
) -> Array:
    """Multiply by the kernel's transform, which suits any covariance. Data start at the origin."""
    p = len(axes)
    nodes, to_masses = _cell_nodes(3)
    pairs = [axis for j in range(p) for axis in (j, p + j)]
    spectrum = moments.transpose(pairs).reshape([3 * cells for cells in moments.shape[p:]])
    frequencies, inverses = [], []
    for j, (axis, step, cells) in enumerate(zip(axes, steps, moments.shape[p:], strict=True)):
        period = max(axis[-1], cells * step - axis[0]) + _FOURIER_REACH * covariance[j, j] ** 0.5
        highest = int(_FOURIER_REACH / widths[j] * period / (2 * np.pi)) + 1
        # The density is real, so the first axis needs no negative frequencies.
        omega = np.arange(-highest if j else 0, highest + 1) * 2 * np.pi / period
        within = np.exp(1j * step * np.outer(omega, nodes)) @ to_masses
        between = np.exp(1j * step * np.outer(omega, np.arange(cells)))
        forward = (within[:, :, None] * between[:, None]).reshape(len(omega), -1).T
        if j:
            spectrum = np.tensordot(spectrum, forward, (0, 0))
        else:
            real_pairs = np.ascontiguousarray(forward).view(float)
            spectrum = np.tensordot(spectrum, real_pairs, (0, 0)).view(complex)
        repeats = np.where((omega > 0) & (j == 0), 2, 1) / period
        frequencies.append(omega)
        inverses.append(repeats[:, None] * np.exp(-1j * np.outer(omega, axis)))
    mesh = np.ix_(*frequencies)
    exponent = sum(covariance[i, j] * mesh[i] * mesh[j] for i in range(p) for j in range(p))
    spectrum *= np.exp(-exponent / 2)
    return reduce(lambda a, inverse: np.tensordot(a, inverse, (0, 0)), inverses, spectrum).real
