"""A sample in several dimensions, made small enough to compare in pairs and free of its units."""

from typing import NamedTuple

import numpy as np

from .._inputs.checks import Array
from .._inputs.sample import Sample
from .._laws import NormalMixture
from .._laws.normal import trusted_mixture
from .request import NoMinimumError, Request

_GAP_IN_RANGES, _GAP_IN_ERRORS = 10, 20  # No kernel that the search tries bridges their sum.
_FIRST_MARK = 1 / np.pi  # Irrational, so that no mark falls on the edge between two rows.


class Standardised(NamedTuple):
    """The sample and the error, with each axis measured in `unit`."""

    sample: Sample
    error: NormalMixture
    unit: Array


def standardised(request: Request, max_points: int) -> Standardised:
    error = request.error._as_mixture()
    assert error is not None  # In several dimensions there is no other kind.
    kept = _thinned(request.sample, max_points)
    error_sd = np.sqrt(np.diag(error.cov))
    points = np.column_stack([_closed_up(kept.points[:, j], sd) for j, sd in enumerate(error_sd)])
    sd = np.sqrt(np.diag(Sample(points, kept.weights).covariance))
    unit = np.where(sd > 0, sd, error_sd)
    if not unit.all():
        raise NoMinimumError
    sample = Sample((points - kept.masses @ points) / unit, kept.weights)
    means, covariances = error.means / unit, error.covariances / np.outer(unit, unit)
    return Standardised(sample, trusted_mixture(error.weights, means, covariances), unit)


def _thinned(sample: Sample, count: int) -> Sample:
    """A systematic subsample along an oblique line, which the order of the rows cannot affect."""
    if len(sample.points) <= count:
        return sample
    spans = np.where(sample.high > sample.low, sample.high - sample.low, np.inf)
    oblique = np.cos(1 + np.arange(sample.dim)) / spans
    order = np.argsort((sample.points - sample.low) @ oblique)
    marks = (np.arange(count) + _FIRST_MARK) / count
    rows, repeats = np.unique(sample.masses[order].cumsum().searchsorted(marks), return_counts=True)
    return Sample(sample.points[order[rows]], repeats / count)


def _closed_up(column: Array, error_sd: float) -> Array:
    """Shorten the gaps that no kernel will bridge, so that outliers cannot set the scale."""
    values, places = np.unique(column, return_inverse=True)
    gaps = np.diff(values)
    if gaps.size:
        robust_range = gaps.size * np.quantile(gaps, 0.5, method="lower")
        gaps = np.minimum(gaps, _GAP_IN_RANGES * robust_range + _GAP_IN_ERRORS * error_sd)
    return np.asarray(np.r_[0, gaps.cumsum()][places])
