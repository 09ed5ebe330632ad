"""The corrected mean: the model's mean over all the rows, plus its mean miss on the pairs.

The share, the mean and the density are each this, for their own function g of Y. In every array
here, a row is one such function (one threshold, say) and a column is a person.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._inputs.checks import Array, warn
from .._intervals import Terms, bounded_mean_interval
from .bounds import Bounds
from .design import Design

_CAPS = (0, 0.5, 1)  # In standard deviations of log Y, above the largest pair.


class Mean(NamedTuple):
    """An estimate of the mean of Y, and the ends of its confidence interval."""

    estimate: float
    lower: float
    upper: float


def corrected_mean(g: Array, T: Array, design: Design) -> Array:
    """The estimate of E g(Y). Chapter 15, equation (15.2).

    `g` is g(Y) for the pairs. `T` is what the model expects of g(Y) for everybody, pairs first.
    """
    d = g - T[:, : len(design.y)]
    return T @ design.weights + d @ design.pair_weights


def corrected_deviations(g: Array, T: Array, design: Design) -> Array:
    """What each independent row or cluster adds to the estimate's error.

    With n rows and m pairs of equal weight, a row adds (T - mean T) / n, and a pair also adds
    (d - mean d) / (m - 1). The sum of their squares estimates Chapter 15's equation (15.3),
    (Var T + 2 Cov(T, d)) / n + Var d / m.
    """
    d = g - T[:, : len(design.y)]
    return design.totals(T - corrected_mean(g, T, design)[:, None], d)


def reliance(g: Array, T: Array, design: Design) -> float:
    """λ, the slope of g(Y) on T: near one for a good model, and zero for a useless one.

    With λT in place of T, the misses d vary least. Chapter 20, equation (20.2).
    """
    v = design.pair_weights
    g, T = (values - (values @ v)[:, None] for values in (g, T[:, : len(design.y)]))
    covariance, variance = np.sum((g * T) @ v), np.sum(T**2 @ v)
    return float(np.clip(covariance / variance, 0, 1)) if variance > 0 else 0.0


def bounded_limits(
    estimate: Array,
    variance: Array,
    pairs_alone: Terms,
    freedom: float,
    tail: float,
    evenness: float = 1,
) -> tuple[Array, Array]:
    """Limits for a corrected mean of terms between 0 and 1. Each fails with a chance of `tail`.

    `evenness` is how many times less the terms vary than yes-or-no ones with the same small mean.
    """
    size, critical = pairs_alone.size, float(stdtrit(freedom, 1 - tail))
    lower, upper = _score_limits(estimate, variance, size * evenness, critical)
    # The rule of three: the model may fail on this much of the population, and on no pair.
    unseen = -np.log(2 * tail) / size
    # We allow for that, but not beyond the pairs' own limits: for a count, Clopper and Pearson's.
    least, most = bounded_mean_interval(pairs_alone, tail)
    lower = np.minimum(lower, np.maximum(estimate - unseen, least))
    upper = np.maximum(upper, np.minimum(estimate + unseen, most))
    return lower.clip(0, estimate), upper.clip(estimate, 1)


def _score_limits(
    estimate: Array, variance: Array, size: float, critical: float
) -> tuple[Array, Array]:
    """Wilson's interval: every θ within `critical` of its own standard errors of the estimate.

    Chapter 20's equation (20.3) takes the variance at θ to be θ(1 - θ) / k. Here `ratio` is 1 / k,
    and without `excess` the limits are the chapter's. That is any variance beyond a count's among
    `size` pairs. It comes from the model's noise, which does not vanish as θ nears 0 or 1.
    """
    binomial = estimate * (1 - estimate)
    excess = np.maximum(variance - binomial / size, 0)
    # Near 0 or 1 this ratio would be 0 / 0. A quarter of a pair pulls it towards 1 / size there.
    ratio = (variance - excess + 1 / (4 * size**2)) / (binomial + 1 / (4 * size))
    # The limits are the roots of (estimate - θ)² = critical² (ratio θ(1 - θ) + excess).
    pull = critical**2 * ratio
    margin = np.sqrt(pull * binomial + pull**2 / 4 + (1 + pull) * critical**2 * excess)
    return (estimate + pull / 2 - margin) / (1 + pull), (estimate + pull / 2 + margin) / (1 + pull)


def mean_interval(design: Design, log: bool, level: float) -> Mean:
    """The corrected mean of Y itself, in the units of the measurements."""
    y, x, model = design.y, design.x.clip(*design.bounds), design.model
    if not log:
        return _corrected_interval(y, x, design, level)
    # Beyond the pairs nothing checks the line, and its exponential would swamp the mean. So the
    # predictions are capped, and the limits allow for a lower cap and a higher.
    sd, smearing = np.sqrt(model.variance), model.weights @ np.exp(model.residuals)
    capped = (smearing * np.exp(x.clip(max=y.max() + cap * sd)) for cap in _CAPS)
    means = [_corrected_interval(np.exp(y), T, design, level) for T in capped]
    return Mean(means[1].estimate, np.min(means), np.max(means))


def _corrected_interval(g: Array, T: Array, design: Design, level: float) -> Mean:
    terms = g[None], reliance(g[None], T[None], design) * T[None], design
    (estimate,), (deviations,) = corrected_mean(*terms), corrected_deviations(*terms)
    critical = float(stdtrit(design.model.freedom, (1 + level) / 2))
    return Mean(estimate, *(estimate + skewed_margins(deviations, critical)))


def mean_of_constant(value: float, size: float, bounds: Bounds, level: float) -> Mean:
    """The pairs show no spread, so only the bounds limit the values that they may have missed."""
    warn(
        f"measured is {value:.12g} in every pair, so only bounds can limit the mean; "
        "measure more rows, or report the share that exceedance gives"
    )
    unseen = 1 - ((1 - level) / 2) ** (1 / size)  # Clopper and Pearson's limit for a count of none.
    return Mean(value, *(value + unseen * (np.array(bounds) - value)))


def skewed_margins(deviations: Array, critical: float) -> Array:
    """From a mean to its two limits: Student's margin, and more on the side of a long tail.

    A sample that holds too little of that tail has both too low a mean and too low a variance. The
    addition is the first term of the Edgeworth expansion for a studentised mean.
    """
    se = np.linalg.norm(deviations)
    skewness = np.sum((deviations / (se or 1)) ** 3)
    shift = skewness * (2 * critical**2 + 1) / 6
    return se * np.array([-critical + min(shift, 0), critical + max(shift, 0)])
