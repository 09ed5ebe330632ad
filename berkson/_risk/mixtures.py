"""Theorem 3: the MISE in closed form, when X and the error are both normal mixtures.

Write G(T) for the overlap of f_Y with itself blurred by N(0, T), so that αᵀΩₐα = G(aS). Write E(T)
for the same overlap of the error; for a normal error, E(2S) is the theorem's φ_{2S + 2Σ_ε}(0).
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._inputs.checks import Array
from .._laws import NormalMixture
from .._laws.normal import add, trusted_mixture
from .fourier import Expansion, Parts
from .overlaps import Differences, Overlap


def theorem_3(
    overlap_of_y: Callable[[Array], Differences],
    overlap_of_error: Callable[[Array], Differences],
    h: Array,
) -> Parts:
    """Chapter 6, equation (6.4)."""
    G, E = overlap_of_y(h), overlap_of_error(h)
    squared_bias = G.second_difference  # αᵀ(Ω₂ - 2Ω₁ + Ω₀)α
    variance = E.at_2S - G.at_2S  # φ_{2S + 2Σ_ε}(0) - αᵀΩ₂α
    return Parts(squared_bias, variance, E.change - G.change)


class MixtureRisk:
    """The exact risk for a normal-mixture error, in any dimension."""

    def __init__(self, f_x: NormalMixture, error: NormalMixture) -> None:
        # A distant origin would round away the error's means.
        centred = trusted_mixture(f_x.weights, f_x.means - f_x.means[0], f_x.covariances)
        self.f_y = add(centred, error)
        if not self.f_y._has_density:
            raise ValueError(
                "f_x and error both have zero variance in some direction, so Y has no density; "
                "give one of them variance there"
            )
        self.unit = np.sqrt(np.diagonal(self.f_y.covariances, axis1=1, axis2=2).min(axis=0))
        self.G, self.E = Overlap(self.f_y, self.unit), Overlap(error, self.unit)

    def along(self, direction: Array) -> Callable[[Array], Parts]:
        """A function from bandwidths h to the parts at S = h² × direction."""
        return partial(theorem_3, self.G.along(direction), self.E.along(direction))

    def with_gradient(self, S: Array, n: float, relative: bool) -> tuple[float, Array]:
        """`Parts.mise` at one S, and its gradient, from Chapter 6, equation (6.3)."""
        G, E = self.G, self.E
        gradient = 2 * (E.gradient(2 * S) / n + (1 - 1 / n) * G.gradient(2 * S) - G.gradient(S))
        return self.along(S)(np.ones(1)).mise(n, relative).item(), gradient

    def expansion(self) -> Expansion:
        """The Taylor coefficients of `theorem_3` at S = 0."""
        G, E, zero = self.G, self.E, np.zeros((self.f_y.dim, self.f_y.dim))
        V_0 = E.at(zero) - G.at(zero)
        u = 2 * (G.gradient(zero) - E.gradient(zero))
        return Expansion(V_0, u, G.hessian(zero), self.unit)
