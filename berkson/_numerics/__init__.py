"""No statistics: fast sums and grids, searches and bins. A reader can skip it all.

This file decides when a fast sum replaces the plain one.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from .._inputs import BLOCK, blocks
from .._inputs.checks import Array
from .._inputs.sample import Sample
from .._laws import ErrorLaw, Kind, law_in_space
from .line import batch_sum, direct_is_cheaper
from .space import mixture_sum

_FAINT = 1e-8  # Below this fraction of a kernel's height, a sum on the line has few correct digits.
_UNDERFLOW = 1e-200  # In space a sum keeps its digits until it nears underflow.
_SPIKE = 1e4  # A peak above this many times 1 / reach is too narrow to count as the height.
_AFFORDABLE = 16 * BLOCK  # Terms that may be spent on tails: about ten milliseconds' worth.


def quick_sum(
    plain: Callable[[Kind, Array], Array],
    sample: Sample,
    kernel: ErrorLaw,
    kind: Kind,
    points: Array,
    squared: bool = False,
) -> Array:
    """`plain(kind, points)` if that is cheap; otherwise a fast sum, with its faint tails redone.

    `plain` is the weighted sum of the kernels, or with `squared` of their squares.
    """
    n, cost = len(sample.points), kernel._term_cost
    if direct_is_cheaper(n, len(points), cost) or (squared and sample.dim > 1):
        return in_blocks(plain, n, kind, points)
    values = _fast_sum(sample, kernel, "pdf" if kind == "logpdf" else kind, points, squared).clip(0)
    height = 1 if kind in ("cdf", "sf") else _height(kernel)
    floor = _FAINT if sample.dim == 1 else _UNDERFLOW
    faint = (values / height if squared else values) <= floor * height
    if kind == "logpdf":
        values = np.log(np.where(faint, 1, values))
    if kind == "logpdf" or faint.sum() * n * max(cost, 1) <= _AFFORDABLE:
        values[faint] = in_blocks(plain, n, kind, points[faint])
    return values


def in_blocks(plain: Callable[[Kind, Array], Array], n: int, kind: Kind, points: Array) -> Array:
    """A few points at a time, so that the table of terms for n observations stays small."""
    result = np.empty(len(points))
    for rows in blocks(len(points), n):
        result[rows] = plain(kind, points[rows])
    return result


def _fast_sum(sample: Sample, kernel: ErrorLaw, kind: Kind, points: Array, squared: bool) -> Array:
    if sample.dim > 1:
        return mixture_sum(sample, law_in_space(kernel), points)
    x, y = sample.points[:, 0], kernel._past_ties(points[:, 0])
    sums = (batch_sum(batch, x, y, squared) for batch in kernel._batches(kind, sample.masses))
    return reduce(np.add, sums)


def _height(kernel: ErrorLaw) -> float:
    return min(kernel._peak, _SPIKE / kernel._reach) if kernel.dim == 1 else kernel._peak
