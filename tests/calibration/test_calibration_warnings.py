"""`calibrate` says when it cannot be trusted, and is otherwise quiet."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.tree import DecisionTreeRegressor

import berkson as bk


def warns(*arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        bk.calibrate(*arguments, **keywords)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "learner",
    [
        DecisionTreeRegressor(random_state=0),
        RandomForestRegressor(30, random_state=0),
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
    assert min(seen) > 0.6 and out_of_fold == 0  # A forest is not caught every time.


@pytest.mark.parametrize(("slope", "decimals"), [(1, 0), (1, 8), (2, 8)])
def test_a_good_instrument_is_seldom_suspected(slope, decimals):
    def trial(rng):
        x = rng.normal(0, 10, 200)
        y = np.r_[rng.normal(slope * x[:50], 1), np.full(150, np.nan)]
        return bool(warns(x.round(decimals), y.round(decimals)))

    assert bk.simulation.replicate(trial, 300).mean() < 0.02


@pytest.mark.parametrize("in_a_run", [False, True])
def test_a_sensor_checked_on_fourteen_days(in_a_run):
    day = np.repeat(np.arange(365), 6)

    def trial(rng):
        x = rng.normal(np.cos(2 * np.pi * day / 365) + rng.normal(0, 0.7, 365)[day], 0.7)
        days = rng.integers(351) + np.arange(14) if in_a_run else rng.permutation(365)[:14]
        y = np.where(np.isin(day, days), rng.normal(x), np.nan)
        return "unlike" in warns(x, y, clusters=day)

    assert bk.simulation.replicate(trial, 40).mean() == in_a_run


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
