"""Minimise a risk over bandwidths."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import minimize

from .._inputs.checks import Array, Shape, covariance_factor

Curve = Callable[[Array], Array]
"""The risk at each of a flat array of scalar bandwidths."""
Surface = Callable[[Array], tuple[float, Array]]
"""The risk at a kernel covariance S, and its gradient in S."""

_POINTS_PER_DECADE = 12
_ZOOM = np.linspace(-1, 1, 17)


def log_grid(low: float, high: float) -> Array:
    count = max(3, int(np.log10(high / low) * _POINTS_PER_DECADE) + 2)
    return np.asarray(low * (high / low) ** (np.arange(count) / (count - 1)))


def local_minima(curve: Curve, grid: Array, values: Array | None = None) -> Array:
    """The four lowest local minima within a logarithmic grid, refined, the lowest first."""
    values = curve(grid) if values is None else values
    padded = np.concatenate([[np.inf], values, [np.inf]])
    dips = np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))
    centres = grid[dips[np.argsort(values[dips])[:4]]]
    width, row = np.log(grid[1] / grid[0]), np.arange(len(centres))
    for _ in range(3):
        trials = (centres[:, None] * np.exp(width * _ZOOM)).clip(grid[0], grid[-1])
        values = curve(trials.ravel()).reshape(trials.shape)
        best = values.argmin(axis=1)
        centres, width = trials[row, best], width / 8
    # A parabola through the last three points gains digits that comparing values cannot.
    left, middle, right = (values[row, (best + k).clip(0, len(_ZOOM) - 1)] for k in (-1, 0, 1))
    with np.errstate(all="ignore"):
        shift = np.nan_to_num((left - right) / (2 * (left - 2 * middle + right))).clip(-0.5, 0.5)
    return np.asarray((centres * np.exp(width * shift)).clip(grid[0], grid[-1])[np.argsort(middle)])


def minimise_matrix(surface: Surface, starts: Iterable[Array], shape: Shape) -> Array:
    """The best kernel covariance reached from these positive definite starts.

    Writing S = F Fᵀ keeps it semidefinite. Each descent measures F relative to where it began,
    so that the units of the axes play no part.
    """
    reached = []
    for start in starts:
        covariance = np.diag(np.diag(start)) if shape == "diagonal" else start
        for _ in range(2):
            base = covariance
            covariance = _descend(surface, base, shape)
            reached.append((surface(covariance)[0], covariance, base))
            covariance = covariance + 1e-4 * base
    value, covariance, base = min(reached, key=lambda result: result[0])
    return _on_boundary(surface, value, covariance, base, shape)


def _descend(surface: Surface, start: Array, shape: Shape) -> Array:
    base, p = np.linalg.cholesky(start), len(start)
    free = np.eye(p, dtype=bool) if shape == "diagonal" else np.ones((p, p), dtype=bool)
    origin = surface(start)[0]
    unit = max(abs(surface(start * k)[0] - origin) for k in (0.5, 2)) or 1.0

    def factor(entries: Array) -> Array:
        relative = np.zeros((p, p))
        relative[free] = entries
        return np.asarray(base @ relative)

    def objective(entries: Array) -> tuple[float, Array]:
        f = factor(entries)
        value, gradient = surface(f @ f.T)
        if not np.isfinite(value):
            return 1e6, np.zeros_like(entries)
        return (value - origin) / unit, (2 * base.T @ gradient @ f)[free] / unit

    # A start off the identity keeps the first step, of unit length, from landing on S = 0.
    first = 0.9 * np.eye(p)[free]
    found = minimize(objective, first, jac=True, method="L-BFGS-B", tol=1e-13)
    return factor(found.x) @ factor(found.x).T


def _on_boundary(surface: Surface, value: float, found: Array, base: Array, shape: Shape) -> Array:
    """A descent only nears a zero eigenvalue; make it zero if that is no worse."""
    factor = np.linalg.cholesky(base)
    relative = np.linalg.solve(factor, np.linalg.solve(factor, found).T)
    values, vectors = np.linalg.eigh(relative)
    kept = factor @ vectors * np.sqrt(np.where(values > 1e-6, values, 0))
    snapped = np.diag(np.diag(kept @ kept.T)) if shape == "diagonal" else kept @ kept.T
    return snapped if surface(snapped)[0] <= value + 1e-12 * abs(value) else found


def bandwidth_matrix(covariance: Array) -> Array:
    """The symmetric H with H² = S. The SVD of a factor keeps axes in very different units."""
    if not np.any(covariance - np.diag(np.diag(covariance))):
        return np.sqrt(covariance)
    order = np.argsort(-np.diag(covariance))
    factor = covariance_factor(covariance)[order]
    # A triangular factor with the largest axis first is graded, which the SVD needs for that.
    vectors, roots, _ = np.linalg.svd(np.linalg.qr(factor.T).R.T)
    half = vectors[np.argsort(order)] * np.sqrt(roots)
    return np.asarray(half @ half.T)
