"""A sum of normal densities on a grid in two or more dimensions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.blocks import BLOCK
from .._inputs.checks import Array
from .._laws.normal_density import REACH, conditional_sds, whitening
from .cells import cell_moments, cell_nodes
from .space import normal_sum

# Cell widths in standard deviations, by dimension. With a parabola in each cell they keep the
# error under 1e-4 of the peak, even if all the points coincide.
_CELL_WIDTHS = {2: 0.16, 3: 0.14}
_ORDER = 3
_FOURIER_REACH = 6.0  # A normal density, or its transform, is below 2e-8 of its peak from here.
_MAX_ARRAY = 2**21  # Numbers in any one working array.
_MAX_TERMS = 2**25  # Up to this many, about a tenth of a second's worth, are summed exactly.


def add_normal_grid(
    density: Array, x: Array, masses: Array, axes: list[Array], covariance: Array, weight: float
) -> None:
    """Add weight Σ w_i φ_Σ(y - x_i), halving the grid until each part is cheap by some route."""
    sds = np.sqrt(np.diag(covariance))
    start = np.array([axis[0] for axis in axes]) - REACH * sds
    stop = np.array([axis[-1] for axis in axes]) + REACH * sds
    low, high = x.min(axis=0), x.max(axis=0)
    if np.any(low < start) or np.any(high > stop):
        near = np.all((start <= x) & (x <= stop), axis=1)
        if not near.any():
            return
        x, masses = np.asfortranarray(x[near]), masses[near]
        low, high = x.min(axis=0), x.max(axis=0)

    few_terms = len(x) * density.size <= _MAX_TERMS
    if len(axes) in _CELL_WIDTHS and not few_terms:
        widths = conditional_sds(whitening(covariance)[0])
        steps = _CELL_WIDTHS[len(axes)] * widths
        nodes, frequencies = _ORDER * ((high - low) / steps + 1), 2 * (stop - start) / widths
        sides = np.max([nodes, frequencies, density.shape], axis=0)
        if max(np.prod(sides), sides.max() ** 2) <= _MAX_ARRAY:
            moments = cell_moments(x, masses, low, high, steps, _ORDER)
            from_low = [axis - origin for axis, origin in zip(axes, low, strict=True)]
            density += weight * _fourier_grid(moments, steps, from_low, covariance, widths)
            return
    if density.size == 1 or (few_terms and density.size <= BLOCK):
        mesh = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        density += weight * normal_sum(x, masses, mesh, covariance).reshape(density.shape)
        return
    longest = int(np.argmax((stop - start) / sds * (np.array(density.shape) > 1)))
    parts = np.array_split(density, 2, axis=longest)
    for part, axis in zip(parts, np.array_split(axes[longest], 2), strict=True):
        half = [*axes[:longest], axis, *axes[longest + 1 :]]
        add_normal_grid(part, x, masses, half, covariance, weight)


def _fourier_grid(
    moments: Array, steps: Array, axes: list[Array], covariance: Array, widths: Array
) -> Array:
    """Transform the data, which start at the origin; multiply by the kernel's transform; invert.

    Chapter 3, equation (3.5), by the trapezoidal rule.
    """
    p = len(axes)
    # A period this long keeps the data's repeats out of reach of the grid.
    spans = np.array(moments.shape[p:]) * steps
    gaps = [max(axis[-1], span - axis[0]) for axis, span in zip(axes, spans, strict=True)]
    periods = gaps + _FOURIER_REACH * np.sqrt(np.diag(covariance))
    highest = (_FOURIER_REACH / widths * periods / (2 * np.pi)).astype(int) + 1
    # The density is real, so the first axis needs no negative frequencies: the others count twice.
    omegas = [
        np.arange(-highest[j] if j else 0, highest[j] + 1) * 2 * np.pi / periods[j]
        for j in range(p)
    ]
    mesh = np.ix_(*omegas)
    exponent = sum(covariance[i, j] * mesh[i] * mesh[j] for i in range(p) for j in range(p))

    spectrum = _data_transform(moments, steps, omegas) * np.exp(-exponent / 2)
    spectrum[1:] *= 2
    for omega, axis, period in zip(omegas, axes, periods, strict=True):
        spectrum = np.tensordot(spectrum, np.exp(-1j * np.outer(omega, axis)) / period, (0, 0))
    return np.asarray(spectrum.real)


def _data_transform(moments: Array, steps: Array, omegas: list[Array]) -> NDArray[Any]:
    """The empirical characteristic function, from the cells' moments, one axis at a time."""
    p = len(omegas)
    cells = moments.shape[p:]
    nodes, to_masses = cell_nodes(_ORDER)
    powers_beside_cells = [axis for j in range(p) for axis in (j, p + j)]
    result = moments.transpose(powers_beside_cells).reshape([_ORDER * count for count in cells])
    for omega, step, count in zip(omegas, steps, cells, strict=True):
        within = np.exp(1j * step * np.outer(omega, nodes)) @ to_masses
        between = np.exp(1j * step * np.outer(omega, np.arange(count)))
        waves = (within[:, :, None] * between[:, None]).reshape(len(omega), -1).T
        if np.iscomplexobj(result):
            result = np.tensordot(result, waves, (0, 0))
        else:  # Real moments take half the time against the real and imaginary parts side by side.
            pairs = np.ascontiguousarray(waves).view(float)
            result = np.tensordot(result, pairs, (0, 0)).view(complex)
    return result
