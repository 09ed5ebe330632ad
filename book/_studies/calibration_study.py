"""Score intervals for a share on NHANES, with all but a few measurements hidden (Chapter 15)."""

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np
from ppi_py import ppi_mean_ci, ppi_mean_pointestimate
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


def cases() -> Iterator[Case]:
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
        for pairs in (50, 200):
            yield Case(name, predictors[known], y[known], log, pairs)


def prediction_powered(above: np.ndarray, predicted_above: np.ndarray) -> list[float]:
    """The package's default, which tunes how much weight the predictions get."""
    arguments = (
        above * 1.0,
        predicted_above[: len(above)] * 1.0,
        predicted_above[len(above) :] * 1.0,
    )
    if not predicted_above.any():  # Its tuning would divide by zero.
        lower, upper = ppi_mean_ci(*arguments, alpha=0.05, lam=0)
        return [above.mean(), lower.item(), upper.item()]
    lower, upper = ppi_mean_ci(*arguments, alpha=0.05)
    return [ppi_mean_pointestimate(*arguments).item(), lower.item(), upper.item()]


def wilson(above: np.ndarray) -> list[float]:
    return [above.mean(), *stats.binomtest(above.sum(), len(above)).proportion_ci(method="wilson")]


def trial(case: Case, rng: np.random.Generator) -> np.ndarray:
    """For each method: the estimate, the lower limit and the upper, at each threshold."""
    people, t = rng.integers(len(case.y), size=ROWS), case.thresholds
    measured = np.where(np.arange(ROWS) < case.pairs, case.y[people], np.nan)
    fit = bk.calibrate(case.predictors[people], measured, log=case.log)

    x = fit.coefficients[0] + case.predictors[people] @ fit.coefficients[1:]
    normal = bk.Normal(sd=fit.residuals.std(ddof=len(fit.coefficients)))
    fitted_t = np.log(t) if case.log else t
    above = measured[: case.pairs] > t[:, None]
    return np.array(
        [
            fit.exceedance(t),
            fit.exceedance(t, trust_model=True),
            bk.BerksonKDE(x, normal, bandwidth=0).exceedance(fitted_t),
            np.transpose(list(map(prediction_powered, above, x > fitted_t[:, None]))),
            np.transpose(list(map(wilson, above))),
        ]
    )


def scores(case: Case, seed: int, executor: Executor | None) -> Iterator[dict[str, object]]:
    results = bk.simulation.replicate(partial(trial, case), case.repetitions, seed, executor)
    for place, (quantile, t) in enumerate(zip(QUANTILES, case.thresholds, strict=True)):
        truth = np.mean(case.y > t)
        for method, (estimate, lower, upper) in zip(
            METHODS, results[..., place].transpose(1, 2, 0), strict=True
        ):
            yield {
                "outcome": case.outcome,
                "pairs": case.pairs,
                "quantile": quantile,
                "threshold": f"{t:.6g}",
                "truth": f"{truth:.5f}",
                "repetitions": case.repetitions,
                "seed": seed,
                "method": method,
                "coverage": f"{np.mean((lower <= truth) & (truth <= upper)):.4f}",
                "width": f"{np.mean(upper - lower):.5f}",
                "rmse": f"{np.sqrt(np.mean((estimate - truth) ** 2)):.5f}",
            }
