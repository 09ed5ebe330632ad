"""Slow, plain computations that share no code with the package."""

import numpy as np
from scipy import integrate, stats

import berkson as bk


def inside(truth, result):
    return (result.lower <= truth) & (truth <= result.upper)


def hidden(y, pairs):
    return np.where(np.arange(len(y)) < pairs, y, np.nan)


def random_mixture(rng, components, dim):
    factors = rng.normal(size=(components, dim, dim)) * 0.5
    covariances = factors @ factors.mT + 0.1 * np.eye(dim)
    means = rng.normal(size=(components, dim)) * 1.5
    return bk.NormalMixture(rng.dirichlet(np.full(components, 3)), means, covariances)


def normal_sum(x, y, covariance, weights=None):
    """The mean over x of the normal density at y - x, one point at a time."""
    law = stats.multivariate_normal(np.zeros(len(covariance)), covariance)
    x = np.reshape(x, (len(x), -1))
    return np.array([np.average(np.atleast_1d(law.pdf(point - x)), weights=weights) for point in y])


def line_sum(function, x, y, weights=None):
    return np.array([np.average(function(point - x), weights=weights) for point in y])


def blurred(law, sd, z, kind="pdf", corners=()):
    """A scipy law plus a centred normal, by adaptive quadrature."""
    low, high = np.clip([z - 10 * sd, z + 10 * sd], *law.support())
    below = law.cdf(low) if kind == "cdf" else 0
    if low == high:  # SciPy 1.15 evaluates the integrand even here, where it may have a pole.
        return below
    inside = [corner for corner in corners if low < corner < high]
    normal = getattr(stats.norm(scale=sd), kind)
    value, _ = integrate.quad(
        lambda t: law.pdf(t) * normal(z - t), low, high, points=inside or None, epsabs=1e-11
    )
    return below + value


def characteristic_power(mixture, omega):
    """|cf|² at frequencies given as rows."""
    exponents = np.einsum("wi,kij,wj->wk", omega, mixture.covariances, omega)
    return np.abs(np.exp(1j * omega @ mixture.means.T - exponents / 2) @ mixture.weights) ** 2


def frequency_grid(dim, reach, size):
    axis = np.linspace(-reach, reach, size)
    omega = np.stack(np.meshgrid(*[axis] * dim), axis=-1).reshape(-1, dim)
    return omega, ((axis[1] - axis[0]) / (2 * np.pi)) ** dim


def theorem_1(f_x, error_power, n, covariance, omega, cell):
    """Squared bias and variance, by the trapezoid rule on an even grid of frequencies."""
    power = characteristic_power(f_x, omega)
    kernel = np.exp(-np.einsum("wi,ij,wj->w", omega, covariance, omega) / 2)
    bias = np.sum((1 - kernel) ** 2 * error_power * power)
    return bias * cell, np.sum(kernel**2 * error_power * (1 - power)) * cell / n


def assert_close_to_peak(actual, expected, tolerance):
    assert np.max(np.abs(actual - expected)) <= tolerance * np.max(expected)
