"""Selectors in several dimensions, where errors are normal mixtures and Theorem 3 applies."""

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from .._inputs.checks import Array, Shape
from .._inputs.sample import Sample
from .._laws.distribution import blocks
from .._laws.normal import NormalMixture, add, trusted_mixture, whitening
from .._risk.mixtures import MixtureRisk
from .._risk.search import Surface, bandwidth_matrix, log_grid, minimise_matrix
from .mixture_fit import fit_mixtures, moment_features
from .rules import NoMinimumError

_MAX_POINTS = {"auto": 5000, "cv": 2000}
_VARIANCE_FLOOR = 1e-8  # As a share of each column's variance.


def select_in_space(
    sample: Sample, error: NormalMixture, method: str, shape: Shape, notes: list[str]
) -> float | Array:
    """The `cv` or `auto` bandwidth."""
    kept = _thinned(sample, _MAX_POINTS[method])
    error_sd = np.sqrt(np.diag(error.cov))
    closed = np.column_stack([*map(_closed_up, kept.points.T, error_sd)])
    sd = np.sqrt(np.diag(Sample(closed, kept.weights).covariance))
    unit = np.where(sd > 0, sd, error_sd)
    if not unit.all():
        raise NoMinimumError
    kept = Sample((closed - kept.masses @ closed) / unit, kept.weights)
    error = trusted_mixture(
        error.weights, error.means / unit, error.covariances / np.outer(unit, unit)
    )

    direction = np.diag((unit.min() / unit) ** 2) if shape == "scalar" else np.eye(len(unit))
    if method == "auto":
        best = _minimise(_mixture_surface(kept, error, sample.size), direction, sample.size, shape)
    else:
        best = _minimise(_cv_surface(kept, error), direction, kept.size, shape)
        if len(sample.points) > _MAX_POINTS[method]:
            notes.append(
                f"in several dimensions 'cv' compares at most {_MAX_POINTS[method]:,} points; fell "
                "back to its choice for that many, scaled to the whole sample as 'auto' would be"
            )
            whole, part = (
                _minimise(_mixture_surface(kept, error, n), best / best.max(), n, "scalar").max()
                for n in (sample.size, kept.size)
            )
            best *= whole / part
    # A scalar is rightly tiny beside the widest axis, so judge it on the narrowest.
    _require_width(error, (best.max() * np.eye(len(unit)) if shape == "scalar" else best)[None])
    best *= np.outer(unit, unit)
    return float(np.sqrt(best[0, 0])) if shape == "scalar" else bandwidth_matrix(best)


def _require_width(error: NormalMixture, covariances: Array) -> None:
    """In a direction without error, a covariance that has shrunk to the floor has collapsed."""
    least = np.linalg.eigvalsh(error.covariances[:, None] + covariances).min()
    if least < 10 * _VARIANCE_FLOOR and not error._has_density:
        raise NoMinimumError


def _thinned(sample: Sample, count: int) -> Sample:
    """A systematic subsample along an oblique line, which the order of the rows cannot affect."""
    if len(sample.points) <= count:
        return sample
    spans = np.where(sample.high > sample.low, sample.high - sample.low, np.inf)
    order = np.argsort((sample.points - sample.low) @ (np.cos(1 + np.arange(sample.dim)) / spans))
    marks = (np.arange(count) + 1 / np.pi) / count
    rows, repeats = np.unique(sample.masses[order].cumsum().searchsorted(marks), return_counts=True)
    return Sample(sample.points[order[rows]], repeats / count)


def _closed_up(column: Array, error_sd: float) -> Array:
    """Shorten the gaps that no kernel will bridge, so that outliers cannot set the scale."""
    values, places = np.unique(column, return_inverse=True)
    gaps = np.diff(values)
    if gaps.size:
        gaps = np.minimum(
            gaps, 10 * gaps.size * np.sort(gaps)[(gaps.size - 1) // 2] + 20 * error_sd
        )
    return np.asarray(np.r_[0, gaps.cumsum()][places])


def _mixture_surface(sample: Sample, error: NormalMixture, n: float) -> Surface:
    """The exact MISE for `n` points, less a constant, averaged over mixtures fitted to `sample`."""
    features = moment_features(sample.points)
    fits = fit_mixtures(features, sample.masses, sample.size, sample.dim, _VARIANCE_FLOOR)
    _require_width(error, np.concatenate([fit.covariances for fit in fits]))
    risks = [(fit.support, MixtureRisk(trusted_mixture(*fit[1:]), error)) for fit in fits]
    # Beside a wide error the MISE hardly moves, and only its change has digits to compare.
    relative = np.linalg.eigvalsh(error.covariances).min() > 1e-3

    def surface(covariance: Array) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros_like(covariance)
        for support, risk in risks:
            units, weight = np.outer(risk.unit, risk.unit), support / np.prod(risk.unit)
            bias, variance, change = risk.along(covariance / units)(np.ones(1))
            value += weight * (bias + (change if relative else variance) / n).item()
            gradient += weight * risk.gradient(covariance / units, n) / units
        return value, gradient

    return surface


def _cv_surface(sample: Sample, error: NormalMixture) -> Surface:
    """The cross-validation criterion: Theorem 3 with an average over pairs in place of f_X."""
    n, masses, difference = sample.size, sample.masses, add(error, error, -1)

    def height(added: Array, between_points: bool) -> tuple[float, Array]:
        """The density at zero of (X - X') + ε - ε' + N(0, added), and its gradient in `added`."""
        value, gradient = 0.0, np.zeros_like(added)
        matrices, log_peaks = whitening(difference.covariances + added)
        peaks = difference.weights * np.exp(log_peaks)
        for peak, mean, matrix in zip(peaks, difference.means, matrices, strict=True):
            shift = matrix @ mean
            if between_points:
                total, scatter = _pair_moments(sample.points @ matrix.T, shift, masses)
            else:
                total = np.exp(-shift @ shift / 2)
                scatter = total * np.outer(shift, shift)
            value += peak * total
            gradient += peak / 2 * matrix.T @ (scatter - total * np.eye(len(added))) @ matrix
        return value, gradient

    def surface(covariance: Array) -> tuple[float, Array]:
        own, own_slope = height(2 * covariance, False)
        twice, twice_slope = height(2 * covariance, True)
        once, once_slope = height(covariance, True)
        factor = 2 * n / (n - 1)
        value = own / n + 2 * twice - 2 * factor * once
        return value, 2 * (own_slope / n + 2 * twice_slope - factor * once_slope)

    return surface


def _pair_moments(z: Array, shift: Array, masses: Array) -> tuple[float, Array]:
    """Over i < j, sums of a and a d dᵀ, for d = z_i + shift - z_j and a = w_i w_j exp(-|d|²/2)."""
    total, scatter = 0.0, np.zeros((len(shift), len(shift)))
    for rows in blocks(len(z), len(z)):
        left, right = z[rows] + shift, z[rows.start :]
        terms = np.exp(-0.5 * np.minimum(cdist(left, right, "sqeuclidean"), 1000))
        terms[:, : len(left)] = np.triu(terms[:, : len(left)], 1)
        terms *= masses[rows.start :] * masses[rows, None]
        by_row, cross = terms.sum(axis=1), left.T @ terms @ right
        total += by_row.sum()
        scatter += (
            (left.T * by_row) @ left + (right.T * terms.sum(axis=0)) @ right - cross - cross.T
        )
    return total, scatter


def _minimise(surface: Surface, direction: Array, n: float, shape: Shape) -> Array:
    """Scan the multiples of `direction`, then let the matrix change its shape."""

    def guarded(covariance: Array) -> tuple[float, Array]:
        try:
            with np.errstate(all="ignore"):
                return surface(covariance)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros_like(covariance)

    def slope(h: float) -> float:
        return float(np.sum(surface(h**2 * direction)[1] * direction))

    grid = list(log_grid(0.03 / np.sqrt(n), 4)[::-2])
    values = [guarded(h**2 * direction)[0] for h in grid]
    while np.argmin(values) == len(grid) - 1 and grid[-1] ** 2 > _VARIANCE_FLOOR / n:
        grid.append(grid[-1] / 1.5)
        values.append(guarded(grid[-1] ** 2 * direction)[0])
    # In unlike units, the best scalar can be many times the narrowest axis's spread.
    least = np.diag(direction)[np.diag(direction) > 0].min()
    while np.argmin(values) == 0 and (1.5 * grid[0]) ** 2 * least < 16:
        grid.insert(0, 1.5 * grid[0])
        values.insert(0, guarded(grid[0] ** 2 * direction)[0])
    place = int(np.argmin(values))
    low, h, high = grid[min(place + 1, len(grid) - 1)], grid[place], grid[max(place - 1, 0)]
    if slope(low) < 0 < slope(high):
        h = brentq(slope, low, high, xtol=1e-10 * h)
    start = h**2 * direction
    return start if shape == "scalar" else minimise_matrix(guarded, [start], shape)
