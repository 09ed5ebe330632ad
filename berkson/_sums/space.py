"""Sums of normal densities at scattered points, in two or more dimensions.

The points are halved into compact groups, each with the data near it and an origin of its own.
No step depends on the range of the data, so no outlier can coarsen the result.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.blocks import BLOCK, Rows, blocks
from .._inputs.checks import Array
from .._laws.normal_density import whitening
from .lattice import lattice_is_cheaper, lattice_sum
from .line import halves


class _Reach(NamedTuple):
    """How far a point looks, in standard deviations."""

    data: float
    nodes: float


_NEAR = _Reach(data=10, nodes=6)  # Data beyond this add under 2e-22 of a kernel's peak,
_FAINT = 1e-9  # which is rounding beside a sum above this. A fainter one is done again,
_FAR = _Reach(data=37, nodes=26)  # out to where a normal ends in floating point,
_LEAST_POWER = -952.0  # at about this power of two.
_WIDEST_GROUP = 40.0  # In standard deviations. Expanding a square this wide loses three digits.
_COLUMNS = 256  # Measured: the quickest width for a block of terms.


def normal_sum(x: Array, weights: Array, y: Array, covariance: Array) -> Array:
    """Σ w_i φ_Σ(y - x_i), to about 1e-11 of each value. Chapter 3, equation (3.7)."""
    whitener, log_peak = whitening(covariance)
    sds, total = np.sqrt(np.diag(covariance)), np.zeros(len(y))
    # In many dimensions nearly every sum is faint, and a first pass would be wasted.
    for reach in (_NEAR, _FAR) if len(sds) <= 3 else (_FAR,):
        faint = np.flatnonzero(total < _FAINT)
        for near, group in _neighbourhoods(x, y, faint, reach.data * sds, whitener):
            total[group] = _group_sum(x[near], weights[near], y[group], whitener, reach)
    return np.asarray(total * np.exp(log_peak))


def _group_sum(x: Array, weights: Array, y: Array, whitener: Array, reach: _Reach) -> Array:
    """Σ w_i exp(-|W (y - x_i)|² / 2), by the cheapest of three routes."""
    if x.size * len(y) <= BLOCK:
        z = whitener @ (y[:, :, None] - x.T)
        return np.asarray(np.exp(-0.5 * (z * z).sum(axis=1)) @ weights)
    origin = _centre(y)
    # Stored by columns, since NumPy finds their ranges many times faster.
    u, v = (whitener @ (x - origin).T).T, (whitener @ (y - origin).T).T
    near = _within(u, v, reach.data)
    u, weights = np.asfortranarray(u[near]), weights[near]
    if near.any() and lattice_is_cheaper(u, v, reach.nodes):
        return lattice_sum(u, weights, v, reach.nodes)
    return _product_sum(u, weights, v)


def _product_sum(x: Array, weights: Array, y: Array) -> Array:
    """Every term. As -|y - x|²/2 = y·x - |y|²/2 - |x|²/2, the exponents are one matrix product."""
    x_squares, y_squares = (x * x).sum(axis=1), (y * y).sum(axis=1)
    left = np.c_[y, -y_squares / 2, np.ones(len(y))] / np.log(2)  # exp2 is quicker than exp.
    right = np.c_[x, np.ones(len(x)), -x_squares / 2]
    total = np.zeros(len(y))
    for columns in blocks(len(x), BLOCK // _COLUMNS):
        part = right[columns].T.copy()
        for rows in blocks(len(y), 2 * _COLUMNS):
            powers = left[rows] @ part
            np.maximum(powers, _LEAST_POWER, out=powers)  # Underflow is many times slower.
            total[rows] += np.exp2(powers, out=powers) @ weights[columns]
    return np.where(total > 2 * np.exp2(_LEAST_POWER), total, 0)


def _neighbourhoods(
    x: Array, y: Array, group: NDArray[np.intp], reach: Array, whitener: Array
) -> Iterator[tuple[Rows, Rows]]:
    """Halve a group of y until each part is compact or small; give it with the x within reach."""
    pending = [(np.arange(len(x)), group)] if len(group) else []
    while pending:
        near, group = pending.pop()
        points = np.asfortranarray(y[group])
        near = near[_within(np.asfortranarray(x[near]), points, reach)]
        width = np.ptp(whitener @ (points - _centre(points)).T, axis=1).max()
        if width <= _WIDEST_GROUP or len(near) * points.size <= BLOCK:
            yield near, group
        else:
            longest = np.argmax(np.ptp(points, axis=0) / reach)
            pending += [(near, group[half]) for half in halves(points[:, longest])]


def _within(x: Array, y: Array, reach: Array | float) -> NDArray[np.bool_]:
    """Which rows of x are within reach of the box that holds y."""
    return np.asarray(np.all((y.min(axis=0) - reach <= x) & (x <= y.max(axis=0) + reach), axis=1))


def _centre(points: Array) -> Array:
    return np.asarray(points.min(axis=0) / 2 + points.max(axis=0) / 2)  # The sum could overflow.
