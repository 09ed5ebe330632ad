"""What every distribution here can do: the public methods, with their checks and shapes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from .._inputs.blocks import BLOCK as BLOCK
from .._inputs.blocks import blocks as blocks
from .._inputs.checks import Array, Seed, evaluation_points, generator, whole_number

Kind = Literal["pdf", "logpdf", "cdf", "sf"]


class Profile(NamedTuple):
    """A function of one variable, with what a fast sum of its translates has to know."""

    function: Callable[[Array], Array]
    reach: tuple[float, float]
    """Outside this interval the function is constant, to rounding."""
    smoothness: Callable[[float, float], float]
    """On an interval, it bends no faster than a normal density with this standard deviation."""
    kind: Kind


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


class Distribution(Immutable, ABC):
    dim: int
    """The number of dimensions, p."""

    @abstractmethod
    def _evaluate(self, kind: Kind, points: Array) -> Array:
        """One value for each row of `points`."""

    @abstractmethod
    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        """Random points, as rows."""

    @abstractmethod
    def _bulk(self) -> tuple[Array, Array]:
        """The corners of a box worth plotting."""

    def _support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def pdf(self, y: ArrayLike) -> Array:
        """The density at `y`.

        The result has the shape of `y`, less its last axis in more than one dimension.
        """
        return self._at("pdf", y)

    def logpdf(self, y: ArrayLike) -> Array:
        """The logarithm of the density at `y`; it stays finite where `pdf` underflows to zero."""
        return self._at("logpdf", y)

    def cdf(self, y: ArrayLike) -> Array:
        """The probability of a value at most `y`. One dimension only."""
        self._require_line("cdf")
        return np.minimum(self._at("cdf", y), 1)

    def sf(self, y: ArrayLike) -> Array:
        """The probability of a value above `y`, without forming 1 - cdf. One dimension only."""
        self._require_line("sf")
        return np.minimum(self._at("sf", y), 1)

    def ppf(self, q: ArrayLike) -> Array:
        """The quantile function, the inverse of `cdf`. One dimension only.

        Probabilities 0 and 1 give the ends of the support, which may be infinite.
        """
        self._require_line("ppf")
        column, shape = evaluation_points(q, 1, "q")
        levels = column[:, 0]
        if (outside := levels[(levels < 0) | (levels > 1)]).size:
            raise ValueError(f"q holds {outside[0]:g}; probabilities lie between 0 and 1")
        result = np.where(levels < 0.5, *self._support())
        lower, upper = (levels > 0) & (levels <= 0.5), (levels > 0.5) & (levels < 1)
        result[lower] = self._quantiles("cdf", levels[lower])
        result[upper] = self._quantiles("sf", 1 - levels[upper])
        return result.reshape(shape)[()]

    def rvs(self, size: int | tuple[int, ...] = 1, rng: Seed = None) -> Array:
        """Random draws, of shape `size`, with a last axis of length p when p > 1.

        `rng` is a seed or a NumPy `Generator`.
        """
        sizes = size if isinstance(size, tuple | list) else (size,)
        shape = tuple(whole_number(length, "size", 0) for length in sizes)
        draws = self._draw(int(np.prod(shape)), generator(rng))
        return draws.reshape(shape if self.dim == 1 else (*shape, self.dim))

    def _at(self, kind: Kind, y: ArrayLike) -> Array:
        points, shape = evaluation_points(y, self.dim)
        # A squared distance that overflows stands for a density of zero, which is right.
        with np.errstate(over="ignore", under="ignore"):
            values = self._evaluate(kind, points) if len(points) else np.empty(0)
        return values.reshape(shape)[()]

    def _require_line(self, method: str) -> None:
        if self.dim != 1:
            raise ValueError(
                f"{method} needs one dimension, and this has {self.dim}; use one coordinate alone"
            )

    def _quantiles(self, kind: Kind, tails: Array) -> Array:
        return self._invert(self._evaluate, kind, tails)

    def _invert(self, evaluate: Callable[[Kind, Array], Array], kind: Kind, tails: Array) -> Array:
        if not tails.size:
            return tails
        sign = 1 if kind == "cdf" else -1

        def miss(y: Array, tail: Array) -> Array:
            with np.errstate(over="ignore"):
                value = evaluate(kind, y.reshape(-1, 1)).reshape(y.shape)
            return np.asarray(sign * (value - tail) / (value + tail))

        low, high = (float(corner[0]) for corner in self._bulk())
        if low == high:
            return np.full_like(tails, low)
        ends = [np.full_like(tails, low), np.full_like(tails, high)]
        for end, side in zip(ends, (-1, 1), strict=True):
            step = high - low
            while step < 1e300 and (short := side * miss(end, tails) < 0).any():
                end[short] += side * step
                step *= 8
        found = find_root(miss, (ends[0], ends[1]), args=(tails,), tolerances={"fatol": 1e-14})
        return np.where(found.status == -1, -sign * np.inf, found.x)


def log_sum_exp(terms: Array) -> Array:
    """Along the last axis. SciPy's version costs several times as much on small blocks."""
    top = np.maximum(terms.max(axis=-1), np.finfo(float).min)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.exp(terms - top[..., None]).sum(axis=-1)))
