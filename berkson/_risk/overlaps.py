"""The overlaps that Theorem 3 adds up: their derivatives, and differences that do not cancel."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._inputs import blocks
from .._inputs.checks import Array
from .._laws import NormalMixture
from .._laws.distribution import LOG_2PI, whitening


class Differences(NamedTuple):
    """What Theorem 3 needs of an overlap G, at each of several S."""

    at_2S: Array  # G(2S)
    change: Array  # G(2S) - G(0)
    second_difference: Array  # G(2S) - 2 G(S) + G(0)


class Overlap:
    """G(T) = Σⱼₖ αⱼ αₖ φ_{T + Σⱼ + Σₖ}(μⱼ - μₖ) for a mixture, with each axis measured in `unit`.

    Each term is Chapter 6, equation (6.1), for one pair of components.
    """

    def __init__(self, mixture: NormalMixture, unit: Array) -> None:
        alpha, index = mixture.weights, np.arange(len(mixture.weights))
        j, k = ((index[:, None] <= index) & (alpha[:, None] * alpha > 0)).nonzero()
        self.weights = alpha[j] * alpha[k] * (2 - (j == k))  # (k, j) equals (j, k).
        self.gaps = (mixture.means[j] - mixture.means[k]) / unit
        self.covariances = (mixture.covariances[j] + mixture.covariances[k]) / unit / unit[:, None]
        self.finite_at_zero = mixture._has_density
        if self.finite_at_zero:
            self.whiteners, log_peaks = whitening(self.covariances)
            self.z = (self.whiteners @ self.gaps[:, :, None])[:, :, 0]
            log_terms = np.log(self.weights) + log_peaks - (self.z**2).sum(axis=1) / 2
            self.log_terms = log_terms[:, None]

    def at(self, T: Array) -> float:
        return float(self._terms(T)[0].sum())

    def gradient(self, T: Array) -> Array:
        terms, _, bends = self._terms(T)
        return -0.5 * np.einsum("k,kij->ij", terms, bends)

    def hessian(self, T: Array) -> Array:
        """A normal density's second derivatives in T are a quarter of its fourth in the gap."""
        terms, pulls, bends = self._terms(T)
        outer = pulls[:, :, None] * pulls[:, None]
        products = np.tensordot(terms[:, None, None] * bends, bends, (0, 0))
        pairings = products + products.transpose(0, 2, 1, 3) + products.transpose(0, 2, 3, 1)
        excess = np.tensordot(terms[:, None, None] * outer, outer, (0, 0))
        return (pairings - 2 * excess) / 4

    def _terms(self, T: Array) -> tuple[Array, Array, Array]:
        """For each pair, with C = T + Σⱼ + Σₖ: its term, pull = C⁻¹ gap, and C⁻¹ - pull pullᵀ."""
        whiteners, log_peaks = whitening(self.covariances + T)
        precisions = whiteners.mT @ whiteners
        pulls = (precisions @ self.gaps[:, :, None])[:, :, 0]
        terms = self.weights * np.exp(log_peaks - (pulls * self.gaps).sum(axis=1) / 2)
        return terms, pulls, precisions - pulls[:, :, None] * pulls[:, None]

    def along(self, direction: Array) -> Callable[[Array], Differences]:
        """A function from bandwidths h to the differences at S = h² × direction."""
        if not self.finite_at_zero:
            return partial(self._without_differences, direction)
        # In axes that make both Σⱼ + Σₖ and S diagonal, a term is a product over the axes.
        rates, axes = np.linalg.eigh(self.whiteners @ direction @ self.whiteners.mT)
        z = (self.z[:, None] @ axes)[:, 0]
        return partial(self._differences, np.maximum(rates, 0).T[..., None], z.T[..., None] ** 2)

    def _differences(self, rates: Array, z_squared: Array, h: Array) -> Differences:
        pieces = [
            stable_differences(self.log_terms, *_log_ratios(rates * h[rows] ** 2, z_squared))
            for rows in blocks(len(h), rates.size)
        ]
        return pieces[0] if len(pieces) == 1 else Differences(*np.hstack(pieces))

    def _without_differences(self, direction: Array, h: Array) -> Differences:
        """If G(0) is infinite, only G(2S) has a value. It is infinite too where S does not help."""
        p = len(direction)
        at_2S, undefined = np.full((2, len(h)), np.nan)
        for rows in blocks(len(h), self.covariances.size):
            total = self.covariances + 2 * h[rows, None, None, None] ** 2 * direction
            sign, log_determinant = np.linalg.slogdet(total)
            exponent = log_determinant + p * LOG_2PI
            if self.gaps.any():
                total[sign <= 0] = np.eye(p)
                pulls = np.linalg.solve(total, self.gaps[None, :, :, None])[..., 0]
                exponent += (pulls * self.gaps).sum(axis=-1)
            at_2S[rows] = np.where(sign > 0, np.exp(-exponent / 2), np.inf) @ self.weights
        return Differences(at_2S, undefined, undefined)


def _log_ratios(t: Array, z_squared: Array) -> tuple[Array, Array]:
    """u = log G(S)/G(0) and v = log G(2S) G(0)/G(S)², for each pair of components and each S.

    On each axis, t is the kernel's variance over the pair's, and z the gap in standard deviations.
    """
    once, twice = t / (1 + t), t / (0.5 + t)
    u = (z_squared * once - np.log1p(t)) / 2
    v = (np.log1p(t * twice / 2) - z_squared * once * twice) / 2
    return u.sum(axis=0), v.sum(axis=0)


def stable_differences(log_G_0: Array, u: Array, v: Array) -> Differences:
    """Chapter 6, equation (6.6), summed over the pairs of components (the rows)."""
    G_0, G_1, G_2 = np.exp(log_G_0), np.exp(log_G_0 + u), np.exp(log_G_0 + 2 * u + v)
    # Where u or v is large nothing cancels, and their exponentials could overflow.
    small = np.maximum(np.abs(u), np.abs(v)) < 1
    expm1_u, expm1_v = np.expm1(u * small), np.expm1(v * small)
    stable = G_0 * (expm1_u**2 + (1 + expm1_u) ** 2 * expm1_v)
    second = np.where(small, stable, G_2 - 2 * G_1 + G_0)
    change = np.where(small, stable + 2 * G_0 * expm1_u, G_2 - G_0)
    return Differences(G_2.sum(axis=0), change.sum(axis=0), second.sum(axis=0))
