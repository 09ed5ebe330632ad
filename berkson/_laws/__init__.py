"""Probability laws for the error ε and, in the theory, for X.

Start with `error_law`, `normal` and `per_observation`. A reader can skip `scipy`, and the rest of
this file, which checks that a sample, its error and its weights fit together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import Array, counted
from .._inputs.frames import Names, RowLabels, check_row_order, column_names
from .._inputs.sample import Sample, checked_points, checked_weights
from .distribution import Distribution, Kind
from .error_law import ErrorLaw, ErrorLike
from .normal import Normal, NormalMixture, checked_density, checked_error, law_in_space
from .per_observation import NormalPerObservation

__all__ = ["Normal", "NormalMixture", "NormalPerObservation", "Distribution", "ErrorLaw"]
__all__ += ["ErrorLike", "Kind", "checked_density", "checked_error", "checked_inputs"]
__all__ += ["law_in_space"]


class Inputs(NamedTuple):
    points: Array
    weights: Array | None
    names: Names
    row_labels: RowLabels
    sample: Sample
    """The observations of positive weight."""
    law: ErrorLaw
    """The error of those observations."""


def checked_inputs(x: ArrayLike, error: object, weights: ArrayLike | None) -> Inputs:
    law = checked_error(error)
    points, corners = checked_points(x, law.dim)
    masses = checked_weights(weights, len(points))
    names = (column_names(x) or law._names) if law.dim > 1 else None
    law = law._for_columns(names)
    if law._observations not in (None, len(points)):
        raise ValueError(
            f"error has {law._observations} sizes, but x has "
            f"{counted(len(points), 'observation')}; give one for each, or use Normal for a "
            "common size"
        )
    labels = check_row_order(law._row_labels, x=x, weights=weights)
    if masses is None:
        return Inputs(points, None, names, labels, Sample(points, None, corners), law)
    used, kept = masses > 0, points
    if not used.all():
        kept, law = np.asfortranarray(points[used]), law._for_rows(used)
    equal = masses[used].min() == masses.max()
    return Inputs(points, masses, names, labels, Sample(kept, None if equal else masses[used]), law)
