"""The laws that an error can have, and that X has in the theory. Start with `ErrorLaw`."""

from .distribution import Distribution, Kind
from .error_law import ErrorLaw
from .normal import (
    LOG_2PI,
    ErrorLike,
    Normal,
    NormalMixture,
    NormalPerObservation,
    add,
    checked_density,
    checked_error,
    trusted_mixture,
    whitening,
)
from .observations import Inputs, checked_inputs
from .piecewise import Piecewise, gauss_rule
from .spectrum import Spectrum

__all__ = [
    "LOG_2PI",
    "Distribution",
    "ErrorLaw",
    "ErrorLike",
    "Inputs",
    "Kind",
    "Normal",
    "NormalMixture",
    "NormalPerObservation",
    "Piecewise",
    "Spectrum",
    "add",
    "checked_density",
    "checked_error",
    "checked_inputs",
    "gauss_rule",
    "trusted_mixture",
    "whitening",
]
