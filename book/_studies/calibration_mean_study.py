"""Score intervals for the mean, in the cases of `calibration_study` (Chapter 20)."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from calibration_study import Case, held_out, interval_scores, prediction_powered
from calibration_study import cases as cases
from scipy.special import stdtrit

import berkson as bk

FIRST_SEED = 15_100
METHODS = ("calibrate", "trust_model", "ppi-python", "pairs alone")


def trial(case: Case, rng: np.random.Generator) -> np.ndarray:
    """For each method: the estimate, the lower limit and the upper."""
    predictors, measured = case.draw(rng)
    fit, y = bk.calibrate(predictors, measured, log=case.log), measured[: case.pairs]
    x, errors = held_out(case, predictors, fit)
    predicted = np.exp(x) * np.exp(errors).mean() if case.log else x
    margin = stdtrit(len(y) - 1, 0.975) * y.std(ddof=1) / np.sqrt(len(y))
    student = y.mean() + np.array([0, -margin, margin])
    peer = prediction_powered(y, predicted)
    return np.array([fit.mean(), fit.mean(trust_model=True), peer, student])


def job(case: Case) -> Callable[[np.random.Generator], np.ndarray]:
    return partial(trial, case)


def scores(case: Case, seed: int, results: np.ndarray) -> Iterator[dict[str, object]]:
    for number, method in enumerate(METHODS):
        yield {
            "outcome": case.outcome,
            "pairs": case.pairs,
            "truth": f"{case.y.mean():.5f}",
            "repetitions": case.repetitions,
            "seed": seed,
            "method": method,
            **interval_scores(results[:, number], case.y.mean()),
        }
