"""What the package needs of any probability law, be it of X, of ε or of Y."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np

from .._inputs.checks import Array
from .._inputs.frames import Names

Kind = Literal["pdf", "logpdf", "cdf", "sf"]
Evaluator = Callable[[Kind, Array], Array]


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
    """The names are private because some laws are public classes."""

    dim: int
    """The number of dimensions, p."""
    _names: Names = None
    """The coordinates' names, if a data frame gave them."""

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

    def _least_trusted(self, kind: Kind) -> float:
        """Values of this kind have no known accuracy below this."""
        return -np.inf

    def __setstate__(self, state: dict[str, Names]) -> None:
        """A pickle holds the constructor's arguments, and this."""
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
        return np.asarray(top + np.log(np.exp(terms - top[..., None]).sum(axis=-1)))
