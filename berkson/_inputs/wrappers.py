"""Find the units and masks that other libraries attach to numbers, and NumPy would drop."""

from inspect import getattr_static
from numbers import Number
from typing import Any

import numpy as np

_NO_UNIT = ("None", "", "1", "dimensionless", "1.0 dimensionless")


def unwrapped(value: Any, name: str, units: set[str]) -> Any:
    """The bare numbers. Their units are added to `units`, and a masked value is refused."""
    if isinstance(value, float | int | str | Number) or type(value) is np.ndarray:
        return value
    if isinstance(value, list | tuple):
        return [item if type(item) is float else unwrapped(item, name, units) for item in value]

    labels = [_own(value, "unit"), _own(value, "units"), (_own(value, "attrs") or {}).get("units")]
    units.update(str(label) for label in labels if str(label) not in _NO_UNIT)
    if _own(value, "magnitude") is not None:  # As in pint.
        return unwrapped(value.magnitude, name, units)
    if _own(value, "coords") is not None and _own(value, "data") is not None:  # As in xarray.
        return unwrapped(value.data, name, units)
    if _own(value, "dask") is not None:  # A lazy array shows its mask only once it is computed.
        return unwrapped(value.compute(), name, units)

    array = np.asanyarray(value)
    for mask in (np.asarray(_own(holder, "mask")) for holder in (value, array)):
        if mask.dtype.kind in "biu" and mask.shape == array.shape and mask.any():
            raise ValueError(f"{name} has masked values; remove or fill them first")
    return np.asarray(array)[()]


def _own(value: object, attribute: str) -> Any:
    """The attribute, or None. A frame's column that happens to have its name does not count."""
    return None if getattr_static(value, attribute, None) is None else getattr(value, attribute)
