"""The corrected density: the corrected mean of a normal kernel g(Y), at each point.

The kernel is folded back at a bound, and g is zero for a measurement that lies on one.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, softmax

from .._estimator import BerksonKDE
from .._inputs import blocks
from .._inputs.checks import Array
from .._inputs.sample import Sample, cluster_totals
from .._intervals import Terms, critical_value, mean_and_scatter
from .._laws import Normal
from .._selectors import Request
from .._selectors.rules import sheather_jones
from .bounds import Curve
from .corrected import bounded_limits, corrected_deviations, corrected_mean, reliance
from .design import Design, lattice
from .diagnosis import heaps
from .shares import CorrectedShares

_WIDER = np.sqrt(2) ** np.arange(5)  # The gap is smoothed by these multiples of the bandwidth.
_TEMPERATURE = 0.6  # A risk greater by this much of the noise divides a weight by e.
_PLAINLY_WRONG = 4  # A model is so if a correction lowers the risk by this many times the noise.
_NEAR = 2  # A bound within this many bandwidths of a pair shapes the density.
_STEPS = 4  # Of the lattice, in one bandwidth,
_KERNEL_REACH = 4  # the standard deviations at which a kernel has died,
_REACH = 16  # and so the bandwidths beyond the pairs at which the widest has.
_GROUPS = 256  # Of rows or clusters, for the multiplier bootstrap.


def pairs_bandwidth(design: Design) -> float:
    """Sheather and Jones's for the pairs in no point mass or heap, but enough to hide rounding."""
    spread_out = design.bounds.surround(design.y)
    spread_out &= ~np.isin(design.y, heaps(design.y[spread_out]))
    y, weights = design.y[spread_out], design.pair_weights[spread_out]
    if len(np.unique(y)) < 2:
        raise ValueError(
            "measured has fewer than two different values, apart from any at the bounds, so there "
            "is no density to estimate; use exceedance for the shares, or measure more rows"
        )
    # The rule's note about tied quartiles is dropped: the floor below is the remedy for those.
    sample = Sample(y[:, None], weights / weights.sum())
    h = sheather_jones(Request(sample, Normal(sd=0), "scalar", notes=[]))
    return max(float(h), float(np.median(np.diff(np.unique(y)))) / 2)


class CorrectedDensity:
    """On the fitted scale. Unless the bandwidth is `given`, the data decide how much to smooth."""

    def __init__(
        self, design: Design, kde: Callable[[], BerksonKDE], own: float, given: float | None
    ) -> None:
        self.design, self.given = design, given
        self.kde = kde  # A function, because the model's bandwidth is slow and may not be needed.
        self.h, self.inside = given or own, design.bounds.surround(design.y)
        self.nodes, self.step = _cells(design, min(self.h, own) / _STEPS, _REACH * max(self.h, own))
        mirrors = design.bounds.without_masses(design.y)
        self.expected = partial(mirrors.folded, design.expectation("pdf", self.h))
        some = np.quantile(design.y[self.inside], np.linspace(0.02, 0.98, 25))
        self.λ = reliance(self._kernels(some), self.expected(some), design)

    @cached_property
    def estimate(self) -> Curve:
        """The model plus the smoothed gap: Chapter 20, equations (20.5) and (20.7)."""
        corrected, noise = np.empty(len(self.nodes)), 0.0
        for block in blocks(len(self.nodes), len(self.design.x)):
            corrected[block], deviations = self._smoothed(self.nodes[block])
            noise += np.sum(deviations**2) * self.step
        y, near = self.design.y, _NEAR * self.h
        if not self.design.bounds.surround(np.r_[y - near, y + near]).all():
            # A line with an added error cannot follow a law that meets a bound.
            return self._smoothed_shares(noise)
        cells = self._in_cells(self.kde().sf)
        gap = corrected - self._blurred(cells, 1)
        if self.given:
            return self._model_plus(cells, gap, 0)
        gaps = np.array([gap, *(self._blurred(gap, np.sqrt(k**2 - 1)) for k in _WIDER[1:])])
        risks = np.r_[_risks(gaps, noise / _WIDER, self.step), 0]  # The last is no correction.
        if risks.min() < -_PLAINLY_WRONG * noise:
            # The pairs' own bandwidth is then the one to use, and nothing is left beyond its reach.
            seen = _is_near(self.nodes, np.sort(y), _KERNEL_REACH * self.h)
            to_nothing = -2 * self.kde().pdf(self.nodes)  # Ample, as the curve is cut off at zero.
            return self._model_plus(cells, np.where(seen, gap, to_nothing), 0)
        weights = softmax(-risks / (_TEMPERATURE * noise))
        return self._model_plus(cells, weights[:-1] @ gaps[1:], weights[-1])

    def _model_plus(self, cells: Array, gap: Array, uncorrected: float) -> Curve:
        """Chapter 15, equation (15.4). Far from any pair, only the uncorrected part is left."""
        model, nodes, step = self.kde(), self.nodes, self.step
        whole, near = self._between(model.sf), cells.sum() * step
        area = near + np.maximum(gap, -model.pdf(nodes)).sum() * step + uncorrected * (whole - near)

        def curve(y: Array) -> Array:
            heights = model.pdf(y)
            corrected = (heights + np.interp(y, nodes, gap)).clip(0)
            return np.where(_is_near(y, nodes, step), corrected, uncorrected * heights) / area

        return curve

    def _smoothed_shares(self, noise: float) -> Curve:
        """The corrected shares of the cells, smoothed by kernels that are weighted by risk."""
        cells = self._in_cells(CorrectedShares(self.design).in_steps)
        widths = np.r_[1 / np.sqrt(2), _WIDER]
        curves = np.array([self._blurred(cells, k) for k in widths])
        weights = softmax(-_risks(curves, noise / widths, self.step) / (_TEMPERATURE * noise))
        heights = curves[1] if self.given else weights @ curves[1:]
        return lambda y: np.interp(y, self.nodes, heights) * _is_near(y, self.nodes, self.step)

    def band(self, y: Array, level: float, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """Limits for the true density, smoothed by the kernel. With `rng` they hold at all y."""
        design = self.design
        mean, variance, own, own_variance = np.empty((4, len(y)))
        pooled = []
        for block in blocks(len(y), len(design.x)):
            mean[block], deviations = self._smoothed(y[block])
            variance[block] = (deviations**2).sum(axis=1)
            pooled.append(cluster_totals(deviations, np.arange(deviations.shape[1]) % _GROUPS))
            own[block], own_variance[block] = mean_and_scatter(
                self._kernels(y[block]), design.pair_weights, design.model.pairs.labels
            )
        tail = (1 - level) / 2
        if rng is not None and len(y) > 1:
            tail = min(tail, float(ndtr(-critical_value(np.vstack(pooled), level, rng))))
        # In units of the kernel's peak, the terms lie between 0 and 1, as those of a share do.
        peak = design.bounds.folded(lambda z: Normal(sd=self.h).pdf(z - z.clip(*design.bounds)), y)
        size, freedom = design.size, design.model.freedom
        pairs_alone = Terms((own / peak).clip(0, 1), own_variance * (size / peak) ** 2, size, size)
        scaled = (mean / peak).clip(0, 1), variance / peak**2
        # But a kernel's terms vary less than yes-or-no ones: ∫φ² is its peak over √2.
        lower, upper = bounded_limits(*scaled, pairs_alone, freedom, tail, evenness=np.sqrt(2))
        return peak * lower, peak * upper

    def _kernels(self, y: Array) -> Array:
        """g(Y), with a row for each point and a column for each pair."""
        kernel, pairs = Normal(sd=self.h), self.design.y
        heights = self.design.bounds.folded(lambda z: kernel.pdf((z[:, None] - pairs).ravel()), y)
        return heights.reshape(len(y), -1) * self.inside

    def _smoothed(self, y: Array) -> tuple[Array, Array]:
        terms = self._kernels(y), self.λ * self.expected(y), self.design
        return corrected_mean(*terms), corrected_deviations(*terms)

    def _in_cells(self, share: Curve) -> Array:
        """The mean density in each cell."""
        half = self.step / 2
        return self._between(share, self.nodes - half, self.nodes + half) / self.step

    def _between(self, share: Curve, left: ArrayLike = -np.inf, right: ArrayLike = np.inf) -> Array:
        """From the share above each end. No point mass counts."""
        low, high = self.design.bounds
        ends = np.r_[left, right].clip(low, high - 2 * self.design.model.rounding)
        return np.subtract(*np.split(share(ends), 2)).clip(0)

    def _blurred(self, cells: Array, bandwidths: float) -> Array:
        """By a normal kernel, which is folded back at the lattice's ends."""
        return gaussian_filter1d(cells, bandwidths * self.h / self.step, mode="reflect")


def _is_near(y: Array, increasing: Array, distance: float) -> NDArray[np.bool_]:
    return np.searchsorted(increasing, y - distance) < np.searchsorted(increasing, y + distance)


def _cells(design: Design, step: float, reach: float) -> tuple[Array, float]:
    """The centres of cells within reach of the pairs, and their width. A bound is a cell's edge."""
    bounds, y = design.bounds, design.y[design.bounds.surround(design.y)]
    if np.isfinite(span := bounds.high - bounds.low):
        step = span / np.ceil(span / step)
    origin = next((b + step / 2 for b in bounds if np.isfinite(b)), (y.min() + y.max()) / 2)
    nodes = origin + lattice(y - origin, step, reach)
    return nodes[bounds.surround(nodes)], step


def _risks(curves: Array, noises: Array, step: float) -> Array:
    """The estimated risk of each smoothing but the first. Chapter 20, equation (20.6).

    Each is √2 times as wide as the last. `noises` holds the integrals of their variances.
    """
    squares = (curves**2).sum(axis=1) * step
    # A smoothing's overlap with the truth is the square of the one before it, less its noise.
    return squares[1:] - 2 * (squares - noises)[:-1]
