"""Where Y can lie, and how a law is folded back into that range (Chapter 16)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.checks import Array, real_array
from .._laws.error_law import ROUNDING

Curve = Callable[[Array], Array]


class Bounds(NamedTuple):
    low: float = -np.inf
    high: float = np.inf

    def surround(self, y: Array) -> NDArray[np.bool_]:
        """Which values lie strictly inside, and so belong to no point mass."""
        return (self.low < y) & (y < self.high)

    def logarithms(self) -> "Bounds":
        return Bounds(*(np.log(bound) if bound > 0 else -np.inf for bound in self))

    def without_masses(self, y: Array) -> "Bounds":
        """Those at which no measurement lies. The model's overflow is folded back at them."""
        return Bounds(*np.where(np.isin(self, y), Bounds(), self))

    def folded(self, density: Curve, y: Array) -> Array:
        """A density at y, with what lay beyond each bound mirrored in it."""
        return sum((density(2 * b - y) for b in self if np.isfinite(b)), start=density(y))

    def folded_back(self, share: Curve, t: Array) -> Array:
        """What that mirroring adds to the share above t."""
        gained = 1 - share(2 * self.low - t) if np.isfinite(self.low) else np.zeros(len(t))
        return gained - (share(2 * self.high - t) if np.isfinite(self.high) else 0)


def checked_bounds(given: Any, measured: Array) -> tuple[Bounds, Array]:
    """The bounds, and the measurements, with any that differ from one by rounding set to it."""
    if given is None:
        return Bounds(), measured
    if np.shape(ends := np.array(given, dtype=object)) != (2,):
        raise ValueError(f"bounds must be (low, high), such as (0, 100) or (0, None), not {given}")
    filled = [default if end is None else end for end, default in zip(ends, Bounds(), strict=True)]
    low, high = real_array(filled, "bounds", infinite=True).tolist()
    if not low < high:
        raise ValueError(f"bounds is {low, high}; give (low, high), with low less than high")
    for bound in (low, high):
        measured = np.where(np.isclose(measured, bound, rtol=ROUNDING, atol=0), bound, measured)
    if (places := np.flatnonzero((measured < low) | (measured > high))).size:
        raise ValueError(
            f"measured is {measured[places[0]]} at position {places[0]}, outside the bounds "
            f"{low, high}; correct it, widen bounds, or set a non-detect to its detection limit"
        )
    return Bounds(low, high), measured
