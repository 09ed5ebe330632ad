"""Chapter 11 in several dimensions, where errors are normal mixtures and Theorem 3 applies."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from .._inputs import blocks
from .._inputs.checks import Array, Shape
from .._inputs.sample import Sample
from .._laws import NormalMixture, law_in_space
from .._laws.distribution import whitening
from .._laws.normal import add, trusted_mixture
from .._numerics import search
from .._numerics.bins import closed_up, thinned
from .._numerics.search import Surface
from .._risk.mixtures import MixtureRisk
from .._risk.overlaps import Overlap
from . import NoMinimumError, Request
from .mixture_fit import Cells, fit_mixtures, moment_features, weigh

# Lengths and variances are relative to each axis's own.
_AUTO_POINTS, _CV_POINTS = 5000, 2000  # With these, each takes a second or so.
_VARIANCE_FLOOR = 1e-8  # Keeps a fitted component invertible when the data are flat.
_COLLAPSED = 10 * _VARIANCE_FLOOR  # A variance held up by little but the floor.
_WIDE_ERROR = 1e-3  # Above this variance the MISE hardly moves, and only its change has digits.
_LOWEST, _WIDEST = 0.03, 4  # The first scan; the lower end is divided by √n, as h*_Y is.
_STRIDE = 1.5  # About the scan's own step, for going past its ends.
_FAR = 1000  # Squared distances stop here, since exp is slow where it underflows.


class Standardised(NamedTuple):
    """The sample and the error, with each axis measured in `unit`."""

    sample: Sample
    error: NormalMixture
    unit: Array


def auto_in_space(request: Request) -> float | Array:
    """Steps 1 and 2 of the default selector. In several dimensions there is no third."""
    problem = _standardised(request.sample, law_in_space(request.error), _AUTO_POINTS)
    n = request.sample.size
    S = _minimise(partial(_AverageRisk(problem), n=n), problem.unit, n, request.shape)
    return _bandwidth(S, problem, request.shape)


def cv_in_space(request: Request) -> float | Array:
    problem = _standardised(request.sample, law_in_space(request.error), _CV_POINTS)
    criterion = partial(_cv_criterion, problem.sample, problem.error)
    S = _minimise(criterion, problem.unit, problem.sample.size, request.shape)
    if len(request.sample.points) > _CV_POINTS:
        request.notes.append(
            f"in several dimensions 'cv' compares at most {_CV_POINTS:,} points; fell back to its "
            "choice for that many, scaled to the whole sample as 'auto' would be"
        )
        risk, direction = _AverageRisk(problem), S / S.max()
        whole, part = (
            _best_multiple(partial(risk, n=n), direction, n)
            for n in (request.sample.size, problem.sample.size)
        )
        S = S * (whole / part) ** 2
    return _bandwidth(S, problem, request.shape)


class _AverageRisk:
    """The exact MISE, less a constant, averaged over mixtures fitted to the sample."""

    def __init__(self, problem: Standardised) -> None:
        sample, error, _ = problem
        cells = Cells(moment_features(sample.points), sample.masses, sample.dim)
        fits = weigh(fit_mixtures(cells, sample.size, _VARIANCE_FLOOR))
        _require_width(error, np.concatenate([f_x.covariances for _, f_x in fits]))
        self.risks = [(weight, MixtureRisk(f_x, error)) for weight, f_x in fits]
        self.relative = bool(np.linalg.eigvalsh(error.covariances).min() > _WIDE_ERROR)

    def __call__(self, S: Array, n: float) -> tuple[float, Array]:
        total, total_gradient = 0.0, np.zeros_like(S)
        for weight, risk in self.risks:
            units, volume = np.outer(risk.unit, risk.unit), np.prod(risk.unit)
            value, gradient = risk.with_gradient(S / units, n, self.relative)
            total += weight * value / volume
            total_gradient += weight * gradient / units / volume
        return total, total_gradient


def _cv_criterion(sample: Sample, error: NormalMixture, S: Array) -> tuple[float, Array]:
    """Chapter 11, equation (11.1), without its last term; and the gradient."""
    n, E = sample.size, Overlap(error, np.ones(sample.dim))
    A_1, gradient_1 = _pair_average(sample, error, S)
    A_2, gradient_2 = _pair_average(sample, error, 2 * S)
    value = E.at(2 * S) / n + (1 - 1 / n) * A_2 - 2 * A_1
    return value, 2 * (E.gradient(2 * S) / n + (1 - 1 / n) * gradient_2 - gradient_1)


def _pair_average(sample: Sample, error: NormalMixture, T: Array) -> tuple[float, Array]:
    """A(2Σ_ε + T) by Chapter 11, equation (11.3), and its gradient in T."""
    n, errors = sample.size, add(error, error, -1)
    whiteners, log_peaks = whitening(errors.covariances + T)
    peaks = errors.weights * np.exp(log_peaks) * 2 * n / (n - 1)  # i < j is half of the pairs.
    value, gradient = 0.0, np.zeros_like(T)
    for peak, mean, W in zip(peaks, errors.means, whiteners, strict=True):
        total, scatter = _pair_moments(sample.points @ W.T, W @ mean, sample.masses)
        value += peak * total
        gradient += peak / 2 * W.T @ (scatter - total * np.eye(len(T))) @ W
    return value, gradient


def _pair_moments(z: Array, shift: Array, masses: Array) -> tuple[float, Array]:
    """Over i < j, sums of a and a ddᵀ, for d = zᵢ + shift - zⱼ and a = wᵢ wⱼ exp(-|d|²/2)."""
    total, scatter = 0.0, np.zeros((len(shift), len(shift)))
    for rows in blocks(len(z), len(z)):
        left, right = z[rows] + shift, z[rows.start :]
        a = np.exp(-0.5 * np.minimum(cdist(left, right, "sqeuclidean"), _FAR))
        a[:, : len(left)] = np.triu(a[:, : len(left)], 1)
        a *= masses[rows.start :] * masses[rows, None]
        by_row, by_column, cross = a.sum(axis=1), a.sum(axis=0), left.T @ a @ right
        total += by_row.sum()
        scatter += (left.T * by_row) @ left + (right.T * by_column) @ right - cross - cross.T
    return total, scatter


def _minimise(surface: Surface, unit: Array, n: float, shape: Shape) -> Array:
    """Find the best size of kernel, then let a matrix change its shape."""
    direction = search.round_kernel(unit) if shape == "scalar" else np.eye(len(unit))
    S = _best_multiple(surface, direction, n) ** 2 * direction
    return S if shape == "scalar" else search.minimise_matrix(surface, [S], shape)


def _best_multiple(surface: Surface, direction: Array, n: float) -> float:
    """The best h for S = h² × direction. Each value is slow to compute, so the scan is coarse."""
    grid = list(search.log_grid(_LOWEST / np.sqrt(n), _WIDEST)[::-2])  # From wide to narrow.
    values = [search.guarded(surface, h**2 * direction)[0] for h in grid]
    while np.argmin(values) == len(grid) - 1 and grid[-1] ** 2 > _VARIANCE_FLOOR / n:
        grid.append(grid[-1] / _STRIDE)
        values.append(search.guarded(surface, grid[-1] ** 2 * direction)[0])
    # In unlike units, the best scalar can be many times the narrowest axis's spread.
    on_widest_axis = np.sqrt(np.diag(direction)[np.diag(direction) > 0].min())
    while np.argmin(values) == 0 and _STRIDE * grid[0] * on_widest_axis < _WIDEST:
        grid.insert(0, _STRIDE * grid[0])
        values.insert(0, search.guarded(surface, grid[0] ** 2 * direction)[0])
    best = int(np.argmin(values))
    low, high = grid[min(best + 1, len(grid) - 1)], grid[max(best - 1, 0)]

    def slope(h: float) -> float:
        return float(np.vdot(surface(h**2 * direction)[1], direction))

    if slope(low) < 0 < slope(high):
        return float(brentq(slope, low, high, xtol=1e-10 * grid[best]))
    return float(grid[best])


def _bandwidth(S: Array, problem: Standardised, shape: Shape) -> float | Array:
    """In the data's own units."""
    # A scalar is rightly tiny beside the widest axis, so judge it on the narrowest.
    judged = S.max() * np.eye(len(S)) if shape == "scalar" else S
    _require_width(problem.error, judged[None])
    S = S * np.outer(problem.unit, problem.unit)
    return float(np.sqrt(S[0, 0])) if shape == "scalar" else search.bandwidth_matrix(S)


def _require_width(error: NormalMixture, covariances: Array) -> None:
    """In a direction without error, a covariance that has shrunk to the floor has collapsed."""
    least = np.linalg.eigvalsh(error.covariances[:, None] + covariances).min()
    if least < _COLLAPSED and not error._has_density:
        raise NoMinimumError


def _standardised(whole: Sample, error: NormalMixture, max_points: int) -> Standardised:
    """Make the sample small enough to compare in pairs, and free it of its units."""
    kept = thinned(whole, max_points)
    error_sd = np.sqrt(np.diag(error.cov))
    points = np.column_stack([closed_up(kept.points[:, j], sd) for j, sd in enumerate(error_sd)])
    sd = np.sqrt(np.diag(Sample(points, kept.weights).covariance))
    unit = np.where(sd > 0, sd, error_sd)
    if not unit.all():
        raise NoMinimumError
    sample = Sample((points - kept.masses @ points) / unit, kept.weights)
    means, covariances = error.means / unit, error.covariances / np.outer(unit, unit)
    return Standardised(sample, trusted_mixture(error.weights, means, covariances), unit)
