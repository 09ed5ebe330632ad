"""The classical bandwidth rules, which are tuned for f_X, and the paper's rule of thumb.

A rule that has to fall back says so in `notes`, which its caller turns into one warning.
"""

import numpy as np
from scipy.optimize import brentq

from .._inputs.checks import Array, Shape
from .._inputs.sample import Sample
from .._laws.normal import ErrorLaw, trusted_mixture
from .._risk.expansion import expansion, expansion_minimiser
from .._risk.search import bandwidth_matrix
from .histogram import Histogram, solve_binned


class NoMinimumError(Exception):
    """An estimated risk falls without limit as the bandwidth shrinks."""


def silverman(sample: Sample, shape: Shape, notes: list[str]) -> float | Array:
    """Silverman's robust rule in one dimension, and his normal reference rule in several."""
    n, p = sample.size, sample.dim
    if p == 1:
        return float(0.9 * _spread(sample, 1.34, notes) * n**-0.2)
    covariance = sample.covariance * (4 / ((p + 2) * n)) ** (2 / (p + 4))
    if shape == "scalar":
        return float(np.sqrt(np.trace(covariance) / p))
    return bandwidth_matrix(covariance if shape == "full" else np.diag(np.diag(covariance)))


def sheather_jones(sample: Sample, notes: list[str]) -> float:
    """The largest root of their equation, with the pilot widths of R's `bw.SJ`."""
    n, spread = sample.size, _spread(sample, 1.349, notes)

    def solve(bins: Histogram) -> tuple[float, float]:
        omega, masses = bins.quadrature(bins.power * n / (n - 1))
        scale = spread / bins.step
        if scale < 1:
            return scale, scale

        def roughness(order: int, pilot: float) -> float:
            """The integral of the squared derivative of this order, from a kernel estimate."""
            return float(masses @ (omega ** (2 * order) * np.exp(-0.5 * (pilot * omega) ** 2)))

        first, second = 1.24 * scale * n ** (-1 / 7), 1.23 * scale * n ** (-1 / 9)
        factor = 1.357 * (roughness(2, first) / roughness(3, second)) ** (1 / 7)

        def excess(h: float) -> float:
            return float(2 * np.sqrt(np.pi) * n * roughness(2, factor * h ** (5 / 7)) * h**5 - 1)

        high = 2 * scale * n**-0.2
        while excess(high) < 0:
            high *= 1.25
        while excess(high / 1.25) > 0:
            high /= 1.25
        h = brentq(excess, high / 1.25, high, xtol=1e-12 * high)
        return h, min(first, factor * h ** (5 / 7)) / 2

    return solve_binned(sample, 16 * spread, solve, notes)


def rule_of_thumb(sample: Sample, error: ErrorLaw, shape: Shape) -> float | Array:
    """h*_Y for a normal f_X with the sample's covariance."""
    fitted = trusted_mixture(np.ones(1), np.zeros((1, sample.dim)), sample.covariance[None])
    return expansion_minimiser(expansion(fitted, error, sample.weights), sample.size, shape)


def _spread(sample: Sample, divisor: float, notes: list[str]) -> float:
    """The standard deviation, or the interquartile range over `divisor` if that is less."""
    sd = float(np.sqrt(sample.covariance.item()))
    low, high = _quartiles(sample)
    if low == high:
        notes.append("the interquartile range of x is zero; fell back to its standard deviation")
        return sd
    return float(min(sd, (high - low) / divisor))


def _quartiles(sample: Sample) -> Array:
    x, levels, n = sample.points[:, 0], np.array([0.25, 0.75]), sample.size
    if sample.weights is None:
        return np.asarray(np.quantile(x, levels))
    # Averaging the quantile function over a window of 1/n is NumPy's rule when weights are equal.
    order = np.argsort(x)
    edges, quartiles = np.r_[0, sample.weights[order].cumsum()] * n, []
    for start in levels * (n - 1):
        shares = np.diff(edges.clip(start, start + 1))
        inside = np.flatnonzero(shares > 1e-9)
        values = x[order[inside]]
        quartiles.append(values[0] + shares[inside] @ (values - values[0]))
    return np.array(quartiles)
