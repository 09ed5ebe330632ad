"""The corrected share and mean, where their promises are weakest."""

import numpy as np
import pandas as pd
import pytest
from naive import hidden, inside
from numpy.testing import assert_allclose, assert_array_equal
from ppi_py import ppi_mean_ci
from scipy import stats

import berkson as bk
from berkson._calibration import corrected, design

ADULTS = pd.DataFrame(vars(bk.datasets.nhanes())).dropna(subset=["reported_weight", "hba1c"])


def coverage(trial, repetitions=200):
    return bk.simulation.replicate(trial, repetitions).mean(axis=0).min()


def awkward_study(seed):
    """Few rows and pairs, with Y continuous, rounded or long-tailed, and sometimes a design."""
    rng = np.random.default_rng(seed)
    n, pairs = rng.integers(40, 200), rng.integers(6, 30)
    x = rng.normal(size=(n, 2))
    y = x[:, 0] + rng.choice([0.05, 1]) * rng.standard_t(3, n)
    y = [y, np.round(2 * y), np.exp(y)][seed % 3]
    keywords = [{}, {"weights": rng.uniform(1, 4, n)}, {"clusters": np.arange(n) // 2}][seed // 4]
    return x, hidden(y, pairs), keywords


@pytest.mark.parametrize("seed", range(12))
def test_the_share_falls_and_agrees_with_itself_and_the_quantiles(seed):
    x, y, keywords = awkward_study(seed)
    fit, seen = bk.calibrate(x, y, **keywords), y[~np.isnan(y)]
    t = np.union1d(np.linspace(seen.min() - 3, seen.max() + 3, 400), seen)
    shares = np.array(fit.exceedance(t))
    assert np.diff(shares[0]).max() <= 1e-14
    assert_allclose(np.transpose([fit.exceedance(one) for one in t[::37]]), shares[:, ::37], 1e-9)
    for q in (0.1, 0.5, 0.9):
        quantile = fit.quantile(q).estimate
        assert shares[0, t >= quantile].max() <= 1 - q + 1e-9
        assert shares[0, t < quantile - 1e-9].min() >= 1 - q - 1e-9


@pytest.mark.parametrize("trust_model", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_results_for_minus_y_mirror(seed, trust_model):
    x, y, keywords = awkward_study(seed)
    fit, mirror = (bk.calibrate(x, sign * y, **keywords) for sign in (1, -1))
    t, order = np.linspace(np.nanmin(y) - 2, np.nanmax(y) + 2, 50) + 1e-3, [0, 2, 1]
    ours, theirs = fit.exceedance(t, 0.9, trust_model), mirror.exceedance(-t, 0.9, trust_model)
    assert_allclose(ours, 1 - np.array(theirs)[order], atol=1e-6)
    assert_allclose(fit.mean(0.9, trust_model), -np.array(mirror.mean(0.9, trust_model))[order])


@pytest.mark.parametrize("pairs", range(5, 31))
def test_pairs_that_are_all_above_leave_room_for_the_unseen(pairs):
    x, e = np.random.default_rng(pairs).normal(size=(2, 200))
    fit = bk.calibrate(x, hidden(x + e, pairs))
    wilson = stats.binomtest(pairs, pairs).proportion_ci(method="wilson").low
    assert fit.exceedance(-50).lower <= wilson and fit.exceedance(50).upper >= 1 - wilson


@pytest.mark.parametrize("pairs", [10, 50, 200])
def test_exact_coverage_of_a_share_made_of_gross_misses(pairs):
    """The count of gross misses among the pairs is binomial, so we can sum over it."""
    x, e = np.random.default_rng(0).normal(size=(2, 400))
    counts, shares = np.arange(min(pairs, 25)), np.geomspace(0.01, 3, 300) / pairs
    fits = [bk.calibrate(x, hidden(x + e / 5 + 50 * (np.arange(400) < k), pairs)) for k in counts]
    covers = np.array([inside(shares, fit.exceedance(25)) for fit in fits])
    assert np.sum(covers * stats.binom.pmf(counts[:, None], pairs, shares), axis=0).min() >= 0.93


# Of some ten thousand random columns, one may look unlike the other rows by chance.
@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:the validation pairs are unlike the other rows in column")
@pytest.mark.parametrize("useless", [20, 38])
def test_many_predictors_on_fifty_pairs_cover(useless):
    known, hba1c = ADULTS[["reported_weight", "age"]].to_numpy(), ADULTS.hba1c.to_numpy()
    t = np.array([5.6, 6.5])

    def trial(rng):
        people = rng.integers(len(hba1c), size=400)
        predictors = np.c_[known[people], rng.normal(size=(400, useless))]
        fit = bk.calibrate(predictors, hidden(hba1c[people], 50))
        return inside(np.mean(hba1c > t[:, None], axis=1), fit.exceedance(t))

    assert coverage(trial, 300) >= 0.93


@pytest.mark.simulation
def test_whole_numbers_in_two_groups_cover_at_their_atoms():
    t = np.arange(4)
    truth = (stats.binom.sf(t, 4, 0.25) + stats.binom.sf(t, 4, 0.65)) / 2

    def trial(rng):
        group = rng.integers(2, size=400)
        fit = bk.calibrate(group, hidden(rng.binomial(4, 0.25 + 0.4 * group), 60))
        return inside(truth, fit.exceedance(t))

    assert coverage(trial, 300) >= 0.93


@pytest.mark.parametrize("trust_model", [False, True])
@pytest.mark.parametrize("scale", [0.1, 3, 2.54e-7])
def test_whole_numbers_follow_the_units_and_ignore_the_order(scale, trust_model):
    rng, group = np.random.default_rng(0), np.arange(300) % 3
    x, y, t = np.eye(3)[group, 1:], hidden(rng.poisson(2 + group), 60), np.arange(8)
    order = rng.permutation(300)
    moved = bk.calibrate(x[order], scale * y[order]).exceedance(scale * t, 0.95, trust_model)
    assert_allclose(moved, bk.calibrate(x, y).exceedance(t, 0.95, trust_model), atol=1e-7)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("trust_model", [False, True])
def test_a_quantile_of_counts_is_a_count(log, trust_model):
    group = np.arange(900) % 2
    y = hidden(1 + np.random.default_rng(0).poisson(3 + group), 300)
    result = np.array(bk.calibrate(group, y, log).quantile([0.2, 0.5, 0.8], 0.95, trust_model))
    near = np.abs(result - np.round(result)) < 1e-6
    assert near.any() if trust_model else near.all()
    assert_array_equal(result[near], np.round(result[near]))


@pytest.mark.parametrize("clustered", [False, True])
def test_merging_many_rows_changes_next_to_nothing(clustered, monkeypatch):
    rng = np.random.default_rng(0)
    x, e = rng.standard_t(3, size=(2, 30_000))
    p = np.where(rng.random(30_000) < 0.3, 0.02, 0.005)
    y = np.where(rng.random(30_000) < p, x + e / 3, np.nan)
    keywords = {"pair_probabilities": p, "clusters": np.arange(30_000) // 3 if clustered else None}

    def results():
        fit = bk.calibrate(x, y, weights=1 + (x > 0), **keywords)
        return np.c_[
            fit.exceedance([-2, 0, 3]), fit.density([0, 2], simultaneous=False), fit.mean()
        ]

    merged = results()
    monkeypatch.setattr(design, "_MANY", 10**6)
    assert_allclose(merged, results(), atol=5e-4)


def test_with_many_pairs_the_mean_is_prediction_powered_inference():
    x, e = np.random.default_rng(0).normal(size=(2, 100_000))
    ours = bk.calibrate(x, hidden(3 + x + e, 2000)).mean()
    theirs = np.ravel(ppi_mean_ci((3 + x + e)[:2000], x[:2000], x[2000:], alpha=0.05))
    assert isinstance(ours, bk.Mean)
    assert_allclose(ours[1:], theirs, atol=0.05 * np.ptp(theirs))


@pytest.mark.parametrize("log", [False, True])
def test_when_every_row_is_measured_the_mean_is_the_plain_one(log):
    x, e = np.random.default_rng(0).normal(size=(2, 1000))
    y = 50 + x + e
    expected = y.mean(), *stats.ttest_1samp(y, 0).confidence_interval()
    assert_allclose(bk.calibrate(x, y, log).mean(), expected, atol=0.003)


@pytest.mark.simulation
@pytest.mark.parametrize("error", ["residuals", "normal"])
@pytest.mark.parametrize("log", [False, True])
def test_the_mean_of_a_true_model_covers_trusted_or_not(log, error):
    truth = np.exp((0.5**2 + 0.4**2) / 2) if log else 0

    def trial(rng):
        x = rng.normal(0, 0.5, 300)
        y = rng.normal(x, 0.4)
        fit = bk.calibrate(x, hidden(np.exp(y) if log else y, 30), log, error)
        return [inside(truth, fit.mean(trust_model=trust)) for trust in (False, True)]

    assert coverage(trial, 300) >= 0.93


OVERSAMPLED = {
    "by the predictor": lambda x, hidden_cause, y, noise: np.exp(x.clip(-2, 2) / 2),
    "by what the model lacks": lambda x, hidden_cause, y, noise: 1 + 5 * hidden_cause,
    "by a proxy for Y": lambda x, hidden_cause, y, noise: 1 + 5 * (y + noise > 2),
}


@pytest.mark.simulation
@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("oversampled", OVERSAMPLED)
def test_oversampled_pairs_cover(oversampled, clustered):
    t = np.array([-1, 0.5, 2.5])
    truth = 0.8 * stats.norm.sf(t, 0, np.sqrt(2)) + 0.2 * stats.norm.sf(t, 2, np.sqrt(2))

    def trial(rng):
        labels = np.arange(900) // (3 if clustered else 1)
        # With clusters, the cause is also overdrawn among the rows, and weights undo that.
        cause = (rng.random(900) < (0.5 if clustered else 0.2))[labels]
        design = {"clusters": labels, "weights": np.where(cause, 1, 4)} if clustered else {}
        x, noise = rng.normal(size=(2, 900))
        y = x + 2 * cause + 0.6 * rng.normal(size=900)[labels] + 0.8 * rng.normal(size=900)
        p = OVERSAMPLED[oversampled](x, cause, y, noise)
        p = p * 150 / p.sum()
        measured = np.where(rng.random(900) < p, y, np.nan)
        fit = bk.calibrate(x, measured, pair_probabilities=p, **design)
        return [*inside(truth, fit.exceedance(t)), inside(0.4, fit.mean())]

    assert coverage(trial, 300) >= 0.92


def test_a_stratified_mean_has_the_two_phase_variance():
    """With a useless predictor it is the textbook's double sampling for stratification."""
    rng = np.random.default_rng(0)
    kind = rng.choice(3, 6000, p=[0.7, 0.1, 0.2])
    y, sizes = rng.normal(np.array([0, 3, -2])[kind]), np.bincount(kind)
    chosen = [np.flatnonzero(kind == k)[:100] for k in range(3)]
    measured = np.where(np.isin(np.arange(6000), chosen), y, np.nan)
    fit = bk.calibrate(rng.normal(size=6000), measured, pair_probabilities=(100 / sizes)[kind])
    w, means, variances = (
        sizes / 6000,
        y[np.array(chosen)].mean(1),
        y[np.array(chosen)].var(1, ddof=1),
    )
    se = np.sqrt(w**2 @ variances / 100 + w @ (means - w @ means) ** 2 / 6000)
    assert_allclose(fit.mean().estimate, w @ means, atol=0.2 * se)
    assert_allclose(np.ptp(fit.mean()), 2 * 1.96 * se, rtol=0.06)


def test_pairs_count_with_their_weight_over_their_probability():
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, 400))
    w, p = rng.uniform(1, 3, 400), rng.uniform(0.1, 0.5, 400)
    pair = rng.random(400) < p
    y = np.where(pair, x**2 + e, np.nan)
    fit = bk.calibrate(x, y, weights=w, pair_probabilities=p)
    expected = np.polyfit(x[pair], y[pair], 1, w=np.sqrt(w / p)[pair])[::-1]
    assert_allclose(fit.coefficients, expected)
    alike = bk.calibrate(x, y, pair_probabilities=np.full(400, 0.3))
    assert alike.mean() == bk.calibrate(x, y).mean()
    for bad, message in [
        (p[pair], "one entry for each row"),
        (1 / p, "not percentages or weights"),
        (np.r_[0, p[1:]], "could not be measured"),
        (np.where(pair, p, np.nan), "pair_probabilities.*(missing|NaN)"),
    ]:
        with pytest.raises(ValueError, match=message):
            bk.calibrate(x, y, pair_probabilities=bad)


def test_with_equal_weights_the_variance_is_the_chapters():
    n, m = 3000, 400
    x, e = np.random.default_rng(0).normal(size=(2, n))
    rows = bk.calibrate(x, hidden(2 * x + e, m))._design
    T = 0.5 * rows.x  # A poor model, so that T and the misses are correlated.
    d = rows.y - T[:m]
    (deviations,) = corrected.corrected_deviations(rows.y[None], T[None], rows)
    of_pairs = np.r_[(d - d.mean()) / (m - 1), np.zeros(n - m)]
    assert_allclose(deviations, (T - T.mean()) / n + of_pairs, atol=1e-12)
    variance = (T.var() + 2 * np.cov(T[:m], d)[0, 1]) / n + d.var(ddof=1) / m
    assert_allclose(deviations @ deviations, variance, rtol=0.005)


@pytest.mark.parametrize(("count", "k"), [(3, 50), (20, 50), (100, 400)])
def test_the_score_limits_of_a_count_are_wilsons(count, k):
    share = np.array(count / k)
    ours = corrected._score_limits(share, share * (1 - share) / k, k, stats.norm.isf(0.025))
    assert_allclose(ours, stats.binomtest(count, k).proportion_ci(method="wilson"))


@pytest.mark.simulation
@pytest.mark.parametrize("sd", [1, 1.5])
def test_an_extrapolated_line_does_not_swamp_the_mean_on_the_log_scale(sd):
    def trial(rng):
        z, e = rng.normal(size=(2, 1000)) * [[sd], [0.6]]
        y = np.exp(z + e)
        ours = [bk.calibrate(x, hidden(y, 50), log=True).mean() for x in (np.exp(z), z)]
        return [*ours, [y[:50].mean(), *stats.ttest_1samp(y[:50], 0).confidence_interval()]]

    truth, (estimate, lower, upper) = (
        np.exp((sd**2 + 0.36) / 2),
        bk.simulation.replicate(trial, 300).T,
    )
    *rmse, own_rmse = np.sqrt(np.mean((estimate - truth) ** 2, axis=1))
    *covers, own_covers = np.mean((lower <= truth) & (truth <= upper), axis=1)
    assert max(rmse) < own_rmse and min(covers) >= own_covers - 0.03


@pytest.mark.parametrize("trust_model", [False, True])
def test_the_mean_of_equal_pairs_has_only_the_bounds_to_limit_it(trust_model):
    x, y = np.random.default_rng(0).normal(size=300), hidden(np.zeros(300), 40)
    most = stats.binomtest(0, 40).proportion_ci().high
    for bounds, limits in {None: (-np.inf, np.inf), (0, 100): (0, 100 * most)}.items():
        with pytest.warns(UserWarning, match="measured is 0 in every pair"):
            result = bk.calibrate(x, y, bounds=bounds).mean(trust_model=trust_model)
        assert_allclose(result, (0, *limits))
