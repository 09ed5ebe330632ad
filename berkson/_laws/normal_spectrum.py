"""The spectrum of a normal mixture, and of normal errors that differ between observations."""

import numpy as np

from .._inputs.blocks import blocks
from .._inputs.checks import Array
from .normal import NormalMixture, add, centred_mixture
from .spectrum import Spectrum


def mixture_spectrum(weights: Array, means: Array, variances: Array) -> Spectrum:
    error = NormalMixture(weights, means, variances)
    difference = add(error, error, -1)
    return _NormalSpectrum(difference, difference)


def per_observation_spectrum(variances: Array, weights: Array | None) -> Spectrum:
    shares = np.full(len(variances), 1 / len(variances)) if weights is None else weights
    pooled = _few_variances(variances, shares)
    own = _few_variances(2 * variances, shares**2 / (shares @ shares))
    return _NormalSpectrum(pooled, own, squared=True)


def _few_variances(variances: Array, shares: Array) -> NormalMixture:
    """Merge variances within 1% of each other at their mean, for a relative error near 1e-5."""
    least = np.min(variances, where=variances > 0, initial=np.inf)
    bins = np.where(variances > 0, 1 + 100 * np.log(np.maximum(variances / least, 1)), 0)
    totals, sums = (np.bincount(bins.astype(np.intp), w) for w in (shares, shares * variances))
    used = totals > 0
    return centred_mixture(totals[used].astype(float), sums[used] / totals[used])


def cosine_transform(mixture: NormalMixture, omega: Array) -> Array:
    """The characteristic function of a symmetric mixture in one dimension."""
    flat, result = omega.ravel(), np.empty(omega.size)
    for rows in blocks(omega.size, len(mixture.weights)):
        terms = np.exp(-0.5 * flat[rows, None] ** 2 * mixture.covariances.ravel())
        if mixture.means.any():
            terms *= np.cos(flat[rows, None] * mixture.means.ravel())
        result[rows] = terms @ mixture.weights
    return result.reshape(omega.shape)


class _NormalSpectrum(Spectrum):
    breaks = np.zeros(1)

    def __init__(self, bias: NormalMixture, variance: NormalMixture, squared: bool = False) -> None:
        self._bias, self._variance, self._power = bias, variance, 2 if squared else 1
        self._gaps, self._spreads = variance.means.ravel() ** 2, variance.covariances.ravel()
        self.has_one_scale = not squared and len(bias.weights) == 1
        self.curvature = np.inf
        if self._spreads.all():
            slopes = (1 - self._gaps / self._spreads) / self._spreads
            self.curvature = float(self._heights(self._spreads) * slopes @ variance.weights)

    def _heights(self, variances: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            heights = np.exp(-self._gaps / (2 * variances)) / np.sqrt(2 * np.pi * variances)
        return np.where(variances > 0, heights, np.inf)

    def bias_weight(self, omega: Array) -> Array:
        return cosine_transform(self._bias, omega) ** self._power

    def variance_weight(self, omega: Array) -> Array:
        return cosine_transform(self._variance, omega)

    def roughness(self, h: Array) -> Array:
        return self._heights(self._spreads + 2 * h[..., None] ** 2) @ self._variance.weights

    def roughness_lost(self, h: Array) -> Array:
        ratio = 2 * h[..., None] ** 2 / self._spreads
        change = (self._gaps / self._spreads * ratio / (1 + ratio) - np.log1p(ratio)) / 2
        before, after = self._heights(self._spreads), self._heights(self._spreads * (1 + ratio))
        lost = np.where(change < 1, -before * np.expm1(np.minimum(change, 1)), before - after)
        return np.asarray(lost @ self._variance.weights)
