"""Estimators pickle, and a pickle from any release keeps opening. Never rewrite a stored one."""

import copyreg
import inspect
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from naive import blurred
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from stored.store_callables import jobs, public_callables

import berkson as bk

STORED = sorted((Path(__file__).parent / "stored").glob("estimators-*.pickle"))
CALLABLES = sorted((Path(__file__).parent / "stored").glob("callables-*.pickle"))
MIXTURE, Y = bk.NormalMixture([0.7, 0.3], [0, 3], [1, 0.5]), np.array([-1, 0.5, 4])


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


@pytest.fixture(scope="module")
def released():
    """One of every kind of object that a public call of 0.1.0 returned or raised."""
    return pickle.loads((Path(__file__).parent / "stored" / "results-0.1.0.pickle").read_bytes())


def test_released_estimators_and_laws_open_whole(released):
    assert_same(released["estimator"], bk.BerksonKDE(range(20), bk.Normal(var=4), 0.5))
    expected = bk.BerksonKDE([0, 1, 3], stats.laplace(0, 0.5), 0.2)
    assert_same(released["estimator with a SciPy error"], expected)
    assert released["normal"].sd.tolist() == [1, 2]
    assert_allclose(released["mixture"].pdf(Y), MIXTURE.pdf(Y))
    assert_allclose(released["per observation"].sd, [0.2, 0.5])


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("convolution", stats.gamma(2, -1, 0.5)),
        ("convolution after use", stats.laplace(1, 2)),
        ("convolution with a histogram", stats.rv_histogram(([1, 3], [0, 1, 2]))),
    ],
)
def test_released_convolutions_open_whole(released, name, error):
    f_y = released[name]
    for kind in ("pdf", "cdf"):
        expected = [
            0.7 * blurred(error, 1, y, kind, [1]) + 0.3 * blurred(error, 0.5**0.5, y - 3, kind, [1])
            for y in Y
        ]
        assert_allclose(getattr(f_y, kind)(Y), expected, rtol=1e-7)
    assert_allclose(f_y.ppf(f_y.cdf(Y)), Y)
    assert stats.kstest(f_y.rvs(2000, rng=0), f_y.cdf).pvalue > 0.001
    assert_allclose(pickle.loads(pickle.dumps(f_y)).logpdf(Y), f_y.logpdf(Y))


def test_released_results_open_whole(released):
    assert isinstance(released["exceedance"], bk.Exceedance)
    assert_allclose(released["exceedance"].lower, [0.52174872, 0.10439807], rtol=1e-7)
    assert isinstance(released["mise parts"], bk.MiseParts)
    assert released["mise parts"].variance == pytest.approx(0.00322275)
    assert released["comparison"].ratio_0 == pytest.approx(0.00398752259 / 0.00324827265)
    assert released["health study"].simulated
    assert released["health study"].x.shape == (3,)
    assert released["validation study"].personal.tolist() == [5, 6]
    assert isinstance(released["data error"], bk.datasets.DataUnavailableError)
    assert isinstance(released["divergence error"], ValueError)
    assert "diverges" in str(released["divergence error"])


def private_paths(stored):
    texts = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    return [text for text in texts if text.startswith("berkson") and "._" in text]


@pytest.mark.parametrize("path", CALLABLES, ids=lambda path: path.stem)
def test_stored_functions_classes_and_methods_keep_opening(path):
    stored, current = pickle.loads(path.read_bytes()), public_callables()
    for name, pickled in stored["callables"].items():
        assert pickle.loads(pickled) is current[name], name
    for name, job in jobs().items():
        assert_allclose(pickle.loads(stored["jobs"][name])(2), job(2), rtol=1e-12, err_msg=name)


def test_new_pickles_name_functions_by_their_public_paths():
    functions = [item for item in public_callables().values() if inspect.isfunction(item)]
    functions = [item for item in functions if item.__name__ == item.__qualname__]
    assert bk.mise in functions and bk.datasets.read_table in functions
    assert private_paths(pickle.dumps([functions, jobs()])) == []
    assert pickle.loads(pickle.dumps(functions)) == functions
    assert inspect.getsource(bk.mise).startswith("def mise(")


def calibrations():
    k = np.arange(30)
    frame = pd.DataFrame({"a": np.sin(k), "b": k % 2})
    measured = np.where(k < 20, np.exp(np.sin(k) + np.cos(5 * k)), np.nan)
    fit = bk.calibrate(frame, measured, log=True, weights=1 + k % 3, clusters=k // 2)
    return [fit, fit.transfer(frame[:25]), bk.calibrate(frame, measured, error="normal")]


def test_stored_calibrations_keep_opening():
    path = Path(__file__).parent / "stored" / "calibrations-0.2.0.pickle"
    fits, quantile = pickle.loads(path.read_bytes())
    for opened, original in zip(fits, calibrations(), strict=True):
        assert str(opened) == str(original)
        assert_allclose(opened.exceedance(1.5), original.exceedance(1.5), rtol=1e-9)
    assert isinstance(quantile, bk.Quantile) and quantile == (1, 0, np.inf)


def stratified():
    k = np.arange(60)
    probabilities = np.where(k % 2, 0.5, 0.2)
    measured = np.where(k % 10 < np.where(k % 2, 6, 2), np.sin(k) + np.cos(5 * k), np.nan)
    fit = bk.calibrate(np.sin(k), measured, pair_probabilities=probabilities)
    return fit, bk.Mean(1, 0, 2), bk.Density(1, 0, 2)


def test_a_stored_calibration_keeps_its_pair_probabilities():
    path = Path(__file__).parent / "stored" / "calibrations-0.3.0.pickle"
    (opened, *results), (original, *expected) = pickle.loads(path.read_bytes()), stratified()
    assert_allclose(opened.mean(), original.mean(), rtol=1e-9)
    assert repr(results) == repr(expected)


def bounded():
    k = np.arange(60)
    measured = np.where(k % 2, (np.sin(k) + np.cos(5 * k)).clip(0, 1.5), np.nan)
    fit = bk.calibrate(np.sin(k), measured, bounds=(0, 1.5))
    return fit, fit.transfer(np.sin(k) / 2)


def test_a_stored_calibration_keeps_its_bounds():
    path = Path(__file__).parent / "stored" / "calibrations-0.4.0.pickle"
    for opened, original in zip(pickle.loads(path.read_bytes()), bounded(), strict=True):
        assert_allclose(opened.pdf(Y), original.pdf(Y), rtol=1e-9)
        assert_array_equal(opened.exceedance([-0.1, 1.5]), [[1, 0]] * 3)


def divergence():
    with pytest.raises(ValueError, match="diverges") as caught:
        bk.asymptotic_bandwidth(MIXTURE, stats.uniform(), 10)
    return caught.value


def calibration():
    predicted, noise = np.random.default_rng(0).normal(size=(2, 200))
    return bk.calibrate(predicted, np.where(np.arange(200) < 60, predicted + noise, np.nan))


def used(law):
    law.pdf(Y)
    return law


FRAME = pd.DataFrame({"a": [0.0, 1], "b": [5.0, 7]})
RESULTS = {
    "estimators": estimators,
    "estimator of a frame": lambda: bk.BerksonKDE(FRAME, bk.Normal(cov=FRAME.cov()), 1),
    "frozen error": lambda: used(bk.BerksonKDE(Y, stats.t(3), 0.1)),
    "random variable": lambda: used(bk.BerksonKDE(Y, stats.Uniform(a=0, b=2), 0.1)),
    "normal convolution": lambda: used(MIXTURE.convolve(bk.Normal(sd=1))),
    "other convolution": lambda: used(MIXTURE.convolve(stats.laplace())),
    "exceedance": lambda: estimators()[1].exceedance(Y),
    "quantile": lambda: estimators()[1].quantile(0.5),
    "mise parts": lambda: bk.mise_parts(MIXTURE, bk.Normal(sd=1), 10, 0.1),
    "comparison": lambda: bk.paper.compare_approaches(MIXTURE, bk.Normal(sd=1), 10),
    "calibration": calibration,
    "transfer": lambda: calibration().transfer(np.linspace(-1, 1, 50)),
    "mean": lambda: calibration().mean(),
    "density": lambda: calibration().density(Y),
    "adults": bk.datasets.nhanes,
    "health study": lambda: bk.datasets.simulated_watertown(rng=0),
    "validation study": lambda: bk.datasets.ValidationStudy(*np.ones((3, 2))),
    "data error": lambda: bk.datasets.DataUnavailableError("no copy"),
    "divergence error": divergence,
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_new_pickles_name_only_public_paths(make, monkeypatch):
    original = make()
    if isinstance(original, Exception):  # Importing Dask replaces the way that these pickle.
        monkeypatch.delitem(copyreg.dispatch_table, type(original), raising=False)
    stored = pickle.dumps(original)
    assert private_paths(stored) == []
    opened = pickle.loads(stored)
    assert isinstance(original, type(opened))
    if hasattr(original, "pdf"):
        points = FRAME[["b", "a"]] if getattr(original, "dim", 1) == 2 else Y
        assert_allclose(opened.pdf(points), original.pdf(points), rtol=1e-12)
    elif hasattr(original, "__match_args__"):
        for field in original.__match_args__:
            assert_array_equal(getattr(opened, field), getattr(original, field))
    else:
        assert str(opened) == str(original)


def test_scipys_normal_variable_keeps_its_parameters():
    kde = pickle.loads(pickle.dumps(bk.BerksonKDE([0], stats.Normal(mu=1, sigma=0.3), 0)))
    assert_allclose(kde.pdf(Y), stats.norm.pdf(Y, 1, 0.3))
