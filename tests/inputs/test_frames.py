"""The same names in another order are matched by name, wherever they enter."""

import numpy as np
import pandas as pd
import pytest
from naive import normal_sum
from numpy.testing import assert_allclose

import berkson as bk

X = pd.DataFrame(np.random.default_rng(0).normal([0, 5], [1, 2], (40, 2)), columns=["a", "b"])
Y, SWAPPED = X[:3], X[["b", "a"]][:3]
SD, H = pd.Series({"a": 0.3, "b": 0.6}), pd.Series({"a": 0.2, "b": 0.5})
KDE = bk.BerksonKDE(X, bk.Normal(sd=SD.values), H.values)
EXPECTED = normal_sum(X.values, Y.values, np.diag(SD**2 + H**2))


class Labelled:
    """Names its last axis as xarray does."""

    ndim, dims, indexes = 2, ("row", "column"), {"column": SWAPPED.columns}

    def __array__(self, dtype=None, copy=None):
        return SWAPPED.to_numpy(dtype)


@pytest.mark.parametrize(
    "points",
    [
        SWAPPED,
        [row for _, row in SWAPPED.iterrows()],
        list(SWAPPED.itertuples(index=False)),
        Labelled(),
        Y.values,
        Y.set_axis(["u", "v"], axis=1),
    ],
    ids=["frame", "rows", "named tuples", "xarray", "array", "other names"],
)
def test_points_are_matched_by_name_if_they_share_the_names(points):
    assert_allclose(KDE.pdf(points), EXPECTED)
    assert_allclose(KDE.logpdf(points), np.log(EXPECTED))
    assert_allclose(KDE.confidence_band(points), KDE.confidence_band(Y.values))


def test_one_row_is_matched_by_name():
    assert KDE.pdf(SWAPPED.iloc[0]) == pytest.approx(EXPECTED[0])


def test_names_that_only_partly_agree_are_reported():
    with pytest.warns(UserWarning, match="matched by position"):
        assert_allclose(KDE.pdf(Y.set_axis(["b", "c"], axis=1)), EXPECTED)


def test_errors_bandwidths_and_bounds_are_matched_by_name():
    covariance = pd.DataFrame(np.diag(SD[::-1] ** 2), index=["b", "a"], columns=["b", "a"])
    for error in bk.Normal(sd=SD[::-1]), bk.Normal(cov=covariance):
        assert_allclose(bk.BerksonKDE(X, error, H[::-1]).pdf(Y), EXPECTED)
    axes, _ = KDE.grid(bounds=pd.DataFrame([[0, 9], [-3, 3]], index=["b", "a"]))
    assert [axis[-1] for axis in axes] == [3, 9]


def test_the_theory_matches_by_name():
    named, plain = bk.Normal(cov=X.cov()), bk.Normal(cov=X.cov().values)
    swapped, error = bk.Normal(sd=SD[::-1]), bk.Normal(sd=SD.values)
    for risk in bk.mise, bk.asymptotic_mise:
        assert risk(named, swapped, 40, H[::-1]) == pytest.approx(risk(plain, error, 40, H.values))
    assert_allclose(named.convolve(swapped).pdf(SWAPPED), plain.convolve(error).pdf(Y.values))
    assert KDE.ise(bk.Normal(cov=X[["b", "a"]].cov())) == pytest.approx(KDE.ise(plain))
