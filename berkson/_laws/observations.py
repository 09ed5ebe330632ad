"""Check a sample, its weights and its error law against each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import Array, counted
from .._inputs.sample import Sample, checked_points, checked_weights
from .error_law import ErrorLaw
from .normal import NormalPerObservation, checked_error


class Inputs(NamedTuple):
    points: Array
    weights: Array | None
    sample: Sample
    """The observations of positive weight."""
    law: ErrorLaw
    """The error of those observations."""


def checked_inputs(x: ArrayLike, error: object, weights: ArrayLike | None) -> Inputs:
    law = checked_error(error)
    points, corners = checked_points(x, law.dim)
    shares = checked_weights(weights, len(points))
    if isinstance(law, NormalPerObservation) and len(law.var) != len(points):
        raise ValueError(
            f"error has {len(law.var)} sizes, but x has {counted(len(points), 'observation')}; "
            "give one for each, or use Normal for a common size"
        )
    if shares is None:
        return Inputs(points, None, Sample(points, None, corners), law)
    used, kept = shares > 0, points
    if not used.all():
        kept = np.asfortranarray(points[used])
        if isinstance(law, NormalPerObservation):
            law = NormalPerObservation(var=law.var[used])
    equal = shares[used].min() == shares.max()
    return Inputs(points, shares, Sample(kept, None if equal else shares[used]), law)
