"""The spectrum of an error from scipy.stats."""

from functools import lru_cache

import numpy as np

from .._inputs.checks import Array
from .distribution import blocks
from .piecewise import Piecewise, gauss_rule
from .scipy_stats import Law, StandardLaw
from .spectrum import Spectrum

_MAX_WORK = 50_000  # Panels in an octave of |cf|², times panels of the density.


class LawSpectrum(Spectrum):
    has_one_scale = may_have_corners = True

    def __init__(self, law: Law) -> None:
        self._scale = law.scale
        self._table, self._height, self._decay = _tabulate_power(law.standard)
        end = self._table.breaks[-1]
        self.breaks = self._table.breaks / law.scale
        octaves = int(np.ceil(40 / max(self._decay - 1, 0.2)))
        edges = np.r_[self.breaks, self.breaks[-1] * 2.0 ** np.arange(1, max(octaves, 2))]
        self._nodes, weights = (part.ravel() for part in gauss_rule(edges[:-1], edges[1:]))
        self._masses = weights * self.bias_weight(self._nodes) / np.pi
        self.curvature = _squared_slope(law.standard) / law.scale**3
        # A weight that falls like ω^-decay has finite moments only below decay - 1. The margin
        # puts the boundary cases, whose decay is only estimated, on the divergent side.
        if np.isinf(self.curvature) and self._decay > 3.01:
            inside = self._nodes < self.breaks[-1]
            tail = self._height * (end / law.scale) ** 3 / (self._decay - 3) / np.pi
            self.curvature = float(self._masses[inside] @ self._nodes[inside] ** 2 + tail)

    def bias_weight(self, omega: Array) -> Array:
        standard, end = np.abs(omega) * self._scale, self._table.breaks[-1]
        weight = self._height * (np.maximum(standard, end) / end) ** -self._decay
        for rows in blocks(len(omega)):
            inside = standard[rows] < end
            weight[rows][inside] = self._table(standard[rows][inside]).clip(0)
        return np.asarray(weight)

    def roughness(self, h: Array) -> Array:
        values = np.exp(-((h[..., None] * self._nodes) ** 2).clip(0, 700)) @ self._masses
        return np.where((h == 0) & (self._decay <= 1.01), np.inf, values)

    def roughness_lost(self, h: Array) -> Array:
        return np.asarray(-np.expm1(-((h[..., None] * self._nodes) ** 2)) @ self._masses)


@lru_cache(maxsize=32)
def _squared_slope(law: StandardLaw) -> float:
    """Its integral, or inf if the density has a jump or a cusp, which its table cannot follow."""
    step, breaks = 1e-11 * law.spread, law.table.breaks
    below, above = (law.call("pdf", breaks + k * step).clip(0, 1e100) for k in (-1, 1))
    squares = law.table.derivative().squares
    total, narrow = float(squares.sum()), squares[law.table.widths < 1e-8 * law.spread].sum()
    continuous = np.max((above - below) ** 2) / step < 1e-7 * total
    return total if continuous and narrow < 1e-4 * total else np.inf


@lru_cache(maxsize=32)
def _tabulate_power(law: StandardLaw) -> tuple[Piecewise, float, float]:
    """|cf|² octave by octave, and the height and exponent of the power law that continues it."""
    edges = np.r_[0, 4.0 ** np.arange(-15, 1)] / law.spread
    parts = [Piecewise.fit(law.table.power, edges, 1e-9, 1e-14 / law.spread)]

    def extend() -> None:
        end, last = parts[-1].breaks[-1], parts[-1].areas.sum()
        floor = 1e-10 * last + 1e-20 * end
        parts.append(Piecewise.fit(law.table.power, np.r_[end, 2 * end], 1e-8, floor))

    while len(parts) < 40 and len(parts[-1].widths) < 200:
        if len(parts) > 3 and parts[-1].areas.sum() < 1e-15 * parts[-1].breaks[-1]:
            break
        extend()
    height, decay = _power_law(parts)

    # Parseval's identity gives the whole area, unless a pole hides some of it. That exposes
    # detail finer than the table has reached: go on while it is affordable, then match the area.
    total = np.pi * law.table.squares.sum()
    has_pole = law.table.squares[law.table.widths < 1e-12 * law.spread].sum() > 1e-9 * total
    while height and not has_pole:
        end, rest = parts[-1].breaks[-1], total - sum(part.areas.sum() for part in parts)
        miss = abs(height * end / (decay - 1) - rest) / total if decay > 1.01 else 1.0
        if miss < 1e-6 or len(parts[-1].widths) * max(len(law.table.widths), 16) > _MAX_WORK:
            if miss > 1e-9 and rest > 0:
                decay = decay if decay > 1.01 else 2.0
                height = rest * (decay - 1) / end
            break
        extend()
        height, decay = _power_law(parts)

    table = Piecewise(
        np.concatenate([[0], *(part.breaks[1:] for part in parts)]),
        np.concatenate([part.series for part in parts]),
        np.concatenate([part.errors for part in parts]),
    )
    return table, height, decay


def _power_law(octaves: list[Piecewise]) -> tuple[float, float]:
    """Its height at the end of the last octave, and the exponent of its decay."""

    def smooth_mean(part: Piecewise, decay: float) -> float:
        """The mean over an octave, through a window that averages oscillations away."""
        edges = np.union1d(part.breaks, np.linspace(part.breaks[0], part.breaks[-1], 9))
        nodes, weights = gauss_rule(edges[:-1], edges[1:])
        weights *= np.sin(np.pi * nodes / edges[0]) ** 4
        shape = (nodes / edges[-1]) ** -decay
        return max(float(np.sum(weights * part(nodes)) / np.sum(weights * shape)), 1e-300)

    if smooth_mean(octaves[-1], 0) < 1e-20:  # Nothing is left but rounding.
        return 0.0, 50.0
    decay = float(np.log2(smooth_mean(octaves[-2], 0) / smooth_mean(octaves[-1], 0)))
    return smooth_mean(octaves[-1], decay), decay
