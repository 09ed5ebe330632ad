"""Confidence statements about f_Y, from the estimate at h = 0, which is an unbiased mean."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ._inputs.checks import Array
from ._laws.distribution import BLOCK, Kind, blocks
from ._sums.kernel_sum import KernelSum

_DRAWS = 4000
_GROUPS = 1024  # Larger samples share multipliers within random groups, which bounds the memory.


class Exceedance(NamedTuple):
    """An estimate of P(Y > t), and the ends of its confidence interval."""

    estimate: Array
    lower: Array
    upper: Array


def _mean_and_error(
    estimate: KernelSum, kind: Kind, points: Array, groups: np.ndarray | None = None
) -> tuple[Array, Array, Array]:
    """The mean at each point, its standard error, and each group's share of its deviation."""
    sample = estimate.sample
    if sample.size < 2:
        raise ValueError(
            "x has fewer than two observations (in effect, given the weights), too few to "
            "measure uncertainty; use a larger sample"
        )
    mean, squares = estimate._exact(kind, points), np.zeros(len(points))
    shares = np.zeros((0 if groups is None else min(_GROUPS, len(groups)), len(points)))
    unit = np.where(mean > 0, mean, 1)[:, None]  # Squares of a tail's tiny values would underflow.
    for columns in blocks(len(sample.points), len(points)):
        terms = estimate.terms(kind, points, columns)
        deviations = (terms - mean[:, None]) / unit * sample.masses[columns]
        squares += (deviations**2).sum(axis=1)
        if groups is not None:
            np.add.at(shares, groups[columns], deviations.T)
    return mean, unit[:, 0] * np.sqrt(squares * sample.size / (sample.size - 1)), shares


def density_band(
    estimate: KernelSum,
    points: Array,
    level: float,
    simultaneous: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    count = len(estimate.sample.points)
    groups = rng.permutation(count) % _GROUPS if simultaneous else None
    multipliers = rng.standard_normal((_DRAWS, min(count, _GROUPS) if simultaneous else 0))
    mean, error = np.empty((2, len(points)))
    largest = np.zeros(_DRAWS)
    for rows in blocks(len(points), BLOCK // 256):
        with np.errstate(invalid="ignore"):
            mean[rows], error[rows], shares = _mean_and_error(estimate, "pdf", points[rows], groups)
        if simultaneous:
            shares[:, np.isinf(mean[rows])] = 0
            norms = np.linalg.norm(shares, axis=0)
            statistics = multipliers @ (shares / np.where(norms > 0, norms, 1))
            largest = np.maximum(largest, np.abs(statistics).max(axis=1))
    critical = ndtri((1 + level) / 2)
    if simultaneous:
        critical = max(critical, np.quantile(largest, level))
    # Where the estimate lands on a pole of the error's density, it says nothing.
    pole = np.isinf(mean)
    mean[pole], error[pole] = 0, np.inf
    # A kernel's variance grows with its mean; on the square-root scale it nearly does not.
    root = np.sqrt(mean)
    margin = critical * error / (2 * np.where(root > 0, root, 1))
    return np.maximum(root - margin, 0) ** 2, (root + margin) ** 2


def exceedance_interval(estimate: KernelSum, thresholds: Array, level: float) -> Exceedance:
    """Wilson's interval, with the size of a yes-or-no sample that would be as precise."""
    share, error, _ = _mean_and_error(estimate, "sf", thresholds)
    share, size = share.clip(0, 1), estimate.sample.size
    critical = stdtrit(size - 1, (1 + level) / 2)
    varies = (error > 0) & (share * (1 - share) > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        pull = critical**2 * np.where(varies, error / share * error / (1 - share), 1 / size)
    centre = (share + pull / 2) / (1 + pull)
    margin = np.sqrt(pull) * np.sqrt(share * (1 - share) + pull / 4) / (1 + pull)
    return Exceedance(share, (centre - margin).clip(0, share), (centre + margin).clip(share, 1))
