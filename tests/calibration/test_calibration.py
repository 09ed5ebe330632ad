"""An error learned from validation pairs, against plain formulas, ppi-python and known truths."""

import pickle

import numpy as np
import pandas as pd
import pytest
from naive import inside
from numpy.testing import assert_allclose, assert_array_equal
from ppi_py import ppi_mean_ci
from scipy import integrate, stats

import berkson as bk

ERRORS = ["residuals", "normal"]


def study(n=300, pairs=40, rng=0):
    rng = np.random.default_rng(rng)
    predictors = rng.normal(size=(n, 2))
    measured = 3 + predictors @ [1, -0.5] + rng.normal(0, 0.6, n)
    measured[pairs:] = np.nan
    return predictors, measured


def results(fit, t=(2, 4.5)):
    return np.array(
        [fit.exceedance(t), fit.exceedance(t, trust_model=True), fit.quantile([0.3, 0.6])]
    )


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_estimates_are_their_formulas(error, weighted):
    predictors, measured = study()
    w = np.random.default_rng(1).uniform(0.2, 2, 300) if weighted else np.ones(300)
    design, v, y = np.c_[np.ones(300), predictors], w[:40], measured[:40]
    beta = np.linalg.lstsq(design[:40] * np.sqrt(v)[:, None], y * np.sqrt(v))[0]
    x, r = design @ beta, y - design[:40] @ beta
    chances = np.average(x[:, None] + r > 4, axis=1, weights=v)
    if error == "normal":
        chances = stats.norm.sf(4, x, np.sqrt(np.average(r**2, weights=v) * 40 / 37))
    trusted, miss = np.average(chances, weights=w), np.average((y > 4) - chances[:40], weights=v)

    fit = bk.calibrate(predictors, measured, error=error, weights=w if weighted else None)
    assert_allclose(fit.coefficients, beta)
    assert_allclose(fit.residuals, r)
    assert_allclose(fit.kde.x, x)
    assert_allclose(fit.exceedance(4, trust_model=True).estimate, trusted)
    # Leaving pairs out and following the model between them move it by less than one pair.
    assert_allclose(fit.exceedance(4).estimate, trusted + miss, atol=v.max() / v.sum())


def test_with_many_pairs_the_interval_is_prediction_powered_inference():
    predictors, measured = study(n=400_000, pairs=4000)
    fit = bk.calibrate(predictors, measured, error="normal")
    chances = fit.kde.error.sf(4 - fit.kde.x)
    theirs = ppi_mean_ci(1.0 * (measured[:4000] > 4), chances[:4000], chances[4000:], 0.05, lam=1)
    ours = fit.exceedance(4)
    assert_allclose(ours[1:], np.ravel(theirs), atol=0.03 * (ours.upper - ours.lower))


def test_when_every_row_is_measured_the_share_is_the_plain_count():
    predictors, measured = study(n=2000, pairs=2000)
    count = stats.binomtest(np.sum(measured > 4), 2000)
    expected = count.statistic, *count.proportion_ci(method="wilson")
    assert_allclose(bk.calibrate(predictors, measured).exceedance(4), expected, atol=2e-4)


WRONG_MODELS = {
    "curved": lambda x, e: x**2 + 0.3 * e,
    "spread grows": lambda x, e: x + 0.4 * np.exp(0.7 * x) * e,
    "rare failures": lambda x, e: np.where(e > 1.75, -x, x + 0.05 * e),
    "counts": lambda x, e: np.floor(np.exp(0.7 * x + 0.5 * e)),
}


@pytest.mark.simulation
@pytest.mark.parametrize("model", WRONG_MODELS)
def test_the_default_covers_when_the_model_is_wrong(model):
    population = WRONG_MODELS[model](*np.random.default_rng(0).normal(size=(2, 400_000)))
    t = np.quantile(population, [0.5, 0.8, 0.99])

    def trial(rng):
        x, e = rng.normal(size=(2, 300))
        measured = np.where(np.arange(300) < 30, WRONG_MODELS[model](x, e), np.nan)
        return inside(truth, bk.calibrate(x, measured).exceedance(t))

    truth = np.mean(population > t[:, None], axis=1)
    assert bk.simulation.replicate(trial, 400).mean(axis=0).min() >= 0.92


@pytest.mark.simulation
@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize(("sd", "shift"), [(0.3, 0), (3, 0), (0.5, 1)])
def test_a_true_model_can_be_trusted_from_twenty_pairs(error, sd, shift):
    shares = np.array([0.5, 0.1, 0.01])
    t = stats.norm.isf(shares, shift, np.hypot(1, sd))

    def trial(rng):
        x = rng.normal(size=200)
        fit = bk.calibrate(x, np.r_[rng.normal(x[:20], sd), np.full(180, np.nan)], error=error)
        fit = fit.transfer(rng.normal(shift, size=200)) if shift else fit
        return inside(shares, fit.exceedance(t, trust_model=True))

    with pytest.MonkeyPatch.context() as patch:  # By chance, a few transfers extrapolate.
        patch.setattr("berkson._calibration.warn", lambda message: None)
        assert bk.simulation.replicate(trial, 300).mean(axis=0).min() >= 0.93


@pytest.mark.simulation
@pytest.mark.parametrize("whole_clusters", [False, True])
def test_clusters_and_weights_cover(whole_clusters):
    """Both X and the error are shared within clusters, and large X are oversampled."""
    labels, t = np.repeat(np.arange(40), 10), np.array([0, 1.5])
    paired = labels < 15 if whole_clusters else np.arange(400) % 10 < 3

    def trial(rng):
        centres = rng.normal(0.3, 0.8, 40)
        weights = (stats.norm.pdf(centres, 0, 0.8) / stats.norm.pdf(centres, 0.3, 0.8))[labels]
        x = rng.normal(centres[labels], 0.6)
        y = x + rng.normal(rng.normal(0, 0.6, 40)[labels], 0.8)
        fit = bk.calibrate(x, np.where(paired, y, np.nan), weights=weights, clusters=labels)
        truth = stats.norm.sf(t, scale=np.sqrt(2))
        return [inside(truth, fit.exceedance(t, trust_model=trust)) for trust in (False, True)]

    assert bk.simulation.replicate(trial, 300).mean(axis=0).min() >= 0.92


@pytest.mark.parametrize("error", ERRORS)
def test_trusting_a_good_model_gives_a_shorter_interval(error):
    fit = bk.calibrate(*study(n=2000, pairs=100), error=error)
    assert np.ptp(fit.exceedance(4, trust_model=True)) < np.ptp(fit.exceedance(4))


@pytest.mark.simulation
def test_weights_that_depend_on_the_outcome_cover():
    """Large values are seldom drawn, so the pairs often hold none of the rows that weigh most."""
    x, e = np.random.default_rng(0).normal(size=(2, 100_000))
    y = 0.4 * x + e
    weights, t = np.where(y > np.quantile(y, 0.8), 5, 1), np.quantile(y, [0.8, 0.95])

    def trial(rng):
        rows = rng.choice(100_000, 500, p=1 / weights / np.sum(1 / weights))
        measured = np.where(np.arange(500) < 100, y[rows], np.nan)
        fit = bk.calibrate(x[rows], measured, weights=weights[rows])
        return inside(np.array([0.2, 0.05]), fit.exceedance(t))

    assert bk.simulation.replicate(trial, 400).mean(axis=0).min() >= 0.93


@pytest.mark.simulation
def test_a_true_model_with_a_long_tailed_error_can_be_trusted():
    x, e = np.random.default_rng(0).normal(size=(2, 1_000_000))
    shares = np.array([0.1, 0.01])
    t = np.quantile(x + np.exp(e) / 2, 1 - shares)

    def trial(rng):
        x = rng.normal(size=2000)
        fit = bk.calibrate(x, np.r_[x[:20] + rng.lognormal(size=20) / 2, np.full(1980, np.nan)])
        return inside(shares, fit.exceedance(t, trust_model=True))

    assert bk.simulation.replicate(trial, 300).mean(axis=0).min() >= 0.93


@pytest.mark.parametrize("scale", [1, 10, 0.3, 1e-9])
def test_a_sum_that_equals_the_threshold_is_not_above_it(scale):
    group, tenths = np.arange(400) % 2, np.random.default_rng(0).integers(50, 60, 400)
    own = [tenths[group == k] - tenths[group == k].mean() for k in (0, 1)]
    sums = [tenths[group == k].mean() + r for k in (0, 1) for r in own]
    fit = bk.calibrate(group, tenths / 10 * scale)
    share = fit.exceedance(5.5 * scale, trust_model=True).estimate
    assert_allclose(share, np.mean(np.round(sums, 9) > 55))


@pytest.mark.parametrize("jitter", [0, 1e-6])
def test_rounded_predictors_give_a_density_neither_spiky_nor_flat(jitter):
    adults, y = bk.datasets.nhanes(), np.linspace(30, 160, 261)
    known = ~np.isnan(adults.weight + adults.reported_weight)
    weight = adults.weight[known]
    reported = np.random.default_rng(0).normal(adults.reported_weight[known], jitter)
    fit = bk.calibrate(reported, np.where(np.arange(len(weight)) < 200, weight, np.nan))
    assert_allclose(fit.pdf(y), stats.gaussian_kde(weight, 0.1)(y), atol=0.002)


def test_harmless_changes_change_nothing():
    predictors, measured = study()
    expected, order = results(bk.calibrate(predictors, measured)), np.arange(300)[::-1]
    frame = pd.DataFrame(predictors, index=order, columns=["a", "b"]).convert_dtypes()
    padded = np.r_[predictors, [[9, 9]]], np.r_[measured, 50]
    for fit in [
        bk.calibrate(predictors[order], measured[order]),
        bk.calibrate(predictors * [1e-9, 1e9], measured),
        bk.calibrate(frame, pd.Series(measured, index=order).astype("Float64")),
        bk.calibrate(predictors.tolist(), [None if np.isnan(y) else y for y in measured]),
        bk.calibrate(predictors, np.ma.masked_equal(np.nan_to_num(measured, nan=-9), -9)),
        bk.calibrate(predictors, measured, weights=np.full(300, 7), clusters=order),
        bk.calibrate(*padded, weights=np.r_[np.ones(300), 0]),
    ]:
        assert_allclose(results(fit), expected, rtol=1e-5)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_results_follow_the_units(scale, shift):
    predictors, measured = study()
    plain, moved = (bk.calibrate(predictors, y) for y in (measured, scale * measured + shift))
    assert_allclose(moved.exceedance(4 * scale + shift), plain.exceedance(4), atol=1e-3)
    assert_allclose((np.array(moved.quantile(0.5)) - shift) / scale, plain.quantile(0.5), rtol=1e-3)


@pytest.mark.parametrize("error", ERRORS)
def test_with_logarithms_results_stay_in_the_units_of_the_measurements(error):
    predictors, logarithms = study()
    plain = bk.calibrate(predictors, logarithms, error=error)
    fit = bk.calibrate(predictors, np.exp(logarithms), log=True, error=error)
    assert_allclose(fit.exceedance(50), plain.exceedance(np.log(50)))
    assert_allclose(fit.quantile(0.6), np.exp(plain.quantile(0.6)))
    assert_allclose(integrate.quad(fit.pdf, 0, 50)[0], plain.kde.cdf(np.log(50)), rtol=1e-6)
    assert_array_equal(fit.exceedance([-1, 0, np.inf]), [[1, 1, 0]] * 3)
    assert fit.pdf(-1) == 0 == fit.quantile(0.001).lower and fit.quantile(0.999).upper == np.inf


@pytest.mark.parametrize("trust_model", [False, True])
def test_a_quantile_inverts_the_share(trust_model):
    fit = bk.calibrate(*study(n=2000, pairs=200), error="normal")
    result = fit.quantile(0.8, trust_model=trust_model)
    assert result.lower < result.estimate < result.upper
    for part, t in result._asdict().items():
        before, after = getattr(fit.exceedance([t - 1e-9, t], trust_model=trust_model), part)
        assert after - 1e-9 <= 0.2 <= before


def test_a_perfect_predictor_still_leaves_doubt():
    x = np.random.default_rng(0).normal(size=1000)
    fit = bk.calibrate(x, np.where(np.arange(1000) < 50, 2 * x, np.nan))
    result = fit.exceedance(2)
    assert_allclose(result.estimate, np.mean(x > 1))
    assert result.upper - result.lower > 3 / 50 and np.isfinite(fit.pdf(0))


def test_transfer_keeps_the_model_and_matches_columns_by_name():
    predictors, measured = study()
    frame = pd.DataFrame(predictors, columns=["a", "b"])
    fit = bk.calibrate(frame, measured)
    assert_allclose(
        fit.transfer(frame[["b", "a"]]).exceedance(4), fit.exceedance(4, trust_model=True)
    )
    moved = fit.transfer(predictors + [0.5, 0])
    assert_allclose(moved.kde.x, fit.kde.x + 0.5 * fit.coefficients[1])
    assert "another population" in str(moved)
    with pytest.raises(ValueError, match="1 column, but the model was fitted on 2"):
        fit.transfer(predictors[:, 0])
    with pytest.raises(ValueError, match="lacks the column 'b'"):
        fit.transfer(frame.rename(columns={"b": "c"}))
    with pytest.raises(ValueError, match="lacks the column 'a'"):
        bk.calibrate(frame[["a"]], measured).transfer(frame[["b"]])
    with pytest.warns(UserWarning, match="outside the validation pairs' range in 'a'"):
        fit.transfer(predictors + [9, 0])


def test_few_distinct_predictions_still_give_a_smooth_density():
    rng, y = np.random.default_rng(0), np.linspace(-3, 5, 81)
    group = np.arange(1000) % 2
    fit = bk.calibrate(group, np.where(np.arange(1000) < 300, rng.normal(2 * group), np.nan))
    assert_allclose(fit.pdf(y), (stats.norm.pdf(y) + stats.norm.pdf(y, 2)) / 2, atol=0.04)
    assert_allclose(fit.transfer([1]).pdf(y), stats.norm.pdf(y, 2), atol=0.08)


@pytest.mark.parametrize("seed", range(4))
def test_tied_predictions_are_not_taken_for_spikes(seed):
    rng, y = np.random.default_rng(seed), np.linspace(-3, 3, 601)
    x = np.tile(rng.normal(size=200), 4)
    fit = bk.calibrate(x, np.where(np.arange(800) < 120, rng.normal(x, 0.5), np.nan))
    assert_allclose(fit.pdf(y), stats.norm.pdf(y, scale=np.hypot(1, 0.5)), atol=0.07)
    assert np.count_nonzero(np.diff(np.sign(np.diff(fit.pdf(y))))) <= 3


def test_bad_input_is_refused_with_its_cause():
    predictors, measured = study()
    gap = np.where(np.arange(300)[:, None] == 200, np.nan, predictors)
    for arguments, keywords, message in [
        (study(pairs=4), {}, "too few validation pairs"),
        (study(pairs=0), {}, "too few validation pairs"),
        ((np.c_[predictors, predictors.sum(axis=1)], measured), {}, "collinear"),
        ((np.c_[predictors, np.ones(300)], measured), {}, "constant in column 2"),
        ((gap, measured), {}, "predictors.*(missing|NaN)"),
        ((predictors, measured[:40]), {}, "one entry for each row"),
        ((predictors, np.r_[0, np.exp(measured[1:])]), {"log": True}, "no logarithm"),
        ((predictors, np.r_[-np.inf, measured[1:]]), {}, "infinite"),
        ((predictors, measured), {"error": "laplace"}, "residuals"),
        ((predictors, measured), {"clusters": np.arange(300) // 20}, "too few clusters"),
    ]:
        with pytest.raises(ValueError, match=message):
            bk.calibrate(*arguments, **keywords)


@pytest.mark.parametrize("chosen", [lambda x: x > 0.3, lambda x: abs(x) < 0.3])
def test_pairs_unlike_the_other_rows_get_a_warning(chosen):
    predictors, measured = study(n=600, pairs=600)
    with pytest.warns(UserWarning, match="unlike the other rows in column 0"):
        fit = bk.calibrate(predictors, np.where(chosen(predictors[:, 0]), measured, np.nan))
    assert "unlike the other rows" in str(fit)


def test_the_warning_names_the_predictor_that_differs_most():
    x, e = np.random.default_rng(0).normal(size=(2, 3000))
    with pytest.warns(UserWarning, match="unlike the other rows in column 1"):
        bk.calibrate(np.c_[x + e, x], np.where(x < 0, e, np.nan))


@pytest.mark.simulation
def test_heavy_tails_are_seldom_called_skewed():
    def trial(rng):
        x = rng.normal(size=200)
        return "are skewed" in str(bk.calibrate(x, rng.laplace(x)))

    assert bk.simulation.replicate(trial, 200).mean() < 0.12


def test_print_says_where_the_pairs_contradict_the_model():
    x, e = np.random.default_rng(0).normal(size=(2, 500))
    for y, remark in [
        (x + e, "do not contradict"),
        (x + np.exp(e), "skewed to the right"),
        (x + np.exp(x / 2) * e, "spread grows"),
        (x + x**2 / 2 + e, "curves"),
    ]:
        assert remark in str(bk.calibrate(x, y))
    held_out = [
        np.polyval(np.polyfit(np.delete(x, i), np.delete(y, i), 1), x[i]) for i in range(500)
    ]
    assert f"{1 - np.mean((y - held_out) ** 2) / y.var():.0%} of the variance" in str(
        bk.calibrate(x, y)
    )


def test_a_fit_is_immutable_keeps_its_own_data_and_pickles():
    predictors, measured = study()
    weights, labels = np.arange(300.0) % 3 + 1, np.arange(300) // 2
    fit = bk.calibrate(predictors, measured, weights=weights, clusters=labels)
    expected, moved = results(fit), fit.transfer(predictors + 0.1)
    predictors[:], measured[:], weights[:], labels[:] = 0, 0, 0, 0
    assert_array_equal(results(fit), expected)
    with pytest.raises(AttributeError, match="immutable"):
        fit.residuals = 0
    assert not fit.residuals.flags.writeable and not fit.coefficients.flags.writeable
    for original in (fit, moved):
        stored = pickle.dumps((original, original.quantile(0.5)))
        assert b"berkson._" not in stored
        assert_allclose(results(pickle.loads(stored)[0]), results(original))
