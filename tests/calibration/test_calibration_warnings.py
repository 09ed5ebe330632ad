"""`calibrate` says when it cannot be trusted, and is otherwise quiet."""

import warnings

import numpy as np
import pandas as pd
import pytest
from naive import hidden
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.tree import DecisionTreeRegressor

import berkson as bk


def warns(*arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        bk.calibrate(*arguments, **keywords)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.simulation
@pytest.mark.parametrize(
    "learner",
    [
        DecisionTreeRegressor(random_state=0),
        GradientBoostingRegressor(n_estimators=30),
        LinearRegression(),
    ],
)
def test_predictions_that_have_seen_the_pairs(learner):
    def trial(rng):
        features = rng.normal(size=(600, 6))
        y = np.r_[features[:200, 0] + rng.normal(0, 0.6, 200), np.full(400, np.nan)]
        predicted = learner.fit(features[:200], y[:200]).predict(features)
        seen = warns(predicted, y), warns(predicted, np.exp(y), log=True)
        predicted[:200] = cross_val_predict(learner, features[:200], y[:200], cv=2)
        return ["out-of-fold" in text for text in (*seen, warns(predicted, y))]

    *seen, out_of_fold = bk.simulation.replicate(trial, 6).mean(axis=0)
    assert min(seen) == 1 and out_of_fold == 0


@pytest.mark.simulation
def test_a_forest_that_has_seen_the_pairs_raises_a_question():
    def trial(rng):
        features = rng.normal(size=(600, 6))
        y = hidden(features[:, 0] + rng.normal(0, 0.6, 600), 200)
        forest = RandomForestRegressor(30, random_state=0).fit(features[:200], y[:200])
        return "trained on the pairs?" in str(bk.calibrate(forest.predict(features), y))

    assert bk.simulation.replicate(trial, 6).mean() > 0.6  # It is not caught every time.


def label(x, e, rng):
    predicted = np.digitize(x, [-1, 0.5])
    return predicted, np.where(rng.random(len(x)) < 0.98, predicted, 1 - predicted)


HONEST = {
    "gain of 0.9": lambda x, e, rng: (0.9 * x + 0.1 * e, x),
    "very precise": lambda x, e, rng: (x + 0.003 * e, x),
    "rounded": lambda x, e, rng: (np.round(x, 1), np.round(x + 0.1 * e, 1)),
    "whole numbers": lambda x, e, rng: (np.round(10 * x), np.round(10 * x + e)),
    "label": label,
    "proportional error": lambda x, e, rng: (np.exp(x), np.exp(x + 0.2 * e)),
    "rare failures": lambda x, e, rng: (x, np.where(e > 1.75, -x, x + 0.05 * e)),
}


@pytest.mark.simulation
@pytest.mark.parametrize("kind", HONEST)
def test_the_rate_of_false_alarms_for_honest_predictors(kind):
    def trial(rng):
        predicted, y = HONEST[kind](*rng.normal(size=(2, 400)), rng)
        return bool(warns(predicted, hidden(y, rng.choice([20, 50, 200]))))

    assert bk.simulation.replicate(trial, 600).mean() < 1 / 200


@pytest.mark.simulation
@pytest.mark.parametrize(("clusters", "measured"), [(40, 10), (20, 4)])
def test_the_rate_of_false_alarms_for_clusters_that_differ_in_spread(clusters, measured):
    labels = np.arange(2000) % clusters

    def trial(rng):
        x = rng.normal(0, rng.lognormal(0, 1, clusters)[labels])
        paired = np.isin(labels, rng.permutation(clusters)[:measured])
        return bool(warns(x, np.where(paired, rng.normal(x), np.nan), clusters=labels))

    assert bk.simulation.replicate(trial, 400).mean() < 0.01


@pytest.mark.parametrize("others", [0.1, 1])
def test_rows_that_were_certain_to_be_measured_must_be(others):
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 1000))
    p = np.where(x > 1, 1, others)
    y = np.where(rng.random(1000) < p, x + e, np.nan)
    assert not warns(x, y, pair_probabilities=p)
    y[np.argsort(x)[-7:]] = np.nan
    assert "pair_probabilities is 1 for 7 rows" in warns(x, y, pair_probabilities=p)


@pytest.mark.parametrize("value", [0, 0.1, 7])
def test_constant_measurements_are_called_that(value):
    x = np.random.default_rng(0).normal(size=300)
    fit = bk.calibrate(x, hidden(np.full(300, value), 40))
    assert "predicts 0%" in str(fit) and "Note" not in str(fit)
    assert fit.exceedance(value).estimate == 0
    for ask in (fit.density, fit.pdf):
        with pytest.raises(ValueError, match="^measured "):
            ask(0)


def test_print_suggests_the_logarithm_of_a_predictor():
    z, e, other = np.random.default_rng(0).normal(size=(3, 1000))
    x, y = np.exp(z), hidden(np.exp(z + 0.6 * e), 50)
    frame = pd.DataFrame({"age": 50 + other, "dose": x})
    assert str(bk.calibrate(frame, y, log=True)).count("logarithm of") == 1
    assert "logarithm of 'dose'?" in str(bk.calibrate(frame, y, log=True))
    for suitable in (z, z + 9, np.c_[x, z]):
        assert "logarithm of" not in str(bk.calibrate(suitable, y, log=True))


@pytest.mark.simulation
@pytest.mark.parametrize(("slope", "decimals"), [(1, 0), (1, 8), (2, 8)])
def test_a_good_instrument_is_seldom_suspected(slope, decimals):
    def trial(rng):
        x = rng.normal(0, 10, 200)
        y = np.r_[rng.normal(slope * x[:50], 1), np.full(150, np.nan)]
        return bool(warns(x.round(decimals), y.round(decimals)))

    assert bk.simulation.replicate(trial, 300).mean() < 0.02


@pytest.mark.simulation
@pytest.mark.parametrize("in_a_run", [False, True])
def test_a_sensor_checked_on_fourteen_days(in_a_run):
    day = np.repeat(np.arange(365), 6)

    def trial(rng):
        x = rng.normal(np.cos(2 * np.pi * day / 365) + rng.normal(0, 0.7, 365)[day], 0.7)
        days = rng.integers(351) + np.arange(14) if in_a_run else rng.permutation(365)[:14]
        y = np.where(np.isin(day, days), rng.normal(x), np.nan)
        return "unlike" in warns(x, y, clusters=day)

    assert bk.simulation.replicate(trial, 40).mean() == in_a_run


@pytest.mark.simulation
@pytest.mark.parametrize("count", [30, 44])
def test_random_pairs_are_not_suspected_for_having_many_predictors(count):
    def trial(rng):
        y = np.r_[rng.lognormal(size=50), np.full(450, np.nan)]
        return "fitted value" in warns(rng.normal(size=(500, count)), y)

    assert bk.simulation.replicate(trial, 100).sum() == 0


def test_clusters_whose_members_are_unalike_cost_no_power():
    x, e = np.random.default_rng(0).normal(size=(2, 1000))
    y = np.where((x > 0) & (np.arange(1000) % 4 == 0), x + e, np.nan)
    assert "unlike the other rows" in warns(x, y, clusters=np.arange(1000) // 100)


def test_probabilities_must_account_for_the_pairs():
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 3000))
    p = np.where(x > 0.5, 0.3, 0.03)
    y = np.where(rng.random(3000) < p, x + e, np.nan)
    assert "give pair_probabilities" in warns(x, y)
    assert not warns(x, y, pair_probabilities=p)
    assert "check pair_probabilities" in warns(x, y, pair_probabilities=0.1 + (x > 0.5) / 100)


def test_the_learned_kde_warns_of_its_own_intervals():
    x, e = np.random.default_rng(0).normal(size=(2, 100))
    kde = bk.calibrate(x, x + e, error="normal").kde
    plain = bk.BerksonKDE(kde.x, kde.error)
    for method in ("exceedance", "quantile", "confidence_band"):
        with pytest.warns(UserWarning, match="takes the learned error as known"):
            assert getattr(kde, method)(0.5) == getattr(plain, method)(0.5)
    with pytest.raises(ValueError, match="calibration's density"):
        bk.calibrate(x, x + e).kde.confidence_band(0)


def test_misaligned_rows_and_unordered_categories():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=90), "site": pd.Categorical(np.arange(90) % 3)})
    y = frame.x + rng.normal(size=90)
    assert "paired by position" in warns(frame.x, y[::-1])
    assert "'site'" in warns(frame, y) and "get_dummies" in warns(frame, y)


def test_rounded_measurements_in_single_precision():
    x, e = np.random.default_rng(0).normal(size=(2, 300))
    y = (x + e).round(1)
    single = y.astype(np.float32)
    with pytest.warns(UserWarning, match="measured seems to be rounded data in single precision"):
        bk.calibrate(x, single).exceedance(1.1)
    mended = bk.calibrate(x, single.astype(float).round(1)).exceedance(1.1)
    assert mended.estimate == pytest.approx(np.mean(y > 1.1))


def test_text_among_the_measurements_is_refused_by_its_column():
    with pytest.raises(TypeError, match=r"'<0\.3' in the column 'sampler'"):
        bk.calibrate(np.arange(5), pd.Series([1, None, "<0.3", 2, 3], name="sampler"))
