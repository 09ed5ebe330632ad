"""Sums of translates of one function on the line, in time about linear in the points.

Where the function is smooth, data and evaluation points are both replaced by a lattice, through
polynomial interpolation, and the sum becomes a convolution. The lattice's step comes from the
function alone. Points too scattered for it are split into groups, so no outlier can coarsen it.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._inputs.checks import Array
from .._laws.distribution import BLOCK, Profile, blocks

_ORDER = 6
_STEPS_PER_SD = 32  # With six-point interpolation, an error near 1e-10 of the peak.
_LAGRANGE = np.linalg.inv(np.vander(np.arange(_ORDER) - 2.0, increasing=True))
_MAX_CELLS = 2**19


def direct_is_cheaper(n: int, m: int) -> bool:
    return n * m <= 8 * (n + m) + BLOCK


def direct_sum(function: Callable[[Array], Array], x: Array, weights: Array, y: Array) -> Array:
    result = np.zeros(len(y))
    for columns in blocks(len(x)):
        centres, masses = x[columns], np.ascontiguousarray(weights[columns])
        for rows in blocks(len(y), len(centres)):
            result[rows] += function(y[rows, None] - centres) @ masses
    return result


def line_sum(profile: Profile, x: Array, weights: Array, y: Array) -> Array:
    """The sum over i of weights[i] * profile.function(y - x[i])."""
    result = np.zeros(len(y))
    pending = [(x, weights, y, np.arange(len(y)))]
    while pending:
        x, weights, y, places = pending.pop()
        if direct_is_cheaper(len(x), len(y)):
            result[places] += direct_sum(profile.function, x, weights, y)
            continue
        x_low, x_high, y_low, y_high = x.min(), x.max(), y.min(), y.max()
        low, high = y_low - x_high, y_high - x_low
        if high < profile.reach[0] or low > profile.reach[1]:
            if profile.kind == ("sf" if high < profile.reach[0] else "cdf"):
                result[places] += weights.sum()
            continue
        if x_low == x_high:
            result[places] += direct_sum(profile.function, x[:1], weights.sum(keepdims=True), y)
            continue
        step = profile.smoothness(low, high) / _STEPS_PER_SD
        x_span, y_span = x_high - x_low, y_high - y_low
        if x_span + y_span < step * min(_MAX_CELLS, 4096 + len(x) + len(y)):
            result[places] += _convolve(profile, x, weights, y, step)
        elif x_span >= y_span:
            left = x - x_low <= x_span / 2
            pending += [(x[half], weights[half], y, places) for half in (left, ~left)]
        else:
            left = y - y_low <= y_span / 2
            pending += [(x, weights, y[half], places[half]) for half in (left, ~left)]
    return result


def _convolve(profile: Profile, x: Array, weights: Array, y: Array, step: float) -> Array:
    x_low, y_low = x.min(keepdims=True), y.min()
    moments = cell_moments(x[:, None], weights, x_low, x.max(keepdims=True), np.r_[step], _ORDER)
    cells = moments.shape[1]
    masses = np.zeros(cells + _ORDER - 1)
    for node, share in enumerate(_LAGRANGE.T @ moments):
        masses[node : node + cells] += share

    nodes = int((y.max() - y_low) / step) + _ORDER
    kernel = profile.function(y_low - x_low + step * np.arange(1 - len(masses), nodes))
    size = fft.next_fast_len(len(kernel), real=True)
    values = fft.irfft(fft.rfft(masses, size) * fft.rfft(kernel, size), size)
    windows = np.lib.stride_tricks.sliding_window_view(
        values[len(masses) - 1 : len(kernel)], _ORDER
    )
    polynomials = _LAGRANGE @ windows.T

    result = np.empty(len(y))
    for rows in blocks(len(y), 4):
        position = (y[rows] - y_low) / step
        cell = position.astype(np.intp)
        position -= cell
        total = polynomials[-1].take(cell)
        for coefficients in polynomials[-2::-1]:
            total *= position
            total += coefficients.take(cell)
        result[rows] = total
    return result


def cell_moments(
    points: Array, weights: Array, low: Array, high: Array, steps: Array, order: int
) -> Array:
    """Weighted sums, in each cell, of the powers below `order` of the position within it.

    The result has one axis of powers for each dimension, and then one of cells for each.
    """
    cells = ((high - low) / steps).astype(np.intp) + 1
    moments = np.zeros((order ** len(cells), int(np.prod(cells))))
    for rows in blocks(len(points), 4):
        terms, index = [weights[rows]], np.intp(0)
        for axis, count in enumerate(cells):
            position = (points[rows, axis] - low[axis]) / steps[axis]
            cell = position.astype(np.intp)
            position -= cell
            index = index * count + cell if axis else cell
            lower, terms = terms, []
            for term in lower:
                terms.append(term)
                for _ in range(order - 1):
                    terms.append(terms[-1] * position)
        for moment, term in zip(moments, terms, strict=True):
            np.add.at(moment, index, term)
    return moments.reshape((order,) * len(cells) + tuple(cells))
