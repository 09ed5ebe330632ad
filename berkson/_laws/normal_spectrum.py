"""The spectrum of a normal mixture, and of normal errors that differ between observations."""

from functools import cached_property

import numpy as np
from scipy import fft

from .._inputs.checks import Array
from .normal import NormalMixture, add, centred_mixture, trusted_mixture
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


class _NormalSpectrum(Spectrum):
    breaks = np.zeros(1)
    _difference: NormalMixture
    """The law of the difference between two draws of one observation's error."""

    @cached_property
    def _gaps(self) -> Array:
        return self._difference.means.ravel() ** 2

    @cached_property
    def _spreads(self) -> Array:
        return self._difference.covariances.ravel()

    @cached_property
    def curvature(self) -> float:  # type: ignore[override]
        if not self.square_integrable:
            return np.inf
        slopes = (1 - self._gaps / self._spreads) / self._spreads
        return float(self._heights(self._spreads) * slopes @ self._difference.weights)

    def _heights(self, variances: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            heights = np.exp(-self._gaps / (2 * variances)) / np.sqrt(2 * np.pi * variances)
        return np.where(variances > 0, heights, np.inf)

    def roughness(self, h: Array) -> Array:
        return self._heights(self._spreads + 2 * h[..., None] ** 2) @ self._difference.weights

    def roughness_lost(self, h: Array) -> Array:
        ratio = 2 * h[..., None] ** 2 / self._spreads
        change = (self._gaps / self._spreads * ratio / (1 + ratio) - np.log1p(ratio)) / 2
        before, after = self._heights(self._spreads), self._heights(self._spreads * (1 + ratio))
        lost = np.where(change < 1, -before * np.expm1(np.minimum(change, 1)), before - after)
        return np.asarray(lost @ self._difference.weights)


class MixtureSpectrum(_NormalSpectrum):
    """The weights take time linear in the components, which may be thousands of residuals."""

    def __init__(self, error: NormalMixture) -> None:
        used = error.weights > 0
        centred = error.means - error.means[error.weights.argmax()]  # This keeps the phases small.
        self._error = trusted_mixture(error.weights[used], centred[used], error.covariances[used])
        self.has_one_scale = used.sum() == 1
        self.square_integrable = error._has_density

    @cached_property
    def _difference(self) -> NormalMixture:  # type: ignore[override]
        return add(self._error, self._error, -1)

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


class PerObservationSpectrum(_NormalSpectrum):
    has_one_scale = False

    def __init__(self, variances: Array, weights: Array | None) -> None:
        shares = np.full(len(variances), 1 / len(variances)) if weights is None else weights
        self._pooled = _few_variances(variances, shares)
        self._difference = _few_variances(2 * variances, shares**2 / (shares @ shares))

    def bias_weight(self, omega: Array) -> Array:
        return mixture_power(self._pooled, omega)

    def variance_weight(self, omega: Array) -> Array:
        return np.sqrt(mixture_power(self._difference, omega))


def _few_variances(variances: Array, shares: Array) -> NormalMixture:
    """Merge variances within 1% of each other at their mean, for a relative error near 1e-5."""
    least = np.min(variances, where=variances > 0, initial=np.inf)
    bins = np.where(variances > 0, 1 + 100 * np.log(np.maximum(variances / least, 1)), 0)
    totals, sums = (np.bincount(bins.astype(np.intp), w) for w in (shares, shares * variances))
    used = totals > 0
    return centred_mixture(totals[used].astype(float), sums[used] / totals[used])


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
