"""Theorem 1 by quadrature: the MISE in one dimension, for errors that have no closed form."""

import numpy as np

from .._inputs.checks import Array
from .._laws.distribution import blocks
from .._laws.normal import ErrorLaw, NormalMixture, add, widen
from .._laws.normal_spectrum import cosine_transform
from .._laws.piecewise import gauss_rule
from .._laws.spectrum import error_spectrum
from .mixtures import Parts

_MAX_PANELS = 100_000


class SpectralRisk:
    def __init__(self, f_x: NormalMixture, error: ErrorLaw, weights: Array | None = None) -> None:
        if not f_x._has_density:
            raise ValueError(
                "f_x has a component of zero variance; with this kind of error, give every "
                "component a positive one"
            )
        self.spectrum = error_spectrum(error, weights)
        f_x = widen(f_x, np.zeros((1, 1)))
        difference = add(f_x, f_x, -1)
        ends = 10 / np.sqrt(difference.covariances.ravel())
        # Each pair of components oscillates at its own rate, until its own envelope has died.
        counts = np.ceil(ends * np.abs(difference.means.ravel()) / 4) + 10
        if counts.max() > _MAX_PANELS:
            raise ValueError(
                "f_x has components over 40,000 standard deviations apart, too far for the "
                "quadrature that this error needs; use a normal mixture for the error"
            )
        edges = np.r_[0, ends.max() * 2.0 ** -np.arange(60), self.spectrum.breaks]
        covered = 0.0
        for pair in np.argsort(ends / counts):
            steps = np.linspace(0, ends[pair], int(counts[pair]))
            edges, covered = np.r_[edges, steps[steps > covered]], max(covered, ends[pair])
        edges = np.unique(edges.clip(0, covered))
        self.omega, masses = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
        masses = masses * cosine_transform(difference, self.omega) / np.pi
        self.bias_masses = masses * self.spectrum.bias_weight(self.omega)
        self.overlap_masses = masses * self.spectrum.variance_weight(self.omega)
        self.finite_at_zero = bool(np.isfinite(self.spectrum.roughness(np.zeros(1))[0]))

    def parts(self, s: Array) -> Parts:
        bias, overlap, overlap_change = np.empty((3, len(s)))
        for rows in blocks(len(s), len(self.omega)):
            loss = np.expm1(-0.5 * s[rows, None] * self.omega**2)
            bias[rows] = loss**2 @ self.bias_masses
            overlap[rows] = (1 + loss) ** 2 @ self.overlap_masses
            overlap_change[rows] = loss * (2 + loss) @ self.overlap_masses
        h = np.sqrt(s)
        lost = self.spectrum.roughness_lost(h) if self.finite_at_zero else np.nan
        return bias, self.spectrum.roughness(h) - overlap, -lost - overlap_change
