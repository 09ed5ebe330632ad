"""What every selector is given."""

from typing import NamedTuple

from .._inputs.checks import Shape
from .._inputs.sample import Sample
from .._laws import ErrorLaw


class Request(NamedTuple):
    sample: Sample
    error: ErrorLaw
    shape: Shape
    notes: list[str]
    """A selector that has to fall back says so here; `choose` makes one warning of them all."""


class NoMinimumError(Exception):
    """An estimated risk falls without limit as the bandwidth shrinks."""
