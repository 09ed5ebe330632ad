"""Sums of normal densities at scattered points, in two or more dimensions.

The points are halved into compact groups, each with the data near it and an origin of its own.
Nothing is rounded to a lattice that depends on the data, so no outlier can coarsen the result.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.blocks import BLOCK, blocks, usable_cores
from .._inputs.checks import Array
from .._laws import whitening
from .line import halves
from .plane import lattice_axes, lattice_is_cheaper, lattice_sum

# Lengths are in standard deviations.
_NEAR = 10.0  # Data beyond this add under 2e-22 of a kernel's peak,
_FAINT = 1e-9  # which is rounding beside a sum above this. A fainter one is done again,
_UNDERFLOW = 37.0  # out to where a normal ends in floating point,
_LEAST_POWER = -952.0  # at about this power of two.
_WIDEST_ROTATED = 1000.0  # Whitening a group this wide loses three digits of a position.
_WIDEST_GROUP = 40.0  # Expanding a square this wide loses three; measured best for the lattice.
_COLUMNS = 256  # A block of terms has at least this many, and half of BLOCK numbers in all.
_WORTH_THREADS = 2**21  # Terms: some milliseconds of work.


def normal_sum(x: Array, weights: Array, y: Array, covariance: Array) -> Array:
    """Σ w_i φ_Σ(y - x_i), to about 1e-12 of each value. Chapter 3, equation (eq-03-matrix)."""
    whitener, log_peak = whitening(covariance)
    sum_within = partial(_sum_within, x, weights, whitener, np.sqrt(np.diag(covariance)))
    # In many dimensions nearly every sum is faint, and a first pass would be wasted.
    total = sum_within(y, _NEAR) if len(covariance) <= 3 else np.zeros(len(y))
    faint = total < _FAINT
    if faint.any():
        total[faint] = sum_within(y[faint], _UNDERFLOW)
    return np.asarray(total * np.exp(log_peak))


def _sum_within(
    x: Array, weights: Array, whitener: Array, sds: Array, y: Array, reach: float
) -> Array:
    """Σ w_i exp(-|W (y - x_i)|² / 2), over at least the x_i within `reach` of y."""
    result = np.zeros(len(y))
    for near, group in _neighbourhoods(x, y, reach * sds, _WIDEST_ROTATED * sds):
        if _are_few(x, near, group):
            z = whitener @ (y[group, :, None] - x[near].T)
            result[group] = np.exp(-0.5 * (z * z).sum(axis=1)) @ weights[near]
        else:
            origin = y[group[0]]
            u, v = (x[near] - origin) @ whitener.T, (y[group] - origin) @ whitener.T
            result[group] = _standard_sum(u, weights[near], v, reach)
    return result


def _standard_sum(x: Array, weights: Array, y: Array, reach: float) -> Array:
    """The same when W is the identity: each group goes by the cheapest of three routes."""
    result = np.zeros(len(y))
    for near, group in _neighbourhoods(x, y, reach, _WIDEST_GROUP):
        centre = (y[group].min(axis=0) + y[group].max(axis=0)) / 2
        u, v = x[near] - centre, y[group] - centre
        if _are_few(x, near, group):
            squares = ((v[:, :, None] - u.T) ** 2).sum(axis=1)
            result[group] = np.exp(-0.5 * squares) @ weights[near]
        elif x.shape[1] == 2 and lattice_is_cheaper(len(u), len(v), axes := lattice_axes(u, v)):
            result[group] = lattice_sum(u, weights[near], v, axes)
        else:
            result[group] = _product_sum(u, weights[near], v)
    return result


def _neighbourhoods(
    x: Array, y: Array, reach: Array | float, widest: Array | float
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """The rows of x within reach of a group of y, and the group: a compact one, or a small one."""
    pending = [(np.arange(len(x)), np.arange(len(y)))]
    while pending:
        near, group = pending.pop()
        data, points = np.asfortranarray(x[near]), np.asfortranarray(y[group])
        low, high = points.min(axis=0), points.max(axis=0)
        near = near[np.all((low - reach <= data) & (data <= high + reach), axis=1)]
        lengths = (high - low) / widest
        if lengths.max() <= 1 or _are_few(x, near, group):
            yield near, group
        else:
            pending += [(near, group[half]) for half in halves(points[:, lengths.argmax()])]


def _are_few(x: Array, near: NDArray[Any], group: NDArray[Any]) -> bool:
    return bool(len(near) * len(group) * x.shape[1] <= BLOCK)


def _product_sum(x: Array, weights: Array, y: Array) -> Array:
    """Every term. As -|y - x|²/2 = y·x - |y|²/2 - |x|²/2, the exponents are one matrix product."""
    x_squares, y_squares = (x * x).sum(axis=1), (y * y).sum(axis=1)
    left = np.c_[y, -y_squares / 2, np.ones(len(y))] / np.log(2)  # exp2 is quicker than exp.
    right = np.c_[x, np.ones(len(x)), -x_squares / 2]
    farthest = np.sqrt(x_squares.max()) + np.sqrt(y_squares.max())
    may_underflow = -(farthest**2) / 2 / np.log(2) < _LEAST_POWER

    height = min(len(y), BLOCK // 2 // _COLUMNS)
    parts = [(right[part].T.copy(), weights[part]) for part in blocks(len(x), 2 * height)]
    strips = [left[rows] for rows in blocks(len(y), 2 * _COLUMNS)]
    strip_sum = partial(_strip_sum, parts=parts, may_underflow=may_underflow)
    if usable_cores() == 1 or len(x) * len(y) < _WORTH_THREADS:
        return np.concatenate([strip_sum(strip) for strip in strips])
    with ThreadPoolExecutor(usable_cores()) as pool:
        return np.concatenate(list(pool.map(strip_sum, strips)))


def _strip_sum(left: Array, parts: list[tuple[Array, Array]], may_underflow: bool) -> Array:
    total = np.zeros(len(left))
    for right, weights in parts:
        powers = left @ right
        if may_underflow:  # The exponential is many times slower where it does.
            np.maximum(powers, _LEAST_POWER, out=powers)
        total += np.exp2(powers, out=powers) @ weights
    return np.where(total > 2 * np.exp2(_LEAST_POWER), total, 0)
