"""The test densities and published numbers of Long, El Karoui and Rice.

The numbers are here to be compared with computed ones; nothing in the package is derived from them.
"""

import json
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ._laws import ErrorLike, Normal, NormalMixture
from ._risk import mise
from ._risk.optimal import optimal_bandwidth
from .datasets._examples import DATA, read_rows

__all__ = ["DENSITIES", "ERROR_VARIANCES", "MARRON_WAND", "Comparison", "compare_approaches"]
__all__ += ["reference_tables", "reference_estimated_bandwidths"]

_I = np.eye(3)
_NEIGHBOURS = 0.64 * (np.eye(3, k=1) + np.eye(3, k=-1))
_PLUS, _MINUS = _I + _NEIGHBOURS, _I - _NEIGHBOURS
_ZERO, _ONE = [0, 0, 0], [1, 1, 1]

#: The densities of X in Tables 1 and 4, by name.
#:
#: The names are "Normal", "Bimodal 1", "Bimodal 2" and "Trimodal", and in three dimensions
#: "Multi. Normal", "Multi. 2-Comp 1", "Multi. 2-Comp 2" and "Multi. 3-Comp".
DENSITIES: Mapping[str, NormalMixture] = MappingProxyType(
    {
        "Normal": NormalMixture([1], [0], [1]),
        "Bimodal 1": NormalMixture([0.7, 0.3], [0, 3], [1, 1]),
        "Bimodal 2": NormalMixture([0.5, 0.5], [-6, 6], [1, 1]),
        "Trimodal": NormalMixture([0.4, 0.2, 0.4], [-4, 0, 3], [2, 0.3, 1]),
        "Multi. Normal": NormalMixture([1], [_ZERO], [_I]),
        "Multi. 2-Comp 1": NormalMixture([0.7, 0.3], [_ZERO, _ONE], [_PLUS, _MINUS]),
        "Multi. 2-Comp 2": NormalMixture([0.5, 0.5], [[6, 0, 0], [-6, 0, 0]], [_I, _I]),
        "Multi. 3-Comp": NormalMixture(
            [0.4, 0.2, 0.4], [_ZERO, _ONE, _ZERO], [_PLUS, _MINUS, _MINUS]
        ),
    }
)

#: The error variances of the paper's tables.
ERROR_VARIANCES = (2.0, 1.0, 0.5, 0.25, 0.125)

#: Test densities 1 to 10 of Marron and Wand (1992), by name.
MARRON_WAND: Mapping[str, NormalMixture] = MappingProxyType(
    {
        name: NormalMixture(parts["weights"], parts["means"], parts["variances"])
        for name, parts in json.loads((DATA / "marron_wand.json").read_text("utf-8")).items()
    }
)


class Comparison(NamedTuple):
    """The best bandwidths for f_X and for f_Y, and the MISE for f_Y of the three approaches."""

    h_x: float
    """The bandwidth with the least MISE for f_X."""
    h_y: float
    """The bandwidth with the least MISE for f_Y."""
    mise_0: float
    """The MISE for f_Y without smoothing."""
    mise_h_x: float
    """The MISE for f_Y at h_X."""
    mise_h_y: float
    """The MISE for f_Y at h_Y."""

    @property
    def ratio_0(self) -> float:
        """MISE(0) / MISE(h_Y): the MISE ratio of not smoothing."""
        return self.mise_0 / self.mise_h_y

    @property
    def ratio_h_x(self) -> float:
        """MISE(h_X) / MISE(h_Y): the MISE ratio of tuning for f_X."""
        return self.mise_h_x / self.mise_h_y


def compare_approaches(f_x: NormalMixture, error: ErrorLike, n: float) -> Comparison:
    """Compute one cell of Tables 2, 3, 5 and 6. The arguments are those of `berkson.mise`.

    Examples
    --------
    >>> import berkson as bk
    >>> cell = bk.paper.compare_approaches(bk.paper.DENSITIES["Normal"], bk.Normal(var=2), n=50)
    >>> round(cell.ratio_0, 2), round(cell.ratio_h_x, 2)
    (1.02, 1.18)
    """
    h_y = float(optimal_bandwidth(f_x, error, n))
    h_x = float(optimal_bandwidth(f_x, Normal(sd=np.zeros(f_x.dim)), n))
    return Comparison(h_x, h_y, *(mise(f_x, error, n, h) for h in (0, h_x, h_y)))


def reference_tables() -> list[dict[str, Any]]:
    """The 80 cells of Tables 2, 3, 5 and 6, a dict for each, ready for ``pandas.DataFrame``.

    ``table``, ``density``, ``n`` and ``error_variance`` name the cell. ``printed_ratio_0`` and
    ``printed_ratio_h_x`` are as printed. ``h_x``, ``h_y``, ``mise_0``, ``mise_h_y`` and
    ``h_y_asymptotic`` (NaN in three dimensions) are unrounded, from the authors' R functions.
    """
    return read_rows("tables.csv")


def reference_estimated_bandwidths() -> list[dict[str, Any]]:
    """The 40 cells of the two tables that the authors added in their repository, a dict for each.

    ``density``, ``n`` and ``error_variance`` name the cell. ``ratio_0``, ``ratio_sheather_jones``
    and ``ratio_capped`` are the mean, over 500 samples, of the MISE at the chosen bandwidth divided
    by MISE(h_Y).
    """
    return read_rows("estimated_bandwidths.csv")
