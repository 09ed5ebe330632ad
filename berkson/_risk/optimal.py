"""The bandwidth with the least exact MISE. Chapter 6 shows why to scan before refining."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._inputs.checks import SHAPES, Array, Shape, one_of
from .._laws import ErrorLike, NormalMixture, law_in_space
from .._numerics import search
from . import checked_problem, exact_risk, mise
from .fourier import Parts
from .mixtures import MixtureRisk

_FIRST_SCAN = 0.03, 300.0  # In the risk's unit; the lower end is divided by √n, as h*_Y is.
_WIDENING, _MAX_SCANS = 1e3, 8  # So the scan can grow by 21 decades.
_FLAT = 4  # While MISE(0) is under this many times the least MISE, subtracting it loses no digit.
_SHAPES_TRIED, _VALLEYS_TRIED = 4, 2  # Starts for a matrix: more only take longer.
_SAME_START = 0.05  # Starts this close, relatively, descend into the same valley.


def optimal_bandwidth(
    f_x: NormalMixture, error: ErrorLike, n: float, shape: Shape = "scalar"
) -> float | Array:
    """The bandwidth with the least exact MISE: h_Y, or h_X when the error is zero.

    A scalar is the global minimum, from a scan of every scale. A matrix is the best of several
    descents, which start from the scalar optimum and from the shapes of the components.

    Parameters
    ----------
    f_x, error, n
        As for `mise`.
    shape : {"scalar", "diagonal", "full"}
        A scalar comes back as a float, the others as a p by p matrix H.

    Examples
    --------
    >>> import berkson as bk
    >>> round(bk.optimal_bandwidth(bk.Normal(sd=1), bk.Normal(var=2), n=50), 4)
    0.2553
    >>> round(bk.optimal_bandwidth(bk.Normal(sd=1), bk.Normal(var=0), n=50), 4)
    0.5199
    """
    one_of(shape, "shape", SHAPES)
    f_x, law, n = checked_problem(f_x, error, n)
    if not f_x.cov.any():  # X is a constant, and the estimate is exact without smoothing.
        mise(f_x, law, n, 0)  # Raises if Y has no density.
        return 0.0 if shape == "scalar" else np.zeros((f_x.dim, f_x.dim))
    if shape != "scalar" and f_x.dim > 1:
        return _best_matrix(MixtureRisk(f_x, law_in_space(law)), n, shape)
    risk = exact_risk(f_x, law)
    valleys, _ = _valleys(risk.along(search.round_kernel(risk.unit)), n)
    h = float(valleys[0] * risk.unit.min())
    return h if shape == "scalar" else np.array([[h]])


def _valleys(parts_at: Callable[[Array], Parts], n: float) -> tuple[Array, bool]:
    """The local minima in h, lowest first, and whether to compare MISE(h) - MISE(0) or MISE(h).

    The difference keeps more digits when smoothing gains little, and fewer when it gains much.
    """
    low, high = _FIRST_SCAN[0] / np.sqrt(n), _FIRST_SCAN[1]
    for _ in range(_MAX_SCANS):
        grid = search.log_grid(low, high)
        parts = parts_at(grid)
        total = parts.mise(n)
        at_zero = (parts.variance[0] - parts.variance_change[0]) / n
        relative = bool(at_zero < _FLAT * total.min())
        values = parts.mise(n, relative)
        best = values.argmin()
        if best == 0:
            low /= _WIDENING
        elif best == len(grid) - 1 or parts.squared_bias[-1] < total[best]:
            high *= _WIDENING  # The bias alone does not yet rule out a wider kernel.
        else:
            break
    return search.local_minima(lambda h: parts_at(h).mise(n, relative), grid, values), relative


def _best_matrix(risk: MixtureRisk, n: float, shape: Shape) -> Array:
    """Descend from the best round kernel, and from kernels shaped like f_Y and its components."""
    f_y, units = risk.f_y, np.outer(risk.unit, risk.unit)
    heaviest = f_y.covariances[np.argsort(-f_y.weights)[:_SHAPES_TRIED]]
    starts: list[Array] = []
    all_relative = True
    for direction in (search.round_kernel(risk.unit), f_y.cov / units, *heaviest / units):
        if shape == "diagonal":
            direction = np.diag(np.diag(direction))
        direction = direction / direction.max()
        valleys, relative = _valleys(risk.along(direction), n)
        all_relative &= relative
        for h in valleys[:_VALLEYS_TRIED]:
            S = h**2 * direction
            if not any(np.allclose(S, other, rtol=_SAME_START, atol=0) for other in starts):
                starts.append(S)
    S = search.minimise_matrix(
        partial(risk.with_gradient, n=n, relative=all_relative), starts, shape
    )
    return search.bandwidth_matrix(S * units)
