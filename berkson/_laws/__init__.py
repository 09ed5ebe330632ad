"""The laws that an error can have, and that X has in the theory. Start with `ErrorLaw`."""

from .base import Kind, log_sum_exp, with_limits
from .distribution import Distribution, invert
from .error_law import ErrorLaw, ErrorLike, Profile
from .normal import Normal, NormalMixture, add, trusted_mixture
from .normal_density import LOG_2PI, REACH, conditional_sds, normal_function, whitening
from .per_observation import NormalPerObservation
from .piecewise import Piecewise, gauss_rule
from .recognise import Inputs, checked_density, checked_error, checked_inputs
from .spectrum import Spectrum

__all__ = [
    "LOG_2PI",
    "REACH",
    "Distribution",
    "ErrorLaw",
    "ErrorLike",
    "Inputs",
    "Kind",
    "Normal",
    "NormalMixture",
    "NormalPerObservation",
    "Piecewise",
    "Profile",
    "Spectrum",
    "add",
    "checked_density",
    "checked_error",
    "checked_inputs",
    "conditional_sds",
    "gauss_rule",
    "invert",
    "log_sum_exp",
    "normal_function",
    "trusted_mixture",
    "whitening",
    "with_limits",
]
