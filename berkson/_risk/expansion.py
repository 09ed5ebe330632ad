"""Theorem 2: for small S the MISE is a constant, less a linear term, plus a quadratic one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from .._inputs.checks import (
    SHAPES,
    Array,
    Shape,
    checked_bandwidth,
    is_definite,
    kernel_covariance,
    one_of,
)
from .._laws.normal import ErrorLaw, NormalMixture
from .fourier import SpectralRisk
from .mixtures import MixtureRisk
from .optimal import checked_problem
from .search import bandwidth_matrix, minimise_matrix


class DivergenceError(ValueError):
    """An integral in Theorem 2 is infinite."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "the integral of ω² |cf(ω)|² diverges for this error, because it is zero in some "
            "direction or its density is too rough (a jump is enough), so Theorem 2 and h*_Y do "
            "not exist; use mise, optimal_bandwidth or the 'auto' selector"
        )


class Expansion(NamedTuple):
    """MISE ≈ (constant - linear·S) / n + S·quadratic·S / 4, with each axis measured in `unit`."""

    constant: float
    linear: Array
    quadratic: Array
    unit: Array


def expansion(f_x: NormalMixture, error: ErrorLaw, weights: Array | None = None) -> Expansion:
    if not isinstance(error, NormalMixture):
        return _spectral_expansion(SpectralRisk(f_x, error, weights))
    if not error._has_density:
        raise DivergenceError
    risk = MixtureRisk(f_x, error)
    heights, u, bends = risk.signal.derivatives(0)
    # The fourth derivatives of a normal density, summed over the pairs of components.
    products = np.tensordot(heights[:, None, None] * bends, bends, (0, 0))
    squares = u[:, :, None] * u[:, None]
    quadratic = products + products.transpose(0, 2, 1, 3) + products.transpose(0, 2, 3, 1)
    quadratic -= 2 * np.tensordot(heights[:, None, None] * squares, squares, (0, 0))
    constant = np.exp(risk.noise.logs).sum() - heights.sum()
    linear = 2 * (risk.signal.gradient(0) - risk.noise.gradient(0))
    return Expansion(constant, linear, quadratic, risk.unit)


def _spectral_expansion(risk: SpectralRisk) -> Expansion:
    if np.isinf(risk.spectrum.curvature):
        raise DivergenceError
    unit = 1 / risk.omega[np.argmax(risk.bias_masses)]
    constant = risk.parts(np.zeros(1))[1].item() * unit
    linear = (risk.spectrum.curvature - risk.overlap_masses @ risk.omega**2) * unit**3
    quadratic = np.full((1, 1, 1, 1), risk.bias_masses @ (risk.omega * unit) ** 4 * unit)
    return Expansion(constant, np.array([[linear]]), quadratic, np.array([unit]))


def asymptotic_mise(f_x: NormalMixture, error: Any, n: float, bandwidth: ArrayLike) -> float:
    r"""The expansion of Theorem 2, without its remainder.

    .. math::

        \frac{1}{(2\pi)^p} \Big[ \frac1n \int d\nu - \frac1n \int \omega^\top S \omega \, d\nu
        + \frac14 \int (\omega^\top S \omega)^2 \, d\mu \Big], \qquad S = H^2.

    Here :math:`d\mu = |\hat f_\varepsilon|^2 |\hat f_X|^2 d\omega` and
    :math:`d\nu = |\hat f_\varepsilon|^2 (1 - |\hat f_X|^2) d\omega`, and a hat marks a
    characteristic function.

    It is close to `mise` only when the bandwidth is small beside the error; elsewhere it can even
    be negative. The arguments are those of `mise`.

    Raises
    ------
    ValueError
        If an integral diverges, as for a uniform error or one that is zero in some direction.

    Examples
    --------
    >>> import berkson as bk
    >>> round(bk.asymptotic_mise(bk.Normal(sd=1), bk.Normal(var=2), n=1000, bandwidth=0.05), 8)
    3.657e-05
    """
    f_x, law, size = checked_problem(f_x, error, n)
    covariance = kernel_covariance(checked_bandwidth(bandwidth, f_x.dim), f_x.dim)
    constant, linear, quadratic, unit = expansion(f_x, law)
    s = covariance / np.outer(unit, unit)
    value = (constant - np.sum(linear * s)) / size + np.sum(np.tensordot(quadratic, s) * s) / 4
    return float(value / np.prod(unit))


def asymptotic_bandwidth(
    f_x: NormalMixture, error: Any, n: float, shape: Shape = "scalar"
) -> float | Array:
    r"""The bandwidth that minimises `asymptotic_mise`.

    A scalar is :math:`h_Y^* = \big[2 \int \|\omega\|^2 d\nu \big/ (n \int \|\omega\|^4 d\mu)
    \big]^{1/2}`. A matrix solves the convex problem with S held positive semidefinite, so it can
    be zero in some directions. The arguments and result are those of `optimal_bandwidth`.

    Raises
    ------
    ValueError
        If an integral diverges, as for a uniform error or one that is zero in some direction.

    Examples
    --------
    >>> import berkson as bk
    >>> round(bk.asymptotic_bandwidth(bk.Normal(sd=1), bk.Normal(var=2), n=50), 4)
    0.2588
    """
    one_of(shape, "shape", SHAPES)
    f_x, law, size = checked_problem(f_x, error, n)
    return expansion_minimiser(expansion(f_x, law), size, shape)


def expansion_minimiser(terms: Expansion, n: float, shape: Shape) -> float | Array:
    _, linear, quadratic, unit = terms
    if shape == "scalar":
        direction = np.diag((unit.min() / unit) ** 2)
        return float(unit.min() * np.sqrt(_best_multiple(terms, direction) / n))
    if shape == "diagonal" or len(unit) == 1:
        matrix = np.einsum("iijj->ij", quadratic)
        scale = np.sqrt(np.diag(matrix))
        factor = np.linalg.cholesky(matrix / np.outer(scale, scale))
        target = np.linalg.solve(factor, 2 * np.diag(linear) / scale)
        norm = np.linalg.norm(target) or 1.0
        best = np.diag(nnls(factor.T, target / norm)[0] * norm / scale)
    else:
        best = _best_full(terms)
    return bandwidth_matrix(best * np.outer(unit, unit) / n)


def _best_multiple(terms: Expansion, direction: Array) -> float:
    curvature = np.sum(np.tensordot(terms.quadratic, direction) * direction)
    return max(0.0, float(2 * np.sum(terms.linear * direction) / curvature))


def _best_full(terms: Expansion) -> Array:
    """The minimiser at n = 1; for other n it is this over n."""
    # In axes that whiten the bias term, the problem is well conditioned.
    values, vectors = np.linalg.eigh(np.einsum("ijkk->ij", terms.quadratic))
    basis = vectors / np.sqrt(values)
    linear, quadratic = basis.T @ terms.linear @ basis, terms.quadratic
    for _ in range(4):
        quadratic = np.tensordot(quadratic, basis, (0, 0))
    # B is singular in vec(S), but not in the entries on and above the diagonal.
    i, j = np.triu_indices(len(linear))
    best = np.zeros_like(linear)
    best[i, j] = np.linalg.solve(quadratic[i, j][:, i, j], 2 * linear[i, j])
    best = (best + best.T) / 2

    def surface(s: Array) -> tuple[float, Array]:
        slope = np.tensordot(quadratic, s)
        return float(np.sum((slope / 4 - linear) * s)), slope / 2 - linear

    if np.diag(best).min() <= 0 or not is_definite(best):
        identity = np.eye(len(best))
        start = _best_multiple(Expansion(0, linear, quadratic, terms.unit), identity) * identity
        best = minimise_matrix(surface, [start], "full") if start.any() else start
    return np.asarray(basis @ best @ basis.T)
