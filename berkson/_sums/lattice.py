"""A sum of standard normal kernels in two or three dimensions, in time linear in the points.

A normal is the convolution of two of half its variance, so along each axis

    exp(-(y - x)²/2) = √(2/π) ∫ exp(-(y - t)²) exp(-(t - x)²) dt.

The trapezoidal rule for that integral keeps x apart from y, and the sum becomes two matrix
products: from the data to the nodes t, and from the nodes to y.
"""

from collections.abc import Iterator

import numpy as np

from .._inputs.blocks import Rows
from .._inputs.checks import Array

_STEP = 0.42  # The rule's relative error is 2 exp(-π²/2 step²), or 1e-12, on each axis.
_MARGIN = 3.8  # The integrand is a normal of sd 1/2 midway between x and y; 1e-14 lies beyond.
_TRUSTED = 1e10  # A sum this many times what the radius cuts off has eleven correct digits.
_TILE_POINTS = {2: 512, 3: 128}  # Measured, by dimension: more would leave the processor's cache.
_NODES_A_TERM = 32  # Measured: this many nodes take as long as a term of the plain sum.


def lattice_is_cheaper(x: Array, y: Array, radius: float) -> bool:
    (n, p), m = x.shape, len(y)
    sides = [min(len(nodes), 3 * radius / _STEP) for nodes in _nodes(x, y)]
    terms_a_point = np.prod(sides) / _NODES_A_TERM + sum(sides)
    return p in _TILE_POINTS and (n + m) * terms_a_point < n * m


def lattice_sum(x: Array, weights: Array, y: Array, radius: float) -> Array:
    """Σ w_i exp(-|y - x_i|² / 2), through the nodes within `radius` of each point.

    A sum too faint to be right with that radius comes back as zero.
    """
    axes = _nodes(x, y)
    masses, result = np.zeros([len(nodes) for nodes in axes]), np.empty(len(y))
    for rows, box, first, others in _tiles(x, axes, radius):
        masses[box] += (first * weights[rows] @ others.T).reshape(masses[box].shape)
    for rows, box, first, others in _tiles(y, axes, radius):
        result[rows] = (first * (masses[box].reshape(len(first), len(others)) @ others)).sum(axis=0)
    result *= (_STEP * np.sqrt(2 / np.pi)) ** len(axes)
    return np.where(result > _TRUSTED * np.exp(-(radius**2)) * weights.sum(), result, 0)


def _nodes(x: Array, y: Array) -> list[Array]:
    """Along each axis, nodes that cover the midpoint of every pair."""
    low, high = (x.min(axis=0) + y.min(axis=0)) / 2, (x.max(axis=0) + y.max(axis=0)) / 2
    return [np.arange(a - _MARGIN, b + _MARGIN, _STEP) for a, b in zip(low, high, strict=True)]


def _tiles(
    points: Array, axes: list[Array], radius: float
) -> Iterator[tuple[Rows, tuple[slice, ...], Array, Array]]:
    """Points that lie close together, the box of nodes around them, and exp(-(t - x)²) there.

    That comes as two factors with a column for each point: the first axis's, and the others'.
    """
    cells = ((points - points.min(axis=0)) / radius).astype(np.intp)
    labels = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
    order = np.argsort(labels)
    new_cell = np.diff(labels[order], prepend=-1) > 0
    full = np.arange(len(order)) % _TILE_POINTS[len(axes)] == 0
    for rows in np.split(order, np.flatnonzero(new_cell | full)[1:]):
        box, factors = [], []
        for nodes, x in zip(axes, points[rows].T, strict=True):
            box.append(slice(*nodes.searchsorted([x.min() - radius, x.max() + radius])))
            factors.append(np.exp(-((nodes[box[-1], None] - x) ** 2)))
        others = factors[1] if len(axes) == 2 else factors[1][:, None] * factors[2]
        yield rows, tuple(box), factors[0], others.reshape(-1, len(rows))
