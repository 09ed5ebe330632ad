"""The share that does not trust the model: its mean chance, plus its mean miss on the pairs."""

import numpy as np
from scipy.special import ndtri, stdtrit

from .._inputs.blocks import blocks
from .._inputs.checks import Array
from .._inputs.clusters import Labels, cluster_totals
from .._inputs.sample import Sample
from .._inputs.study import Rows
from .._intervals import Exceedance, unsmoothed
from .._laws import ErrorLaw
from .regression import Regression


class CorrectedShares:
    """Call it with thresholds on the fitted scale."""

    def __init__(
        self, model: Regression, error: ErrorLaw, rows: Rows, fitted: Array, pairs: Labels
    ) -> None:
        self.model, self.rows, self.pairs = model, rows, pairs
        self.estimate = unsmoothed(Sample(fitted[:, None]), error)
        self.held_out = unsmoothed(Sample(model.held_out[:, None]), error)

    def __call__(self, t: Array, level: float) -> Exceedance:
        share, variance, direct = np.empty((3, len(t)))
        for block in blocks(len(t), len(self.rows.predictors)):
            share[block], variance[block], direct[block] = self._share_and_variance(t[block, None])
        share, size = share.clip(0, 1), self.model.size
        critical = stdtrit(self.model.freedom, (1 + level) / 2)
        lower, upper = _score_interval(share, variance, size, critical)

        # The rule of three: the model may fail on this share of the rows, and on none of the pairs.
        # We allow for that as far as the pairs' own interval does.
        unseen = -np.log(1 - level) / size
        least, most = _score_interval(
            direct, direct * (1 - direct) / size, size, ndtri((1 + level) / 2)
        )
        lower = np.minimum(lower, np.maximum(share - unseen, least))
        upper = np.maximum(upper, np.minimum(share + unseen, most))
        return Exceedance(share, lower.clip(0, share), upper.clip(share, 1))

    def _share_and_variance(self, t: Array) -> tuple[Array, Array, Array]:
        """Chapter 15, equations (eq-15-corrected) and (eq-15-variance), and the pairs' share."""
        w, v = self.rows.masses, self.model.weights
        chances = self.estimate.terms("sf", t, slice(None))
        above = self.model.y > t
        mean_chance = chances @ w
        share = mean_chance + (above - chances[:, self.pairs]) @ v

        # A fit flatters the pairs that it has seen, so the misses' spread comes from held-out fits.
        misses = above - self.held_out.terms("sf", t, slice(None))
        influence = w * (chances - mean_chance[:, None])
        influence[:, self.pairs] += v * (misses - (misses @ v)[:, None])
        variance = (cluster_totals(influence, self.rows.labels) ** 2).sum(axis=1)
        return share, variance, (above @ v).clip(0, 1)


def _score_interval(
    share: Array, variance: Array, size: float, critical: float
) -> tuple[Array, Array]:
    """Wilson's interval: every θ within `critical` of its own standard errors of the share.

    The variance is taken to follow θ(1 - θ), up to that of a yes-or-no sample of this size.
    """
    binomial = share * (1 - share)
    excess = np.maximum(variance - binomial / size, 0)
    ratio = np.divide(
        variance - excess, binomial, out=np.full_like(share, 1 / size), where=binomial > 0
    )
    pull = critical**2 * ratio
    margin = np.sqrt(pull * binomial + pull**2 / 4 + (1 + pull) * critical**2 * excess)
    return (share + pull / 2 - margin) / (1 + pull), (share + pull / 2 + margin) / (1 + pull)
