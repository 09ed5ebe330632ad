"""The risk of the estimate (Chapters 4 to 9). This file has the exact MISE and the ISE.

Theorem 1 is in `fourier`, 2 in `expansion`, 3 in `mixtures` and `overlaps`; `optimal` minimises it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import Array, checked_bandwidth, kernel_covariance, sample_size, warn
from .._inputs.frames import per_axis
from .._inputs.sample import Sample
from .._kernel_sum import KernelSum
from .._laws import Distribution, ErrorLaw, ErrorLike, NormalMixture, checked_density, checked_error
from .._laws.normal import add
from .._laws.scipy.piecewise import Piecewise
from .fourier import FourierRisk
from .mixtures import MixtureRisk

_CANCELS = 1e-7  # Of the error's bulk, about ten sd. Here a result has about three digits left.

NO_DENSITY = (
    "error and bandwidth are both zero in some direction, so the estimate has no density; "
    "give a positive bandwidth"
)
NOT_SQUARE_INTEGRABLE = (
    "the integral of the squared density of error diverges, so the squared error is infinite at "
    "bandwidth zero; give a positive bandwidth"
)
# Callers often try many bandwidths on one problem, and laws are immutable.
_mixture_risk = lru_cache(maxsize=2)(MixtureRisk)
# The first panels end at these chances in each tail of f_Y, so that none holds over 2% of it.
_TAILS = np.r_[10.0 ** np.arange(-9, -2), np.linspace(0.01, 0.5, 25)]
_TOLERANCE = 1e-7  # Relative, on each panel: the estimate's density is hardly more accurate.
_NEGLIGIBLE = 1e-13  # An area, relative to f_Y's usual height, which is about R(f_Y).


class MiseParts(NamedTuple):
    """The two integrals whose sum is the MISE."""

    squared_bias: float
    variance: float


def exact_risk(
    f_x: NormalMixture, error: ErrorLaw, weights: Array | None = None
) -> FourierRisk | MixtureRisk:
    """Theorem 3 if its hypothesis holds, that the error is a normal mixture; else Theorem 1.

    Either has `along`, `expansion` and `unit`: a length for each axis, in which bandwidths and
    risks are measured so that none overflows.
    """
    if isinstance(error, NormalMixture):
        return _mixture_risk(f_x, error)
    return FourierRisk(f_x, error._spectrum(weights))


def checked_problem(f_x: object, error: object, n: object) -> tuple[NormalMixture, ErrorLaw, float]:
    law, size = checked_error(error), sample_size(n)
    if law._observations not in (None, size):
        raise ValueError(
            f"n is {n}, but error has {law._observations} sizes; give one per observation"
        )
    density = checked_density(f_x, law)
    law = law._for_columns(density._names)
    (low, high), sds = law._pooled()._bulk(), np.sqrt(density.cov.diagonal())
    if sds.any() and (sds < _CANCELS * (high - low)).all():
        warn(
            "f_x is about a millionth as wide as the error or less, so the variance term cancels "
            "and the result may have no correct digit; check that both are in the same unit"
        )
    return density, law, size


def checked_kernel(bandwidth: ArrayLike, f_x: NormalMixture) -> Array:
    H = checked_bandwidth(per_axis(bandwidth, f_x._names, "bandwidth"), f_x.dim)
    return kernel_covariance(H, f_x.dim)


def mise(f_x: NormalMixture, error: ErrorLike, n: float, bandwidth: ArrayLike) -> float:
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


def mise_parts(f_x: NormalMixture, error: ErrorLike, n: float, bandwidth: ArrayLike) -> MiseParts:
    """The integrated squared bias and integrated variance, as a named tuple.

    Its fields are `squared_bias` and `variance`. The arguments are those of `mise`.

    Examples
    --------
    >>> import berkson as bk
    >>> bk.mise_parts(bk.Normal(sd=1), bk.Normal(var=0.25), n=100, bandwidth=0).squared_bias
    0.0
    """
    f_x, law, n = checked_problem(f_x, error, n)
    S = checked_kernel(bandwidth, f_x)
    if not (law._has_density or law._blurred(S)._has_density):
        raise ValueError(NO_DENSITY)
    risk = exact_risk(f_x, law)
    parts = risk.along(S / np.outer(risk.unit, risk.unit))(np.ones(1))
    squared_bias, variance = parts.squared_bias.item(), parts.variance.item()
    if np.isinf(variance):
        raise ValueError(NOT_SQUARE_INTEGRABLE)
    volume = float(np.prod(risk.unit))
    return MiseParts(max(0.0, squared_bias) / volume, max(0.0, variance) / volume / n)


def integrated_squared_error(estimate: KernelSum, f_y: Distribution) -> float:
    """∫ (estimate - f_Y)², in closed form if both are normal mixtures."""
    if isinstance(estimate.kernel, NormalMixture) and isinstance(f_y, NormalMixture):
        return _by_overlaps(estimate.sample, estimate.kernel, f_y)
    return _by_quadrature(estimate, f_y)


def _by_overlaps(sample: Sample, kernel: NormalMixture, f_y: NormalMixture) -> float:
    """Chapter 6, equation (6.5). Each overlap is the density of a difference."""
    x, p = sample.points, sample.dim
    pairs = KernelSum(sample, add(kernel, kernel, -1))
    R_estimate = np.sum(sample.masses * pairs._evaluate("pdf", x))
    overlap = np.sum(sample.masses * add(f_y, kernel, -1)._evaluate("pdf", x))
    R_f_y = add(f_y, f_y, -1)._evaluate("pdf", np.zeros((1, p))).item()
    return max(0.0, float(R_estimate - 2 * overlap + R_f_y))


def _by_quadrature(estimate: KernelSum, f_y: Distribution) -> float:
    quantiles = f_y.ppf(np.r_[_TAILS, 1 - _TAILS])
    breaks = np.unique(np.r_[quantiles, estimate.kernel._landmarks(estimate.sample.points)])
    floor = _NEGLIGIBLE * float(np.median(f_y.pdf(quantiles)))
    table = Piecewise.fit(lambda y: (estimate.pdf(y) - f_y.pdf(y)) ** 2, breaks, _TOLERANCE, floor)
    return float(table.areas.sum())
