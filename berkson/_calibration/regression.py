"""Least squares on the validation pairs. Chapter 15, equation (15.1)."""

import numpy as np

from .._inputs.checks import Array, counted, read_only
from .._inputs.sample import Labels, Sample, cluster_totals, kish_size
from .._laws import Normal, NormalMixture
from .study import StudyRows

_COLLINEAR = 1e-6  # About what single precision leaves of an exact relation between predictors.
_ROUNDING = 64 * np.finfo(float).eps  # Ample for the few sums behind a fitted value.


class Regression:
    """The fit of y on the pairs' predictors, and how it changes as each cluster is left out."""

    def __init__(self, pairs: StudyRows, y: Array) -> None:
        _require_enough(pairs)
        self.pairs, self.y, self.weights = pairs, y, pairs.masses
        self.centre, self.mean = self.weights @ pairs.predictors, float(self.weights @ y)
        self.variance = float(self.weights @ (y - self.mean) ** 2)
        centred, roots = pairs.predictors - self.centre, np.sqrt(self.weights)
        basis, to_slopes = _orthonormal(roots[:, None] * centred, pairs)

        self.slopes = to_slopes @ basis.T @ (roots * (y - self.mean))
        self.residuals = read_only(y - self.mean - centred @ self.slopes)
        count, parameters = len(y), len(self.slopes) + 1
        self.sd = float(np.sqrt(self.weights @ self.residuals**2 * count / (count - parameters)))

        with_intercept = np.c_[roots, basis]
        leverage = (with_intercept**2).sum(axis=1)  # ℓ, the weight of y in its own fitted value.
        shifts = _shifts(with_intercept, leverage, roots * self.residuals, pairs.labels)
        own_shifts = shifts if pairs.labels is None else shifts[pairs.labels]
        # Each pair's prediction from a fit that saw neither it nor the rest of its cluster.
        # Without clusters, y - held_out is the leave-one-out residual r / (1 - ℓ).
        self.held_out = y - self.residuals + (with_intercept * own_shifts).sum(axis=1) / roots
        # The others cannot predict a pair that alone decides a coefficient, but by their mean.
        alone = leverage > 1 - _COLLINEAR
        self.held_out[alone] = (y + (self.mean - y) / (1 - self.weights))[alone]
        # The jackknife's covariance of the slopes is the sum of these rows' outer products. As
        # principal axes, they depend neither on the order of the rows nor on any units.
        _, lengths, axes = np.linalg.svd(shifts[:, 1:], full_matrices=False)
        self.slope_errors = lengths[:, None] * axes @ to_slopes.T

        clusters = kish_size(cluster_totals(self.weights, pairs.labels))
        self.size = _effective_size(self.weights, self.residuals, pairs.labels)
        self.freedom = max(1.0, min(kish_size(self.weights) - parameters, clusters - 1))

    @property
    def intercept(self) -> float:
        return float(self.mean - self.centre @ self.slopes)

    @property
    def rounding(self) -> float:
        """Values on the fitted scale that are closer than this differ only by rounding."""
        return float(_ROUNDING * (max(np.abs(self.y).max(), abs(self.intercept)) or 1))

    @property
    def explained(self) -> float:
        """The fraction of y's variance that the held-out predictions account for, or else zero."""
        unexplained = float(self.weights @ (self.y - self.held_out) ** 2)
        return max(0.0, 1 - unexplained / self.variance) if np.ptp(self.y) else 0.0

    def predict(self, predictors: Array) -> Array:
        return predictors @ self.slopes + self.intercept


def learned_error(model: Regression, error: str) -> NormalMixture:
    """A normal law, or one with an atom at each residual."""
    if error == "normal":
        return Normal(sd=model.sd)
    # A fitted value plus a residual may equal a threshold, and must not round to above it.
    atoms = model.residuals - model.rounding
    return NormalMixture(model.weights, atoms, np.zeros(len(atoms)))


def row_sample(fitted: Array, rows: StudyRows) -> Sample:
    """The fitted values as a sample of X. If their order is free we sort them: sums run faster."""
    if rows.weights is None:
        return Sample((np.sort(fitted) if rows.labels is None else fitted)[:, None])
    return Sample(fitted[:, None], rows.masses)


def _effective_size(weights: Array, residuals: Array, labels: Labels | None) -> float:
    """As many independent pairs, equally weighted, would fix the mean residual as well."""
    totals = cluster_totals(weights * residuals, labels)
    alone, together = np.sum((weights * residuals) ** 2), totals @ totals
    size = kish_size(weights) * (alone / together if together > alone else 1)
    return max(float(size), kish_size(cluster_totals(weights, labels)))


def _shifts(basis: Array, leverage: Array, residuals: Array, labels: Labels | None) -> Array:
    """A row for each cluster: the change in the basis's coefficients when it is left out.

    A coefficient that rests on one cluster alone cannot be refitted, and is left as it is.
    """
    if labels is None:
        leave_one_out_residuals = residuals / (1 - leverage).clip(_COLLINEAR)
        return -basis * leave_one_out_residuals[:, None]
    shifts = []
    for members in np.split(np.argsort(labels), np.cumsum(np.bincount(labels))[:-1]):
        part = basis[members]
        remaining = (1 + _COLLINEAR) * np.eye(basis.shape[1]) - part.T @ part
        shifts.append(-np.linalg.solve(remaining, part.T @ residuals[members]))
    return np.array(shifts)


def _orthonormal(design: Array, pairs: StudyRows) -> tuple[Array, Array]:
    """Orthonormal columns that span the design's, and the matrix that turns it into them."""
    if (constant := np.flatnonzero(np.ptp(pairs.predictors, axis=0) == 0)).size:
        raise ValueError(
            f"predictors is constant in {pairs.name(constant[0])} among the validation pairs, so "
            "it is collinear with the intercept, which is always fitted; leave it out"
        )
    scales = np.abs(design).max(axis=0)
    basis, lengths, directions = np.linalg.svd(design / scales, full_matrices=False)
    if lengths[-1] < _COLLINEAR * lengths[0]:
        involved = np.flatnonzero(np.abs(directions[-1]) > np.sqrt(_COLLINEAR))
        raise ValueError(
            f"predictors are collinear among the validation pairs: one of "
            f"{', '.join(map(pairs.name, involved.tolist()))} follows from the rest; leave it out"
        )
    return basis, directions.T / lengths / scales[:, None]


def _require_enough(pairs: StudyRows) -> None:
    count, k = pairs.predictors.shape
    # A fit that leaves one pair out must still have a residual.
    if count < k + 3:
        values = counted(count, "value") + ("" if pairs.weights is None else " of positive weight")
        raise ValueError(
            f"too few validation pairs: measured has {values}, and a fit on "
            f"{counted(k, 'predictor')} needs at least {k + 3}; measure more rows"
        )
    if pairs.labels is not None and pairs.labels.max() < 2:
        raise ValueError(
            f"too few clusters: the validation pairs lie in {pairs.labels.max() + 1}, and at least "
            "3 are needed to measure uncertainty; measure rows in more clusters"
        )
