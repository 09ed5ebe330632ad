"""An error law as Theorem 1 sees it, in one dimension: through its characteristic function."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._inputs.checks import Array


class Spectrum(ABC):
    """With P = |cf of X|² and K = exp(-h²ω²/2), and integrals over ω > 0,

    MISE(h) = (1/π) ∫ P [bias_weight (1 - K)² - variance_weight K² / n] + roughness(h) / n.

    Both weights are |cf of ε|², unless the error differs between observations.
    """

    breaks: Array
    """Panels on which the weights are smooth; there may be a smooth tail beyond them."""
    curvature: float
    """(1/π) ∫ ω² variance_weight, which is the integral of the density's squared slope, or inf."""
    has_one_scale: bool
    """Whether a single length describes the error, as it does not for a mixture."""
    may_have_corners: bool = False
    """Whether the density may have a jump or a kink, so that the weights fall only as a power."""

    @cached_property
    def square_integrable(self) -> bool:
        """Whether roughness(0), and with it MISE(0), is finite."""
        return bool(np.isfinite(self.roughness(np.zeros(1))[0]))

    @abstractmethod
    def bias_weight(self, omega: Array) -> Array:
        """At positive frequencies, in increasing order."""

    def variance_weight(self, omega: Array) -> Array:
        return self.bias_weight(omega)

    def on_lattice(self, spacing: float, count: int) -> tuple[Array, Array]:
        """Both weights at the first `count` multiples of `spacing`."""
        omega = spacing * np.arange(1, count + 1, dtype=np.float64)
        return self.bias_weight(omega), self.variance_weight(omega)

    @abstractmethod
    def roughness(self, h: Array) -> Array:
        """(1/π) ∫ variance_weight K². It may be infinite at h = 0."""

    @abstractmethod
    def roughness_lost(self, h: Array) -> Array:
        """roughness(0) - roughness(h), without cancellation; only if roughness(0) is finite."""
