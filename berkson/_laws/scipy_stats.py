"""The one numerical path for every error law from scipy.stats, alone or blurred by a normal."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.checks import Array, real_array
from .distribution import Distribution, Kind, Profile, blocks, log_sum_exp
from .error_law import ErrorLaw
from .piecewise import Piecewise, gauss_rule

if TYPE_CHECKING:
    from .spectrum import Spectrum

_WINDOW = np.linspace(-9, 9, 10)  # Panel edges that cover a standard normal density.


@dataclass(frozen=True, eq=False)
class StandardLaw:
    """A frozen scipy.stats law at loc 0 and scale 1, so that no step depends on units."""

    frozen: Any

    @cached_property
    def quartiles(self) -> Array:
        return np.asarray(self.frozen.ppf([0.25, 0.5, 0.75]))

    @property
    def spread(self) -> float:
        return float(self.quartiles[2] - self.quartiles[0])

    def call(self, kind: Kind, z: Array) -> Array:
        with np.errstate(all="ignore"):
            values = getattr(self.frozen, kind)(z)
        # Some of SciPy's formulas give infinity times zero far in a tail.
        limits: dict[Kind, Any] = {"logpdf": -np.inf, "pdf": 0, "cdf": z > 0, "sf": z < 0}
        return np.asarray(np.where(np.isnan(values), limits[kind], values))

    @cached_property
    def table(self) -> Piecewise:
        # Halving would find a histogram's edges too, but at the cost of fifty panels each.
        known = np.r_[self.quartiles, getattr(self.frozen.dist, "_hbins", [])]
        breaks = np.unique(np.r_[self._tail_breaks(-1), known, self._tail_breaks(1)])
        table = Piecewise.fit(lambda z: self.call("pdf", z).clip(0, 1e200), breaks)
        # No polynomial follows a pole, so a panel that touches one holds its mass evenly.
        poles = np.flatnonzero(table.errors > 1e-3 * np.abs(table.series[:, 0]))
        poles = poles[table.errors[poles] * table.widths[poles] > 1e-15]
        masses = np.diff(self.call("cdf", table.breaks[np.c_[poles, poles + 1]]))
        table.series[poles] = 0
        table.series[poles, :1] = masses / table.widths[poles, None]
        if not abs(table.areas.sum() - 1) < 1e-7:
            raise ValueError(
                f"error has a density too irregular to integrate (its area came to "
                f"{table.areas.sum():.8g}); approximate it by a NormalMixture"
            )
        return table

    def _tail_breaks(self, side: int) -> list[float]:
        end = float(self.frozen.support()[side > 0])
        breaks: list[float] = []
        for distance in self.spread * 2.0 ** np.arange(300):
            point = self.quartiles[1] + side * distance
            if side * (point + side * distance / 8) >= side * end:
                return [*breaks, end]
            breaks.append(point)
            faint = self.call("pdf", point) * distance < 1e-17
            if faint and self.call("sf" if side > 0 else "cdf", point) < 1e-8:
                break
        return breaks

    def logpdf(self, z: Array) -> Array:
        """Where SciPy's own logarithm underflows in an endless tail, continue it in a line."""
        values = self.call("logpdf", z)
        for side, end in zip((-1, 1), self.frozen.support(), strict=True):
            lost = (values < -700) & (side * (z - self.quartiles[1]) > 0)
            if np.isinf(end) and lost.any():
                probes = self.quartiles[1] + side * self.spread * 1.5 ** np.arange(-4.0, 200)
                logs = self.call("logpdf", probes)
                a, b = np.flatnonzero(logs > -700)[-2:]
                slope = (logs[b] - logs[a]) / (probes[b] - probes[a])
                lost &= np.isinf(values) & (side * (z - probes[b]) > 0)
                values[lost] = logs[b] + slope * (z[lost] - probes[b])
        return values

    def blurred(self, sd: float) -> Piecewise:
        """The density of this law plus a centred normal."""
        table = self.table
        marks = np.r_[table.breaks[[0, -1]], table.corners, self.quartiles[1]]
        breaks = np.r_[table.breaks, np.add.outer(marks, sd * _WINDOW).ravel()]
        # Blurring leaves no detail finer than sd, so one break in each such length is enough.
        breaks = breaks[np.unique(np.floor(breaks / sd), return_index=True)[1]]
        return Piecewise.fit(lambda y: self._window_mean(y, sd), breaks, relative=1e-10)

    def _window_mean(self, y: Array, sd: float) -> Array:
        result = self.table(y)
        for rows in blocks(len(y), len(self.table.breaks) * 4):
            window = y[rows, None] + sd * _WINDOW
            edges = np.sort(np.c_[window, self.table.breaks.clip(window[:, :1], window[:, -1:])])
            row, column = np.nonzero(np.diff(edges))
            nodes, weights = gauss_rule(edges[row, column], edges[row, column + 1])
            weights *= np.exp(-0.5 * ((nodes - y[rows][row, None]) / sd) ** 2)
            # Dividing by the rule's own total cancels the rounding of a very narrow window.
            total = np.bincount(row, weights.sum(axis=1), len(window))
            mass = np.bincount(row, (weights * self.table(nodes)).sum(axis=1), len(window))
            np.divide(mass, total, out=result[rows], where=total > 0)
        return result

    def blurred_log_tail(self, y: Array, sd: float) -> Array:
        """The log of a blurred density too small to tabulate: integrate around the summit."""

        def log_integrand(t: Array) -> Array:
            return self.logpdf(t) - 0.5 * ((t - y[:, None]) / sd) ** 2

        ends = self.frozen.support()
        centre, nearest = np.full_like(y, self.quartiles[1]), y.clip(*ends)
        for _ in range(14):
            trials = np.linspace(centre, nearest, 9, axis=1)
            best, row = log_integrand(trials).argmax(axis=1), np.arange(len(y))
            summit = trials[row, best]
            centre, nearest = trials[row, (best - 1).clip(0)], trials[row, (best + 1).clip(0, 8)]
        steps = sd * 3.0 ** np.arange(-10, 4)
        edges = (summit[:, None] + np.r_[-steps[::-1], 0, steps]).clip(*ends)
        nodes, weights = (a.reshape(len(y), -1) for a in gauss_rule(edges[:, :-1], edges[:, 1:]))
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = np.where(weights > 0, log_integrand(nodes) + np.log(weights), -np.inf)
        logs = log_sum_exp(terms) - np.log(sd * np.sqrt(2 * np.pi))
        return np.where(weights.any(axis=1), logs, self.logpdf(y))


class Law(Distribution, ErrorLaw):
    """loc + scale * (a standard law), plus a centred normal with standard deviation `blur`."""

    dim = 1

    def __init__(self, standard: StandardLaw, loc: float, scale: float, blur: float = 0) -> None:
        self.standard, self.loc, self.scale, self.blur = standard, loc, scale, blur
        self._seal()

    @classmethod
    def from_scipy(cls, frozen: Any) -> "Law":
        from scipy import stats

        family: Any = frozen.dist
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        values = [real_array(given[name], f"the error's {name}") for name in names]
        if any(value.ndim for value in values):
            raise ValueError(
                "error has array parameters, but a scipy.stats error is one law in one "
                "dimension; see Normal(cov=...) and NormalPerObservation"
            )
        if np.isnan(frozen.support()).any():
            raise ValueError(f"error has parameters that {family.name} does not allow: {given}")
        if family.name == "vonmises":
            raise ValueError("error is a law on the circle; use scipy.stats.vonmises_line")
        *shapes, loc, scale = map(float, values)
        name = family.name
        if type(getattr(stats, name, None)) is type(family):
            return cls(_named_law(name, *shapes), loc, scale)
        return cls(StandardLaw(family(*shapes)), loc, scale)

    @property
    def _has_density(self) -> bool:
        return True

    @property
    def _reach(self) -> float:
        low, high = self.standard.frozen.ppf([0.001, 0.999])
        return float(self.scale * min(2 * (high - low), 50 * self.standard.spread))

    def _blurred(self, covariance: Array) -> "Law":
        return self.blurred(covariance.item())

    def _spectrum(self, weights: Array | None = None) -> "Spectrum":
        from .scipy_spectrum import LawSpectrum

        return LawSpectrum(self)

    def blurred(self, variance: float, shift: float = 0) -> "Law":
        blur = float(np.sqrt(self.blur**2 + variance))
        return Law(self.standard, self.loc + shift, self.scale, blur)

    @cached_property
    def table(self) -> Piecewise:
        return self.standard.blurred(self.blur / self.scale) if self.blur else self.standard.table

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
        far = density * (self.standard.spread + self.blur / self.scale) < 1e-8
        logs = np.log(np.where(far, 1, density))
        for side in (
            far & (z < self.standard.quartiles[1]),
            far & (z >= self.standard.quartiles[1]),
        ):
            if side.any():
                logs[side] = self._log_tail(z[side])
        return logs

    def _log_tail(self, z: Array) -> Array:
        def integrate(y: Array) -> Array:
            sd = self.blur / self.scale
            parts = [self.standard.blurred_log_tail(y[rows], sd) for rows in blocks(len(y), 256)]
            return np.concatenate(parts)

        if len(z) < 1000 or z.min() == z.max():
            return integrate(z)
        breaks = np.unique(np.quantile(z, np.linspace(0, 1, 9)))
        return Piecewise.fit(integrate, breaks, relative=1e-6)(z)

    def profile(self, kind: Kind) -> Profile:
        def smoothness(low: float, high: float) -> float:
            ends = ((end - self.loc) / self.scale for end in (low, high))
            return max(self.blur, self.scale * self.table.smoothness(*ends))

        def function(z: Array) -> Array:
            return self._evaluate(kind, z.reshape(-1, 1)).reshape(z.shape)

        low, high = self.loc + self.scale * self.table.breaks[[0, -1]]
        return Profile(function, (low, high), smoothness, kind)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        draws = self.standard.frozen.rvs(size=(count, 1), random_state=rng)
        return np.asarray(self.loc + self.scale * draws + rng.normal(0, self.blur, (count, 1)))

    def _bulk(self) -> tuple[Array, Array]:
        law = self.standard
        # Heavy tails are cut short, or a grid would step over the peak.
        z = law.quartiles[1] + law.spread * np.linspace(-30, 30, 1201)
        first, last = np.searchsorted(law.table.integral(z, upward=True), [1e-6, 1 - 1e-6])
        ends = z[[max(first - 1, 0), min(last, len(z) - 1)]].clip(*law.frozen.support())
        low, high = self.loc + self.scale * ends[:, None]
        return low - 5 * self.blur, high + 5 * self.blur

    def _support(self) -> tuple[float, float]:
        low, high = super()._support() if self.blur else self.standard.frozen.support()
        return self.loc + self.scale * low, self.loc + self.scale * high


@lru_cache(maxsize=32)
def _named_law(name: str, *shapes: float) -> StandardLaw:
    """Shared between calls, so that a simulation tabulates its error law once."""
    from scipy import stats

    return StandardLaw(getattr(stats, name)(*shapes))


class LawMixture(Distribution):
    """A normal mixture plus an error from scipy.stats."""

    dim = 1

    def __init__(self, weights: Array, parts: list[Law]) -> None:
        self._weights = weights[weights > 0]
        self._parts = [part for part, weight in zip(parts, weights, strict=True) if weight > 0]
        self._seal()

    def _evaluate(self, kind: Kind, points: Array) -> Array:
        values = np.stack([part._evaluate(kind, points) for part in self._parts], axis=1)
        if kind == "logpdf":
            return log_sum_exp(values + np.log(self._weights))
        return values @ self._weights

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._weights)
        draws = [part._draw(k, rng) for part, k in zip(self._parts, counts, strict=True)]
        return rng.permutation(np.concatenate(draws))

    def _bulk(self) -> tuple[Array, Array]:
        corners = np.array([part._bulk() for part in self._parts])
        return corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(part._support() for part in self._parts), strict=True)
        return min(lows), max(highs)
