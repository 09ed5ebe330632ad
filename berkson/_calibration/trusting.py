"""The share and the mean that trust the model, and allow only for sampling and for fitting it."""

from functools import partial

import numpy as np
from scipy.special import chdtri, logsumexp, stdtrit

from .._inputs.checks import Array
from .._inputs.sample import Labels, Sample, cluster_totals
from .._intervals import Exceedance, bounded_mean_interval, share_interval, summary, unsmoothed
from .._laws import ErrorLaw, Normal
from .bounds import Bounds
from .corrected import Mean, skewed_margins
from .regression import Regression, learned_error, row_sample
from .study import StudyRows


class Trusting:
    """A shortcut to the bootstrap of Chapter 15, which needs no random numbers.

    Each thing that was estimated moves in turn to the ends of its own interval. Their errors are
    nearly independent, so the changes in the result add in squares.
    """

    def __init__(
        self, model: Regression, error: str, rows: StudyRows, level: float, mirrors: Bounds
    ) -> None:
        fitted = model.predict(rows.predictors)
        self.model, self.labels, self.level = model, rows.labels, level
        self.error, self.law, self.mirrors = error, learned_error(model, error), mirrors
        self.sample = row_sample(fitted.clip(*mirrors), rows)
        self.critical = float(stdtrit(model.freedom, (1 + level) / 2))
        # The fit is tilted about the pairs' centre, in each independent direction of its error.
        tilts = self.critical * model.slope_errors @ (rows.predictors - model.centre).T
        either_way = ((fitted - tilt, fitted + tilt) for tilt in tilts)
        self.tilted = [[row_sample(x.clip(*mirrors), rows) for x in pair] for pair in either_way]

    def shares(self, t: Array) -> Exceedance:
        """For thresholds on the fitted scale."""
        estimate = unsmoothed(self.sample, self.law)
        share, *sampling = share_interval(estimate, t, self.level, self.labels)
        slopes = [[_share(t, sample, self.law) for sample in pair] for pair in self.tilted]
        error = self._normal_doubts(t) if self.error == "normal" else self._residual_doubts(t)

        # A small share's error shrinks with it, and this transformation evens that out.
        angle = _angle(share)
        down, up = _in_squares(_angle(np.array([sampling, *slopes, *error])) - angle)
        lower, upper = np.sin(np.clip([angle - down, angle + up], 0, np.pi / 2)) ** 2
        result = np.array([share, np.minimum(lower, share), np.maximum(upper, share)])
        folded_back = self.mirrors.folded_back(partial(_share, sample=self.sample, law=self.law), t)
        return Exceedance(*(result + folded_back).clip(0, 1))

    def mean(self, log: bool) -> Mean:
        """On the fitted scale, a term from X plus one from the error."""
        model = self.model
        of_x, sampling = _mean_term(self.sample, self.labels, log, self.critical)
        slopes = [
            [_mean_term(sample, None, log, 0)[0] - of_x for sample in pair] for pair in self.tilted
        ]
        if self.error == "normal":
            margin, sds = self._normal_limits()
            of_error = log * model.sd**2 / 2
            error = [np.array([-margin, margin]), log * sds**2 / 2 - of_error]
        else:
            residuals = Sample(model.residuals[:, None], model.weights)
            # Residuals are smaller than errors, because the fit has seen them.
            critical = self.critical * np.sqrt(len(model.y) / (len(model.y) - len(slopes) - 1))
            of_error, changes = _mean_term(residuals, model.pairs.labels, log, critical)
            error = [changes]
        down, up = _in_squares(np.array([sampling, *slopes, *error]))
        result = of_x + of_error + np.array([0, -down, up])
        return Mean(*(np.exp(result) if log else result))

    def _normal_limits(self) -> tuple[float, Array]:
        """Student's margin for the error's mean, and the chi-squared limits for its sd."""
        model, tails = self.model, np.array([1 - self.level, 1 + self.level]) / 2
        margin = self.critical * model.sd / np.sqrt(model.size)
        return margin, model.sd * np.sqrt(model.freedom / chdtri(model.freedom, tails))

    def _normal_doubts(self, t: Array) -> list[list[Array]]:
        margin, sds = self._normal_limits()
        return [
            [_share(t - mean, self.sample, self.law) for mean in (-margin, margin)],
            [_share(t, self.sample, Normal(sd=sd)) for sd in sds],
        ]

    def _residual_doubts(self, t: Array) -> list[list[Array]]:
        """The share is also a mean of bounded terms over the residuals r: the share above t - r."""
        model = self.model
        gaps = t[:, None] - model.residuals + model.rounding
        above = _share(gaps.ravel(), self.sample, Normal(sd=0))
        terms = summary(above.reshape(len(t), -1), model.weights, model.pairs.labels)
        terms = terms._replace(mean=terms.mean.clip(0, 1))
        return [list(bounded_mean_interval(terms, (1 - self.level) / 2))]


def _in_squares(changes: Array) -> tuple[Array, Array]:
    """The distances to the lower and upper limits, from two changes for each source of doubt."""
    down = np.linalg.norm(changes.min(axis=1).clip(max=0), axis=0)
    return down, np.linalg.norm(changes.max(axis=1).clip(min=0), axis=0)


def _mean_term(
    sample: Sample, labels: Labels | None, log: bool, critical: float
) -> tuple[float, Array]:
    """The sample's mean, or with `log` that of its exponentials, logged, and its two margins."""
    values, w = sample.points[:, 0], sample.masses
    term = float(logsumexp(values, b=w) if log else w @ values)
    centred = np.expm1(values - term) if log else values - term
    return term, skewed_margins(cluster_totals(w * centred, labels), critical)


def _share(t: Array, sample: Sample, law: ErrorLaw) -> Array:
    return unsmoothed(sample, law)._evaluate("sf", t[:, None])


def _angle(share: Array) -> Array:
    return np.arcsin(np.sqrt(share.clip(0, 1)))
