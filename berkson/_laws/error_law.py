"""What every error law offers. Code outside this folder asks, and never tests a law's class."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from .._inputs.checks import Array
from .distribution import Immutable

if TYPE_CHECKING:
    from .normal import NormalMixture
    from .spectrum import Spectrum


class ErrorLaw(Immutable, ABC):
    """The law of ε. The names are private because some error laws are public classes."""

    dim: int
    _observations: int | None = None
    """How many observations it describes one by one, or None if they all share one law."""

    @property
    @abstractmethod
    def _has_density(self) -> bool:
        """False if the error is exactly zero, or has an atom, in some direction."""

    @property
    @abstractmethod
    def _reach(self) -> float:
        """About how far apart two errors can be. One dimension only."""

    @abstractmethod
    def _blurred(self, covariance: Array) -> ErrorLaw:
        """The law of ε plus an independent centred normal."""

    @abstractmethod
    def _spectrum(self, weights: Array | None = None) -> Spectrum:
        """What Theorem 1 needs of it, for a sample with these weights. One dimension only."""

    def _as_mixture(self) -> NormalMixture | None:
        """The normal mixture that every observation's error has, if Theorem 3 applies."""
        return None

    def _for_rows(self, rows: slice | NDArray[Any]) -> ErrorLaw:
        """The errors of these observations alone."""
        return self

    def _pooled(self, weights: Array | None = None) -> ErrorLaw:
        """The error of an observation drawn at random, with these chances."""
        return self
