"""Reduce a large sample to a few numbers in each cell of a lattice."""

import numpy as np

from .._inputs.blocks import BLOCK, blocks
from .._inputs.checks import Array
from .._inputs.sample import Sample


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
            terms = [power for term in terms for power in _times_powers(term, position, order)]
        for moment, term in zip(moments, terms, strict=True):
            np.add.at(moment, index, term)
    return moments.reshape((order,) * len(cells) + tuple(cells))


def _times_powers(term: Array, position: Array, order: int) -> list[Array]:
    products = [term]
    for _ in range(order - 1):
        products.append(products[-1] * position)
    return products


def cell_nodes(order: int) -> tuple[Array, Array]:
    """Chebyshev nodes in the unit cell, and the matrix from moments to masses on them."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(order)) / 2
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True)).T.astype(float)


def two_points_a_cell(sample: Sample, step: float) -> tuple[Array, Array]:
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
    nodes, to_masses = cell_nodes(2)
    masses = to_masses @ [totals.real, totals.imag - cells * totals.real] / totals.real.sum()
    return step * np.add.outer(nodes, cells).ravel(), masses.ravel()
