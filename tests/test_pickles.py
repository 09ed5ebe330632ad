"""Estimators pickle, and a pickle from any release keeps opening. Never rewrite a stored one."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import berkson as bk

STORED = sorted((Path(__file__).parent / "stored").glob("estimators-*.pickle"))


def estimators():
    return [
        bk.BerksonKDE([0, 1, 3], bk.Normal(sd=0.3), 0.4, weights=[1, 0, 2]),
        bk.BerksonKDE([0, 1, 3], bk.NormalPerObservation(sd=[0.2, 0.5, 1]), 0),
        bk.BerksonKDE([0, 1, 3], bk.NormalMixture([0.9, 0.1], [0, 1], [0.1, 2]), 0.2),
        bk.BerksonKDE([[0, 1], [2, 2]], bk.Normal(cov=[[1, 1], [1, 1]]), [[0.5, 0.1], [0.1, 0.3]]),
    ]


def assert_same(opened, original):
    assert type(opened.error) is type(original.error)
    assert_array_equal(opened.x, original.x)
    assert_array_equal(opened.bandwidth, original.bandwidth)
    assert_allclose(opened.weights, original.weights, rtol=1e-15)
    assert_allclose(opened.pdf(original.x), original.pdf(original.x), rtol=1e-12)
    assert not opened.x.flags.writeable


def test_estimators_and_laws_survive_a_round_trip():
    skewed = bk.BerksonKDE(np.arange(9) ** 2, stats.gamma(2, loc=-1))
    for kde in [*estimators(), skewed]:
        assert_same(pickle.loads(pickle.dumps(kde)), kde)
    f_y = bk.Normal(sd=1).convolve(stats.laplace(1, 2))
    assert pickle.loads(pickle.dumps(f_y)).cdf(0.3) == f_y.cdf(0.3)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_pickles_keep_opening(path):
    for opened, original in zip(pickle.loads(path.read_bytes()), estimators(), strict=True):
        assert_same(opened, original)
