"""Choose a bandwidth from the data."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import SHAPES, Array, Shape, one_of
from .._inputs.sample import Sample
from .._laws.normal import ErrorLaw, NormalMixture, NormalPerObservation
from .._laws.observations import checked_inputs
from .._risk.expansion import DivergenceError
from .line import select_on_line
from .rules import NoMinimumError, rule_of_thumb, sheather_jones, silverman
from .space import select_in_space

METHODS = ("auto", "cv", "bootstrap", "capped", "rule-of-thumb", "sheather-jones", "silverman")
_ONE_DIMENSIONAL = ("bootstrap", "capped", "sheather-jones")


def select_bandwidth(
    x: ArrayLike,
    error: Any,
    method: str = "auto",
    shape: Shape = "scalar",
    weights: ArrayLike | None = None,
) -> float | Array:
    """Choose a bandwidth from the data. No method uses random numbers.

    Parameters
    ----------
    x, error, weights
        As for `BerksonKDE`. With weights, n is the effective size (Σw)² / Σw².
    method : str
        ``"auto"``
            Minimises the exact MISE, averaged over normal mixtures fitted to `x`. In one
            dimension it gives the ``"cv"`` criterion a share of n / (2n + 1000). It suits every
            size of error, zero included.
        ``"cv"``
            Minimises an unbiased estimate of the MISE for f_Y, less a constant.
        ``"bootstrap"``
            Minimises the exact MISE under a Sheather–Jones estimate of f_X: the smoothed
            bootstrap, without resampling. One dimension only.
        ``"rule-of-thumb"``
            The paper's rule, corrected: `asymptotic_bandwidth` for a normal f_X with the
            sample's covariance. It oversmooths when the error is small.
        ``"capped"``
            The smaller of ``"rule-of-thumb"`` and ``"sheather-jones"``, or the latter where the
            former does not exist. One dimension only.
        ``"sheather-jones"``, ``"silverman"``
            Classical rules for f_X, which ignore the error. The first is for one dimension only.
    shape : {"scalar", "diagonal", "full"}
        A scalar comes back as a float, the others as a p by p matrix H.

    Raises
    ------
    ValueError
        If the method does not exist for this dimension or this error, or if neither `x` nor the
        error has any spread.

    Warns
    -----
    UserWarning
        Once, if a method has to fall back; the message says to what.

    Examples
    --------
    >>> import berkson as bk
    >>> x = bk.paper.DENSITIES["Bimodal 1"].rvs(200, rng=0)
    >>> [round(bk.select_bandwidth(x, bk.Normal(sd=sd)), 2) for sd in (0, 0.5, 2)]
    [0.47, 0.4, 0.26]
    """
    one_of(method, "method", METHODS)
    one_of(shape, "shape", SHAPES)
    inputs = checked_inputs(x, error, weights)
    return choose(inputs.sample, inputs.law, method, shape)


def choose(sample: Sample, error: ErrorLaw, method: str, shape: Shape) -> float | Array:
    """`select_bandwidth` for checked inputs. Warnings point at the caller's caller."""
    if sample.dim > 1 and method in _ONE_DIMENSIONAL:
        raise ValueError(
            f"the {method!r} selector is for one dimension, but x has {sample.dim}; use 'auto', "
            "'cv', 'rule-of-thumb' or 'silverman'"
        )
    notes: list[str] = []
    try:
        bandwidth = _apply(sample, error, method, shape, notes)
    except NoMinimumError:
        notes[:] = [
            f"{method!r} has no minimum, because x is tied or flat in a direction without error; "
            "fell back to Silverman's rule"
        ]
        bandwidth = silverman(sample, shape, notes)
    if notes:
        warnings.warn("; ".join(notes), stacklevel=3)
    if shape == "scalar":
        return float(bandwidth)
    return bandwidth if isinstance(bandwidth, np.ndarray) else bandwidth * np.eye(sample.dim)


def _apply(
    sample: Sample, error: ErrorLaw, method: str, shape: Shape, notes: list[str]
) -> float | Array:
    if np.array_equal(sample.low, sample.high) or sample.size < 1 + 1e-6:
        if (isinstance(error, NormalMixture) and not error._has_density) or (
            isinstance(error, NormalPerObservation) and not error.var.all()
        ):
            raise ValueError(
                "x has no spread and error is zero in some direction, so there is no density and "
                "no scale to choose a bandwidth from; give a positive bandwidth"
            )
        if method in ("silverman", "sheather-jones"):
            notes.append(f"x has no spread, so {method!r} fell back to a bandwidth of zero")
        return 0.0
    if method == "silverman":
        return silverman(sample, shape, notes)
    if method == "sheather-jones":
        return sheather_jones(sample, notes)
    if method == "rule-of-thumb":
        return rule_of_thumb(sample, error, shape)
    if method == "capped":
        cap = sheather_jones(sample, notes)
        try:
            return min(cap, float(rule_of_thumb(sample, error, "scalar")))
        except DivergenceError:
            if not isinstance(error, NormalMixture) or error.covariances.any():
                notes.append(
                    "the rule of thumb diverges for this error; fell back to Sheather–Jones"
                )
            return cap
    if isinstance(error, NormalMixture) and sample.dim > 1:
        return select_in_space(sample, error, method, shape, notes)
    return select_on_line(sample, error, method, notes)
