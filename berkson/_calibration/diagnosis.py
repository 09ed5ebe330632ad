"""Where the validation pairs contradict the model, or do not resemble the other rows."""

from collections.abc import Iterator

import numpy as np
from scipy.special import erf, ndtr

from .._inputs.checks import Array, counted, written
from .._inputs.sample import Labels, cluster_totals
from .regression import Regression
from .study import StudyRows

_CHANCE = 1e-4  # Of a false alarm about the pairs: it is a warning, so it is rare.
_SURE = 3.7  # Standard errors that a normal statistic exceeds with that chance.
_COMPARED = 5000  # Other rows enough to compare the pairs with.
_PAIRS_PER_SLOPE = 5  # With fewer, the fitted values are not compared.
_NOTABLE = 2.6  # Standard errors at which print() remarks on the residuals: a 1% test.
_COPY = 0.01  # Predictions within this many of Y's standard deviations may have copied it.
_EXACT = 1e-6  # Those within this much of its range have, if only in single precision.
_CHANCE_OF_LEAN = 1e-3  # For a calibrated predictor. A miscalibrated one often falls below it.
_FEW_VALUES = 10  # Measurements with no more are labels, which a predictor can get all right.
_HEAP, _HEAP_OF_COUNTS = 4, 20  # Times as many ties as any other value has.
_NOT_RANDOM = "unless they are a random subsample, the intervals may be far out"


def doubts_about_pairs(
    model: Regression, rows: StudyRows, pairs: Labels, measured: Array
) -> list[str]:
    """Signs that the pairs do not stand for the other rows."""
    others = np.delete(np.arange(len(rows.predictors)), pairs)
    if not len(others):
        return []
    if len(others) > _COMPARED:
        others = np.random.default_rng(0).choice(others, _COMPARED, replace=False)
    compared = rows.take(np.r_[pairs, others])
    not_random = _left_out(rows, pairs) or _unlike(model, compared) or _one_run(model, rows, pairs)
    return [doubt for doubt in (not_random, _too_good(model, measured)) if doubt]


def _left_out(rows: StudyRows, pairs: Labels) -> str | None:
    count = 0 if rows.probabilities is None else np.sum(np.delete(rows.probabilities, pairs) == 1)
    if not count:
        return None
    return (
        f"pair_probabilities is 1 for {counted(count, 'row')} where measured is missing, so the "
        "intervals may be far out; give the chance that a measurement was really obtained"
    )


def _unlike(model: Regression, rows: StudyRows) -> str | None:
    """Kolmogorov and Smirnov's test of the pairs, which come first, against the other rows."""
    columns = list(rows.predictors.T)
    # A fit with many predictors makes even random pairs' fitted values unlike the others'.
    if len(model.y) >= _PAIRS_PER_SLOPE * len(columns):
        columns.append(model.predict(rows.predictors))
    paired = np.arange(len(rows.predictors)) < len(model.y)
    # Weighted by the odds against their being measured, the pairs stand for the other rows.
    p = 0.5 if rows.probabilities is None else rows.probabilities
    first, second = paired * (1 - p) / p, ~paired * 1.0
    if not first.any():
        return None
    first, second = first / first.sum(), second / second.sum()
    excesses = [_distance(column, first - second, rows.labels) for column in columns]
    if max(excesses) <= np.sqrt(np.log(2 / _CHANCE) / 2):
        return None
    column = int(np.argmax(excesses))
    values = columns[column]
    a, b = first @ values, second @ values
    a_sd, b_sd = np.sqrt([first @ (values - a) ** 2, second @ (values - b) ** 2])
    name = rows.name(column) if column < len(model.slopes) else "the fitted value"
    remedy = (
        f"{_NOT_RANDOM}; if some were oversampled by design, give pair_probabilities"
        if rows.probabilities is None
        else "check pair_probabilities, which do not account for that"
    )
    return (
        f"the validation pairs are unlike the other rows in {name} (mean {written(a, 4)} and sd "
        f"{written(a_sd, 3)}, against {written(b, 4)} and {written(b_sd, 3)}); {remedy}"
    )


def _distance(values: Array, contrast: Array, labels: Labels | None) -> float:
    """The greatest gap between two groups' distribution functions, times √(effective size).

    `contrast` holds one group's weights, less the other's. Clusters cost size only as far as their
    members resemble each other.
    """
    places = np.unique(values, return_inverse=True)[1]
    gaps = np.abs(np.cumsum(np.bincount(places, contrast)))
    variance = contrast @ contrast
    if labels is not None:
        # Members can be alike in their spread alone. That shows in their side of the greatest gap.
        signs = values, (places <= gaps.argmax()).astype(np.float64)
        alike = max(_correlation_in_clusters(_standardised_ranks(v), labels) for v in signs)
        totals = cluster_totals(contrast, labels)
        variance += alike * np.maximum(totals @ totals - variance, 0)
    return float(gaps.max() / np.sqrt(variance))


def _correlation_in_clusters(values: Array, labels: Labels) -> float:
    """Of standardised values: the mean product of two members of one cluster."""
    counts, totals = np.bincount(labels), cluster_totals(values, labels)
    couples = counts @ (counts - 1)
    return float(np.clip((totals @ totals - values @ values) / (couples or 1), 0, 1))


def _one_run(model: Regression, rows: StudyRows, pairs: Labels) -> str | None:
    """Pairs from consecutive rows or clusters, in data where neighbours resemble each other."""
    paired = pairs if rows.labels is None else np.unique(rows.labels[pairs])
    if np.ptp(paired) + 1 > len(paired) or rows.probabilities is not None or not np.ptp(model.y):
        return None
    if rows.labels is None:
        means = model.predict(rows.predictors[: len(pairs) + _COMPARED])
    else:
        means = np.bincount(rows.labels, model.predict(rows.predictors)) / np.bincount(rows.labels)
    ranks = _standardised_ranks(means)
    correlation = np.mean(ranks[1:] * ranks[:-1])
    if len(paired) > len(means) / 2 or correlation < max(_SURE / np.sqrt(len(means)), 0.2):
        return None
    units = "rows" if rows.labels is None else "clusters"
    return (
        f"the validation pairs are unlike a random subsample: they are {len(paired)} consecutive "
        f"{units}, and neighbouring {units} resemble each other (correlation {correlation:.2f}); "
        "if they were measured in one run, such as of days, the intervals may be far out"
    )


def _too_good(model: Regression, measured: Array) -> str | None:
    """A predictor that has almost certainly been trained on the pairs, on either scale."""
    is_label = len(np.unique(measured)) <= _FEW_VALUES or np.all(measured == np.rint(measured))
    for column, predictions in enumerate(model.pairs.predictors.T):
        for y in (measured, model.y):
            is_copy = np.abs(y - predictions).max() <= _EXACT * np.ptp(y)
            if (not is_label) if is_copy else _like_least_squares(predictions, y):
                return (
                    f"the predictor in {model.pairs.name(column)} fits the validation pairs too "
                    "well to be true; if it comes from a model that was trained on them, the "
                    "intervals are too short, so use out-of-fold predictions for the pairs"
                )
    return None


def _offset_and_lean(predictions: Array, y: Array) -> tuple[float, float]:
    """In standard errors: the size of the mean miss, and the misses' trend with the prediction.

    For a calibrated model that has not seen y, both come from a standard normal law. Training
    moves each prediction towards its own y, and their mean closer than by chance.
    """
    misses, root = y - predictions, np.sqrt(len(y))
    if not np.ptp(misses):
        return np.inf, 0
    return root * abs(misses.mean()) / misses.std(), root * np.corrcoef(misses, predictions)[0, 1]


def _like_least_squares(predictions: Array, y: Array) -> bool:
    """Least squares and boosting leave no offset at all. Rounded values can do so by chance."""
    offset, lean = _offset_and_lean(predictions, y)
    is_rounded = len(np.unique((y - predictions).astype(np.float32))) <= 0.8 * len(y)
    return bool(offset < 1e-5 and lean > -1e-5 and not is_rounded)


def _like_a_forest(predictions: Array, everybody: Array, y: Array) -> bool:
    """A near copy, or a close fit with a small offset and a positive lean.

    An honest predictor also leans, if its predictions vary too little. A forest's vary nearly as
    much as y does, or else more for the pairs than for everybody.
    """
    offset, lean = _offset_and_lean(predictions, y)
    leans = offset < 1.5 and erf(max(offset, 0.1) / np.sqrt(2)) * ndtr(-lean) < _CHANCE_OF_LEAN
    wide = predictions.std() > min(y.std() / 1.2, (1 + 2 / np.sqrt(len(y))) * everybody.std())
    near_copy = np.mean((y - predictions) ** 2) <= _COPY**2 * y.var()
    return bool(near_copy or (leans and wide and np.corrcoef(predictions, y)[0, 1] ** 2 > 0.85))


def questions(model: Regression, rows: StudyRows, log: bool) -> Iterator[str]:
    """Weaker signs, which only the user can settle."""
    scales = [model.y, np.exp(model.y)] if log else [model.y]
    for column, everybody in enumerate(rows.predictors.T if np.ptp(model.y) else []):
        name, own = rows.name(column), model.pairs.predictors[:, column]
        if any(_like_a_forest(own, everybody, y) for y in scales):
            yield (
                f"was the predictor in {name} trained on the pairs? If so, use out-of-fold "
                "predictions. If it never saw them, all is well."
            )
        if log and min(own.min(), everybody.min()) > 0 and _logarithm_fits_better(model, column):
            yield f"did you mean to give the logarithm of {name}? It fits the pairs better."


def _logarithm_fits_better(model: Regression, column: int) -> bool:
    """By a likelihood ratio as large as a 1% test asks for."""
    logged = model.pairs.predictors.copy()
    logged[:, column] = np.log(logged[:, column])
    try:
        other = Regression(model.pairs._replace(predictors=logged), model.y)
    except ValueError:  # The logarithm is among the predictors already.
        return False
    return bool(model.sd > other.sd * np.exp(_NOTABLE**2 / (2 * model.size)))


def heaps(y: Array) -> Array:
    """The least or greatest value, if it is heavily tied while the others are spread out."""
    values, counts = np.unique(y, return_counts=True)
    others = counts[1:-1]
    if len(others) < 3 or others.max() > 1 + others.sum() / 10:  # Counts, or coarse rounding.
        return np.empty(0)
    times = _HEAP_OF_COUNTS if np.all(values == np.rint(values)) else _HEAP
    return values[[0, -1]][counts[[0, -1]] >= times * others.max()]


def extrapolation(model: Regression, rows: StudyRows) -> list[str]:
    """Say so if most of these rows lie outside the pairs' range in some predictor."""
    seen = model.pairs.predictors
    outside = rows.masses @ ((rows.predictors < seen.min(0)) | (rows.predictors > seen.max(0)))
    if outside.max() <= 0.5:
        return []
    name = rows.name(int(outside.argmax()))
    return [
        f"{outside.max():.0%} of these rows lie outside the validation pairs' range in {name}, "
        "where nothing shows that the model holds"
    ]


def residual_remarks(model: Regression) -> list[str]:
    """Skewness, a spread that changes with X, and a bend."""
    fitted, w = model.y - model.residuals, model.weights
    if not (model.sd > 1e-9 * np.ptp(model.y) and np.ptp(fitted) > 0):
        return []
    x, r = _standardised(fitted, w), _standardised(model.residuals, w)
    least = _NOTABLE / np.sqrt(model.size)
    remarks = []
    skewness = w @ r**3
    if abs(skewness) > least * np.sqrt(6):  # A normal sample's skewness has variance 6/m.
        side = "right" if skewness > 0 else "left"
        # Heavy tails give a large skewness by chance. True skewness also moves the median.
        lopsided = -np.sign(skewness) * (w @ np.sign(r)) > least / 2
        shape = "are skewed to" if lopsided else "have a few far values on"
        remarks.append(f"the residuals {shape} the {side} (skewness {skewness:.1f})")
    ranks = _standardised_ranks(x, w)
    trend = w @ (ranks * _standardised(np.abs(r), w))
    if abs(trend) > least:
        change = "grows" if trend > 0 else "shrinks"
        remarks.append(f"their spread {change} with X (correlation {trend:.2f})")
    bend = w @ (r * _standardised(ranks**2, w))
    if abs(bend) > least:
        remarks.append(f"their mean curves with X (correlation {bend:.2f})")
    return remarks


def _standardised_ranks(values: Array, weights: Array | None = None) -> Array:
    ranks = np.searchsorted(np.sort(values), values, side="right") / len(values)
    return _standardised(ranks, np.full(len(ranks), 1 / len(ranks)) if weights is None else weights)


def _standardised(values: Array, weights: Array) -> Array:
    centred = values - weights @ values
    return centred / (np.sqrt(weights @ centred**2) or 1)
