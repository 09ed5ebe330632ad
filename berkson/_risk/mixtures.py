"""Theorem 3: the MISE in closed form, when X and the error are both normal mixtures.

Let G(T) be the density at zero of Y - Y' + N(0, T), and E(T) that of ε - ε' + N(0, T), where
primes mark independent copies. For a kernel of covariance S,

    squared bias = G(2S) - 2 G(S) + G(0),        n × variance = E(2S) - G(2S).

For small S these differences cancel, so they are formed from logarithms of ratios instead.
"""

from collections.abc import Callable

import numpy as np

from .._inputs.checks import Array
from .._laws.distribution import BLOCK, blocks
from .._laws.normal import LOG_2PI, NormalMixture, add, trusted_mixture, whitening

Parts = tuple[Array, Array, Array]
"""Squared bias, n × variance, and the latter's change since h = 0 (NaN if that is infinite)."""


class Difference:
    """The law of the difference of two independent draws from a mixture."""

    def __init__(self, mixture: NormalMixture, unit: Array) -> None:
        # Pairs (i, j) and (j, i) have the same density at zero.
        count = np.arange(len(mixture.weights))
        i, j = np.nonzero((count[:, None] <= count) & (np.outer(*[mixture.weights] * 2) > 0))
        self.weights = mixture.weights[i] * mixture.weights[j] * (2 - (i == j))
        self.gaps = (mixture.means[i] - mixture.means[j]) / unit
        self.covariances = (mixture.covariances[i] + mixture.covariances[j]) / np.outer(unit, unit)
        self.has_density = mixture._has_density
        if self.has_density:
            self.whiteners, log_peaks = whitening(self.covariances)
            self.whitened_gaps = (self.whiteners @ self.gaps[:, :, None])[:, :, 0]
            self.logs = np.log(self.weights) + log_peaks - (self.whitened_gaps**2).sum(axis=1) / 2

    def along(self, direction: Array) -> Callable[[Array], Parts]:
        """For S = s × direction: G(2S) - 2 G(S) + G(0), G(2S) and G(2S) - G(0), at each s."""
        rates, vectors = np.linalg.eigh(self.whiteners @ direction @ self.whiteners.mT)
        rates = np.maximum(rates, 0).T[:, :, None]
        squares = (self.whitened_gaps[:, None] @ vectors)[:, 0].T[:, :, None] ** 2
        logs = self.logs[:, None]
        start = np.exp(logs)

        def parts(s: Array) -> Parts:
            if len(s) > 1 and len(s) * rates.size > BLOCK:
                pieces = [parts(s[rows]) for rows in blocks(len(s), rates.size)]
                bias, overlap, change = np.hstack(pieces)
                return bias, overlap, change
            t = rates * s
            share, double_share = t / (1 + t), t / (0.5 + t)
            # a = log G(S)/G(0) and b = log G(2S)G(0)/G(S)², for each pair of components.
            a = (squares * share - np.log1p(t)).sum(axis=0) / 2
            b = (np.log1p(t * double_share / 2) - squares * share * double_share).sum(axis=0) / 2
            once, twice = np.exp(logs + a), np.exp(logs + 2 * a + b)
            small = np.maximum(np.abs(a), np.abs(b)) < 1
            u, v = np.expm1(a * small), np.expm1(b * small)
            second = np.where(small, start * (u * u + (1 + u) ** 2 * v), twice - 2 * once + start)
            change = np.where(small, second + 2 * start * u, twice - start)
            return second.sum(axis=0), twice.sum(axis=0), change.sum(axis=0)

        return parts

    def heights(self, added: Array) -> Array:
        """G at each of a stack of matrices; infinite where a covariance stays singular."""
        total = self.covariances + added[:, None]
        sign, log_determinant = np.linalg.slogdet(total)
        exponent = log_determinant + self.gaps.shape[1] * LOG_2PI
        if self.gaps.any():
            total[sign <= 0] = np.eye(self.gaps.shape[1])
            solved = np.linalg.solve(total, self.gaps[None, :, :, None])[..., 0]
            exponent += (solved * self.gaps).sum(axis=-1)
        return np.asarray(np.where(sign > 0, np.exp(-exponent / 2), np.inf) @ self.weights)

    def derivatives(self, added: Array | float) -> tuple[Array, Array, Array]:
        """For each pair: its share of G, u = C⁻¹ gap, and C⁻¹ - u uᵀ, where C includes `added`."""
        whiteners, log_peaks = whitening(self.covariances + added)
        precisions = whiteners.mT @ whiteners
        u = (precisions @ self.gaps[:, :, None])[:, :, 0]
        heights = self.weights * np.exp(log_peaks - (u * self.gaps).sum(axis=1) / 2)
        return heights, u, precisions - u[:, :, None] * u[:, None]

    def gradient(self, added: Array | float) -> Array:
        heights, _, bends = self.derivatives(added)
        return np.asarray(-0.5 * np.einsum("k,kij->ij", heights, bends))


class MixtureRisk:
    """Each axis is measured in `unit`, so that nothing overflows; so are S and the risks."""

    def __init__(self, f_x: NormalMixture, error: NormalMixture) -> None:
        centred = trusted_mixture(f_x.weights, f_x.means - f_x.means[0], f_x.covariances)
        self.f_y = add(centred, error)
        if not self.f_y._has_density:
            raise ValueError(
                "f_x and error both have zero variance in some direction, so Y has no density; "
                "give one of them variance there"
            )
        self.unit = np.sqrt(np.diagonal(self.f_y.covariances, axis1=1, axis2=2).min(axis=0))
        self.signal, self.noise = Difference(self.f_y, self.unit), Difference(error, self.unit)

    def along(self, direction: Array) -> Callable[[Array], Parts]:
        signal = self.signal.along(direction)
        noise = self.noise.along(direction) if self.noise.has_density else None

        def parts(s: Array) -> Parts:
            bias, overlap, overlap_change = signal(s)
            if noise is None:
                roughness = self.noise.heights(2 * s[:, None, None] * direction)
                return bias, roughness - overlap, np.full_like(s, np.nan)
            _, roughness, roughness_change = noise(s)
            return bias, roughness - overlap, roughness_change - overlap_change

        return parts

    def gradient(self, covariance: Array, n: float) -> Array:
        once, twice = self.signal.gradient(covariance), self.signal.gradient(2 * covariance)
        return 2 * (twice - once + (self.noise.gradient(2 * covariance) - twice) / n)
