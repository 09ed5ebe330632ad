"""The model's own density: the fitted values, the learned error, and a bandwidth for both."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimator import BerksonKDE
from .._inputs.checks import Array, warn
from .._intervals import Exceedance
from .._laws import Normal, NormalMixture
from .._selectors.choose import select_bandwidth
from .bounds import Bounds
from .regression import Regression, learned_error
from .study import StudyRows

_ATOMS = 200  # Quantiles enough to stand for the law of X while choosing a bandwidth.
_AS_KNOWN = "this {} takes the learned error as known, and is too narrow; use the calibration's {}"


def learned_kde(model: Regression, error: str, rows: StudyRows, bounds: Bounds) -> BerksonKDE:
    """Of the rows' fitted values, each moved to the nearest bound if it lies beyond one."""
    if not np.ptp(model.y):
        raise ValueError("measured is the same in every pair, so it has no density; use exceedance")
    x, law = model.predict(rows.predictors).clip(*bounds), learned_error(model, error)
    if error == "normal":
        return _LearnedKDE(x, law, weights=rows.weights)
    counted, kept = rows.of_positive_weight()
    return _LearnedKDE(x, law, _bandwidth(model, counted, x[kept]), rows.weights)


class _LearnedKDE(BerksonKDE):
    """`Calibration.kde`, whose intervals warn that they take a learned error as known."""

    def confidence_band(self, *args: Any, **keywords: Any) -> tuple[Array, Array]:
        if not self._unsmoothed().has_density:
            raise ValueError(
                "the learned error is discrete, so it gives no band of its own; use the "
                "calibration's density, which has one"
            )
        warn(_AS_KNOWN.format("band", "density or plot"))
        return super().confidence_band(*args, **keywords)

    def _shares(self, level: float, clusters: ArrayLike | None) -> Callable[[Array], Exceedance]:
        warn(_AS_KNOWN.format("interval", "exceedance or quantile"))
        return super()._shares(level, clusters)


def _bandwidth(model: Regression, rows: StudyRows, x: Array) -> float:
    """X and the residuals are both samples, so we smooth enough for either.

    For X, a normal law stands in for the error. For the residuals, X plays the part of the error.
    """
    for_x = float(select_bandwidth(x, Normal(sd=model.sd), weights=rows.weights))
    if for_x >= model.sd:  # The residuals never need so much.
        return for_x
    levels = (np.arange(_ATOMS) + 0.5) / _ATOMS
    atoms = np.quantile(x, levels, weights=rows.weights, method="inverted_cdf")
    law_of_x = NormalMixture(np.full(_ATOMS, 1 / _ATOMS), atoms, np.zeros(_ATOMS))
    # The bootstrap's pilot hides the ties that rounded measurements leave among the residuals.
    for_residuals = select_bandwidth(model.residuals, law_of_x, "bootstrap", weights=model.weights)
    return max(for_x, float(for_residuals))
