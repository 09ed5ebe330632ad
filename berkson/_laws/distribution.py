"""Two base classes for any probability law, be it of X, of ε or of Y.

`BaseLaw` says what a law must provide. From that, `Distribution` builds `pdf`, `cdf` and the rest.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr

from .._inputs import checks
from .._inputs.checks import Array, Seed, evaluation_points, generator, real_array, warn
from .._inputs.frames import Names, in_order

Kind = Literal["pdf", "logpdf", "cdf", "sf"]
Evaluator = Callable[[Kind, Array], Array]
_ROOT_TOLERANCE = 1e-14  # Relative, in the tail's probability: near the rounding of a sum.
_SAME_PROBABILITY = 1e-12  # Relative: what adding up many weights can lose.
_LEAST_GAP = 1e-9  # Of a law's range.
_WIDEST_BRACKET = 1e300  # Short of overflow. A quantile beyond it counts as infinite.

LOG_2PI = float(np.log(2 * np.pi))
BULK = 5.0  # Standard deviations that a plot or a default grid extends to.
REACH = 9.0  # Beyond this many standard deviations a normal is below 3e-18 of its peak.
_APART = 12.0  # Two normal errors differ by more standard deviations with chance 2e-17.
_FLAT = 1e4  # A part with this many times the typical variance is too flat to set a reach.


class Immutable:
    """Refuses assignment once the constructor has called `_seal`."""

    def _seal(self) -> None:
        self.__dict__["_sealed"] = True

    def __setattr__(self, name: str, value: object) -> None:
        if "_sealed" in self.__dict__:
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; build a new one instead")


class BaseLaw(Immutable, ABC):
    """The least that a law must do: be evaluated, be drawn from, and say where its mass lies.

    The names begin with an underscore because some laws are public classes.
    """

    dim: int
    """The number of dimensions, p."""
    _names: Names = None
    """The coordinates' names, if a data frame gave them."""

    @abstractmethod
    def _evaluate(self, kind: Kind, points: Array) -> Array:
        """The function that `kind` names, such as the pdf, at each row of `points`."""

    @abstractmethod
    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        """Random points, as rows."""

    @abstractmethod
    def _bulk(self) -> tuple[Array, Array]:
        """The corners of a box worth plotting."""

    def _support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def _least_trusted(self, kind: Kind) -> float:
        """The smallest value of this function whose accuracy is known. Below it, callers warn."""
        return -np.inf

    def __setstate__(self, state: dict[str, Names]) -> None:
        """Restore the coordinates' names, which a pickle holds beside the constructor's inputs."""
        vars(self)["_names"] = state["columns"]


def with_limits(evaluate: Evaluator, kind: Kind, points: Array) -> Array:
    """Evaluate at the finite points, and give the function's limits at the others."""
    # A squared distance that overflows stands for a density of zero, which is right.
    with np.errstate(over="ignore", under="ignore"):
        if np.isfinite(points).all():
            return evaluate(kind, points) if len(points) else np.empty(0)
    finite = np.isfinite(points).all(axis=1)
    values = limit(kind, points[:, 0] > 0)
    values[finite] = with_limits(evaluate, kind, points[finite])
    return values


def limit(kind: Kind, upper: np.ndarray) -> Array:
    """The value at +∞ where `upper` is true, and at -∞ elsewhere."""
    at_ends = {"pdf": (0, 0), "logpdf": (-np.inf, -np.inf), "cdf": (1, 0), "sf": (0, 1)}
    return np.where(upper, *at_ends[kind]).astype(float)


def log_sum_exp(terms: Array) -> Array:
    """Along the last axis. SciPy's version costs several times as much on small blocks."""
    top = np.maximum(terms.max(axis=-1), np.finfo(float).min)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(terms - top[..., None]).sum(axis=-1))


class Distribution(BaseLaw):
    """A law with SciPy's public methods, which check their input and keep its shape."""

    def pdf(self, y: ArrayLike) -> Array:
        """The density at `y`.

        The result has the shape of `y`, less its last axis in more than one dimension.
        """
        return self._at("pdf", y)

    def logpdf(self, y: ArrayLike) -> Array:
        """The logarithm of the density at `y`; it stays finite where `pdf` underflows to zero."""
        values = self._at("logpdf", y)
        if np.any(np.isfinite(values) & (values < self._least_trusted("logpdf"))):
            warn(
                "logpdf is only a finite stand-in this far into the tail, where the error's own "
                "logpdf underflows; give the error an exact logpdf, or use a NormalMixture"
            )
        return values

    def cdf(self, y: ArrayLike) -> Array:
        """The probability of a value at most `y`. One dimension only."""
        self._require_line("cdf")
        return np.minimum(self._at("cdf", y), 1)

    def sf(self, y: ArrayLike) -> Array:
        """The probability of a value above `y`, without forming 1 - cdf. One dimension only."""
        self._require_line("sf")
        return np.minimum(self._at("sf", y), 1)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function: the least y at which `cdf` reaches `q`. One dimension only.

        Probabilities 0 and 1 give the ends of the support, which may be infinite.
        """
        self._require_line("ppf")
        levels = real_array(q, "q")
        if (outside := levels[(levels < 0) | (levels > 1)]).size:
            raise ValueError(f"q holds {outside[0]:g}; probabilities lie between 0 and 1")
        least = self._least_trusted("cdf")
        if np.any((levels > 0) & (levels < 1) & (np.minimum(levels, 1 - levels) < least / 2)):
            warn(
                f"q is within {least:g} of 0 or 1, past the accuracy of a smoothed scipy.stats "
                "error; use a bandwidth of zero, or a NormalMixture"
            )
        result = np.where(levels < 0.5, *self._support())
        lower, upper = (levels > 0) & (levels <= 0.5), (levels > 0.5) & (levels < 1)
        result[lower] = self._quantiles("cdf", levels[lower])
        result[upper] = self._quantiles("sf", 1 - levels[upper])
        return result[()]

    def rvs(
        self, size: int | tuple[int, ...] | None = 1, rng: Seed = None, *, random_state: Seed = None
    ) -> Array:
        """Random draws, of shape `size`, with a last axis of length p when p > 1.

        `rng` is a seed or a NumPy `Generator`; `random_state` is SciPy's name for it.
        """
        if rng is not None and random_state is not None:
            raise TypeError("rng and random_state are two names for one argument; give only one")
        sizes = np.array(() if size is None else size, dtype=object, ndmin=1)
        shape = tuple(checks.whole_number(length, "size", 0) for length in sizes)
        draws = self._draw(int(np.prod(shape)), generator(random_state if rng is None else rng))
        return draws.reshape(shape if self.dim == 1 else (*shape, self.dim))[()]

    def _points(self, y: ArrayLike, name: str = "y") -> tuple[Array, tuple[int, ...]]:
        """Points as rows, with a frame's columns matched by name, and the results' shape."""
        points, shape = evaluation_points(y, self.dim, name)
        return in_order(points, y, self._names, name), shape

    def _at(self, kind: Kind, y: ArrayLike) -> Array:
        points, shape = self._points(y)
        return with_limits(self._evaluate, kind, points).reshape(shape)[()]

    def _require_line(self, method: str) -> None:
        if self.dim != 1:
            raise ValueError(
                f"{method} needs one dimension, and this has {self.dim}; use one coordinate alone"
            )

    def _quantiles(self, kind: Kind, tails: Array) -> Array:
        return self._invert(self._evaluate, kind, tails)

    def _invert(self, evaluate: Evaluator, kind: Kind, tails: Array) -> Array:
        """The least points at which the cdf, or the sf, reaches `tails`."""
        low, high = bulk = self._bulk()
        found = _roots(evaluate, kind, tails, bulk)
        if np.isfinite(self._support()).any():
            # A bounded kernel can leave a gap, in which every point is a root. Take its start.
            earlier = with_limits(evaluate, kind, found[:, None] - _LEAST_GAP * (high - low))
            targets = slightly_sooner(kind, tails)
            flat = earlier >= targets if kind == "cdf" else earlier <= targets
            found[flat] = _roots(evaluate, kind, targets[flat], bulk)
        return found


def slightly_sooner(kind: Kind, tails: Array) -> Array:
    """Move these tail probabilities by a rounding error, so that a step that equals one reaches it.

    In floating point 0.7 + 0.1 is below 0.8, and without this the quantile would be the next atom.
    """
    if kind == "cdf":
        return tails * (1 - _SAME_PROBABILITY)
    # An upper tail has the rounding of q, which we allow for unless it would swamp the tail.
    return tails * (1 + _SAME_PROBABILITY) + np.minimum(np.finfo(float).eps / 4, 1e-9 * tails)


def _roots(evaluate: Evaluator, kind: Kind, tails: Array, bulk: tuple[Array, Array]) -> Array:
    """The points at which the cdf, or the sf, equals `tails`."""
    low, high = bulk[0].item(), bulk[1].item()
    if low == high or not tails.size:
        return np.full_like(tails, low)
    sign = 1 if kind == "cdf" else -1

    def miss(y: Array, tail: Array) -> Array:
        """Increasing in y, and relative, so that a tiny tail is found as well as a large one."""
        value = with_limits(evaluate, kind, y.reshape(-1, 1)).reshape(y.shape)
        return sign * (value - tail) / (value + tail)

    bracket = np.full_like(tails, low), np.full_like(tails, high)
    for end, side in zip(bracket, (-1, 1), strict=True):
        step = high - low
        while step < _WIDEST_BRACKET and (short := side * miss(end, tails) < 0).any():
            end[short] += side * step
            step *= 8
    found = find_root(miss, bracket, args=(tails,), tolerances={"fatol": _ROOT_TOLERANCE})
    return np.where(found.status == -1, -sign * np.inf, found.x)


# The normal density φ, with which every law is blurred.


def normal_function(kind: Kind, offsets: Array, sd: Array | float) -> Array:
    """A centred normal's function in one dimension. With sd zero, cdf and sf are steps."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = offsets / sd
    if kind in ("cdf", "sf"):
        if not np.all(sd):
            z[np.isnan(z)] = np.inf
        return ndtr(z if kind == "cdf" else -z)
    if kind == "logpdf":
        return -0.5 * z**2 - (np.log(sd) + LOG_2PI / 2)
    return np.exp(-0.5 * z**2) / (sd * np.sqrt(2 * np.pi))


def normal_reach(variances: Array, typical: float) -> float:
    return float(_APART * np.sqrt(min(variances.max(), _FLAT * typical)))


def whitening(covariances: Array) -> tuple[Array, Array]:
    """Matrices W with W Σ Wᵀ = I, and the logarithm of each normal density's peak."""
    # Factoring the correlations keeps the result free of each axis's units.
    scale = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    factors = np.linalg.cholesky(covariances / scale[..., None] / scale[..., None, :])
    diagonal = scale * np.diagonal(factors, axis1=-2, axis2=-1)
    log_peaks = -(np.log(diagonal) + LOG_2PI / 2).sum(axis=-1)
    return np.linalg.inv(factors) / scale[..., None, :], log_peaks


def conditional_sds(whiteners: Array) -> Array:
    """How narrow each normal is along each axis, with the other coordinates held fixed."""
    return 1 / np.linalg.norm(whiteners, axis=-2)
