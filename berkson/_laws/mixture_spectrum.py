"""The spectrum of a normal mixture, which may have a component for each of many residuals."""

import numpy as np
from scipy import fft

from .._inputs.checks import Array
from .normal import NormalMixture, trusted_mixture
from .spectrum import Spectrum

_ALIVE = 8  # At this many times 1/sd, a normal characteristic function is 1e-14.
_TAYLOR_TERMS = 18  # The first one left out is at most (π/2)¹⁸/18!, or 5e-13.
_FEW_COMPONENTS = 8  # Up to here, the plain sum is quicker than that many transforms.


def mixture_power(mixture: NormalMixture, omega: Array) -> Array:
    """|Σ α_j exp(iωμ_j - σ_j²ω²/2)|² at increasing ω. A term is followed until it has died."""
    cf = np.zeros(len(omega), dtype=complex)
    means, variances = mixture.means.ravel(), mixture.covariances.ravel()
    with np.errstate(divide="ignore"):
        ends = np.searchsorted(omega, _ALIVE / np.sqrt(variances))
    for alpha, mu, variance, end in zip(mixture.weights, means, variances, ends, strict=True):
        term = alpha * np.exp(-variance / 2 * omega[:end] ** 2)
        cf[:end] += term * np.exp(1j * mu * omega[:end]) if mu else term
    return np.abs(cf) ** 2


class MixtureSpectrum(Spectrum):
    def __init__(self, error: NormalMixture) -> None:
        used = error.weights > 0
        centred = error.means - error.means[error.weights.argmax()]  # This keeps the phases small.
        self._error = trusted_mixture(error.weights[used], centred[used], error.covariances[used])
        self.has_one_scale = used.sum() == 1
        self.square_integrable = error._has_density

    def bias_weight(self, omega: Array) -> Array:
        return mixture_power(self._error, omega)

    def on_lattice(self, spacing: float, count: int) -> tuple[Array, Array]:
        error, omega = self._error, spacing * np.arange(1, count + 1, dtype=np.float64)
        if len(error.weights) <= _FEW_COMPONENTS or np.ptp(error.covariances) > 0:
            power = mixture_power(error, omega)
        else:
            power = _power_of_atoms(error.means.ravel(), error.weights, spacing, count)
            power *= np.exp(-error.covariances.max() * omega**2)
        return power, power


def _power_of_atoms(atoms: Array, weights: Array, spacing: float, count: int) -> Array:
    """|Σ w exp(iωx)|² at multiples of `spacing`, to rounding, by fast Fourier transforms.

    Each atom moves to the nearest point of a lattice, and a Taylor series moves it back.
    """
    size = fft.next_fast_len(2 * count, real=True)
    angle = 2 * np.pi / size
    position = atoms * spacing / angle
    nearest = np.round(position)
    cells, offsets = (nearest % size).astype(np.intp), position - nearest
    minus_i_omega = -1j * angle * np.arange(1, count + 1)
    cf, factor = np.zeros(count, dtype=complex), np.ones(count, dtype=complex)
    for order in range(1, _TAYLOR_TERMS + 1):
        cf += factor * fft.rfft(np.bincount(cells, weights, size))[1 : count + 1]
        factor *= minus_i_omega / order
        weights = weights * offsets
    return np.abs(cf) ** 2
