"""Normal mixtures of several sizes, fitted by EM, and the support that the data give to each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16)
# A fixed count makes the fits a smooth function of the data; more steps choose no better.
EM_STEPS = 25
NEGLIGIBLE_SUPPORT = 1e-7


class Fit(NamedTuple):
    """One fitted mixture. The supports of all the fits to a sample sum to one."""

    support: float
    weights: Array
    means: Array
    covariances: Array


def moment_features(points: Array) -> Array:
    """The row (1, x, xx') of each point, in which a normal log density is linear."""
    products = (points[:, :, None] * points[:, None, :]).reshape(len(points), -1)
    return np.hstack([np.ones((len(points), 1)), points, products])


def fit_mixtures(features: Array, mass: Array, n: float, dim: int, floor: float) -> list[Fit]:
    """Fit every size at once to `n` observations, summarised as cells with mean `features`.

    The coordinates should be standardised; `floor` is added to every variance.
    """
    sizes = np.array([size for size in SIZES if size <= np.sqrt(n / dim)] or [1])
    starts = np.cumsum(sizes) - sizes
    owner = np.repeat(np.arange(len(sizes)), sizes)
    weighted = features * mass[:, None]
    ridge = floor * np.eye(dim)
    prior_size = dim + 2

    shares = _starting_shares(features, weighted, sizes, dim, floor)
    weights, means, scatter = _moments(shares @ weighted, dim)
    pooled = np.add.reduceat(weights[:, None, None] * scatter, starts)
    typical = pooled[owner]
    for _ in range(EM_STEPS):
        weights, means, scatter = _moments(shares @ weighted, dim)
        counts = n * weights[:, None, None]
        # Each component borrows a few observations from a typical one, so none can collapse.
        freedom = np.maximum(counts - 1, 0) + prior_size
        covariances = (counts * scatter + prior_size * typical) / freedom + ridge
        precisions = np.linalg.inv(covariances)
        typical = np.linalg.inv(np.add.reduceat(weights[:, None, None] * precisions, starts))[owner]

        pulls = np.einsum("kij,kj->ki", precisions, means)
        constants = (
            np.log(weights) - (np.linalg.slogdet(covariances)[1] + (pulls * means).sum(1)) / 2
        )
        slopes = np.hstack([constants[:, None], pulls, -precisions.reshape(len(owner), -1) / 2])
        logs = slopes @ features.T
        log_likelihoods = np.empty(len(sizes))
        for model, block in enumerate(np.split(logs, starts[1:])):
            peak = block.max(axis=0)
            block[:] = np.exp(np.maximum(block - peak, -200))
            total = block.sum(axis=0)
            block /= total
            log_likelihoods[model] = n * ((np.log(total) + peak) @ mass)
        shares = logs

    # Akaike's weights would be exp(l - d). These are flatter and kinder to large mixtures,
    # because missing a real feature costs more than smoothing a little too little.
    parameters = sizes * (dim + 1) * (dim + 2) / 2 - 1
    scores = log_likelihoods / 2 - parameters / 3
    supports = np.exp(scores - scores.max())
    supports[supports < NEGLIGIBLE_SUPPORT] = 0
    supports /= supports.sum()
    # Noise in the fitted parameters looks like detail; widening small components offsets it.
    covariances = covariances * (1 + prior_size / (counts + 1))
    parts = (np.split(array, starts[1:]) for array in (weights, means, covariances))
    return [Fit(*fit) for fit in zip(supports, *parts, strict=True) if fit[0] > 0]


def _moments(sums: Array, dim: int) -> tuple[Array, Array, Array]:
    """Weights, means and covariances from weighted sums of features."""
    weights = sums[:, 0]
    means = sums[:, 1 : dim + 1] / weights[:, None]
    second = sums[:, dim + 1 :].reshape(-1, dim, dim) / weights[:, None, None]
    return weights, means, second - means[:, :, None] * means[:, None, :]


def _starting_shares(
    features: Array, weighted: Array, sizes: NDArray[np.int_], dim: int, floor: float
) -> Array:
    """Each component's share of each cell: keep halving the component with most scatter."""
    shares = np.ones((1, len(features)))
    kept = [shares]
    while len(shares) < sizes[-1]:
        weights, means, scatter = _moments(shares @ weighted, dim)
        variances, axes = np.linalg.eigh(scatter)
        widest = np.argmax(weights * variances[:, -1])
        along = (features[:, 1 : dim + 1] - means[widest]) @ axes[widest, :, -1]
        # A soft cut treats points on the boundary alike, whatever their rounding.
        side = np.tanh(5 * along / np.sqrt(abs(variances[widest, -1]) + floor))
        halves = shares[widest] * np.stack([1 - side, 1 + side]) / 2
        shares = np.vstack([np.delete(shares, widest, axis=0), halves])
        if len(shares) in sizes:
            kept.append(shares)
    return np.vstack(kept)
