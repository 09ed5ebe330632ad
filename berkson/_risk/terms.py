"""What Theorems 1 and 3 both deliver, so that other code need not know which one it holds."""

from typing import NamedTuple

from .._inputs.checks import Array


class Parts(NamedTuple):
    """The two integrals of the MISE for one observation, at each of several bandwidths."""

    squared_bias: Array
    variance: Array
    variance_change: Array
    """Since h = 0; NaN if the variance is infinite there."""

    def mise(self, n: float, relative: bool = False) -> Array:
        """MISE(h), or if `relative` MISE(h) - MISE(0), which keeps its digits when h is small."""
        return self.squared_bias + (self.variance_change if relative else self.variance) / n


class Expansion(NamedTuple):
    """The constants of Theorem 2 as Chapter 9 names them, over (2π)ᵖ and measured in `unit`."""

    V_0: float  # ∫ dν
    u: Array  # ∫ ωᵢ ωⱼ dν, which on the line is V
    M: Array  # ∫ ωᵢ ωⱼ ωₖ ωₗ dμ / 4, which on the line is B
    unit: Array
