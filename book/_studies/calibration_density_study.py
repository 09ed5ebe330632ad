"""Score densities and their bands on NHANES, with most measurements hidden (Chapter 20).

A little normal noise is added to each value drawn, so that the population has a known density.
Everything is on the fitted scale. Height and weight played no part in choosing any constant.
"""

from collections.abc import Callable, Iterator
from functools import partial

import calibration_study
import numpy as np
from calibration_study import Case

import berkson as bk

FIRST_SEED = 15_200
REPETITIONS, SIZES = 120, (50, 200, 500)
NOISE = 0.1  # In standard deviations of the outcome.
# "pairs alone" has the default bandwidth. Shuffled predictors know nothing of Y, so whatever they
# gain over it comes from the smoothing, and not from prediction.
METHODS = ("density", "pdf", "pairs alone", "pairs, Sheather-Jones", "shuffled predictors")


def cases() -> Iterator[Case]:
    for case in calibration_study.cases(SIZES):
        y = np.log(case.y) if case.log else case.y
        yield case._replace(y=y, log=False, repetitions=REPETITIONS)
    adults = bk.datasets.nhanes()
    untuned = {
        "height": (np.c_[adults.reported_height], adults.height),
        "weight": (np.c_[adults.reported_height, adults.female, adults.age], adults.weight),
    }
    for name, (predictors, y) in untuned.items():
        known = ~np.isnan(y + predictors.sum(axis=1))
        for pairs in SIZES:
            yield Case(name, predictors[known], y[known], False, pairs, REPETITIONS)


def true_density(case: Case, y: np.ndarray, bandwidth: float) -> np.ndarray:
    values, counts = np.unique(case.y, return_counts=True)
    return bk.BerksonKDE(values, bk.Normal(sd=NOISE * case.y.std()), bandwidth, counts).pdf(y)


def trial(case: Case, y: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each method: the ISE, whether its band holds the smoothed density, and its mean width."""
    predictors, measured = case.draw(rng)
    measured += rng.normal(0, NOISE * case.y.std(), len(measured))
    fit, pairs = bk.calibrate(predictors, measured), measured[: case.pairs]
    estimate, *band = fit.density(y)
    shuffled = bk.calibrate(rng.permutation(predictors), measured)
    # Chapter 13's band, with the kernel in the error's place, is for the same smoothed density.
    own_band = bk.BerksonKDE(pairs, bk.Normal(sd=fit.bandwidth), 0).confidence_band(y)
    smoothed = true_density(case, y, fit.bandwidth)
    low, high = np.quantile(case.y, [0.005, 0.995])

    def band_scores(lower: np.ndarray, upper: np.ndarray) -> list[float]:
        # Far beyond the data, the true density is below the rounding of its own sum.
        covers = (lower <= smoothed + 1e-9 * smoothed.max()) & (smoothed <= upper)
        return [covers.all(), np.mean((upper - lower)[(low <= y) & (y <= high)])]

    def ise(curve: np.ndarray) -> float:
        return np.trapezoid((curve - truth) ** 2, y)

    no_error, no_band = bk.Normal(sd=0), [np.nan, np.nan]
    return np.array(
        [
            [ise(estimate), *band_scores(*band)],
            [ise(fit.pdf(y)), *no_band],
            [ise(bk.BerksonKDE(pairs, no_error).pdf(y)), *band_scores(*own_band)],
            [ise(bk.BerksonKDE(pairs, no_error, "sheather-jones").pdf(y)), *no_band],
            [ise(shuffled.density(y, simultaneous=False).estimate), *no_band],
        ]
    )


def job(case: Case) -> Callable[[np.random.Generator], np.ndarray]:
    y = np.linspace(case.y.min() - case.y.std(), case.y.max() + case.y.std(), 161)
    return partial(trial, case, y, true_density(case, y, 0))


def scores(case: Case, seed: int, results: np.ndarray) -> Iterator[dict[str, object]]:
    for method, (ise, coverage, width) in zip(METHODS, results.mean(axis=0), strict=True):
        yield {
            "outcome": case.outcome,
            "pairs": case.pairs,
            "repetitions": case.repetitions,
            "seed": seed,
            "method": method,
            "ise": f"{ise:.5g}",
            "coverage": f"{coverage:.4f}",
            "width": f"{width:.5g}",
        }
