"""Kernel sums: the law of a draw from a weighted sample plus an independent draw from a kernel."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from .._inputs.checks import Array
from .._inputs.sample import Sample
from .._laws.distribution import BLOCK, Distribution, Kind, Profile, blocks, log_sum_exp
from .._laws.error_law import ErrorLaw
from .._laws.normal import (
    BULK,
    NormalMixture,
    NormalPerObservation,
    normal_function,
    whitening,
    widen,
)
from .._laws.scipy_stats import Law
from .line import direct_is_cheaper, line_sum

REACH = 9.0  # Beyond this many standard deviations a normal is below 3e-18 of its peak.
_UNDERFLOW, _LEAST_POWER = 37.0, -952.0  # In floating point, a normal ends about here.
_FAINT = 1e-8  # Below this share of a kernel's height, a fast sum has few correct digits.


def kernel_sum(sample: Sample, error: ErrorLaw, covariance: Array) -> "KernelSum":
    """The estimate for a kernel of this covariance. It may lack a density: see `has_density`."""
    if isinstance(error, NormalPerObservation):
        return VaryingSum(sample, error._blurred(covariance))
    if isinstance(error, Law):
        return CommonSum(sample, error.blurred(covariance.item()))
    assert isinstance(error, NormalMixture)
    return CommonSum(sample, widen(error, covariance))


def normal_profile(kind: Kind, mean: float, sd: float) -> Profile:
    def function(z: Array) -> Array:
        return normal_function(kind, z - mean if mean else z, sd)

    return Profile(function, (mean - REACH * sd, mean + REACH * sd), lambda *_: sd, kind)


class KernelSum(Distribution):
    sample: Sample
    kernel: ErrorLaw
    has_density: bool

    @abstractmethod
    def landmarks(self) -> Array:
        """Breaks close enough that no kernel can hide between them, and one at every corner."""

    @abstractmethod
    def terms(self, kind: Kind, points: Array, columns: slice) -> Array:
        """Unweighted kernels: a row for each point, a column for each of these observations."""

    @abstractmethod
    def _fast(self, kind: Kind, points: Array) -> Array: ...

    @abstractmethod
    def _height(self) -> float:
        """About the greatest value of a kernel's density."""

    def _evaluate(self, kind: Kind, points: Array) -> Array:
        n = len(self.sample.points)
        if direct_is_cheaper(n, len(points)):
            return self._exact(kind, points)
        values = np.maximum(self._fast("pdf" if kind == "logpdf" else kind, points), 0)
        if kind != "logpdf" and self.dim > 1:
            return values
        faint = values <= _FAINT * (1 if kind in ("cdf", "sf") else self._height())
        if kind == "logpdf":
            values = np.log(np.where(faint, 1, values))
        # The tails are summed term by term where that is affordable; a logarithm always needs it.
        if kind == "logpdf" or faint.sum() * n <= 16 * BLOCK:
            values[faint] = self._exact(kind, points[faint])
        return values

    def _exact(self, kind: Kind, points: Array) -> Array:
        result = np.full(len(points), -np.inf if kind == "logpdf" else 0.0)
        for columns in blocks(len(self.sample.points)):
            masses = np.ascontiguousarray(self.sample.masses[columns])
            for rows in blocks(len(points), len(masses)):
                terms = self.terms(kind, points[rows], columns)
                if kind == "logpdf":
                    result[rows] = np.logaddexp(result[rows], log_sum_exp(terms + np.log(masses)))
                else:
                    result[rows] += terms @ masses
        return result

    def _quantiles(self, kind: Kind, tails: Array) -> Array:
        result, faint = np.empty_like(tails), tails <= _FAINT
        result[faint] = self._invert(self._exact, kind, tails[faint])
        result[~faint] = self._invert(self._evaluate, kind, tails[~faint])
        return result

    def _pick(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.choice(len(self.sample.points), size=count, p=self.sample.weights)


class CommonSum(KernelSum):
    """Every observation has the same kernel."""

    kernel: NormalMixture | Law

    def landmarks(self) -> Array:
        x, corners, law = self.sample.points, np.empty(0), self.kernel
        assert isinstance(law, Law)
        if not law.blur:
            corners = (x + law.loc + law.scale * law.table.corners).ravel()
        step = law.scale * law.standard.spread + law.blur
        offsets = np.round((law.loc + law.scale * law.table.breaks) / step)
        cells = np.add.outer(
            np.unique(np.round(x / step)), np.unique(np.add.outer(offsets, [-1, 0, 1]))
        )
        return np.concatenate([corners, step * np.unique(cells)])

    def __init__(self, sample: Sample, kernel: NormalMixture | Law) -> None:
        self.sample, self.kernel, self.dim = sample, kernel, sample.dim
        self.has_density = isinstance(kernel, Law) or kernel._has_density

    def profiles(self, kind: Kind) -> Iterator[tuple[float, Profile]]:
        """The kernel in one dimension, as weighted parts."""
        if isinstance(self.kernel, Law):
            yield 1.0, self.kernel.profile(kind)
            return
        means, sds = self.kernel.means.ravel(), np.sqrt(self.kernel.covariances.ravel())
        for weight, mean, sd in zip(self.kernel.weights, means, sds, strict=True):
            yield weight, normal_profile(kind, mean, sd)

    def terms(self, kind: Kind, points: Array, columns: slice) -> Array:
        offsets = points.T[:, :, None] - self.sample.points[columns].T[:, None]
        values = self.kernel._evaluate(kind, offsets.reshape(self.dim, -1).T)
        return values.reshape(offsets.shape[1:])

    def _fast(self, kind: Kind, points: Array) -> Array:
        total = np.zeros(len(points))
        x, masses = self.sample.points, self.sample.masses
        if isinstance(self.kernel, NormalMixture) and self.dim > 1:
            parts = zip(
                self.kernel.weights, self.kernel.means, self.kernel.covariances, strict=True
            )
            for weight, mean, covariance in parts:
                total += weight * normal_sum(x, masses, points - mean, covariance)
        else:
            for share, profile in self.profiles(kind):
                total += share * line_sum(profile, x[:, 0], masses, points[:, 0])
        return total

    def _height(self) -> float:
        if isinstance(self.kernel, Law):
            return 1 / (self.kernel.scale * self.kernel.standard.spread + self.kernel.blur)
        # In more dimensions the sum is exact until it underflows.
        return float(np.exp(self.kernel._whitened[2]).sum()) * (1 if self.dim == 1 else 1e-200)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(
            self.sample.points[self._pick(count, rng)] + self.kernel._draw(count, rng)
        )

    def _bulk(self) -> tuple[Array, Array]:
        low, high = self.kernel._bulk()
        return self.sample.low + low, self.sample.high + high

    def _support(self) -> tuple[float, float]:
        low, high = self.kernel._support()
        return self.sample.low[0] + low, self.sample.high[0] + high


class VaryingSum(KernelSum):
    """Each observation has a normal kernel with its own standard deviation."""

    dim = 1

    def __init__(self, sample: Sample, kernel: NormalPerObservation) -> None:
        self.sample, self.kernel, self.sds = sample, kernel, kernel.sd
        self.has_density = kernel._has_density

    def landmarks(self) -> Array:
        steps = 2 ** np.floor(np.log2(self.sds))[:, None] * 2
        return np.asarray((np.round(self.sample.points / steps) + np.arange(-4, 5)) * steps).ravel()

    def terms(self, kind: Kind, points: Array, columns: slice) -> Array:
        return normal_function(kind, points - self.sample.points[columns].T, self.sds[columns])

    def _fast(self, kind: Kind, points: Array) -> Array:
        """A kernel is smooth in log sd, so a few fixed sizes stand in for all within an octave."""
        if min(len(points), len(self.sds)) < 500:
            return self._exact(kind, points)
        total = np.zeros(len(points))
        logs = np.log2(self.sds / self.sds.min())
        nodes = (1 + np.polynomial.chebyshev.chebpts1(12)) / 2
        for octave in np.unique(np.floor(logs)):
            chosen = np.floor(logs) == octave
            x, position = self.sample.points[chosen, 0], logs[chosen] - octave
            for node in nodes:
                weights = self.sample.masses[chosen]
                for other in nodes[nodes != node]:
                    weights *= (position - other) / (node - other)
                profile = normal_profile(kind, 0, self.sds.min() * 2 ** (octave + node))
                total += line_sum(profile, x, weights, points[:, 0])
        return total

    def _height(self) -> float:
        return float(np.mean(self.sample.masses / self.sds) * len(self.sds))

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = self._pick(count, rng)
        return np.asarray(rng.normal(self.sample.points[chosen], self.sds[chosen, None]))

    def _bulk(self) -> tuple[Array, Array]:
        x, reach = self.sample.points, BULK * self.sds[:, None]
        return (x - reach).min(axis=0), (x + reach).max(axis=0)


def normal_sum(x: Array, weights: Array, y: Array, covariance: Array) -> Array:
    """The sum of normal densities centred on the rows of x, exact to rounding.

    Expanding |y - x|² makes the exponents one matrix product. That cancels far from the origin,
    so the points y are halved into compact groups, each with an origin of its own.
    """
    matrix, log_peak = whitening(covariance)
    sds = np.sqrt(np.diag(covariance))
    result = np.zeros(len(y))
    pending = [(x, weights, np.arange(len(y)))]
    while pending:
        x, weights, places = pending.pop()
        group = y[places]
        low, high = group.min(axis=0), group.max(axis=0)
        near = np.all((low - _UNDERFLOW * sds <= x) & (x <= high + _UNDERFLOW * sds), axis=1)
        if not near.all():
            x, weights = x[near], weights[near]
        centre = low / 2 + high / 2
        whitened = (group - centre) @ matrix.T
        if np.max((whitened**2).sum(axis=1)) < _UNDERFLOW**2:
            result[places] = _compact_sum((x - centre) @ matrix.T, weights, whitened)
        elif x.size * len(group) <= 4 * BLOCK:
            squares = ((matrix @ (group[:, :, None] - x.T)) ** 2).sum(axis=1)
            result[places] = np.exp(-squares / 2) @ weights
        else:
            axis = np.argmax((high - low) / sds)
            left = group[:, axis] <= min(centre[axis], np.nextafter(high[axis], -np.inf))
            pending += [(x, weights, places[half]) for half in (left, ~left)]
    return np.asarray(result * np.exp(log_peak))


def _compact_sum(x: Array, weights: Array, y: Array) -> Array:
    left = np.c_[y, -(y * y).sum(axis=1) / 2, np.ones(len(y))]
    right = np.c_[x, np.ones(len(x)), -(x * x).sum(axis=1) / 2]
    # The exponential is many times slower where it underflows, so keep it from doing that.
    floor = np.sqrt(-2 * left[:, -2].min()) + np.sqrt(-2 * right[:, -1].min(initial=0)) > 36
    left /= np.log(2)  # Powers of two are the quicker to compute.
    result, buffer = np.zeros(len(y)), np.empty(BLOCK)
    for columns in blocks(len(x), 256):
        part, masses = right[columns].T.copy(), np.ascontiguousarray(weights[columns])
        for rows in blocks(len(y), 2 * len(masses)):
            out = buffer[: len(left[rows]) * len(masses)].reshape(-1, len(masses))
            np.matmul(left[rows], part, out=out)
            if floor:
                np.maximum(out, _LEAST_POWER, out=out)
            result[rows] += np.exp2(out, out=out) @ masses
    return np.where(result > 2 * np.exp2(_LEAST_POWER), result, 0)
