"""The share that trusts the model, and allows only for sampling and for estimating it."""

import numpy as np
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from .._inputs.checks import Array
from .._inputs.sample import Sample
from .._inputs.study import Rows
from .._intervals import Exceedance, bounded_mean_interval, share_interval, summary, unsmoothed
from .._laws import ErrorLaw, Normal, NormalMixture
from .regression import Regression

_SMALLEST = 1e-15  # Shares are kept this far from 0 and 1, where their normal scores are infinite.


def learned_error(model: Regression, error: str) -> NormalMixture:
    if error == "normal":
        return Normal(sd=model.sd)
    return NormalMixture(model.weights, model.residuals, np.zeros(len(model.residuals)))


class TrustingShares:
    """Call it with thresholds on the fitted scale.

    Each thing that was estimated moves in turn to the ends of its own interval. Their errors are
    nearly independent, so the changes in the share add in squares. Chapter 15, (eq-15-trusting).
    """

    def __init__(self, model: Regression, error: str, rows: Rows, fitted: Array) -> None:
        self.model, self.rows, self.fitted = model, rows, fitted
        self.error, self.law = error, learned_error(model, error)
        self.weights = None if rows.weights is None else rows.masses

    def __call__(self, t: Array, level: float) -> Exceedance:
        estimate = unsmoothed(Sample(self.fitted[:, None], self.weights), self.law)
        share, *sampling = share_interval(estimate, t, level, self.rows.labels)
        doubts = self._normal_doubts if self.error == "normal" else self._residual_doubts
        ends = np.array(self._slope_doubts(t, level) + doubts(t, level))

        # The model's errors multiply a small share, and so they add on the scale of normal scores.
        score = ndtri(share.clip(_SMALLEST, 1 - _SMALLEST))
        changes = ndtri(ends.clip(_SMALLEST, 1 - _SMALLEST)) - score
        down = np.linalg.norm(changes.min(axis=1).clip(max=0), axis=0)
        up = np.linalg.norm(changes.max(axis=1).clip(min=0), axis=0)
        lower = share - np.hypot(share - sampling[0], share - ndtr(score - down))
        upper = share + np.hypot(sampling[1] - share, ndtr(score + up) - share)
        return Exceedance(share, lower.clip(0, share), upper.clip(share, 1))

    def _share(self, t: Array, fitted: Array, law: ErrorLaw) -> Array:
        return unsmoothed(Sample(fitted[:, None], self.weights), law)._evaluate("sf", t[:, None])

    def _slope_doubts(self, t: Array, level: float) -> list[list[Array]]:
        """Tilt the fit about the pairs' centre, in each independent direction of its error."""
        critical = stdtrit(self.model.freedom, (1 + level) / 2)
        ends = []
        for error in critical * self.model.slope_errors:
            tilt = self.rows.predictors @ error - self.model.centre @ error
            ends.append([self._share(t, self.fitted + sign * tilt, self.law) for sign in (-1, 1)])
        return ends

    def _normal_doubts(self, t: Array, level: float) -> list[list[Array]]:
        """Student's interval for the error's mean, and the chi-squared one for its variance."""
        model, tails = self.model, np.array([1 - level, 1 + level]) / 2
        means = stdtrit(model.freedom, tails) * model.sd / np.sqrt(model.size)
        sds = model.sd * np.sqrt(model.freedom / chdtri(model.freedom, tails))
        return [
            [self._share(t - mean, self.fitted, self.law) for mean in means],
            [self._share(t, self.fitted, Normal(sd=sd)) for sd in sds],
        ]

    def _residual_doubts(self, t: Array, level: float) -> list[list[Array]]:
        """The share is also a mean over the residuals r, of the share of rows above t - r.

        An unseen residual may lie one standard deviation beyond those that we have.
        """
        model = self.model
        unseen = model.residuals.min() - model.sd, model.residuals.max() + model.sd
        terms = self._share(
            (t[:, None] - np.r_[unseen, model.residuals]).ravel(), self.fitted, Normal(sd=0)
        )
        least, most, terms = np.split(terms.reshape(len(t), -1), [1, 2], axis=1)
        span = np.maximum(most - least, _SMALLEST)
        scaled = summary(((terms - least) / span).clip(0, 1), model.weights, model.pairs.labels)
        limits = bounded_mean_interval(scaled, (1 - level) / 2)
        return [[least[:, 0] + span[:, 0] * limit for limit in limits]]
