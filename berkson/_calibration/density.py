"""The corrected density: the corrected mean of a normal kernel g(Y), at each point."""

from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, softmax

from .._estimator import BerksonKDE
from .._inputs import blocks
from .._inputs.checks import Array
from .._inputs.sample import cluster_totals
from .._intervals import Terms, critical_value, mean_and_scatter
from .._laws import Normal
from .._selectors.choose import select_bandwidth
from .corrected import bounded_limits, corrected_deviations, corrected_mean, reliance
from .design import Design, lattice

_WIDER = np.sqrt(2) ** np.arange(5)  # The gap is smoothed by these multiples of the bandwidth.
_TEMPERATURE = 0.6  # A risk greater by this much of the noise divides a weight by e.
_PLAINLY_WRONG = 4  # A model is so if a correction lowers the risk by this many times the noise.
_STEPS = 4  # Of the lattice, in one bandwidth,
_REACH = 16  # and the bandwidths beyond the pairs at which the widest kernel has died.
_GROUPS = 256  # Of rows or clusters, for the multiplier bootstrap.


def pairs_bandwidth(design: Design) -> float:
    """Sheather and Jones's for the pairs, but enough to hide the rounding of the measurements."""
    h = select_bandwidth(design.y, Normal(sd=0), "sheather-jones", weights=design.pair_weights)
    return max(float(h), float(np.median(np.diff(np.unique(design.y)))) / 2)


class CorrectedDensity:
    """On the fitted scale. Unless the bandwidth is `given`, the data decide how much to smooth."""

    def __init__(self, design: Design, model: BerksonKDE, own: float, given: float | None) -> None:
        self.design, self.model, self.given = design, model, given
        self.h = own if given is None else given
        self.step, self.reach = min(self.h, own) / _STEPS, _REACH * max(self.h, own)
        self.expected = design.expectation("pdf", self.h)
        some = np.quantile(design.y, np.linspace(0.02, 0.98, 25))
        self.λ = reliance(self._kernels(some), self.expected(some), design)

    def estimate(self, y: Array) -> Array:
        """The model's density plus the smoothed gap. Chapter 15, equation (15.5)."""
        nodes, gap, area = self._gap
        return (self.model.pdf(y) + np.interp(y, nodes, gap, 0, 0)).clip(0) / area

    def band(self, y: Array, level: float, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """Limits for the true density, smoothed by the kernel. With `rng` they hold at all y."""
        design, peak = self.design, 1 / (self.h * np.sqrt(2 * np.pi))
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
        size, freedom = design.size, design.model.freedom
        pairs_alone = Terms((own / peak).clip(0, 1), own_variance * (size / peak) ** 2, size, size)
        scaled = (mean / peak).clip(0, 1), variance / peak**2
        # But a kernel's terms vary less than yes-or-no ones: ∫φ² is its peak over √2.
        lower, upper = bounded_limits(*scaled, pairs_alone, freedom, tail, evenness=np.sqrt(2))
        return peak * lower, peak * upper

    def _kernels(self, y: Array) -> Array:
        return Normal(sd=self.h).pdf((y[:, None] - self.design.y).ravel()).reshape(len(y), -1)

    def _smoothed(self, y: Array) -> tuple[Array, Array]:
        terms = self._kernels(y), self.λ * self.expected(y), self.design
        return corrected_mean(*terms), corrected_deviations(*terms)

    @cached_property
    def _gap(self) -> tuple[Array, Array, float]:
        """A lattice, the correction on it, and the area of the corrected curve's positive part."""
        nodes, step = lattice(self.design.y, self.step, self.reach), self.step
        corrected, noise = np.empty(len(nodes)), 0.0
        for block in blocks(len(nodes), len(self.design.x)):
            corrected[block], deviations = self._smoothed(nodes[block])
            noise += np.sum(deviations**2) * step
        cells = np.diff(self.model.cdf(np.r_[nodes[0] - step / 2, nodes + step / 2])) / step
        gap = corrected - gaussian_filter1d(cells, self.h / step)
        if self.given is None:
            gap = _smoothed_by_risk(gap, noise, step)
        heights = self.model.pdf(nodes)
        return nodes, gap, float(1 + np.maximum(gap, -heights).sum() * step)


def _smoothed_by_risk(gap: Array, noise: float, step: float) -> Array:
    """Average wider and wider smoothings of the gap, and no correction, by their estimated risks.

    `noise` is the integral of the gap's variance. Chapter 15, equation (15.6).
    """
    further = _STEPS * np.sqrt(_WIDER[1:] ** 2 - 1)
    gaps = np.array([gap, *(gaussian_filter1d(gap, sd) for sd in further)])
    squares = (gaps**2).sum(axis=1) * step
    # A smoothing's overlap with the true gap is the square of the one before it, less its noise.
    overlaps = (squares - noise / _WIDER)[:-1]
    risks = np.r_[squares[1:] - 2 * overlaps, 0]
    if risks.min() < -_PLAINLY_WRONG * noise:  # Then the pairs' own bandwidth is the one to use.
        return gap
    return softmax(-risks / (_TEMPERATURE * noise))[:-1] @ gaps[1:]
