"""A sum of standard normal kernels in the plane, in time linear in the points.

A normal is the convolution of two of half its variance, so along each axis

    exp(-(y - x)²/2) = √(2/π) ∫ exp(-(y - t)²) exp(-(t - x)²) dt.

The trapezoidal rule for that integral keeps x apart from y, and the sum becomes two matrix
products. Every term is positive and has the same relative error, however far apart x and y are.
"""

import numpy as np

from .._inputs.blocks import blocks
from .._inputs.checks import Array

_STEP = 0.4  # The rule's relative error is 2 exp(-π²/2 step²), or 8e-14, on each axis.
_MARGIN = 3.8  # The integrand is a normal of sd 1/2 midway between x and y; 1e-14 lies beyond.
_RUN = 8  # One node in this many takes an exponential, and the next follow by multiplication.
_NODES_A_TERM = 64  # Measured: this many nodes of a matrix product take as long as a plain term.


def lattice_axes(x: Array, y: Array) -> list[Array]:
    """Nodes along each axis that cover the midpoint of every pair, in whole runs."""
    axes = []
    for data, points in zip(x.T, y.T, strict=True):
        low = (data.min() + points.min()) / 2 - _MARGIN
        high = (data.max() + points.max()) / 2 + _MARGIN
        runs = int((high - low) / _STEP / _RUN) + 1
        axes.append(low + _STEP * np.arange(runs * _RUN))
    return axes


def lattice_is_cheaper(n: int, m: int, axes: list[Array]) -> bool:
    return (n + m) * len(axes[0]) * len(axes[1]) < _NODES_A_TERM * n * m


def lattice_sum(x: Array, weights: Array, y: Array, axes: list[Array]) -> Array:
    """Σ w_i exp(-|y - x_i|² / 2): from the data to the lattice, and from there to y."""
    first, second = axes
    width = len(first) + len(second)
    masses = np.zeros((len(first), len(second)))
    for rows in blocks(len(x), width):
        masses += (
            _half_kernels(first, x[rows, 0]) * weights[rows] @ _half_kernels(second, x[rows, 1]).T
        )
    result = np.empty(len(y))
    for rows in blocks(len(y), width):
        along_first = masses @ _half_kernels(second, y[rows, 1])
        result[rows] = np.einsum("ij,ij->j", _half_kernels(first, y[rows, 0]), along_first)
    return result * _STEP**2 * 2 / np.pi


def _half_kernels(nodes: Array, x: Array) -> Array:
    """exp(-(t - x)²), with a row for each node t.

    From one node to the next it is multiplied by exp(2 step x) exp(-step (2t + step)).
    """
    values = np.empty((len(nodes), len(x)))
    values[::_RUN] = np.exp(-((nodes[::_RUN, None] - x) ** 2))
    of_x, of_node = np.exp(2 * _STEP * x), np.exp(-_STEP * (2 * nodes[:, None] + _STEP))
    for k in range(_RUN - 1):
        np.multiply(values[k::_RUN], of_x, out=values[k + 1 :: _RUN])
        values[k + 1 :: _RUN] *= of_node[k::_RUN]
    return values
