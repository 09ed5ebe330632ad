"""Inputs that trip other tools: each gives the right value, or an error that names the cause."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from naive import line_sum
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import berkson as bk

ERROR, PLANE = bk.Normal(sd=0.3), bk.Normal(sd=[0.3, 0.3])
KDE, F_X = bk.BerksonKDE([1, 2, 4], ERROR, 0.4), bk.Normal(sd=1)
Y = np.linspace(0, 5, 11)


@pytest.mark.parametrize("x", [np.full(8, 2.0), [2.0], 2.0])
def test_a_constant_sample_gives_the_errors_density(x):
    assert_allclose(bk.BerksonKDE(x, ERROR).pdf(Y), stats.norm.pdf(Y, 2, 0.3))


def test_a_bandwidth_is_a_standard_deviation_not_a_factor():
    expected = line_sum(stats.norm(0, np.sqrt(0.25 + 0.09)).pdf, np.array([0, 10, 30]), Y)
    assert_allclose(bk.BerksonKDE([0, 10, 30], ERROR, bandwidth=0.5).pdf(Y), expected)


def test_results_keep_the_order_and_shape_of_the_points():
    x = np.arange(9.0) ** 1.5
    kde = bk.BerksonKDE(x, ERROR, 0.4)
    assert_allclose(kde.pdf([4, 3]), line_sum(stats.norm(0, 0.5).pdf, x, [4, 3]))
    table = np.arange(6).reshape(2, 3)
    assert_allclose(kde.cdf(table), [[kde.cdf(y) for y in row] for row in table])
    assert isinstance(kde.pdf(3), float)
    assert kde.pdf([]).shape == kde.ppf([]).shape == (0,)
    plane = bk.BerksonKDE([[0, 0]], PLANE, 0)
    assert (plane.pdf([0, 0]).shape, plane.pdf(np.zeros((4, 3, 2))).shape) == ((), (4, 3))


def test_an_outlier_leaves_the_grid_exact():
    kde = bk.BerksonKDE(np.r_[np.arange(9.0), 300], ERROR)
    (y,), density = kde.grid()
    assert density.min() >= 0
    assert_array_equal(density, kde.pdf(y))


@pytest.mark.parametrize(
    "convert",
    [
        tuple,
        lambda v: np.array(v, dtype=np.uint8),
        lambda v: np.array(v, dtype=np.float32),
        lambda v: np.array(v, dtype=object),
        lambda v: np.ma.masked_array(v),
        lambda v: [Decimal(item) for item in v],
        lambda v: pd.Series(v, index=[7, 8, 9]),
        lambda v: pd.Series(v, dtype="Int64"),
        lambda v: pd.DataFrame({"a": v}, dtype="Float64"),
    ],
)
def test_any_container_of_numbers_acts_as_the_plain_array(convert):
    values = [1, 2, 4]
    for bandwidth in ("auto", 0.4):
        plain = bk.BerksonKDE(np.array(values, dtype=float), ERROR, bandwidth, values)
        kde = bk.BerksonKDE(convert(values), ERROR, bandwidth, convert(values))
        assert_array_equal(kde.pdf(convert(values)).ravel(), plain.pdf(values))


TAKERS = [
    ("x", lambda v: bk.BerksonKDE(v, ERROR)),
    ("x", lambda v: bk.select_bandwidth(v, ERROR)),
    ("weights", lambda v: bk.BerksonKDE([0, 1], ERROR, 0, v)),
    ("weights", lambda v: bk.select_bandwidth([0, 1], ERROR, weights=v)),
    ("bandwidth", lambda v: bk.BerksonKDE([[0, 1]], PLANE, v)),
    ("bandwidth", lambda v: bk.mise(PLANE, PLANE, 10, v)),
    ("bandwidth", lambda v: bk.asymptotic_mise(PLANE, PLANE, 10, v)),
    ("y", KDE.pdf),
    ("y", KDE.confidence_band),
    ("y", F_X.cdf),
    ("q", KDE.ppf),
    ("t", KDE.exceedance),
    ("bounds", lambda v: KDE.grid(bounds=v)),
    ("sd", lambda v: bk.Normal(sd=v)),
    ("var", lambda v: bk.NormalPerObservation(var=v)),
    ("means", lambda v: bk.NormalMixture([0.5, 0.5], v, [1, 1])),
]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([0, np.nan], "missing"),
        ([0, None], "missing"),
        (pd.Series([0, None], dtype="Int64"), "missing"),
        ([0, pd.NA], "missing"),
        (np.ma.masked_array([0, 1], [False, True]), "masked"),
        ([0, np.ma.masked], "masked"),
        (["1,5", "2,0"], "'1,5'"),
        (["0.5", "n/a"], "'n/a'"),
        (pd.Series(["0", "1"]), "'0'"),
        ([0, 1j], "complex"),
        (pd.to_datetime(["2020-01-01", "2020-01-02"]), "datetime"),
        ([[0, 1], [1]], "unequal"),
        ({0, 1}, "real numbers"),
    ],
)
def test_bad_values_are_named_wherever_they_enter(value, cause):
    for name, take in TAKERS:
        with pytest.raises((ValueError, TypeError), match=f"^{name} .*{cause}"):
            take(value)


@pytest.mark.parametrize(("name", "take"), [pair for pair in TAKERS if pair[0] not in ("y", "t")])
def test_only_a_point_of_evaluation_may_be_infinite(name, take):
    with pytest.raises(ValueError, match=f"^{name} .*infinite"):
        take([0, np.inf])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bk.BerksonKDE([], ERROR), "x is empty"),
        (lambda: bk.BerksonKDE(np.zeros((2, 50)), PLANE), "transpose"),
        (lambda: bk.select_bandwidth(np.zeros((1, 50)), ERROR), "transpose"),
        (lambda: bk.BerksonKDE([[0, 0]], PLANE, 0).pdf(np.zeros((2, 5))), "transpose"),
        (lambda: bk.BerksonKDE(np.zeros((50, 2)), ERROR), "cov="),
        (lambda: bk.BerksonKDE([0, 1, 2], bk.Normal(sd=[1, 2, 3])), "NormalPerObservation"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, 0, [1, -1]), "weights has a negative"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, 0, [0, 0]), "all zero"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, 0, [1]), "one for each"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, -0.1), "bandwidth has a negative"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, True), "bandwidth must be a number"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, [0.1, 0.2]), "bandwidth has shape"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, "scott"), "'silverman'"),
        (lambda: bk.BerksonKDE([[0, 1]], PLANE, [[1, 2], [2, 1]]), "semidefinite"),
        (lambda: bk.BerksonKDE([0, 1], 0.3), "error must be a Normal"),
        (lambda: bk.BerksonKDE([0, 1], stats.poisson(1)), "continuous"),
        (lambda: bk.BerksonKDE([0, 1], stats.laplace), "frozen"),
        (lambda: bk.BerksonKDE([0, 1], stats.laplace(scale=-1)), "does not allow"),
        (lambda: bk.BerksonKDE([0, 1], stats.norm(scale=[1, 2])), "array parameters"),
        (lambda: bk.BerksonKDE([0, 1], bk.NormalPerObservation(sd=[1])), "1 sizes"),
        (lambda: bk.BerksonKDE([0, 1], bk.Normal(sd=0), 0), "no density"),
        (lambda: bk.BerksonKDE([[0, 1]], bk.Normal(sd=[1, 0]), [1, 0]), "no density"),
        (lambda: bk.BerksonKDE([0, 1], bk.NormalPerObservation(sd=[1, 0]), 0), "no density"),
        (lambda: bk.mise(F_X, bk.Normal(sd=0), 10, 0), "no density"),
        (lambda: bk.mise(F_X, ERROR, 0, 0.1), "n is the sample size"),
        (lambda: bk.mise(F_X, PLANE, 10, 0.1), "1 dimension.* 2"),
        (lambda: bk.mise(stats.norm(), ERROR, 10, 0.1), "f_x must be"),
        (lambda: bk.optimal_bandwidth(F_X, ERROR, 10, "round"), "'diagonal'"),
        (lambda: bk.Normal(0.3), "positional"),
        (lambda: bk.Normal(sd=1, var=1), "exactly one"),
        (lambda: bk.Normal(var=-1e-300), "negative"),
        (lambda: bk.Normal(var=np.eye(2)), "cov="),
        (lambda: bk.Normal(cov=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: bk.Normal(cov=[[1e-30, 2e-30], [2e-30, 1e-30]]), "semidefinite"),
        (lambda: bk.Normal(cov=[[0, 1e-9], [1e-9, 1]]), "semidefinite"),
        (lambda: bk.Normal(sd=np.ones(1_000_000)), "NormalPerObservation"),
        (lambda: bk.Normal(sd=1e200), "sd .*rescale"),
        (lambda: bk.BerksonKDE([0, 1], ERROR, 1e200), "bandwidth .*rescale"),
        (lambda: bk.NormalMixture([0.5, 0.6], [0, 1], [1, 1]), "sum to 1.1"),
        (lambda: bk.NormalMixture([0.5, 0.5], [0, 1], [1]), "shapes"),
        (lambda: bk.NormalMixture([1], [0], [-1]), "negative variance"),
        (lambda: PLANE.cdf([0, 0]), "one dimension"),
        (lambda: KDE.ppf(1.5), "between 0 and 1"),
        (lambda: KDE.rvs(2.5), "whole number"),
        (lambda: KDE.rvs(2, rng="seed"), "rng must be"),
        (lambda: KDE.grid(10**12), "limit"),
        (lambda: KDE.grid(1), "at least 2"),
        (lambda: KDE.grid(bounds=(1, 0)), "low < high"),
        (lambda: KDE.confidence_band(0, level=95), "such as 0.95"),
        (lambda: bk.BerksonKDE([[0, 0]], PLANE, 0).grid(10**5), "limit"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_inputs_are_copied_and_objects_are_immutable():
    x, weights, cov = np.array([1.0, 2, 4]), np.array([1.0, 2, 3]), np.array([[0.09]])
    kde = bk.BerksonKDE(x, bk.Normal(cov=cov), cov, weights)
    before = kde.pdf(Y)
    assert weights.tolist() == [1, 2, 3]
    x[0], weights[0], cov[0] = 9, 9, 9
    assert_array_equal(kde.pdf(Y), before)
    for array in (kde.x, kde.weights, kde.bandwidth, kde.error.covariances):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for thing in (kde, kde.error):
        with pytest.raises(AttributeError, match="immutable"):
            thing.bandwidth = 1


def test_importing_loads_no_extras():
    script = "import sys, berkson; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "berkson.plotting" in loaded
    assert not {"matplotlib", "pandas", "pooch", "sympy", "tqdm"} & set(loaded)
