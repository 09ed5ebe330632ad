"""The exact MISE, and the bandwidth that minimises it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import (
    SHAPES,
    Array,
    Shape,
    checked_bandwidth,
    kernel_covariance,
    one_of,
    sample_size,
)
from .._laws.normal import (
    ErrorLaw,
    NormalMixture,
    NormalPerObservation,
    checked_density,
    checked_error,
    widen,
)
from .._laws.scipy_stats import Law
from .fourier import SpectralRisk
from .mixtures import MixtureRisk, Parts
from .search import bandwidth_matrix, local_minima, log_grid, minimise_matrix

NO_DENSITY = (
    "error and bandwidth are both zero in some direction, so the estimate has no density; "
    "give a positive bandwidth"
)
NOT_SQUARE_INTEGRABLE = (
    "the integral of the squared density of error diverges, so the squared error is infinite at "
    "bandwidth zero; give a positive bandwidth"
)


class MiseParts(NamedTuple):
    """The two integrals whose sum is the MISE."""

    squared_bias: float
    variance: float


def checked_problem(f_x: object, error: object, n: object) -> tuple[NormalMixture, ErrorLaw, float]:
    law, size = checked_error(error), sample_size(n)
    if isinstance(law, NormalPerObservation) and len(law.var) != size:
        raise ValueError(f"n is {n}, but error has {len(law.var)} sizes; give one per observation")
    return checked_density(f_x, law), law, size


def mise(f_x: NormalMixture, error: Any, n: float, bandwidth: ArrayLike) -> float:
    r"""The exact mean integrated squared error, :math:`E \int (\tilde f_Y - f_Y)^2`.

    Normal and normal-mixture errors use the closed form of Theorem 3; others use quadrature of
    Theorem 1. With a zero error this is the risk of the ordinary kernel estimate of f_X.

    Parameters
    ----------
    f_x : NormalMixture
        The density of X.
    error : error law
        As for `BerksonKDE`.
    n : float
        The sample size.
    bandwidth : float or array_like
        The kernel's standard deviation h, one for each axis, or a matrix H.

    Examples
    --------
    >>> import berkson as bk
    >>> round(bk.mise(bk.Normal(sd=1), bk.Normal(var=0.25), n=100, bandwidth=0.3), 5)
    0.00263
    """
    return sum(mise_parts(f_x, error, n, bandwidth))


def mise_parts(f_x: NormalMixture, error: Any, n: float, bandwidth: ArrayLike) -> MiseParts:
    """The integrated squared bias and integrated variance, as a named tuple.

    Its fields are `squared_bias` and `variance`. The arguments are those of `mise`.

    Examples
    --------
    >>> import berkson as bk
    >>> bk.mise_parts(bk.Normal(sd=1), bk.Normal(var=0.25), n=100, bandwidth=0).squared_bias
    0.0
    """
    f_x, law, size = checked_problem(f_x, error, n)
    covariance = kernel_covariance(checked_bandwidth(bandwidth, f_x.dim), f_x.dim)
    if isinstance(law, NormalMixture):
        if not (law._has_density or widen(law, covariance)._has_density):
            raise ValueError(NO_DENSITY)
        risk = MixtureRisk(f_x, law)
        bias, variance, _ = risk.along(covariance / np.outer(risk.unit, risk.unit))(np.ones(1))
        volume = float(np.prod(risk.unit))
    else:
        bias, variance, _ = SpectralRisk(f_x, law).parts(covariance[0])
        volume = 1.0
        if np.isinf(variance[0]):
            raise ValueError(NOT_SQUARE_INTEGRABLE if isinstance(law, Law) else NO_DENSITY)
    return MiseParts(max(0.0, bias.item()) / volume, max(0.0, variance.item()) / volume / size)


def optimal_bandwidth(
    f_x: NormalMixture, error: Any, n: float, shape: Shape = "scalar"
) -> float | Array:
    """The bandwidth with the least exact MISE: h_Y, or h_X when the error is zero.

    A scalar is the global minimum, from a scan of every scale. A matrix is the best of several
    descents, which start from the scalar optimum and from the shapes of the components.

    Parameters
    ----------
    f_x, error, n
        As for `mise`.
    shape : {"scalar", "diagonal", "full"}
        A scalar comes back as a float, the others as a p by p matrix H.

    Examples
    --------
    >>> import berkson as bk
    >>> round(bk.optimal_bandwidth(bk.Normal(sd=1), bk.Normal(var=2), n=50), 4)
    0.2553
    >>> round(bk.optimal_bandwidth(bk.Normal(sd=1), bk.Normal(var=0), n=50), 4)
    0.5199
    """
    one_of(shape, "shape", SHAPES)
    f_x, law, size = checked_problem(f_x, error, n)
    if not f_x.cov.any():  # X is a constant, and the estimate is exact without smoothing.
        mise(f_x, law, size, 0)
        return 0.0 if shape == "scalar" else np.zeros((f_x.dim, f_x.dim))
    if isinstance(law, NormalMixture):
        risk = MixtureRisk(f_x, law)
        if shape != "scalar" and f_x.dim > 1:
            return bandwidth_matrix(
                _best_matrix(risk, size, shape) * np.outer(risk.unit, risk.unit)
            )
        parts, unit = risk.along(np.diag((risk.unit.min() / risk.unit) ** 2)), risk.unit.min()
        h = unit * _best_multiples(parts, size, 1)[0][0]
    else:
        unit = np.sqrt(f_x.covariances[f_x.weights > 0].min())
        h = _best_multiples(SpectralRisk(f_x, law).parts, size, unit)[0][0]
    return float(h) if shape == "scalar" else np.array([[h]])


def _best_multiples(parts: Callable[[Array], Parts], n: float, unit: float) -> tuple[Array, bool]:
    """Local minima in h, best first, and whether to measure the risk from its value at zero."""
    low, high = 0.03 * unit / np.sqrt(n), 300 * unit
    for _ in range(8):
        grid = log_grid(low, high)
        bias, variance, change = parts(grid**2)
        total = bias + variance / n
        # Near h = 0 the MISE is almost constant, and only its change has digits to compare.
        relative = bool((variance[0] - change[0]) / n < 4 * total.min())
        values = bias + change / n if relative else total
        best = values.argmin()
        if best == 0:
            low /= 1e3
        elif best == len(grid) - 1 or bias[-1] < total[best]:
            high *= 1e3
        else:
            break

    def curve(h: Array) -> Array:
        bias, variance, change = parts(h**2)
        return bias + (change if relative else variance) / n

    return local_minima(curve, grid, values), relative


def _best_matrix(risk: MixtureRisk, n: float, shape: Shape) -> Array:
    heaviest = risk.f_y.covariances[np.argsort(-risk.f_y.weights)[:4]]
    starts: list[Array] = []
    relative = True
    for covariance in (np.eye(len(risk.unit)) * risk.unit.min() ** 2, risk.f_y.cov, *heaviest):
        direction = covariance / np.outer(risk.unit, risk.unit)
        direction = np.diag(np.diag(direction)) if shape == "diagonal" else direction
        direction /= direction.max()
        multiples, is_relative = _best_multiples(risk.along(direction), n, 1)
        relative &= is_relative
        for start in multiples[:2, None, None] ** 2 * direction:
            if not any(np.allclose(start, other, rtol=0.05, atol=0) for other in starts):
                starts.append(start)

    def surface(covariance: Array) -> tuple[float, Array]:
        bias, variance, change = risk.along(covariance)(np.ones(1))
        try:
            gradient = risk.gradient(covariance, n)
        except np.linalg.LinAlgError:
            return np.inf, covariance
        return (bias + (change if relative else variance) / n).item(), gradient

    with np.errstate(divide="ignore", invalid="ignore"):
        return minimise_matrix(surface, starts, shape)
