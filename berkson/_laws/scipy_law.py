"""The one numerical path for every error law from scipy.stats, alone or blurred by a normal."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from .._inputs.blocks import Rows, blocks
from .._inputs.checks import Array
from .base import Kind
from .error_law import ErrorLaw, Profile
from .normal_density import BULK
from .piecewise import Piecewise, gauss_rule
from .scipy_blurring import blurred_log_tail, blurred_table
from .scipy_spectrum import ScipySpectrum
from .scipy_standard import LOG_UNDERFLOW, StandardLaw
from .spectrum import Spectrum

_FAINT = 1e-8  # Below this share of its height, the table has too few digits for a logarithm.
_LEAST_TAIL = 1e-12  # The table leaves out about 1e-17 of the mass, so this has five digits.
_MANY = 1000  # For this many points in a tail, a table of the logarithm is the quicker,
_LOG_TOLERANCE = 1e-6  # and it is fitted to a tenth of the accuracy promised.
_LEFT_OUT = 1e-6  # Of each tail, by a default grid,
_WIDEST_BULK = 30  # which stops at this many interquartile ranges, or it would miss the peak.
_WIDEST_REACH = 50  # In interquartile ranges: the same cut for a heavy tail's reach.


class ScipyLaw(ErrorLaw):
    """loc + scale * (a standard law), plus a centred normal with standard deviation `blur`."""

    dim = 1

    def __init__(self, standard: StandardLaw, loc: float, scale: float, blur: float = 0) -> None:
        self.standard, self.loc, self.scale, self.blur = standard, loc, scale, blur
        self._seal()

    @cached_property
    def table(self) -> Piecewise:
        """The density, blur included, in standard units."""
        if not self.blur:
            return self.standard.table
        return blurred_table(self.standard, self.blur / self.scale)

    def _evaluate(self, kind: Kind, points: Array) -> Array:
        result = np.empty(len(points))
        for rows in blocks(len(points)):
            result[rows] = self._standardised(kind, (points[rows, 0] - self.loc) / self.scale)
        if kind == "logpdf":
            return np.asarray(result - np.log(self.scale))
        return result / self.scale if kind == "pdf" else result

    def _standardised(self, kind: Kind, z: Array) -> Array:
        if not self.blur:
            return self.standard.logpdf(z) if kind == "logpdf" else self.standard.call(kind, z)
        if kind in ("cdf", "sf"):
            return self.table.integral(z, upward=kind == "cdf").clip(0, 1)
        density = self.table(z).clip(0)
        if kind == "pdf":
            return density
        far = density * self._width / self.scale < _FAINT
        logs = np.log(np.where(far, 1, density))
        for tail in (far & (z < self.standard.median), far & (z >= self.standard.median)):
            logs[tail] = self._log_tail(z[tail])
        return logs

    def _log_tail(self, z: Array) -> Array:
        integrate = partial(blurred_log_tail, self.standard, sd=self.blur / self.scale)
        if len(z) < _MANY or z.min() == z.max():
            return integrate(z)
        breaks = np.unique(np.quantile(z, np.linspace(0, 1, 9)))
        return Piecewise.fit(integrate, breaks, relative=_LOG_TOLERANCE)(z)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        draws = self.standard.frozen.rvs(size=(count, 1), random_state=rng)
        return np.asarray(self.loc + self.scale * draws + rng.normal(0, self.blur, (count, 1)))

    def _bulk(self) -> tuple[Array, Array]:
        law = self.standard
        z = law.median + law.spread * np.linspace(-_WIDEST_BULK, _WIDEST_BULK, 1201)
        cdf = law.table.integral(z, upward=True)
        first, last = np.searchsorted(cdf, [_LEFT_OUT, 1 - _LEFT_OUT])
        ends = z[[max(first - 1, 0), min(last, len(z) - 1)]].clip(*law.frozen.support())
        low, high = self.loc + self.scale * ends[:, None]
        return low - BULK * self.blur, high + BULK * self.blur

    def _support(self) -> tuple[float, float]:
        low, high = super()._support() if self.blur else self.standard.frozen.support()
        return self.loc + self.scale * low, self.loc + self.scale * high

    def _least_trusted(self, kind: Kind) -> float:
        if kind == "logpdf":
            exact = self.standard.logpdf_is_exact
            return -np.inf if exact else float(LOG_UNDERFLOW - np.log(self.scale))
        return _LEAST_TAIL if self.blur else 0

    @property
    def _has_density(self) -> bool:
        return True

    @cached_property
    def _peak(self) -> float:
        breaks = self.table.breaks
        z = np.r_[breaks, gauss_rule(breaks[:-1], breaks[1:])[0].ravel()]
        return float(self._standardised("pdf", z).max() / self.scale)

    @property
    def _reach(self) -> float:
        low, high = self.standard.frozen.ppf([0.001, 0.999])
        return float(self.scale * min(2 * (high - low), _WIDEST_REACH * self.standard.spread))

    @property
    def _width(self) -> float:
        return self.scale * self.standard.spread + self.blur

    def _blurred(self, covariance: Array) -> "ScipyLaw":
        blur = float(np.sqrt(self.blur**2 + covariance.item()))
        return ScipyLaw(self.standard, self.loc, self.scale, blur)

    def _spectrum(self, weights: Array | None = None) -> Spectrum:
        return ScipySpectrum(self.standard, self.scale)

    @property
    def _term_cost(self) -> float:
        return 1

    def _profiles(self, kind: Kind, masses: Array) -> Iterator[tuple[Profile, Rows, Array]]:
        def function(z: Array) -> Array:
            return self._evaluate(kind, z[:, None])

        def smoothness(low: float, high: float) -> float:
            ends = ((end - self.loc) / self.scale for end in (low, high))
            return max(self.blur, self.scale * self.table.smoothness(*ends))

        low, high = self.loc + self.scale * self.table.breaks[[0, -1]]
        yield Profile(function, (low, high), smoothness), slice(None), masses

    def _resolution(self) -> Array:
        return np.array([self.blur])

    def _landmarks(self, x: Array) -> Array:
        corners = x[:0] if self.blur else x + self.loc + self.scale * self.table.corners
        # Rounding to a lattice lets neighbours share their breaks.
        centres = np.unique(np.round(x / self._width))
        offsets = np.round((self.loc + self.scale * self.table.breaks) / self._width)
        cells = np.add.outer(centres, np.unique(np.add.outer(offsets, [-1, 0, 1])))
        return np.concatenate([corners.ravel(), self._width * np.unique(cells)])
