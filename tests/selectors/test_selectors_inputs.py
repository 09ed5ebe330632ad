"""The selectors on awkward samples, and under changes of origin, unit and order."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import berkson as bk

METHODS = ["auto", "cv", "bootstrap", "capped", "rule-of-thumb", "sheather-jones", "silverman"]
SHAPES = ["scalar", "diagonal", "full"]
ERROR, ZERO = bk.Normal(sd=0.3), bk.Normal(sd=0)
X = bk.paper.DENSITIES["Trimodal"].rvs(100, rng=0)
CLOUD = bk.paper.DENSITIES["Multi. 2-Comp 1"].rvs(100, rng=0)[:, :2]
WEIGHTS = np.random.default_rng(1).uniform(0.2, 2, 100)


def with_one_warning(match, *arguments, **keywords):
    with pytest.warns(UserWarning, match=match) as caught:
        bandwidth = bk.select_bandwidth(*arguments, **keywords)
    assert [warning.filename for warning in caught] == [__file__]
    return bandwidth


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["equal", "weighted"])
@pytest.mark.parametrize("law", [lambda s: bk.Normal(sd=s), lambda s: stats.laplace(scale=s)])
def test_origin_unit_and_order_do_not_matter(method, weights, law):
    def chosen(x, scale=1, weights=weights):
        return bk.select_bandwidth(x, law(0.3 * scale), method, weights=weights) / scale

    expected = pytest.approx(chosen(X), rel=1e-6)
    assert chosen(X * 1e9, 1e9) == expected
    assert chosen(X * 1e-9, 1e-9) == expected
    assert chosen(X + 1e9) == expected
    assert chosen(X[::-1], 1, None if weights is None else 7 * weights[::-1]) == expected


@pytest.mark.parametrize("method", ["auto", "cv"])
@pytest.mark.parametrize("shape", SHAPES)
def test_origin_unit_and_order_do_not_matter_in_two_dimensions(method, shape):
    def chosen(x, scale=1, weights=WEIGHTS):
        error = bk.Normal(sd=scale * np.array([0.3, 0.1]))
        return bk.select_bandwidth(x, error, method, shape, weights) / scale

    for other in (
        chosen(CLOUD * 1e9, 1e9),
        chosen(CLOUD * 1e-9, 1e-9),
        chosen(CLOUD + 1e9),
        chosen(CLOUD[::-1], 1, WEIGHTS[::-1]),
    ):
        np.testing.assert_allclose(other, chosen(CLOUD), atol=1e-5)


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_a_diagonal_bandwidth_follows_the_unit_of_each_axis(method):
    units = np.array([1e-6, 1e6])
    plain = bk.select_bandwidth(CLOUD, bk.Normal(sd=[0.3, 0.3]), method, "diagonal")
    mixed = bk.select_bandwidth(CLOUD * units, bk.Normal(sd=0.3 * units), method, "diagonal")
    np.testing.assert_allclose(mixed / units, plain, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_weights_that_are_nearly_equal_or_zero(method):
    weights = np.r_[1 + 1e-9 * WEIGHTS, 0]
    chosen = bk.select_bandwidth(np.r_[X, 50], ERROR, method, weights=weights)
    assert chosen == pytest.approx(bk.select_bandwidth(X, ERROR, method), rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "cv", "bootstrap"])
def test_weights_can_pick_out_part_of_a_sample(method):
    weights = np.where(X > 1, 1, 1e-9)
    chosen = bk.select_bandwidth(X, ERROR, method, weights=weights)
    assert chosen == pytest.approx(bk.select_bandwidth(X[X > 1], ERROR, method), rel=1e-2)


@pytest.mark.parametrize("method", ["auto", "cv", "bootstrap", "sheather-jones"])
@pytest.mark.parametrize("error", [ZERO, ERROR, stats.uniform()], ids=["zero", "normal", "uniform"])
@pytest.mark.parametrize("far", [1e4, 1e15])
def test_an_outlier_hardly_moves_the_bandwidth(method, error, far):
    x = bk.paper.DENSITIES["Bimodal 1"].rvs(1000, rng=0)
    chosen = bk.select_bandwidth(np.r_[x, far, -far], error, method)
    assert chosen == pytest.approx(bk.select_bandwidth(x, error, method), rel=0.05)


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_distant_clusters_are_each_resolved(method):
    near, far = (bk.select_bandwidth(np.r_[X, X + gap], ERROR, method) for gap in (60, 1e10))
    assert far == pytest.approx(near, rel=0.02)


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_an_outlier_hardly_moves_the_bandwidth_in_two_dimensions(method):
    error = bk.Normal(sd=[0.3, 0.3])
    chosen = bk.select_bandwidth(np.r_[CLOUD, [[1e12, -1e9]]], error, method)
    assert chosen == pytest.approx(bk.select_bandwidth(CLOUD, error, method), rel=0.15)


@pytest.mark.parametrize("x", [[2.0], np.full(8, 2.0)])
@pytest.mark.parametrize("error", [ERROR, stats.uniform()])
def test_without_spread_nothing_is_smoothed(x, error):
    for method in METHODS[:5]:
        assert bk.select_bandwidth(x, error, method) == 0
    for method in METHODS[5:]:
        assert with_one_warning("bandwidth of zero", x, error, method) == 0
    with pytest.raises(ValueError, match="no spread"):
        bk.select_bandwidth(x, ZERO)


@pytest.mark.parametrize("weights", [None, np.linspace(1, 1.2, 11)], ids=["equal", "weighted"])
def test_zero_interquartile_range(weights):
    x = np.r_[np.zeros(9), 1, 4]
    for method in ("auto", "cv", "rule-of-thumb"):
        assert 0 < bk.select_bandwidth(x, ERROR, method, weights=weights) < 5
    for method in ("bootstrap", "capped", "sheather-jones", "silverman"):
        assert 0 < with_one_warning("standard deviation", x, ERROR, method, weights=weights) < 2
    expected = 0.9 * x.std(ddof=1) * 11**-0.2
    assert with_one_warning("standard deviation", x, ERROR, "silverman") == pytest.approx(expected)
    assert with_one_warning("Silverman's rule", x, ZERO) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_rounded_data_without_error_are_smoothed_over_their_spacing(method):
    x = np.random.default_rng(0).standard_normal(2000)
    chosen = bk.select_bandwidth(x.round(1), ZERO, method)
    assert chosen == pytest.approx(bk.select_bandwidth(x, ZERO, method), rel=0.15)


def test_a_discrete_variable_with_error_needs_little_smoothing():
    shares, error = stats.binom(6, 0.4).pmf(np.arange(7)), bk.Normal(sd=0.1)
    f_x = bk.NormalMixture(shares, np.arange(7), np.zeros(7))
    chosen = bk.select_bandwidth(f_x.rvs(500, rng=0), error)
    assert chosen == pytest.approx(bk.optimal_bandwidth(f_x, error, 500), rel=0.1)


@pytest.mark.parametrize("method", ["auto", "cv"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "x",
    [
        CLOUD[:1],
        CLOUD[:2],
        np.c_[X, 2 * X],
        np.c_[X, 0 * X],
        CLOUD.round(),
        np.repeat(CLOUD[:3], 9, 0),
    ],
    ids=["one", "two", "collinear", "constant", "rounded", "tied"],
)
def test_degenerate_clouds_give_a_proper_density(method, shape, x):
    error = bk.Normal(sd=[0.3, 0.3])
    kde = bk.BerksonKDE(x, error, bk.select_bandwidth(x, error, method, shape))
    (first, second), density = kde.grid(200)
    assert np.trapezoid(np.trapezoid(density, second), first) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "shape"), [("auto", "scalar"), ("auto", "full"), ("cv", "full")]
)
@pytest.mark.parametrize("x", [np.c_[X, 2 * X], np.c_[X, 0 * X], np.c_[X, X > 0]])
def test_flat_or_tied_without_error_falls_back(method, shape, x):
    error = bk.Normal(sd=[0, 0])
    chosen = with_one_warning("Silverman's rule", x, error, method, shape)
    matrix = bk.select_bandwidth(x, error, "silverman", "full")
    scalar = np.sqrt(np.trace(matrix @ matrix) / 2)
    np.testing.assert_allclose(chosen, scalar if shape == "scalar" else matrix, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_matrix_shape_in_one_dimension(method):
    matrix = bk.select_bandwidth(X, ERROR, method, "full")
    np.testing.assert_allclose(matrix, [[bk.select_bandwidth(X, ERROR, method)]])


def test_bad_requests_name_their_cause():
    with pytest.raises(ValueError, match="method must be one of"):
        bk.select_bandwidth(X, ERROR, "scott")
    with pytest.raises(ValueError, match="shape must be one of"):
        bk.select_bandwidth(X, ERROR, shape="round")
    with pytest.raises(ValueError, match="is for one dimension"):
        bk.select_bandwidth(CLOUD, bk.Normal(sd=[1, 1]), "bootstrap")


def test_bins_that_cannot_be_fine_enough_are_reported():
    rng = np.random.default_rng(0)
    x = np.r_[1e-9 * rng.standard_normal(200), rng.standard_normal(200)]
    error = bk.NormalMixture([0.4, 0.6], [0, 0], [1e-20, 1])
    assert with_one_warning("too many scales", x, error, "cv") < 1e-4


@pytest.mark.parametrize("method", ["auto", "sheather-jones"])
def test_memory_with_heavy_tails(method):
    x = np.random.default_rng(0).standard_cauchy(10**6)
    tracemalloc.start()
    chosen = bk.select_bandwidth(x, ZERO, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6 + 4 * x.nbytes
    curvature = 3 / (4 * np.pi)  # ∫ f''² for the Cauchy density.
    assert chosen == pytest.approx((2 * np.sqrt(np.pi) * curvature * len(x)) ** -0.2, rel=0.2)


@pytest.mark.parametrize(("ratio", "n"), [(1e4, 100), (1e4, 20_000), (1e7, 500)])
def test_a_scalar_suits_axes_in_unlike_units(ratio, n):
    f_x, error = bk.Normal(sd=[1, ratio]), bk.Normal(sd=[0.3, 0])
    chosen = with_one_warning('shape="diagonal"', f_x.rvs(n, 0), error)
    best = bk.optimal_bandwidth(f_x, error, n)
    assert bk.mise(f_x, error, n, chosen) < 1.05 * bk.mise(f_x, error, n, best)


def test_codes_for_missing_values_do_not_overflow():
    x, error, largest = np.arange(20.0), bk.Normal(sd=0.3), np.finfo(float).max
    assert 1 < bk.select_bandwidth(np.r_[x, -largest], error) < 10
    with pytest.raises(ValueError, match="x spans .* missing value"):
        bk.select_bandwidth(np.r_[x, -largest], error, "capped")
    with pytest.raises(ValueError, match="x spans .* missing value"):
        bk.BerksonKDE(np.r_[x, -largest, largest], error)


@pytest.mark.parametrize("method", ["auto", "cv", "silverman"])
@pytest.mark.parametrize("units", [[1, 1e4], [1e-4, 1], [1, 100], [1, 1e4, 1]])
def test_one_bandwidth_for_unlike_axes_is_reported(method, units):
    x, error = bk.Normal(sd=units).rvs(200, 0), bk.Normal(sd=np.zeros(len(units)))
    with pytest.warns(UserWarning, match='shape="diagonal"') as caught:
        bk.BerksonKDE(x, error, method)
    assert [warning.filename for warning in caught] == [__file__]
    each = np.diag(bk.select_bandwidth(x, error, method, "diagonal")) / units
    assert np.all((each > 0.2) & (each < 0.8))


@pytest.mark.parametrize(("units", "sd"), [([1, 3], [0, 0]), ([1, 1e4], [0.3, 3e3])])
def test_one_bandwidth_that_serves_is_not_reported(units, sd):
    f_x, error = bk.Normal(sd=units), bk.Normal(sd=sd)
    chosen = bk.select_bandwidth(f_x.rvs(500, 0), error)
    best = bk.optimal_bandwidth(f_x, error, 500, "diagonal")
    assert bk.mise(f_x, error, 500, chosen) < 2 * bk.mise(f_x, error, 500, best)
