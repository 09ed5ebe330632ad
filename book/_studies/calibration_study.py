"""Score the share, the mean and the density on NHANES, with most measurements hidden (Chapter 20).

This file has the cases and the share. The two beside it have the mean and the density.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from ppi_py import ppi_mean_ci
from scipy import stats

import berkson as bk

FIRST_SEED = 15_000
ROWS, REPETITIONS = 2000, 2000
QUANTILES = (0.5, 0.8, 0.95)
METHODS = ("calibrate", "trust_model", "known normal error", "ppi-python", "pairs alone")


class Case(NamedTuple):
    outcome: str
    predictors: np.ndarray
    y: np.ndarray
    log: bool
    pairs: int
    repetitions: int = REPETITIONS

    @property
    def thresholds(self) -> np.ndarray:
        return np.quantile(self.y, QUANTILES)

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Predictors and measurements for one study. The pairs come first."""
        people = rng.integers(len(self.y), size=ROWS)
        measured = np.where(np.arange(ROWS) < self.pairs, self.y[people], np.nan)
        return self.predictors[people], measured


def cases(sizes: tuple[int, ...] = (50, 200)) -> Iterator[Case]:
    adults = bk.datasets.nhanes()
    reported_bmi = adults.reported_weight / (adults.reported_height / 100) ** 2
    predictors = np.column_stack([np.log(reported_bmi), adults.female, adults.age])
    outcomes = {
        "body fat": (adults.body_fat, False),
        "waist": (adults.waist, False),
        "BMI": (adults.weight / (adults.height / 100) ** 2, True),
        "HbA1c": (adults.hba1c, True),
    }
    for name, (y, log) in outcomes.items():
        known = ~np.isnan(y + reported_bmi)
        for pairs in sizes:
            yield Case(name, predictors[known], y[known], log, pairs)


def held_out(case: Case, predictors: np.ndarray, fit: bk.Calibration) -> tuple[np.ndarray, ...]:
    """All the predictions, and the pairs' errors. For ppi-python, no fit may see its own pair."""
    design = np.c_[np.ones(ROWS), predictors]
    x, of_pairs = design @ fit.coefficients, design[: case.pairs]
    errors = fit.residuals / (1 - np.diag(of_pairs @ np.linalg.pinv(of_pairs)))
    x[: case.pairs] += fit.residuals - errors
    return x, errors


def prediction_powered(observed: np.ndarray, predicted: np.ndarray) -> list[float]:
    """The package's default, which tunes how much weight the predictions get."""
    arguments = observed * 1.0, predicted[: len(observed)], predicted[len(observed) :]
    tuning = {} if np.ptp(predicted) else {"lam": 0}  # It would divide by zero.
    lower, upper = (limit.item() for limit in ppi_mean_ci(*arguments, alpha=0.05, **tuning))
    return [(lower + upper) / 2, lower, upper]


def wilson(above: np.ndarray) -> list[float]:
    return [above.mean(), *stats.binomtest(above.sum(), len(above)).proportion_ci(method="wilson")]


def trial(case: Case, rng: np.random.Generator) -> np.ndarray:
    """For each method: the estimate, the lower limit and the upper, at each threshold."""
    (predictors, measured), t = case.draw(rng), case.thresholds
    fit = bk.calibrate(predictors, measured, log=case.log)

    x = fit.coefficients[0] + predictors @ fit.coefficients[1:]
    normal = bk.Normal(sd=fit.residuals.std(ddof=len(fit.coefficients)))
    fitted_t = np.log(t) if case.log else t
    above = measured[: case.pairs] > t[:, None]
    # For a yes-or-no outcome, ppi-python's manual gives it probabilities.
    predictions, errors = held_out(case, predictors, fit)
    not_above = np.searchsorted(np.sort(errors), fitted_t[:, None] - predictions, side="right")
    chances = 1 - not_above / case.pairs
    return np.array(
        [
            fit.exceedance(t),
            fit.exceedance(t, trust_model=True),
            bk.BerksonKDE(x, normal, bandwidth=0).exceedance(fitted_t),
            np.transpose(list(map(prediction_powered, above, chances))),
            np.transpose(list(map(wilson, above))),
        ]
    )


def interval_scores(results: np.ndarray, truth: float) -> dict[str, str]:
    """`results` has a row for each repetition: the estimate and its two limits."""
    estimate, lower, upper = results.T
    return {
        "coverage": f"{np.mean((lower <= truth) & (truth <= upper)):.4f}",
        "width": f"{np.mean(upper - lower):.5f}",
        "rmse": f"{np.sqrt(np.mean((estimate - truth) ** 2)):.5f}",
    }


def job(case: Case) -> Callable[[np.random.Generator], np.ndarray]:
    return partial(trial, case)


def scores(case: Case, seed: int, results: np.ndarray) -> Iterator[dict[str, object]]:
    for place, (quantile, t) in enumerate(zip(QUANTILES, case.thresholds, strict=True)):
        truth = np.mean(case.y > t)
        for number, method in enumerate(METHODS):
            yield {
                "outcome": case.outcome,
                "pairs": case.pairs,
                "quantile": quantile,
                "threshold": f"{t:.6g}",
                "truth": f"{truth:.5f}",
                "repetitions": case.repetitions,
                "seed": seed,
                "method": method,
                **interval_scores(results[:, number, :, place], truth),
            }
