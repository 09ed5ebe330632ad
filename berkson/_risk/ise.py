"""The integrated squared error of one estimate."""

import numpy as np

from .._inputs.checks import Array
from .._laws.distribution import Distribution
from .._laws.normal import NormalMixture, add
from .._laws.piecewise import Piecewise
from .._laws.scipy_stats import Law
from .._sums.kernel_sum import CommonSum, KernelSum, VaryingSum


def integrated_squared_error(estimate: KernelSum, f_y: Distribution) -> float:
    sample = estimate.sample
    kernel = estimate.kernel if isinstance(estimate, CommonSum) else None
    if isinstance(kernel, NormalMixture) and isinstance(f_y, NormalMixture):
        # The integral of a product of densities is the density of a difference at zero.
        own = CommonSum(sample, add(kernel, kernel, -1))._evaluate("pdf", sample.points)
        cross = add(f_y, kernel, -1)._evaluate("pdf", sample.points)
        target = add(f_y, f_y, -1)._evaluate("pdf", np.zeros((1, sample.dim))).item()
        return max(0.0, float(np.sum(sample.masses * (own - 2 * cross)) + target))

    def squared_miss(y: Array) -> Array:
        return (estimate._evaluate("pdf", y[:, None]) - f_y._evaluate("pdf", y[:, None])) ** 2

    tails = np.r_[10.0 ** np.arange(-9, -2), np.linspace(0.01, 0.5, 25)]
    quantiles = f_y.ppf(np.r_[tails, 1 - tails])
    height = float(np.median(f_y.pdf(quantiles)))
    breaks = np.unique(np.r_[quantiles, _landmarks(estimate)])
    return float(Piecewise.fit(squared_miss, breaks, 1e-7, 1e-13 * height).areas.sum())


def _landmarks(estimate: KernelSum) -> Array:
    """Breaks close enough that no kernel can hide between them, and one at every corner."""
    x, corners = estimate.sample.points, np.empty(0)
    if isinstance(estimate, VaryingSum):
        steps = 2 ** np.floor(np.log2(estimate.sds))[:, None] * 2
        return np.asarray((np.round(x / steps) + np.arange(-4, 5)) * steps).ravel()
    assert isinstance(estimate, CommonSum) and isinstance(estimate.kernel, Law)
    law = estimate.kernel
    if not law.blur:
        corners = (x + law.loc + law.scale * law.table.corners).ravel()
    step = law.scale * law.standard.spread + law.blur
    offsets = np.round((law.loc + law.scale * law.table.breaks) / step)
    cells = np.add.outer(
        np.unique(np.round(x / step)), np.unique(np.add.outer(offsets, [-1, 0, 1]))
    )
    return np.concatenate([corners, step * np.unique(cells)])
