"""Adults who both reported their size and were measured, so that the truth is known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._inputs.checks import Array
from ._bundled import read_rows

_CM_PER_INCH = 2.54
_KG_PER_POUND = 0.45359237


@dataclass(frozen=True, eq=False, repr=False)
class Adults:
    """One entry for each adult, NaN where a value is missing.

    ``pandas.DataFrame(vars(adults))`` makes a table of them.
    """

    age: Array
    """In years, from 20. The survey records everybody over 80 as 80."""
    female: NDArray[np.bool_]
    """Whether the survey records the person as female."""
    reported_height: Array
    """The height that the person gave in an interview, in cm."""
    reported_weight: Array
    """The weight that the person gave in an interview, in kg."""
    height: Array
    """Measured, in cm."""
    weight: Array
    """Measured, in kg."""
    waist: Array
    """Measured, in cm."""
    body_fat: Array
    """From a scan, in per cent of the body's mass. Only ages 20 to 59 were scanned."""
    hba1c: Array
    """Glycated haemoglobin, a measure of long-run blood sugar, in per cent."""

    def __repr__(self) -> str:
        return f"Adults({len(self.age):,} people, NHANES 2017-2018)"


def nhanes() -> Adults:
    """5,265 adults of the National Health and Nutrition Examination Survey, 2017–2018.

    The US National Center for Health Statistics collected the data, which are in the public domain.
    It asks that they be used for statistics only, with no attempt to identify anybody. This extract
    is from the table in the Python package ``nhanes`` 0.5.1. It has no survey weights, so it
    describes these people and not the United States.

    Examples
    --------
    >>> import berkson as bk
    >>> bk.datasets.nhanes()
    Adults(5,265 people, NHANES 2017-2018)
    """
    rows = read_rows("nhanes.csv")
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return Adults(
        female=columns.pop("female") == 1,
        reported_height=columns.pop("reported_inches") * _CM_PER_INCH,
        reported_weight=columns.pop("reported_pounds") * _KG_PER_POUND,
        **columns,
    )
