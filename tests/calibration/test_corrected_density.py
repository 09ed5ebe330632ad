"""The corrected density, its band and its picture, against known laws and plain sums."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import berkson as bk

Y = np.linspace(-8, 10, 721)


def study(make=np.add, pairs=150, n=600, rng=0):
    x, e = np.random.default_rng(rng).normal(size=(2, n))
    return x, np.where(np.arange(n) < pairs, make(x, e), np.nan)


def two_humps(x, e):
    """No normal error gives this. The law is an even mixture of N(0, 1/4) and N(3, 1/4)."""
    return x / 2 + 3 * (e > 0)


def humps_density(y, h=0):
    return stats.norm.pdf(y, [[0], [3]], np.hypot(0.5, h)).mean(axis=0)


def ise(curve, truth):
    return np.trapezoid((curve - truth) ** 2, Y)


@pytest.mark.parametrize("bandwidth", [None, 0.1, 1.5])
@pytest.mark.parametrize("make", [np.add, two_humps, lambda x, e: np.round(x + e)])
def test_it_is_a_density_that_its_band_holds(make, bandwidth):
    result = bk.calibrate(*study(make), error="normal").density(Y, bandwidth=bandwidth)
    assert isinstance(result, bk.Density)
    assert np.all((result.lower >= 0) & (result.lower <= result.estimate))
    assert np.all(result.estimate <= result.upper)
    assert_allclose(np.trapezoid(result.estimate, Y), 1, atol=2e-3)


def test_when_every_row_is_measured_it_is_the_model_plus_the_plain_gap():
    x, y = study(two_humps, pairs=600)
    fit = bk.calibrate(x, y, error="normal")
    own = stats.norm.pdf(Y[:, None], y, 0.4).mean(axis=1)
    sd = np.sqrt(fit.kde.error.cov.item() + fit.kde.bandwidth**2 + 0.4**2)
    expected = (fit.pdf(Y) + own - stats.norm.pdf(Y[:, None], fit.kde.x, sd).mean(axis=1)).clip(0)
    estimate = fit.density(Y, bandwidth=0.4).estimate
    assert_allclose(estimate, expected / np.trapezoid(expected, Y), atol=2e-3)


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("make", "truth"),
    [(np.add, stats.norm.pdf(Y, scale=np.sqrt(2))), (two_humps, humps_density(Y))],
)
def test_it_is_nearly_as_good_as_the_better_of_model_and_pairs(make, truth):
    def trial(rng):
        x, y = study(make, rng=rng)
        fit, own = bk.calibrate(x, y, error="normal"), bk.BerksonKDE(y[:150], bk.Normal(sd=0))
        curves = fit.density(Y, simultaneous=False).estimate, fit.pdf(Y), own.pdf(Y)
        return [ise(curve, truth) for curve in curves]

    corrected, *others = bk.simulation.replicate(trial, 15).mean(axis=0)
    assert corrected < 1.25 * min(others) and corrected < 0.8 * max(others)


@pytest.mark.simulation
@pytest.mark.parametrize("oversampled", [False, True])
def test_the_band_covers_when_the_model_is_wrong(oversampled):
    y = np.linspace(-2, 5, 40)

    def trial(rng):
        x, values = study(two_humps, pairs=300, n=300, rng=rng)
        p = np.where(values > 1.5, 0.1, 0.3) if oversampled else np.full(300, 0.15)
        measured = np.where(rng.random(300) < p, values, np.nan)
        fit = bk.calibrate(x, measured, error="normal", pair_probabilities=p)
        _, lower, upper = fit.density(y)
        truth = humps_density(y, fit.bandwidth)
        return np.all((lower <= truth) & (truth <= upper))

    assert bk.simulation.replicate(trial, 100).mean() >= 0.92


def test_the_estimate_ignores_which_points_are_asked_for():
    fit = bk.calibrate(*study(two_humps))
    assert_allclose(fit.density(Y[400]).estimate, fit.density(Y).estimate[400], rtol=1e-6)
    assert fit.density(np.zeros((2, 3))).upper.shape == (2, 3) and not fit.density([]).lower.size
    assert_array_equal(fit.density([-np.inf, np.inf]), np.zeros((3, 2)))
    pointwise, whole = fit.density(Y, simultaneous=False), fit.density(Y)
    assert np.all(pointwise.upper <= whole.upper) and pointwise.upper.sum() < whole.upper.sum()


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (-1, 0), (1, 1e9)])
def test_it_follows_the_units(scale, shift):
    x, y = study(two_humps)
    plain, moved = (bk.calibrate(x, values) for values in (y, scale * y + shift))
    result = abs(scale) * np.array(moved.density(scale * Y + shift, simultaneous=False))
    assert_allclose(result, plain.density(Y, simultaneous=False), atol=3e-3)


def test_with_logarithms_it_stays_in_the_units_of_the_measurements():
    x, y = study()
    plain, fit = bk.calibrate(x, y), bk.calibrate(x, np.exp(y), log=True)
    assert_allclose(fit.bandwidth, plain.bandwidth)
    assert_allclose(np.exp(Y) * fit.density(np.exp(Y)), plain.density(Y), atol=1e-6)
    assert_array_equal(fit.density([-1, 0]), np.zeros((3, 2)))


def test_a_far_outlier_leaves_the_bulk_corrected():
    x, y = study(two_humps, pairs=300)
    x[299], y[299] = x[:299].mean(), 1e4
    estimate = bk.calibrate(x, y).density(Y).estimate
    assert ise(estimate, humps_density(Y)) < 0.02


def test_it_is_refused_without_pairs_or_with_a_useless_bandwidth():
    x, y = study()
    fit = bk.calibrate(x, y)
    with pytest.raises(ValueError, match="use pdf"):
        fit.transfer(x).density(0)
    for bandwidth in (0, -1, 1e6):
        with pytest.raises(ValueError, match="bandwidth"):
            fit.density(0, bandwidth=bandwidth)
    assert [len(fit.transfer(x).plot(Figure().subplots()).collections)] == [0]


@pytest.mark.parametrize("trust_model", [False, True])
def test_the_plot_shades_the_share_that_it_names(trust_model):
    adults = bk.datasets.nhanes()
    known = ~np.isnan(adults.hba1c + adults.reported_weight)
    hba1c = np.where(np.arange(known.sum()) < 500, adults.hba1c[known], np.nan)
    fit = bk.calibrate(np.c_[adults.reported_weight, adults.age][known], hba1c)
    ax = fit.plot(Figure().subplots(), 5.6, trust_model)
    across, up = ax.collections[0].get_paths()[0].vertices.T
    share = fit.exceedance(5.6, trust_model=trust_model).estimate
    assert_allclose(abs(np.trapezoid(up, across)), share, atol=0.025)
    legend = " ".join(text.get_text() for text in ax.get_legend().texts)
    assert f"{share:.1%}" in legend and ("smoothed by" in legend) != trust_model


@pytest.mark.parametrize("log", [False, True])
def test_a_logarithmic_axis_has_logarithmic_bins_and_the_whole_law(log):
    x, y = study(lambda x, e: np.exp(x + e))
    ax = Figure().subplots()
    ax.set_xscale("log")
    bk.calibrate(x, y, log).plot(ax)
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(np.diff(np.log(edges), 2), 0, atol=1e-9)
    assert_allclose(heights @ np.diff(edges), 1)
    assert ax.get_xlim()[0] <= np.nanmin(y) and np.nanmax(y) <= ax.get_xlim()[1]


@pytest.mark.parametrize(("pairs", "apart"), [(80, 50), (400, 50), (400, 1000)])
def test_nothing_is_left_in_a_hole_that_the_pairs_rule_out(pairs, apart):
    noise = np.random.default_rng(1).normal(size=600)
    fit = bk.calibrate(*study(lambda x, e: apart * (x + e / 2 > 0) + noise, pairs))
    y, step = np.linspace(-2 * apart, 3 * apart, 25 * apart + 1, retstep=True)
    areas = step * fit.density(y, simultaneous=False).estimate
    assert_allclose(areas.sum(), 1, atol=0.005)
    assert_allclose(areas[y > apart / 2].sum(), fit.exceedance(apart / 2).estimate, atol=0.03)
    assert areas[np.minimum(abs(y), abs(y - apart)) > 3 + 5 * fit.bandwidth].sum() < 1e-4


@pytest.mark.parametrize("step", [1, 0.1])
@pytest.mark.parametrize("scale", ["linear", "log"])
def test_counts_get_a_histogram_without_empty_bins(step, scale):
    x, y = study(lambda x, e: step * np.clip(np.round(4 + x + e), 1, 7), pairs=500)
    ax = Figure().subplots(subplot_kw={"xscale": scale})
    heights, edges, _ = bk.calibrate(x, y).plot(ax).patches[0].get_data()
    assert heights.min() > 0
    assert_allclose(edges / step % 1, 0.5)
    assert_allclose(heights @ np.diff(edges), 1)
