"""Bounds and point masses, against known laws and a reflected estimate from the pairs alone."""

import pickle
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from naive import inside
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import berkson as bk

# Y is a law's quantile at a normal score, set to the bound wherever it passes one.
LAWS = {
    "percentage": (stats.beta(1, 3, scale=100), (0, 100)),
    "true zeros": (stats.norm(), (0, None)),
    "detection limit": (stats.lognorm(0.8), (0.5, np.inf)),
    "both ends": (stats.norm(50, 35), (0, 100)),
    "top code": (stats.gamma(4), (None, 6)),
}


def ends(bounds):
    return -np.inf if bounds[0] is None else bounds[0], np.inf if bounds[1] is None else bounds[1]


def study(name, pairs=80, rng=0):
    (law, bounds), (x, e) = LAWS[name], np.random.default_rng(rng).normal(size=(2, 1000))
    y = law.ppf(stats.norm.cdf((x + 0.6 * e)[:pairs] / np.hypot(1, 0.6))).clip(*ends(bounds))
    return x, np.r_[y, np.full(1000 - pairs, np.nan)]


def fitted(name, pairs=80, rng=0, **keywords):
    return bk.calibrate(*study(name, pairs, rng), bounds=LAWS[name][1], **keywords)


def cells(name, count):
    """Midpoints across the range that matters, and their spacing."""
    law, bounds = LAWS[name]
    edges, step = np.linspace(
        *np.clip(law.ppf([1e-5, 1 - 1e-5]), *ends(bounds)), count, retstep=True
    )
    return edges[1:] - step / 2, step


def reflected(y, centres, h, bounds):
    """Each centre's normal kernel at y, with its mirror images."""
    images = [centres, *(2 * bound - centres for bound in ends(bounds))]
    return sum(stats.norm.pdf(y[:, None], image, h) for image in images)


def share_inside(fit, name, **keywords):
    low, high = ends(LAWS[name][1])
    return -np.diff(fit.exceedance([low, high - 1e-9], **keywords).estimate).item()


@pytest.mark.parametrize("route", ["corrected", "trusted", "transferred"])
@pytest.mark.parametrize(
    ("name", "log"),
    [*((name, False) for name in LAWS), ("percentage", True), ("detection limit", True)],
)
def test_nothing_strays_outside_and_the_area_is_the_share_inside(name, log, route):
    fit, trust = fitted(name, log=log), {"trust_model": route == "trusted"}
    fit = fit.transfer(study(name)[0] - 0.3) if route == "transferred" else fit
    low, high = ends(LAWS[name][1])
    curve = (lambda y: fit.density(y, simultaneous=False)[0]) if route == "corrected" else fit.pdf

    assert_array_equal(fit.exceedance([low - 1e-9, high], **trust), [[1, 0]] * 3)
    for values in (fit.quantile([0.001, 0.5, 0.999], **trust), fit.mean(**trust)):
        assert low <= np.min(values) and np.max(values) <= high
    assert_array_equal(curve([low - 1e-9, high + 1e-9]), 0)
    y, step = np.linspace(max(low, -20), min(high, 100), 4001, retstep=True)
    area = step * curve(y[1:] - step / 2).sum()
    assert_allclose(area, share_inside(fit, name, **trust), atol=0.015)
    assert np.all(np.diff(fit.exceedance(y[::40], **trust).estimate) <= 1e-12)

    ax = fit.plot(Figure().subplots(), **trust)
    assert low <= ax.get_xlim()[0] and ax.get_xlim()[1] <= high
    assert low <= ax.lines[0].get_xdata().min() and ax.lines[0].get_xdata().max() <= high


@pytest.mark.parametrize("trust_model", [False, True])
def test_no_point_mass_appears_where_no_pair_lies(trust_model):
    fit = fitted("percentage")
    assert_allclose(share_inside(fit, "percentage", trust_model=trust_model), 1, atol=0.002)
    assert fit.quantile(0.02, trust_model=trust_model).estimate > 0


@pytest.mark.parametrize("name", LAWS)
def test_when_every_row_is_measured_it_is_the_reflected_estimate(name):
    (x, measured), bounds, (y, _) = study(name, 1000), LAWS[name][1], cells(name, 50)
    fit = bk.calibrate(x, measured, bounds=bounds)
    within = measured[~np.isin(measured, ends(bounds))]
    h = bk.select_bandwidth(within, bk.Normal(sd=0), "sheather-jones")
    expected = reflected(y, within, h, bounds).sum(axis=1) / 1000
    assert_allclose(fit.bandwidth, h)
    assert_allclose(fit.density(y, bandwidth=h).estimate, expected, atol=0.015 * expected.max())
    assert_allclose(share_inside(fit, name), len(within) / 1000)


@pytest.mark.simulation
@pytest.mark.parametrize("pairs", [80, 400])
def test_it_beats_the_reflected_estimate_from_the_pairs_alone(pairs):
    def trial(name, rng):
        (law, bounds), (y, _), (x, measured) = LAWS[name], cells(name, 80), study(name, pairs, rng)
        fit = bk.calibrate(x, measured, bounds=bounds)
        within = measured[:pairs][~np.isin(measured[:pairs], ends(bounds))]
        own = reflected(y, within, fit.bandwidth, bounds).sum(axis=1) / pairs
        return np.sum(([fit.density(y, simultaneous=False)[0], own] - law.pdf(y)) ** 2, axis=1)

    ise = np.array([np.mean([trial(name, seed) for seed in range(20)], axis=0) for name in LAWS])
    assert np.mean(ise[:, 0] / ise[:, 1]) < 0.85


@pytest.mark.simulation
@pytest.mark.parametrize("name", LAWS)
def test_the_band_the_shares_and_the_mean_cover(name):
    (law, bounds), (y, _), (centres, step) = LAWS[name], cells(name, 40), cells(name, 1000)
    t = np.array([max(ends(bounds)[0], y[0]), *law.ppf([0.6, 0.8]), y[-1]])
    mean = law.ppf((np.arange(10_000) + 0.5) / 10_000).clip(*ends(bounds)).mean()

    def trial(rng):
        fit = fitted(name, rng=rng)
        smoothed = reflected(y, centres, fit.bandwidth, bounds) @ law.pdf(centres) * step
        band = inside(smoothed, fit.density(y)).all()
        return [band, inside(mean, fit.mean()), *inside(law.sf(t), fit.exceedance(t))]

    assert bk.simulation.replicate(trial, 150).mean(axis=0).min() >= 0.92


def test_a_long_tail_keeps_its_share_of_the_area():
    x, e = np.random.default_rng(0).normal(size=(2, 300))
    fit = bk.calibrate(x, np.r_[np.exp(x + 2 * e)[:40], np.full(260, np.nan)], bounds=(0, None))
    y, step = np.linspace(0, 12, 2001, retstep=True)
    area = step * fit.density(y[1:] - step / 2, simultaneous=False).estimate.sum()
    assert_allclose(area, 1 - fit.exceedance(12).estimate, atol=0.03)


def test_the_plot_gives_point_masses_in_words_and_not_as_bars():
    fit, measured = fitted("both ends", 1000), study("both ends", 1000)[1]
    ax = fit.plot(Figure().subplots())
    legend = " ".join(text.get_text() for text in ax.get_legend().texts)
    for bound in (0, 100):
        assert f"at {bound}: {np.mean(measured == bound):.1%}" in legend
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(heights @ np.diff(edges), np.mean(~np.isin(measured, [0, 100])))
    assert_array_equal(fit.quantile([0.01, 0.99]), [[0, 100]] * 3)


def test_far_bounds_change_nothing_and_the_model_ignores_any():
    (x, measured), y = study("top code"), np.linspace(0, 5, 11)
    plain, bounded = bk.calibrate(x, measured), fitted("top code")
    assert_array_equal(bounded.coefficients, plain.coefficients)
    assert_array_equal(bounded.kde.pdf(y + 3), plain.kde.pdf(y + 3))
    measured = np.where(np.isnan(measured), np.nan, x + np.sin(99 * x))
    plain, far = (bk.calibrate(x, measured, bounds=bounds) for bounds in (None, (-1e3, 1e9)))
    assert_allclose(far.density(y), plain.density(y), atol=1e-3)
    assert_allclose(far.exceedance(y), plain.exceedance(y), atol=1e-9)
    assert_allclose(far.mean(), plain.mean())


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9), (-1, 0)])
@pytest.mark.parametrize("name", ["percentage", "both ends"])
def test_results_follow_the_units(name, scale, shift):
    (x, measured), y, plain = study(name), np.linspace(0, 100, 21), fitted(name)
    bounds = np.sort(scale * np.array([0, 100]) + shift)
    moved = bk.calibrate(x, scale * measured + shift, bounds=bounds)
    result = abs(scale) * np.array(moved.density(scale * y + shift, simultaneous=False))
    assert_allclose(result, plain.density(y, simultaneous=False), atol=1e-5)
    assert_allclose(np.sort((np.array(moved.mean()) - shift) / scale), np.sort(plain.mean()), 1e-6)


def test_large_amounts_are_written_without_exponents():
    x, measured = study("top code", 300)
    fit = bk.calibrate(x, 1e7 * measured)
    with pytest.warns(UserWarning, match="tie at 60000000,"):
        legend = fit.plot(Figure().subplots(), 5e7).get_legend()
    assert "e+" not in str(fit) + "".join(text.get_text() for text in legend.texts)


def test_bounds_survive_a_pickle():
    fit = fitted("detection limit", log=True)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).density([0.4, 1]), fit.density([0.4, 1]))


def test_a_value_that_misses_a_bound_by_rounding_lies_on_it():
    x, measured = study("detection limit")
    low = np.nextafter(0.5, 1)
    assert bk.calibrate(x, measured, bounds=(low, None)).quantile(0.05).estimate == low


def test_bad_bounds_are_refused_with_their_cause():
    x, measured = study("percentage")
    for bounds in (0, (0,), (0, 1, 2), (100, 0), (5, 5), (np.nan, 100), ("a", 100), "ab"):
        with pytest.raises((ValueError, TypeError), match="^bounds"):
            bk.calibrate(x, measured, bounds=bounds)
    with pytest.raises(ValueError, match="a third of the range of bounds"):
        fitted("percentage").density(1, bandwidth=50)
    with pytest.raises(ValueError, match="no density to estimate"):
        bk.calibrate(x, np.round(measured / 100), bounds=(0, 1)).density(0.5)
    measured[7] = 100.5
    with pytest.raises(ValueError, match="measured is 100.5 at position 7"):
        bk.calibrate(x, measured, bounds=(0, 100))


def test_a_trusted_mean_outside_the_bounds_is_not_passed_off():
    with warnings.catch_warnings(action="ignore"):
        moved = fitted("true zeros").transfer(study("true zeros")[0] - 3)
    with pytest.warns(UserWarning, match="outside bounds"):
        assert moved.mean().estimate == 0
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="no curve"):
        moved.transfer(study("true zeros")[0] - 300).plot(Figure().subplots())


@pytest.mark.parametrize("name", ["true zeros", "detection limit", "both ends", "top code"])
def test_without_bounds_a_heap_warns_once_and_leaves_the_bandwidth_alone(name):
    fit = bk.calibrate(*study(name, 500))
    assert_allclose(fit.bandwidth, fitted(name, 500).bandwidth)
    for ask in (lambda: fit.density(1), lambda: fit.plot(Figure().subplots())):
        with pytest.warns(UserWarning, match="give it in bounds") as caught:
            ask()
        assert len(caught) == 1


@pytest.mark.parametrize("pairs", [30, 80, 1000])
def test_counts_and_rounded_values_are_not_heaps(pairs):
    rng = np.random.default_rng(0)
    x = rng.normal(size=pairs)
    for y in [
        rng.poisson(0.3, pairs),
        rng.negative_binomial(0.1, 0.02, pairs),
        rng.negative_binomial(0.3, 0.01, pairs),
        rng.exponential(1, pairs).round(1),
        rng.lognormal(0, 1.5, pairs).round(),
    ]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            bk.calibrate(x, y).density(1)
        assert [str(warning.message) for warning in caught] == []
