"""Keep the pickles of release 0.1.0 opening. They name private modules that have since moved."""

import sys

from . import _intervals, _laws, _risk
from ._laws import normal, piecewise, scipy_stats
from ._risk import expansion, optimal
from .datasets import _download

sys.modules["berkson._asymptotics"] = expansion
sys.modules["berkson._bands"] = _intervals
sys.modules["berkson._download"] = _download
sys.modules["berkson._normal"] = normal
sys.modules["berkson._piecewise"] = piecewise
vars(_risk).update(MiseParts=optimal.MiseParts)
vars(_laws).update(
    Law=scipy_stats.Law, LawMixture=scipy_stats.LawMixture, StandardLaw=scipy_stats.StandardLaw
)
