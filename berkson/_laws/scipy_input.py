"""Read SciPy's two kinds of continuous law: frozen distributions, and random variables."""

import copyreg
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._inputs.checks import real_array
from .error_law import ErrorLaw
from .normal import NormalMixture
from .scipy_law import ScipyLaw
from .scipy_standard import StandardLaw

# Quantiles of each component of a Mixture that become breaks, so that no narrow one is missed.
_MARKS = np.array([1e-12, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6, 1 - 1e-12])
_ARRAY_PARAMETERS = (
    "error has array parameters, but a scipy.stats error is one law in one dimension; see "
    "Normal(cov=...) and NormalPerObservation"
)


def from_scipy(error: Any) -> ErrorLaw | None:
    """The error law, or None if this is no continuous law of SciPy's."""
    from scipy import stats  # Slow to import, and whoever passes one of its laws has done so.

    if isinstance(error, stats.rv_histogram):
        error = error()
    if isinstance(getattr(error, "dist", None), stats.rv_continuous):
        return _from_frozen(error)
    # SciPy does not export the base class of its random variables.
    ancestors = [kind.__name__ for kind in type(error).__mro__]
    if isinstance(error, stats.Mixture) or "ContinuousDistribution" in ancestors:
        # Left to itself, every Normal comes back from a pickle as the standard one (SciPy 1.17).
        copyreg.pickle(stats.Normal, lambda normal: normal.__reduce_ex__(1))
        return _from_random_variable(error)
    return None


def _from_frozen(frozen: Any) -> ErrorLaw:
    from scipy import stats

    family: Any = frozen.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    values = [real_array(given[name], f"the error's {name}") for name in names]
    if any(value.ndim for value in values):
        raise ValueError(_ARRAY_PARAMETERS)
    *shapes, loc, scale = map(float, values)
    if np.isnan(family.support(*shapes, loc, scale)).any():
        raise ValueError(f"error has parameters that {family.name} does not allow: {given}")
    if family.name == "vonmises":
        raise ValueError("error is a law on the circle; use scipy.stats.vonmises_line")
    name: str = family.name
    if type(family) is type(stats.norm):
        return NormalMixture([1], [loc], [scale**2])
    if type(family) is type(getattr(stats, name, None)):
        return ScipyLaw(_named_law(name, *shapes), loc, scale)
    # Halving would find a histogram's edges too, but at the cost of fifty panels each.
    edges = np.array(getattr(family, "_hbins", []), dtype=float)
    return ScipyLaw(StandardLaw(family(*shapes), edges), loc, scale)


@lru_cache(maxsize=32)
def _named_law(name: str, *shapes: float) -> StandardLaw:
    """Shared between calls, so that a simulation tabulates its error law once."""
    from scipy import stats

    return StandardLaw(getattr(stats, name)(*shapes), np.empty(0))


@lru_cache(maxsize=32)
def _from_random_variable(variable: Any) -> ErrorLaw:
    from scipy import stats

    if np.ndim(variable.support()[0]):
        raise ValueError(_ARRAY_PARAMETERS)
    if np.isnan(variable.support()).any():
        raise ValueError(f"error has parameters that {type(variable).__name__} does not allow")
    parts = getattr(variable, "components", [variable])
    if all(isinstance(part, stats.Normal) for part in parts):
        means, sds = np.transpose([(part.mu, part.sigma) for part in parts])
        return NormalMixture(getattr(variable, "weights", [1]), means, sds**2)
    # Dividing by a power of two removes the units, and rounds nothing.
    scale = 2.0 ** np.round(np.log2(np.ptp(variable.icdf(np.array([0.25, 0.75])))))
    marks = np.ravel([np.r_[part.icdf(_MARKS), part.support()] for part in parts if parts[1:]])
    standard = StandardLaw(_as_frozen(variable, scale), marks[np.isfinite(marks)] / scale)
    return ScipyLaw(standard, 0, scale)


def _as_frozen(variable: Any, scale: float) -> SimpleNamespace:
    """A random variable divided by `scale`, under the names that a frozen distribution uses."""
    return SimpleNamespace(
        pdf=lambda z: variable.pdf(z * scale) * scale,
        logpdf=lambda z: variable.logpdf(z * scale) + np.log(scale),
        cdf=lambda z: variable.cdf(z * scale),
        sf=lambda z: variable.ccdf(z * scale),
        ppf=lambda q: variable.icdf(np.asarray(q)) / scale,
        support=lambda: [float(end) / scale for end in variable.support()],
        rvs=lambda size, random_state: variable.sample(size, rng=random_state) / scale,
    )
