"""The integrated squared error of one estimate."""

from typing import cast

import numpy as np

from .._inputs.sample import Sample
from .._laws import Distribution, NormalMixture
from .._laws.normal import add
from .._laws.piecewise import Piecewise
from .._sums.kernel_sum import KernelSum

# The first panels end at these chances in each tail of f_Y, so that none holds over 2% of it.
_TAILS = np.r_[10.0 ** np.arange(-9, -2), np.linspace(0.01, 0.5, 25)]
_TOLERANCE = 1e-7  # Relative, on each panel: the estimate's density is hardly more accurate.
_NEGLIGIBLE = 1e-13  # An area, as a share of f_Y's usual height, which is about R(f_Y).


def integrated_squared_error(estimate: KernelSum, f_y: Distribution) -> float:
    """∫ (estimate - f_Y)², in closed form if both are normal mixtures."""
    kernel = estimate.kernel._as_mixture()
    if kernel is None:
        return _by_quadrature(estimate, f_y)
    return _by_overlaps(estimate.sample, kernel, cast(NormalMixture, f_y))


def _by_overlaps(sample: Sample, kernel: NormalMixture, f_y: NormalMixture) -> float:
    """Chapter 6, equation (6.5). Each overlap is the density of a difference."""
    x, p = sample.points, sample.dim
    pairs = KernelSum(sample, add(kernel, kernel, -1))
    R_estimate = np.sum(sample.masses * pairs._evaluate("pdf", x))
    overlap = np.sum(sample.masses * add(f_y, kernel, -1)._evaluate("pdf", x))
    R_f_y = add(f_y, f_y, -1)._evaluate("pdf", np.zeros((1, p))).item()
    return max(0.0, float(R_estimate - 2 * overlap + R_f_y))


def _by_quadrature(estimate: KernelSum, f_y: Distribution) -> float:
    quantiles = f_y.ppf(np.r_[_TAILS, 1 - _TAILS])
    breaks = np.unique(np.r_[quantiles, estimate.kernel._landmarks(estimate.sample.points)])
    floor = _NEGLIGIBLE * float(np.median(f_y.pdf(quantiles)))
    table = Piecewise.fit(lambda y: (estimate.pdf(y) - f_y.pdf(y)) ** 2, breaks, _TOLERANCE, floor)
    return float(table.areas.sum())
