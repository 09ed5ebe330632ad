"""Turn what users pass into clean float64 arrays, or say why that cannot be done."""

import inspect
import math
import warnings
from collections.abc import Collection
from decimal import Decimal
from numbers import Number, Real
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Seed = int | np.random.Generator | np.random.SeedSequence | None
Shape = Literal["scalar", "diagonal", "full"]

SHAPES = ("scalar", "diagonal", "full")
MAX_DIMENSION = 32
# Eigenvalues of a correlation matrix: how far below zero rounding may push one (float32 input
# included), and how small one may be and still count as positive.
_ROUNDING, _SINGULAR = 1e-6, 1e-14
_NUMBERS = Real | Decimal | np.bool_
_NO_UNIT = ("None", "", "1", "dimensionless", "1.0 dimensionless")


def warn(message: str) -> None:
    """Warn at the line that called into the package, however deep in it this is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "berkson":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def written(value: float, digits: int = 12) -> str:
    """To so many significant digits, and with no exponent for a million."""
    return f"{float(f'{value:.{digits}g}'):.12g}"


def real_array(value: object, name: str, infinite: bool = False) -> Array:
    """A read-only float64 copy, with no NaN, and no infinity unless that is allowed."""
    array = np.array(numbers(value, name), dtype=np.float64)
    if not np.isfinite(array).all():
        require_finite(np.where(np.isinf(array), 0, array) if infinite else array, name, value)
    return read_only(array)


def numbers(value: object, name: str, source: object = None) -> NDArray[Any]:
    """An array of real numbers, of any dtype, which may share memory with the value.

    If the value was made from a `source` that names its columns, a refusal uses those names.
    """
    source = value if source is None else source
    units: set[str] = set()
    bare = _unwrapped(value, name, units)
    try:
        raw = np.asarray(bare)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length; pass a rectangular array") from None
    if raw.dtype.kind in "mMc":
        where = _which_column(source, np.argmax(np.iscomplex(raw)), raw.shape)
        raise TypeError(f"{name} must hold real numbers, not {raw.dtype}{where}; convert it first")
    if raw.dtype.kind not in "biuf":
        _require_numbers(np.asarray(bare, dtype=object), name, source)
    if units:
        warn(
            f"{name} carries a unit ({', '.join(sorted(units))}), which is ignored; convert the "
            "data, the error and the points to one unit, and pass plain numbers"
        )
    return raw


def require_finite(array: Array, name: str, source: object = None) -> None:
    """`source` is what the array was made from, which may have names for its columns."""
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        first, row = array.flat[bad[0]], bad[0] // math.prod(array.shape[1:])
        others = f", and {len(bad) - 1} more not finite" if len(bad) > 1 else ""
        raise ValueError(
            f"{name} has {'a missing' if np.isnan(first) else 'an infinite'} value ({first}) at "
            f"position {row}{_which_column(source, bad[0], array.shape)}{others}; remove or "
            "replace such values"
        )


def _require_numbers(items: NDArray[Any], name: str, source: object) -> None:
    flat = items.ravel()
    strangers = [i for i, item in enumerate(flat) if not isinstance(item, _NUMBERS)]
    if not strangers:
        return
    # One unreadable entry turns a whole column of a file into text, so show that entry.
    place = next((i for i in strangers if not _reads_as_number(flat[i])), strangers[0])
    culprit, where = flat[place], _which_column(source, place, items.shape)
    if is_gap(culprit) or type(culprit).__name__ == "NaTType":
        raise ValueError(f"{name} has a missing value ({culprit}){where}; remove or replace it")
    shown = repr(str(culprit) if isinstance(culprit, str) else culprit)[:80]
    remedy = ", or if it holds categories use pandas.get_dummies" if name == "predictors" else ""
    raise TypeError(
        f"{name} must hold real numbers, but holds {shown}{where}; convert it to numbers{remedy}"
    )


def _which_column(source: object, place: int | np.intp, shape: tuple[int, ...]) -> str:
    """Words for the column that holds this place of the flattened array, if there are any."""
    if len(shape) == 2 and shape[1]:
        names = _own(source, "column_names") or _own(source, "columns")
        if names is not None:
            return f" in the column {list(names)[place % shape[1]]!r}"
        if shape[1] > 1:
            return f" in column {place % shape[1]}"
    name = _own(source, "name")
    return f" in the column {name!r}" if name and isinstance(name, str) else ""


def is_gap(item: object) -> bool:
    """None, or pandas' NA, which is known by name so that pandas need not be imported."""
    return item is None or type(item).__name__ == "NAType"


def _reads_as_number(item: Any) -> bool:
    try:
        float(item)
    except (TypeError, ValueError):
        return False
    return True


def warn_if_single_precision(values: Array, name: str) -> None:
    """Rounded data that were once float32 no longer equal the thresholds that they should."""
    with np.errstate(over="ignore", under="ignore"):
        rounded = values.round(3)
        if (rounded.astype(np.float32) == values).all() and (rounded != values).any():
            warn(
                f"{name} seems to be rounded data in single precision, where 1.1 is 1.10000002 and "
                "counts as above 1.1; convert it to float64, and round it again"
            )


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def non_negative(value: object, name: str) -> Array:
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be a number, not {value}")
    array = real_array(value, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty; give at least one value")
    if array.min() < 0:
        raise ValueError(f"{name} has a negative value ({array.min():g}); use zero or more")
    return array


def squarable(array: Array, name: str) -> Array:
    """Standard deviations are held as variances, which must neither overflow nor vanish."""
    sizes = np.abs(array[array != 0])
    if sizes.size and (sizes.max() > 1e100 or sizes.max() < 1e-100):
        raise ValueError(f"{name} is outside the range 1e-100 to 1e100; rescale the problem")
    return array


def number(value: object, name: str) -> float:
    array = non_negative(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def whole_number(value: object, name: str, least: int) -> int:
    count = number(value, name)
    if count < least or not count.is_integer():
        raise ValueError(f"{name} must be a whole number, at least {least}, not {value}")
    return int(count)


def sample_size(n: object) -> float:
    """Effective sample sizes need not be whole."""
    size = number(n, "n")
    if size < 1:
        raise ValueError(f"n is the sample size and must be at least 1, not {n}")
    return size


def confidence_level(level: object) -> float:
    value = number(level, "level")
    if not 0 < value < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.95, not {level}")
    return value


def one_of(value: object, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def true_or_false(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as cause:
        message = f"rng must be a non-negative integer, a NumPy Generator or None, not {rng!r}"
        raise type(cause)(message) from None


def limit_dimension(dim: int, name: str, hint: str = "") -> None:
    if dim > MAX_DIMENSION:
        raise ValueError(f"{name} has {dim} dimensions, past the limit of {MAX_DIMENSION}{hint}")


def _correlations(matrices: Array) -> tuple[Array, Array]:
    """Judging a matrix by its correlations keeps the verdict free of each axis's units."""
    scale = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
    scale = np.where(scale > 0, scale, 1.0)
    return matrices / scale[..., :, None] / scale[..., None, :], scale


def semidefinite(matrices: Array, name: str) -> Array:
    """Check a square matrix, or a stack of them, and remove asymmetry due to rounding."""
    diagonal = np.diagonal(matrices, axis1=-2, axis2=-1)
    if diagonal.min() < 0:
        raise ValueError(
            f"{name} is not positive semidefinite: it has a negative variance or diagonal "
            f"entry ({diagonal.min():g}); use zero or more"
        )
    scaled, _ = _correlations(matrices)
    if np.abs(scaled - scaled.mT).max() > _ROUNDING:
        raise ValueError(f"{name} is not symmetric; entries (i, j) and (j, i) must be equal")
    if matrices[diagonal == 0].any() or np.linalg.eigvalsh(scaled).min() < -_ROUNDING:
        raise ValueError(
            f"{name} is not positive semidefinite; its off-diagonal entries are too large for "
            "its diagonal"
        )
    return read_only((matrices + matrices.mT) / 2 + 0.0)  # Adding zero turns -0.0 into 0.0.


def is_definite(matrices: Array) -> bool:
    return bool(np.linalg.eigvalsh(_correlations(matrices)[0]).min() > _SINGULAR)


def covariance_factor(matrices: Array) -> Array:
    """F with F Fᵀ equal to the matrix, which may be singular."""
    scaled, scale = _correlations(matrices)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.where(values > _SINGULAR, values, 0))
    return scale[..., :, None] * vectors * roots[..., None, :]


def checked_bandwidth(bandwidth: object, dim: int) -> float | Array:
    """A float h, or the matrix H."""
    array = squarable(real_array(bandwidth, "bandwidth"), "bandwidth")
    if array.ndim == 0:
        return number(bandwidth if isinstance(bandwidth, bool | np.bool_) else array, "bandwidth")
    if array.shape == (dim,):
        return read_only(np.diag(non_negative(array, "bandwidth")))
    if array.shape == (dim, dim):
        return semidefinite(array, "bandwidth")
    raise ValueError(
        f"bandwidth has shape {array.shape}, but the problem has {counted(dim, 'dimension')}; "
        f"pass one number, {dim} of them, or a {dim} by {dim} matrix"
    )


def kernel_covariance(bandwidth: float | Array, dim: int) -> Array:
    """S = H², where a number h stands for hI. Chapter 3, equation (3.7)."""
    H = bandwidth if isinstance(bandwidth, np.ndarray) else bandwidth * np.eye(dim)
    return H @ H


def evaluation_points(y: ArrayLike, dim: int, name: str = "y") -> tuple[Array, tuple[int, ...]]:
    """Points as rows, and the shape that results at them should have. They may be infinite."""
    points = real_array(y, name, infinite=True)
    if dim == 1 or points.shape == (0,):
        return points.reshape(-1, dim), points.shape
    if points.shape[-1:] != (dim,):
        refuse_columns(name, points.shape, dim)
    return points.reshape(-1, dim), points.shape[:-1]


def refuse_columns(name: str, shape: tuple[int, ...], dim: int) -> NoReturn:
    columns = counted(dim, "column")
    remedy = f"give it {columns}, or an error of the data's dimension, as Normal(cov=...)"
    if len(shape) == 2 and shape[0] == dim:
        remedy = f"transpose it ({name}.T)"
    elif shape == (dim,):
        remedy = f"pass one point as [{name}], or one error size for each with NormalPerObservation"
    raise ValueError(
        f"{name} has shape {shape}, but the error or density has {counted(dim, 'dimension')} "
        f"and each row is one point; {remedy}"
    )


def _unwrapped(value: Any, name: str, units: set[str]) -> Any:
    """Other libraries attach units and masks, which NumPy would drop without a word.

    Returns the bare numbers. Their units are added to `units`, and a masked value is refused.
    """
    if isinstance(value, float | int | str | Number) or type(value) is np.ndarray:
        return value
    if isinstance(value, list | tuple):
        return [item if type(item) is float else _unwrapped(item, name, units) for item in value]

    labels = [_own(value, "unit"), _own(value, "units"), (_own(value, "attrs") or {}).get("units")]
    units.update(str(label) for label in labels if str(label) not in _NO_UNIT)
    if _own(value, "magnitude") is not None:  # As in pint.
        return _unwrapped(value.magnitude, name, units)
    if _own(value, "coords") is not None and _own(value, "data") is not None:  # As in xarray.
        return _unwrapped(value.data, name, units)
    if _own(value, "dask") is not None:  # A lazy array shows its mask only once it is computed.
        return _unwrapped(value.compute(), name, units)

    array = np.asanyarray(value)
    for mask in (np.asarray(_own(holder, "mask")) for holder in (value, array)):
        if mask.dtype.kind in "biu" and mask.shape == array.shape and mask.any():
            raise ValueError(f"{name} has masked values; remove or fill them first")
    return np.asarray(array)[()]


def _own(value: object, attribute: str) -> Any:
    """The attribute, or None. A frame's column that happens to have its name does not count."""
    return (
        None
        if inspect.getattr_static(value, attribute, None) is None
        else getattr(value, attribute)
    )
