"""Units and masks from other libraries. The classes here hold them as those libraries do."""

from types import SimpleNamespace

import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import berkson as bk

ERROR = bk.Normal(sd=0.3)
KDE = bk.BerksonKDE([1, 2, 4], ERROR, 0.4)


class Subclass(np.ndarray):
    """As astropy's Quantity, Column and Masked are."""


class Holder(SimpleNamespace):
    """As pint's Quantity and xarray's DataArray are. Converting one drops its mask."""

    def __array__(self, dtype=None, copy=None):
        return np.array(vars(self).get("magnitude", vars(self).get("data")), dtype)


def subclass(values, **attributes):
    array = np.array(values, dtype=float).view(Subclass)
    vars(array).update(attributes)
    return array


WITH_UNITS = {
    "astropy": lambda v: subclass(v, unit="km"),
    "pint": lambda v: Holder(magnitude=np.array(v), units="km"),
    "xarray": lambda v: Holder(data=np.array(v), coords={}, attrs={"units": "km"}),
    "one by one": lambda v: [subclass(item, unit="km") for item in v],
}
TAKERS = [
    ("x", lambda v: bk.BerksonKDE(v, ERROR, 0).pdf(1)),
    ("weights", lambda v: bk.BerksonKDE([0, 1], ERROR, 0, v).pdf(1)),
    ("bandwidth", lambda v: bk.BerksonKDE([[0, 1]], bk.Normal(sd=[1, 1]), v).bandwidth),
    ("sd", lambda v: bk.Normal(sd=v).cov),
    ("sd", lambda v: bk.NormalPerObservation(sd=v).var),
    ("means", lambda v: bk.NormalMixture([0.5, 0.5], v, [1, 1]).mean),
    ("y", KDE.sf),
    ("t", KDE.exceedance),
    ("bounds", lambda v: KDE.grid(bounds=v)[1]),
]


@pytest.mark.parametrize("wrap", WITH_UNITS.values(), ids=WITH_UNITS)
def test_a_unit_is_ignored_with_a_warning(wrap):
    for name, take in TAKERS:
        with pytest.warns(UserWarning, match=rf"^{name} carries a unit \(km\).*ignored") as caught:
            result = take(wrap([1, 2]))
        assert [warning.filename for warning in caught] == [__file__]
        assert_array_equal(result, take([1, 2]))


def test_a_unit_inside_a_scipy_law_is_reported():
    with pytest.warns(UserWarning, match="scale carries a unit"):
        bk.BerksonKDE([0], stats.laplace(scale=subclass(300, unit="m")), 0)


@pytest.mark.parametrize(
    "value",
    [
        subclass([1, 2], mask=np.array([False, True])),
        [subclass(1, mask=np.False_), subclass(2, mask=np.True_)],
        Holder(magnitude=np.ma.masked_array([1, 2], [0, 1]), units=""),
        Holder(data=np.array([1, 2]), mask=np.array([0, 1])),
        dask.array.ma.masked_array(dask.array.arange(2), [False, True]),
    ],
    ids=["astropy", "one by one", "pint", "beside the data", "dask"],
)
def test_a_mask_is_refused_whoever_made_it(value):
    for name, take in TAKERS:
        with pytest.raises(ValueError, match=f"^{name} has masked values"):
            take(value)


@pytest.mark.parametrize(
    "value",
    [
        subclass([[1, 2]], unit=None, mask=np.zeros((1, 2), bool)),
        subclass([[1, 2]], unit=""),
        pd.DataFrame({"unit": [1], "mask": [2]}),
    ],
)
def test_an_empty_unit_or_mask_passes_in_silence(value):
    assert bk.BerksonKDE(value, bk.Normal(sd=[1, 1]), 0).x.tolist() == [[1, 2]]
