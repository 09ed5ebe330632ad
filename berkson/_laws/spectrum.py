"""An error law as Theorem 1 sees it, in one dimension: through its characteristic function."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from .._inputs.checks import Array


class Spectrum(ABC):
    """With P = |cf of X|² and K = exp(-h²ω²/2), and integrals over ω > 0,

    MISE(h) = (1/π) ∫ P [bias_weight (1 - K)² - variance_weight K² / n] + roughness(h) / n.

    Both weights are |cf of ε|², unless the error differs between observations.
    """

    square_integrable: bool
    """Whether roughness(0), and with it MISE(0), is finite."""
    has_one_scale: bool = False
    """Whether a single length describes the error, as it does not for a mixture."""
    may_have_corners: bool = False
    """Whether the density may have a jump or a kink, so that the weights fall only as a power."""

    @abstractmethod
    def bias_weight(self, omega: Array) -> Array:
        """At positive frequencies, in increasing order."""

    def variance_weight(self, omega: Array) -> Array:
        return self.bias_weight(omega)

    def on_lattice(self, spacing: float, count: int) -> tuple[Array, Array]:
        """Both weights at the first `count` multiples of `spacing`."""
        omega = spacing * np.arange(1, count + 1, dtype=np.float64)
        return self.bias_weight(omega), self.variance_weight(omega)

    # A normal mixture needs none of the rest, because Theorem 3 gives its risk.

    roughness: Callable[[Array], Array]
    """(1/π) ∫ variance_weight K², at each h."""
    roughness_lost: Callable[[Array], Array]
    """roughness(0) - roughness(h), without cancellation; only if roughness(0) is finite."""
    curvature: float
    """(1/π) ∫ ω² variance_weight, which is the integral of the density's squared slope, or inf."""
    breaks: Array = np.zeros(1)
    """Panels on which the weights are smooth; there may be a smooth tail beyond them."""
