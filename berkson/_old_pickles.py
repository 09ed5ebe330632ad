"""Keep the pickles of release 0.1.0 opening. They name private modules that have since moved."""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from . import _intervals, _laws, _risk
from ._laws.convolution import Convolution
from ._risk import exact, expansion
from .datasets import _download


class _LawMixture(Convolution):
    """What `convolve` returned: the error, blurred and moved by each component of f_X."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = state["_parts"]
        means, variances = np.transpose([(part.loc, part.blur**2) for part in parts])
        standard = parts[0].standard.frozen
        error = standard.dist(*standard.args, scale=parts[0].scale)
        rebuilt = _laws.NormalMixture(state["_weights"], means, variances).convolve(error)
        self.__class__ = Convolution  # type: ignore[assignment]
        vars(self).update(vars(rebuilt))


_piecewise = ModuleType("berkson._piecewise")
sys.modules["berkson._asymptotics"] = expansion
sys.modules["berkson._bands"] = _intervals
sys.modules["berkson._download"] = _download
sys.modules["berkson._normal"] = _laws
sys.modules["berkson._piecewise"] = _piecewise
vars(_risk).update(MiseParts=exact.MiseParts)
# The pieces of a LawMixture are only read, so any bag of attributes will hold them.
vars(_laws).update(LawMixture=_LawMixture, Law=SimpleNamespace, StandardLaw=SimpleNamespace)
vars(_piecewise).update(Piecewise=SimpleNamespace)
