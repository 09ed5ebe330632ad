"""The corrected share: the corrected mean of g(Y) = 1 if Y > t, and 0 otherwise."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from .._inputs import blocks
from .._inputs.checks import Array
from .._inputs.sample import Labels
from .._intervals import Exceedance, Terms
from .bounds import Curve
from .corrected import bounded_limits, corrected_deviations, corrected_mean, reliance
from .design import Design

_AFFORDABLE = 2**26  # Chances to look up. Beyond it some cuts are left out,
_LEAST_CUTS = 400  # but so many always stay.
_RELIANCE_LEVELS = (np.arange(6) + 0.5) / 12  # From either end: where λ is fitted.
_BLUR = 4  # In typical moves of a pair's prediction when it is left out.
_LEAST_BLUR = 0.1  # In typical residuals. So little changes no chance, and keeps their table short.


class CorrectedShares:
    """The share above any thresholds, on the fitted scale.

    A corrected mean can rise with t, which no share does. So we find it at a cut between each two
    neighbouring measurements, take the isotonic regression, and follow the model from cut to cut.
    """

    def __init__(self, design: Design) -> None:
        self.design, order = design, np.argsort(design.y)
        # A measurement that equals a threshold to rounding is not above it.
        self.sorted = design.y[order] - design.model.rounding
        self.pairs_above = _totals_above(design.pair_weights[order])
        self.rows_above = _totals_above(design.weights[order])
        self.cuts, self.has_ties = _cuts(self.sorted, design)

        self.chances = self._leave_one_out_chances()
        self.λ = self._common_reliance()
        self.shares = self._isotonic_shares()

    def _leave_one_out_chances(self) -> Curve:
        """T at any thresholds. It is blurred, lest leaving a pair out carry it across a step."""
        model = self.design.model
        moves = np.abs(model.y - model.residuals - model.held_out)
        blur = max(_BLUR * np.median(moves), _LEAST_BLUR * np.median(np.abs(model.residuals)))
        return self.design.expectation("sf", float(blur) + model.rounding)

    def _common_reliance(self) -> float:
        """One λ serves all thresholds: in a tail, too few pairs lie beyond t to give it its own."""
        ranks = (_RELIANCE_LEVELS * len(self.sorted)).astype(np.intp)
        below = self._cut_below(self.sorted[np.r_[ranks, -1 - ranks]])
        t = self.cuts[np.r_[below, below + 1]]
        return reliance((self.design.y > t[:, None]).astype(float), self.chances(t), self.design)

    def _isotonic_shares(self) -> Array:
        """The share at each cut."""
        t = self.cuts[1:-1]
        shares = np.empty(len(t))
        for block in blocks(len(t), len(self.design.x)):
            shares[block] = corrected_mean(*self._terms(t[block]), self.design)
        return np.r_[1, isotonic_regression(shares, increasing=False).x.clip(0, 1), 0]

    def __call__(self, t: Array, level: float) -> Exceedance:
        ends = self._cut_below(t) + np.array([[0], [1]])
        needed, places = np.unique(ends, return_inverse=True)
        way = self._way_between_cuts(t, ends[0], self.cuts[needed], places)
        share, variance = (
            left + way * (right - left)
            for left, right in (self.shares[ends], self._variances(self.cuts[needed])[places])
        )
        count, size = self._above(self.pairs_above, t), self.design.size
        pairs_alone = Terms(count, size * count * (1 - count), size, size)
        freedom, tail = self.design.model.freedom, (1 - level) / 2
        return Exceedance(share, *bounded_limits(share, variance, pairs_alone, freedom, tail))

    def in_steps(self, t: Array) -> Array:
        """The share if each fall between two cuts came all at the pairs that lie between them."""
        at_t, at_cuts = (self._above(self.pairs_above, points) for points in (t, self.cuts))
        return np.interp(-at_t, -at_cuts, self.shares)

    def _terms(self, t: Array) -> tuple[Array, Array]:
        """Whether each pair lies above t, and λ times the model's chance that each row does."""
        return (self.design.y > t[:, None]).astype(float), self.λ * self.chances(t)

    def _variances(self, t: Array) -> Array:
        variances = np.empty(len(t))
        for block in blocks(len(t), len(self.design.x)):
            deviations = corrected_deviations(*self._terms(t[block]), self.design)
            variances[block] = (deviations**2).sum(axis=1)
        return variances

    def _cut_below(self, t: Array) -> Labels:
        return np.searchsorted(self.cuts[1:-1], t, side="right")

    def _way_between_cuts(self, t: Array, stretch: Labels, cuts: Array, places: Labels) -> Array:
        """How much of the fall between the cuts on either side of t has happened by t.

        Where measurements tie, the law has an atom, and the fall comes all at once.
        """
        ways = []
        for curve in (partial(self._above, self.pairs_above), self._by_the_model):
            left, right = curve(cuts)[places]
            ways.append((left - curve(t)) / (left - right).clip(np.finfo(float).tiny))
        return np.where(self.has_ties[stretch], *ways).clip(0, 1)

    def _by_the_model(self, t: Array) -> Array:
        """The share of the rows above t: the pairs as measured, and the others as modelled."""
        shares, others = self._above(self.rows_above, t), slice(len(self.sorted), None)
        for block in blocks(len(t), len(self.design.x)):
            shares[block] += self.chances(t[block])[:, others] @ self.design.weights[others]
        return shares

    def _above(self, totals: Array, t: Array) -> Array:
        return totals[np.searchsorted(self.sorted, t, side="right")]


def _totals_above(weights: Array) -> Array:
    """For weights in the order of their measurements: the total from each onwards, and zero."""
    return np.r_[np.cumsum(weights[::-1])[::-1], 0].clip(max=1)


def _cuts(y: Array, design: Design) -> tuple[Array, NDArray[np.bool_]]:
    """Midpoints between the sorted values, and which of the stretches that they make hold ties."""
    distinct = np.diff(y) > design.model.rounding
    places, most = np.flatnonzero(distinct), max(_AFFORDABLE // len(design.x), _LEAST_CUTS)
    if len(places) > most:
        # These levels lie an equal number of standard errors apart. We cut on both sides of each.
        levels = np.sin(np.linspace(0, np.pi / 2, most // 4 * 2)) ** 2
        after = np.searchsorted(places + 1, levels * len(y))
        places = places[np.unique(np.r_[after - 1, after].clip(0, len(places) - 1))]
    stretch_of_each_tie = np.searchsorted(places, np.flatnonzero(~distinct))
    has_ties = np.bincount(stretch_of_each_tie, minlength=len(places) + 1) > 0
    low, high = design.bounds
    has_ties[0] |= low in design.y
    has_ties[-1] |= high in design.y
    return np.r_[low - 2 * design.model.rounding, (y[places] + y[places + 1]) / 2, high], has_ties
