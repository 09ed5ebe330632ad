"""An error learned from validation pairs (Chapters 15 and 20).

Read `regression`, the model; `corrected`, its correction by the pairs; and then `shares` and
`density`, which apply that. `trusting` goes without it. The rest check, count and draw.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import plotting
from .._estimator import BerksonKDE
from .._inputs import checks
from .._inputs.checks import Array, Seed, confidence_level, evaluation_points, true_or_false, warn
from .._inputs.frames import check_row_order
from .._intervals import Exceedance, Quantile, quantile_interval, search_thresholds
from .._laws.distribution import Immutable
from .._pickling import Public
from .bounds import Bounds, checked_bounds
from .corrected import Mean, mean_interval, mean_of_constant
from .density import CorrectedDensity, pairs_bandwidth
from .design import Design, lattice
from .diagnosis import doubts_about_pairs, extrapolation, heaps, questions, residual_remarks
from .model import learned_kde
from .regression import Regression, learned_error
from .shares import CorrectedShares
from .study import StudyRows, checked_measurements, checked_probabilities, checked_rows
from .trusting import Trusting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_LOG = 700  # The exponential of much more overflows.
_BANDWIDTH_RANGE = 100  # A bandwidth this many times the default, or less by as much, is refused.


class Density(NamedTuple):
    """An estimate of the density of Y, and the edges of its confidence band."""

    estimate: Array
    lower: Array
    upper: Array


def calibrate(
    predictors: ArrayLike,
    measured: ArrayLike,
    log: bool = False,
    error: Literal["residuals", "normal"] = "residuals",
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    pair_probabilities: ArrayLike | None = None,
    bounds: tuple[float | None, float | None] | None = None,
) -> "Calibration":
    """Learn X and the error from the rows that were measured, to estimate the law of Y on all.

    Least squares, with an intercept, regresses `measured` on `predictors`. The fitted values are X,
    and the residuals give the error. The pairs then correct what that model gets wrong. Every
    interval describes the population from which the rows were drawn, and not the rows in hand. For
    a subgroup, call this again on its rows alone. See Chapter 15.

    Parameters
    ----------
    predictors : array_like, shape (n,) or (n, k)
        Known for every row: a model's predictions, noisy readings, or anything else related to Y.
        Predictions must come from a model that has not seen the pairs, or else be out-of-fold. It
        warns if they fit too well to be true, but cannot always tell.
    measured : array_like, shape (n,)
        Y itself, or a missing value (NaN, None) where it was not measured. The other rows are the
        validation pairs. They must be a random subsample, and it warns if they plainly are not.
        A run of consecutive days is not one, with or without `clusters`.
    log : bool
        Fit the logarithm of `measured`. The predictors are used as they are. Thresholds, quantiles,
        densities and plots stay in the units of `measured`.
    error : {"residuals", "normal"}
        The residuals' own law, or a normal law with their standard deviation.
    weights : array_like, shape (n,), optional
        Sampling weights, which serve for the fit too.
    clusters : array_like, shape (n,), optional
        A label for each row. Rows that share one, such as members of a household, may be dependent.
    pair_probabilities : array_like, shape (n,), optional
        Each row's known probability of being measured, if the pairs were stratified or oversampled
        by design. Pairs count with their weight divided by their probability.
    bounds : (low, high), optional
        Where Y can lie, in the units of `measured`; either may be None. No result strays outside,
        though `kde` and `coefficients` ignore them. Measurements that equal a bound, such as true
        zeros or values set to a detection limit, are a point mass, which has no density.

    Examples
    --------
    >>> import numpy as np
    >>> import berkson as bk
    >>> rng = np.random.default_rng(0)
    >>> predicted = rng.normal(size=2000)
    >>> measured = predicted + rng.normal(0, 0.5, 2000)
    >>> measured[100:] = np.nan
    >>> np.round(bk.calibrate(predicted, measured).exceedance(1), 2)
    array([0.18, 0.13, 0.24])
    """
    checks.one_of(error, "error", ("residuals", "normal"))
    check_row_order(
        predictors=predictors,
        measured=measured,
        weights=weights,
        clusters=clusters,
        pair_probabilities=pair_probabilities,
    )
    log, study = true_or_false(log, "log"), checked_rows(predictors, weights, clusters)
    values = checked_measurements(measured, len(study.predictors), log)
    study = study._replace(probabilities=checked_probabilities(pair_probabilities, study))
    ends, values = checked_bounds(bounds, values)
    fit = Calibration(study, values, log, error, None, ends)
    for caution in fit._cautions:
        warn(caution)
    return fit


class Calibration(Immutable):
    """What `calibrate` returns. It is immutable and can be pickled; ``print`` describes the fit."""

    coefficients: Array
    """The intercept, and then a slope for each predictor."""
    residuals: Array
    """Measured less fitted, on the fitted scale, for each pair of positive weight in turn."""

    def __init__(
        self,
        study: tuple[Any, ...],
        measured: Array,
        log: bool,
        error: str,
        target: tuple[Any, ...] | None,
        bounds: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        self._study, self._measured = StudyRows(*study), measured
        self._log, self._error = log, error
        self._bounds = Bounds(max(bounds[0], 0) if log else bounds[0], bounds[1])
        self._target = None if target is None else StudyRows(*target)
        rows, kept = self._study.of_positive_weight()
        self._pairs = np.flatnonzero(~np.isnan(measured[kept]))
        self._measured_pairs = measured[kept][self._pairs]
        y = self._on_fitted_scale(self._measured_pairs)
        self._fitted_bounds = self._bounds.logarithms() if log else self._bounds
        self._mirrors = self._fitted_bounds.without_masses(y)
        self._model = model = Regression(rows.if_measured().take(self._pairs), y)
        self.coefficients = checks.read_only(np.r_[model.intercept, model.slopes])
        self.residuals = model.residuals
        self._rows = rows if self._target is None else self._target.of_positive_weight()[0]
        self._fitted = model.predict(self._rows.predictors)
        if self._target is None:
            self._cautions = doubts_about_pairs(model, rows, self._pairs, self._measured_pairs)
        else:
            self._cautions = extrapolation(model, self._rows)
        self._seal()

    def __reduce__(self) -> tuple[Any, ...]:
        # Only the checked arguments are stored, so a pickle does not depend on what is private.
        target = None if self._target is None else tuple(self._target)
        arguments = tuple(self._study), self._measured, self._log, self._error, target
        return Public("berkson:Calibration"), (*arguments, tuple(self._bounds))

    def __repr__(self) -> str:
        return (
            f"Calibration(rows={len(self._fitted)}, pairs={len(self._pairs)}, log={self._log}, "
            f"error={self._error!r})"
        )

    def __str__(self) -> str:
        model, scale = self._model, " on the log scale" if self._log else ""
        source = "among them" if self._target is None else "from another population"
        law = "normal" if self._error == "normal" else "the residuals' own law"
        lines = [
            f"{len(self._fitted):,} rows, and {len(self._pairs):,} validation pairs {source}.",
            f"The regression predicts {model.explained:.0%} of the variance{scale}, when each "
            "pair is left out of it.",
            f"The error is {law}, with standard deviation {checks.written(model.sd, 3)}{scale}.",
        ]
        if tied := np.sum(~self._bounds.surround(self._measured_pairs)):
            lines.append(f"The pairs hold {tied} at a bound, a point mass that the model can miss.")
        notes = [f"Note: {remark}." for remark in residual_remarks(model) + self._cautions]
        notes += [f"Note: {text}" for text in questions(model, self._rows, self._log)]
        return "\n".join(lines + (notes or ["The pairs do not contradict the model."]))

    @cached_property
    def kde(self) -> BerksonKDE:
        """The `BerksonKDE` of the fitted values and the learned error, on the fitted scale.

        Its own intervals take that error as known, and so are too short: they warn of it.
        """
        rows = self._study if self._target is None else self._target
        return learned_kde(self._model, self._error, rows, Bounds())

    @cached_property
    def bandwidth(self) -> float:
        """The default resolution of the band of `density`: a kernel's sd, on the fitted scale."""
        return pairs_bandwidth(self._design)

    def exceedance(
        self, t: ArrayLike, level: float = 0.95, trust_model: bool = False
    ) -> Exceedance:
        """P(Y > t) with a confidence interval, as a named tuple (estimate, lower, upper).

        By default it is the model's mean chance of exceeding `t`, plus its mean miss on the pairs.
        That stays valid when the model is wrong, and it never rises with `t`. With `trust_model`,
        and after `transfer`, it is the mean chance alone, and the interval allows only for sampling
        and for estimating the model.
        """
        thresholds, shape = evaluation_points(t, 1, "t")
        result = self._shares(level, trust_model)(thresholds[:, 0])
        return Exceedance(*(part.reshape(shape)[()] for part in result))

    def quantile(self, q: ArrayLike, level: float = 0.95, trust_model: bool = False) -> Quantile:
        """The value with a share `q` of Y at or below it, as (estimate, lower, upper).

        The interval inverts that of `exceedance`. Where there are too few pairs to give a limit, it
        is a bound, or else infinite, or with ``log=True`` zero.
        """
        shares, y = self._shares(level, trust_model), self._model.y
        t = search_thresholds(min(y.min(), self._fitted.min()), max(y.max(), self._fitted.max()))
        t = np.exp(t[abs(t) < _LARGEST_LOG]) if self._log else t
        t = np.union1d(t, np.compress(self._can_be(np.array(self._bounds)), self._bounds))
        result = quantile_interval(shares, q, t, 0 if self._log else self._model.rounding)
        return Quantile(*map(self._unrounded, np.clip(result, *self._bounds)))

    def mean(self, level: float = 0.95, trust_model: bool = False) -> Mean:
        """The mean of Y with a confidence interval, as a named tuple (estimate, lower, upper).

        It is in the units of `measured`, and is corrected by the pairs as `exceedance` is. The
        interval is approximate: no sample can rule out a few huge values that it has missed.
        """
        level, trusts = confidence_level(level), self._trusts(trust_model)
        if not np.ptp(self._measured_pairs):
            return mean_of_constant(self._measured_pairs[0], self._model.size, self._bounds, level)
        if trusts:
            result = Trusting(self._model, self._error, self._rows, level, Bounds()).mean(self._log)
        else:
            result = mean_interval(self._design, self._log, level)
        if trusts and not self._bounds.low <= result.estimate <= self._bounds.high:
            warn(f"the model's mean, {result.estimate:.3g}, is outside bounds, so do not trust it")
        return Mean(*np.clip(result, *self._bounds))

    def density(
        self,
        y: ArrayLike,
        level: float = 0.95,
        bandwidth: float | None = None,
        simultaneous: bool = True,
        rng: Seed = 0,
    ) -> Density:
        """The density of Y with a confidence band, as a named tuple (estimate, lower, upper).

        The estimate is `pdf` plus a smoothed correction from the pairs: close to the model where
        that is right, and to the pairs' own estimate where it is wrong. Its area is the share that
        is in no point mass. The band holds the estimate, and the true density *after smoothing by a
        normal kernel of* `bandwidth`, folded back at any bound. A peak narrower than that can lie
        above it. After `transfer` there are no pairs; use `pdf`.

        Parameters
        ----------
        y : array_like
            The points, in the units of `measured`.
        level : float
            The confidence level, strictly between 0 and 1.
        bandwidth : float, optional
            The kernel's standard deviation on the fitted scale, for both the correction and the
            band. By default the band has `Calibration.bandwidth`, and the data decide how much of
            the correction is smoothed away.
        simultaneous : bool
            Cover at all of `y` at once, by a multiplier bootstrap, or else at each point.
        rng : int or Generator
            Seeds the bootstrap.
        """
        density, level = self._density_with(bandwidth), confidence_level(level)
        bootstrap = checks.generator(rng) if true_or_false(simultaneous, "simultaneous") else None
        points, shape = evaluation_points(y, 1)
        self._warn_of_heaps()
        possible = self._can_be(points[:, 0])
        inside, result = points[possible, 0], np.zeros((3, len(points)))
        if len(inside):
            fitted = self._on_fitted_scale(inside)
            estimate = density.estimate(fitted)
            lower, upper = density.band(fitted, level, bootstrap)
            parts = np.array([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])
            result[:, possible] = parts / inside if self._log else parts
        return Density(*(part.reshape(shape)[()] for part in result))

    def pdf(self, y: ArrayLike) -> Array:
        """The model's density of Y, in the units of `measured`; `density` corrects it."""
        points, shape = evaluation_points(y, 1)
        possible, density = self._can_be(points[:, 0]), np.zeros(len(points))
        inside = points[possible, 0]
        heights = self._mirrors.folded(self._kde_to_fold.pdf, self._on_fitted_scale(inside))
        density[possible] = heights / inside if self._log else heights
        return density.reshape(shape)[()]

    def transfer(
        self,
        predictors: ArrayLike,
        weights: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> "Calibration":
        """The same model and error, for a population that has no pairs of its own.

        Nothing can check the model there, so every result trusts it. The columns of a frame are
        matched by name. It warns if most rows lie outside the pairs' range. It is not for a
        subgroup of the same rows, where the model can be wrong: call `calibrate` on those instead.
        """
        check_row_order(predictors=predictors, weights=weights, clusters=clusters)
        target = checked_rows(predictors, weights, clusters, like=self._study)
        fit = Calibration(self._study, self._measured, self._log, self._error, target, self._bounds)
        for caution in fit._cautions:
            warn(caution)
        return fit

    def plot(
        self, ax: "Axes | None" = None, threshold: float | None = None, trust_model: bool = False
    ) -> "Axes":
        """Draw `density` and its band over a histogram of the pairs, and return the axes.

        With `trust_model`, and after `transfer`, the curve is `pdf` and has no band. A `threshold`
        is marked, and labelled with its `exceedance`. A point mass is given in words. For a
        logarithmic axis, pass axes on which you have called ``set_xscale("log")``.
        """
        if threshold is not None and np.ndim(threshold):
            raise ValueError("threshold must be one number; call plot again for another")
        trusts, ax = self._trusts(trust_model), plotting.axes_or_current(ax)
        y, marks = self._points_to_draw(ax.get_xscale() == "log", trusts)
        measured, inside = self._measured_pairs, self._bounds.surround(self._measured_pairs)
        if threshold is not None:
            t = float(checks.real_array(threshold, "threshold"))
            start = t if trusts else plotting.past_ties(t, measured)
            y = np.union1d(y, np.clip(start, y[0], y[-1]))
        if trusts:
            self._warn_of_heaps()
        curves = np.atleast_2d(self.pdf(y) if trusts else self.density(y))
        if not curves[0].any():
            raise ValueError("the model puts every row at a bound, so there is no curve to plot")
        first, last = np.flatnonzero(curves[0])[[0, -1]]  # Beyond these the pairs leave nothing.
        y, (density, *band) = y[first : last + 1], curves[:, first : last + 1]
        with plotting.showing(ax, y, density, marks, self._bounds) as view:
            colour = plotting.draw_curve(ax, y, density, "model" if trusts else "corrected density")
            if threshold is not None:
                plotting.draw_tail(ax, y, density, t, start, self.exceedance(t, trust_model=trusts))
            for value in np.unique(measured[~inside]):
                plotting.draw_mass(ax, value, self._point_mass(value, trusts), colour)
            if band:
                h = checks.written(self.bandwidth, 2) + (" on the log scale" if self._log else "")
                label = f"95% band, for the density\nsmoothed by {h}"
                # Per unit of Y, a band on the log scale shoots up uselessly below the pairs.
                shown = y >= (measured.min() if self._log else -np.inf)
                plotting.draw_band(ax, y[shown], (band[0][shown], band[1][shown]), colour, label)
            if self._target is None and inside.any():
                weights = self._model.weights[inside]
                plotting.draw_histogram(ax, measured[inside], weights, view, self._bounds)
        plotting.draw_legend(ax)
        return ax

    def _points_to_draw(self, log_axis: bool, trusts: bool) -> tuple[Array, Array]:
        """Points enough for a smooth curve, and the quantiles that mark its ends and its bulk."""
        marks = self.kde.ppf(plotting.MARKS)
        y = plotting.curve_points(self.kde.pdf, self.kde.cdf, marks)
        if not trusts:  # The correction lies near the pairs, wherever the model lies.
            y = np.union1d(y, lattice(self._model.y, self.bandwidth / 3, 4 * self.bandwidth))
        y, marks = (np.clip(np.exp(v) if self._log else v, *self._bounds) for v in (y, marks))
        return plotting.geometric_points(y) if log_axis else np.unique(y), marks

    def _point_mass(self, bound: float, trusts: bool) -> Array:
        """The share at a bound, and its limits."""
        if bound == self._bounds.low:
            return 1 - np.array(self.exceedance(bound, trust_model=trusts))[[0, 2, 1]]
        just_below = bound - 2 * self._model.rounding * (bound if self._log else 1)
        return np.array(self.exceedance(just_below, trust_model=trusts))

    @cached_property
    def _design(self) -> Design:
        if self._target is not None:
            raise ValueError(
                "a transferred calibration has no pairs of its own to correct its density or give "
                "it a band; use pdf, which trusts the model"
            )
        return Design(self._model, self._error, self._rows, self._pairs, self._fitted_bounds)

    @cached_property
    def _kde_to_fold(self) -> BerksonKDE:
        if np.array_equal(self._fitted, self._fitted.clip(*self._mirrors)):
            return self.kde
        return learned_kde(self._model, self._error, self._rows, self._mirrors)

    @cached_property
    def _corrected_shares(self) -> CorrectedShares:
        return CorrectedShares(self._design)

    @cached_property
    def _corrected_density(self) -> CorrectedDensity:
        return CorrectedDensity(self._design, lambda: self.kde, self.bandwidth, None)

    def _density_with(self, bandwidth: float | None) -> CorrectedDensity:
        if bandwidth is None:
            return self._corrected_density
        given, own = float(checks.checked_bandwidth(bandwidth, 1)), self.bandwidth
        if given > max(own, np.ptp(self._fitted_bounds) / 3):  # The kernel is folded only once.
            raise ValueError(f"bandwidth is {given:g}; give at most a third of the range of bounds")
        if not own / _BANDWIDTH_RANGE <= given <= own * _BANDWIDTH_RANGE:
            raise ValueError(
                f"bandwidth is {given:g}, too far from the {own:.3g} that suits these pairs; give "
                "a kernel's standard deviation on the fitted scale, within a factor of "
                f"{_BANDWIDTH_RANGE} of that"
            )
        return CorrectedDensity(self._design, lambda: self.kde, own, given)

    def _trusts(self, trust_model: bool) -> bool:
        return true_or_false(trust_model, "trust_model") or self._target is not None

    def _warn_of_heaps(self) -> None:
        y = self._measured_pairs[self._bounds.surround(self._measured_pairs)]
        if len(heaped := heaps(y)):
            warn(
                f"{np.isin(y, heaped).sum()} values of measured tie at "
                f"{' or '.join(map(checks.written, heaped))}, which the density smooths into "
                "a false peak; if Y stops there, or that is a detection limit, give it in bounds"
            )

    def _can_be(self, y: Array) -> NDArray[np.bool_]:
        low, high = self._bounds
        return np.isfinite(y) & (low <= y) & (y <= high) & (y > (0 if self._log else -np.inf))

    def _on_fitted_scale(self, y: Array) -> Array:
        return np.log(y) if self._log else y

    def _shares(self, level: float, trust_model: bool) -> Callable[[Array], Exceedance]:
        """A function from thresholds, in the units of `measured`, to shares."""
        level = confidence_level(level)
        checks.warn_if_single_precision(self._measured_pairs, "measured")
        if self._trusts(trust_model):
            trusting = Trusting(self._model, self._error, self._rows, level, self._mirrors)
            return partial(self._shares_in_units, trusting.shares)
        return partial(self._shares_in_units, partial(self._corrected_shares, level=level))

    def _shares_in_units(self, shares: Callable[[Array], Exceedance], t: Array) -> Exceedance:
        # Where Y cannot be, the share is known exactly.
        not_too_high = t < self._bounds.high
        result, unknown = np.tile(not_too_high * 1.0, (3, 1)), not_too_high & self._can_be(t)
        if unknown.any():
            result[:, unknown] = shares(self._on_fitted_scale(t[unknown]))
        return Exceedance(*result)

    def _unrounded(self, values: Array) -> Array:
        """A quantile that equals a measurement to rounding is that measurement."""
        measured = np.sort(self._measured_pairs)
        nearest = measured[np.searchsorted(measured[:-1] / 2 + measured[1:] / 2, values)]
        rounding = 4 * (self._model.rounding + learned_error(self._model, self._error)._tied)
        close = np.abs(values - nearest) <= rounding * (nearest if self._log else 1)
        return np.where(close, nearest, values)[()]
