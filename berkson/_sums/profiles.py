"""Put a kernel on the line into the form that `line_sum` takes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._inputs.blocks import Rows
from .._inputs.checks import Array
from .._laws import ErrorLaw, Kind
from .._laws.error_law import Profile
from .._laws.normal import trusted_mixture
from .._laws.normal_density import REACH, normal_profile
from .line import LATTICE_COST, line_sum

Parts = Iterator[tuple[Profile, Rows, Array]]


def profiles(kernel: ErrorLaw, kind: Kind, masses: Array) -> Parts:
    """Functions, each with its rows and their weights, whose sums add up to the kernel's."""
    mixture = kernel._as_mixture()
    if mixture is None:
        yield from kernel._profiles(kind, masses)
        return
    # Components of one width go together, so a thousand residuals take one pass, not a thousand.
    sds = np.sqrt(mixture.covariances.ravel())
    for sd in np.unique(sds):
        alike = sds == sd
        profile = _comb(kind, mixture.weights[alike], mixture.means[alike, 0], sd)
        yield profile, slice(None), masses


def squared_profiles(kernel: ErrorLaw, kind: Kind, masses: Array) -> Parts:
    """The same for the kernel's square. A mixture's components are added before squaring."""
    parts = profiles(kernel, kind, masses)
    if kernel._as_mixture() is None:
        return ((_square_of_sum([profile]), rows, weights) for profile, rows, weights in parts)
    return iter([(_square_of_sum([profile for profile, _, _ in parts]), slice(None), masses)])


def _comb(kind: Kind, weights: Array, means: Array, sd: float) -> Profile:
    """Σ α_j φ(z - μ_j), for one standard deviation. It is itself a sum of translates."""
    reach = means.min() - REACH * sd, means.max() + REACH * sd
    normal, cost = normal_profile(kind, sd), min(len(means), LATTICE_COST)
    if sd > 0:
        function = partial(line_sum, normal, means, weights)
        return Profile(function, reach, normal.smoothness, cost)
    atoms = trusted_mixture(weights, means[:, None], np.zeros((len(means), 1, 1)))

    def steps(z: Array) -> Array:
        return float(weights.sum()) * atoms._evaluate(kind, z[:, None])

    return Profile(steps, reach, normal.smoothness, cost, jumps=np.unique(means))


def _square_of_sum(parts: list[Profile]) -> Profile:
    def function(z: Array) -> Array:
        return np.asarray(sum(part.function(z) for part in parts) ** 2)

    def smoothness(low: float, high: float) -> float:
        """The square of a normal density is a normal with half the variance."""
        return float(min(part.smoothness(low, high) for part in parts) / np.sqrt(2))

    reach = min(part.reach[0] for part in parts), max(part.reach[1] for part in parts)
    jumps = parts[0].jumps if len(parts) == 1 else None
    return Profile(function, reach, smoothness, max(part.cost for part in parts), jumps)
