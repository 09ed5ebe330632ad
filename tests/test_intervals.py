"""Shares, quantiles and bands, tried where they are weakest: small samples and rare tails."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import berkson as bk
from berkson._intervals import critical_value

F_X, ERROR = bk.paper.DENSITIES["Bimodal 1"], bk.Normal(var=0.25)
Y = np.linspace(-1.5, 4, 56)
NO_ERROR = bk.Normal(sd=0)
LAWS = {
    "normal": stats.norm(),
    "lognormal": stats.lognorm(1),
    "two points": stats.bernoulli(0.03),
}


def coverage(covers, repetitions, n=200, error=ERROR, weights=None, f_x=F_X):
    def trial(rng):
        x = f_x.rvs(size=n, random_state=rng)
        return covers(bk.BerksonKDE(x, error, 0.3, weights), rng)

    return bk.simulation.replicate(trial, repetitions).mean(axis=0)


def inside(truth, lower, upper):
    return (lower <= truth) & (truth <= upper)


def by_quadrature(f_x, function, y):
    """The mean of function(y - X), by the midpoint rule on the quantiles of X."""
    x = f_x.ppf((np.arange(20_000) + 0.5) / 20_000)
    return np.array([function(point - x).mean() for point in y])


def true_quantiles(f_x, sd, q):
    y = f_x.ppf(0.5) + (f_x.std() + sd) * np.sinh(np.linspace(-2.5, 3.5, 300))
    rough = np.interp(q, by_quadrature(f_x, lambda z: stats.norm.cdf(z / sd), y), y)
    return rough, by_quadrature(f_x, lambda z: stats.norm.cdf(z / sd), rough)


@pytest.mark.parametrize(("above", "n"), [(0, 20), (1, 20), (300, 1000), (999, 1000), (2, 2)])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_without_error_the_interval_is_clopper_and_pearsons(above, n, level):
    result = bk.BerksonKDE(np.arange(n), NO_ERROR, 1).exceedance(n - 0.5 - above, level)
    exact = stats.binomtest(above, n).proportion_ci(level, method="exact")
    assert_allclose(result, (above / n, *exact), atol=1e-9)


@pytest.mark.parametrize("sd", [1e-6, 0.05])
def test_a_small_error_makes_a_sample_no_more_informative(sd):
    result = bk.BerksonKDE(np.linspace(-2, 1, 20), bk.Normal(sd=sd)).exceedance(1.5)
    assert_allclose(result.upper, 1 - 0.025 ** (1 / 20))


@pytest.mark.simulation
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("n", "ratio"), [(20, 0.3), (20, 3), (200, 1)])
def test_shares_cover_in_small_samples_and_rare_tails(law, n, ratio):
    f_x, sd = LAWS[law], ratio * LAWS[law].std()
    t, below = true_quantiles(f_x, sd, [0.01, 0.5, 0.9, 0.99])

    def covers(kde, rng):
        return inside(1 - below, *kde.exceedance(t)[1:])

    assert coverage(covers, 600, n, bk.Normal(sd=sd), f_x=f_x).min() >= 0.93


@pytest.mark.parametrize("n", [10, 40, 200])
@pytest.mark.parametrize("gap", [1, 8, -1, -8])
@pytest.mark.parametrize("place", [-0.2, 0.06, 0.5, 0.9345, 1.2])
def test_exact_coverage_on_two_points(n, gap, place):
    """X is 0 or `gap`, so the count is binomial. Among these is X = 8 and t = 7.476."""
    t, counts, chances = place * gap, np.arange(n + 1), np.linspace(0.002, 0.998, 499)
    samples = (bk.BerksonKDE(gap * (np.arange(n) < k), bk.Normal(sd=1), 0) for k in counts)
    _, lower, upper = np.transpose([kde.exceedance(t) for kde in samples])[:, :, None]
    truth = chances * stats.norm.sf(t - gap) + (1 - chances) * stats.norm.sf(t)
    likelihood = stats.binom.pmf(counts[:, None], n, chances)
    assert (likelihood * inside(truth, lower, upper)).sum(axis=0).min() >= 0.94


@pytest.mark.parametrize("n", [2, 10, 137, 5000])
@pytest.mark.parametrize("sd", [0, 0.05, 2])
@pytest.mark.parametrize("design", ["plain", "weights", "clusters"])
def test_shares_mirror_fall_and_ignore_the_other_thresholds(n, sd, design):
    rng = np.random.default_rng(n)
    x, t = rng.lognormal(size=n), np.linspace(-9, 30, 200)
    weights = rng.lognormal(size=n) if design == "weights" else None
    labels = np.sqrt(np.arange(n)).astype(int) if design == "clusters" else None
    kde, mirrored = (bk.BerksonKDE(sign * x, bk.Normal(sd=sd), 1, weights) for sign in (1, -1))
    shares = np.array(kde.exceedance(t, clusters=labels))
    estimate, lower, upper = 1 - np.array(mirrored.exceedance(-t, clusters=labels))
    assert_allclose(shares, [estimate, upper, lower], atol=1e-7)
    assert np.diff(shares[0]).max() < 1e-12
    alone = [kde.exceedance(one, clusters=labels) for one in t[::20]]
    assert_allclose(shares[:, ::20].T, alone, atol=1e-7)


@pytest.mark.parametrize("weights", [None, np.repeat([1, 2, 4], 8)])
def test_the_beta_law_has_the_moments_of_the_broken_stick(weights):
    rng = np.random.default_rng(0)
    x, u = rng.normal(size=24), np.ones(24) if weights is None else weights / 4
    terms, pieces = stats.norm.sf(0.5 - x, scale=0.5), rng.exponential(size=(200_000, 25))
    pieces *= np.r_[1, u]
    limits = []
    for bound, probability in [(0, 0.025), (1, 0.975)]:
        means = pieces @ np.r_[bound, terms] / pieces.sum(axis=1)
        size = means.mean() * (1 - means.mean()) / means.var() - 1
        limits.append(stats.beta.ppf(probability, means.mean() * size, (1 - means.mean()) * size))
    # With unequal weights the moments of a ratio are only approximate.
    result = bk.BerksonKDE(x, ERROR, 0, weights).exceedance(0.5)
    assert_allclose(result[1:], limits, atol=0.001 if weights is None else 0.01)


def test_a_large_sample_has_the_usual_interval():
    x = F_X.rvs(50_000, rng=0)
    terms = stats.norm.sf(3 - x, scale=0.5)
    estimate, lower, upper = bk.BerksonKDE(x, ERROR, 0).exceedance(3)
    assert_allclose(estimate, terms.mean())
    assert_allclose([estimate - lower, upper - estimate], 1.96 * stats.sem(terms), rtol=0.015)


@pytest.mark.parametrize(
    "error", [ERROR, stats.laplace(), bk.NormalMixture([0.5, 0.5], [0, 2], [0, 0])]
)
def test_fast_sums_and_single_clusters_agree(error):
    rng = np.random.default_rng(3)
    kde = bk.BerksonKDE(rng.lognormal(size=4000), error, 0.1, rng.uniform(0.2, 1, 4000))
    t = np.linspace(-3, 25, 150)
    assert_allclose(kde.exceedance(t), kde.exceedance(t, clusters=range(4000)), atol=1e-6)


@pytest.mark.parametrize("clusters", [None, np.arange(9) // 2])
@pytest.mark.parametrize(
    "error", [ERROR, stats.gamma(3), stats.t(2), bk.NormalPerObservation(sd=np.arange(1, 10))]
)
def test_infinite_points_leave_no_doubt(error, clusters):
    kde = bk.BerksonKDE(np.arange(9), error)
    assert_array_equal(kde.exceedance([-np.inf, np.inf], clusters=clusters), [[1, 0]] * 3)
    assert_array_equal(kde.exceedance(-np.inf, clusters=clusters), [1, 1, 1])
    lower, upper = kde.confidence_band([4, np.inf], clusters=clusters)
    assert lower[1] == 0 and np.isfinite(upper).all()


@pytest.mark.parametrize("n", [20, 20_000])
@pytest.mark.parametrize("y", [[np.inf, np.inf], [-np.inf, -np.inf], [-np.inf, 0, np.inf]])
def test_infinite_points_do_not_widen_a_band(n, y):
    kde = bk.BerksonKDE(F_X.rvs(n, rng=0), ERROR, 0)
    assert_allclose(kde.confidence_band(y), kde.confidence_band(y, simultaneous=False))


@pytest.mark.simulation
def test_weights_that_depend_on_x_are_honoured():
    """X is standard normal, but is sampled from a shifted law."""
    t = np.array([-1, 0, 1.5])

    def trial(rng):
        x = rng.normal(0.7, 1.1, 100)
        kde = bk.BerksonKDE(x, ERROR, 0, stats.norm.pdf(x) / stats.norm.pdf(x, 0.7, 1.1))
        return inside(stats.norm.sf(t, scale=np.sqrt(1.25)), *kde.exceedance(t)[1:])

    assert bk.simulation.replicate(trial, 600).mean(axis=0).min() >= 0.93


@pytest.mark.simulation
@pytest.mark.parametrize(("spread", "n"), [(0.5, 50), (1, 15), (1, 200)])
@pytest.mark.parametrize("correlation", [0, 0.9, -0.9])
def test_shares_cover_when_heavy_weights_go_with_extreme_values(spread, n, correlation):
    """Lognormal weights shift a normal X. An unseen term of average weight covers too seldom."""
    f_y = stats.norm(correlation * spread, np.hypot(1, 0.1))
    shares = np.array([0.04, 0.1, 0.5, 0.9, 0.96])
    t = f_y.isf(shares)

    def trial(rng):
        z, other = rng.normal(size=(2, n))
        x = correlation * z + np.sqrt(1 - correlation**2) * other
        kde = bk.BerksonKDE(x, bk.Normal(sd=0.1), 0, np.exp(spread * z))
        return inside(shares, *kde.exceedance(t)[1:])

    assert bk.simulation.replicate(trial, 500).mean(axis=0).min() >= 0.93


@pytest.mark.simulation
@pytest.mark.parametrize("slope", [0, 0.05, -0.05])
def test_a_few_unequal_clusters_usually_bound_the_median(slope):
    """A cluster's mean is `slope` times its size, plus noise."""
    sizes = np.arange(1, 38)
    chances = 0.9**sizes / np.sum(0.9**sizes)
    f_y = bk.NormalMixture(sizes * chances / (sizes @ chances), slope * sizes, np.full(37, 1.25))
    median = f_y.ppf(0.5)

    def trial(rng):
        drawn = rng.choice(sizes, 15, p=chances)
        labels = np.repeat(np.arange(15), drawn)
        x = rng.normal(slope * drawn, 0.6)[labels] + rng.normal(0, 0.8, len(labels))
        limits = bk.BerksonKDE(x, ERROR, 0).quantile(0.5, clusters=labels)[1:]
        return np.isfinite(limits).all(), inside(median, *limits)

    assert bk.simulation.replicate(trial, 100).mean(axis=0).min() >= 0.93


@pytest.mark.parametrize("first", [100, 99, 150, 199])
def test_two_clusters_of_any_sizes_give_a_wide_interval(first):
    kde = bk.BerksonKDE(F_X.rvs(200, rng=0), ERROR, 0)
    estimate, lower, upper = kde.exceedance(0.5, clusters=np.arange(200) < first)
    assert lower < estimate < upper and upper - lower > 0.7


@pytest.mark.simulation
def test_clusters_restore_coverage():
    labels, f_y = np.repeat(np.arange(20), 20), stats.norm(scale=np.sqrt(1.25))

    def trial(rng):
        x = np.sqrt(0.3) * rng.normal(size=20)[labels] + np.sqrt(0.7) * rng.normal(size=400)
        kde = bk.BerksonKDE(x, ERROR, 0)
        return [
            inside(0.5, *kde.exceedance(0)[1:]),
            inside(0.5, *kde.exceedance(0, clusters=labels)[1:]),
            inside(f_y.pdf(Y[::5]), *kde.confidence_band(Y[::5], clusters=labels)).all(),
        ]

    ignored, share, band = bk.simulation.replicate(trial, 300).mean(axis=0)
    assert ignored < 0.7 and min(share, band) >= 0.93


def test_copies_in_a_cluster_add_nothing():
    x = F_X.rvs(30, rng=0)
    once, thrice = bk.BerksonKDE(x, ERROR, 0), bk.BerksonKDE(np.tile(x, 3), ERROR, 0)
    homes = pd.Series([f"home {i}" for i in range(30)] * 3, dtype="category")
    assert_allclose(thrice.exceedance(Y, clusters=homes), once.exceedance(Y), atol=1e-9)
    assert_allclose(thrice.quantile(0.7, clusters=homes), once.quantile(0.7))
    assert_allclose(thrice.confidence_band(Y, clusters=homes), once.confidence_band(Y), atol=1e-7)


def test_rows_without_weight_take_their_clusters_with_them():
    x, labels = F_X.rvs(40, rng=0), np.arange(40) // 4
    weighted = bk.BerksonKDE(x, ERROR, 0, weights=labels != 2).exceedance(1, clusters=labels)
    kept = bk.BerksonKDE(x[labels != 2], ERROR, 0).exceedance(1, clusters=labels[labels != 2])
    assert_allclose(weighted, kept)


@pytest.mark.parametrize(
    ("clusters", "message"),
    [
        ([1, 2], "one label for each"),
        ([1, 1, 1, 1], "fewer than two clusters"),
        ([1, 2, np.nan, 3], "missing label"),
        (["a", "b", None, "c"], "missing label"),
        (pd.array([1, 2, None, 3], dtype="Int64"), "missing label"),
        (np.ma.array([1, 2, 3, 4], mask=[0, 1, 0, 0]), "missing label"),
    ],
)
def test_bad_clusters_are_refused(clusters, message):
    with pytest.raises(ValueError, match=message):
        bk.BerksonKDE([0, 1, 2, 3], ERROR).exceedance(1, clusters=clusters)


@pytest.mark.parametrize(("n", "q"), [(101, 0.5), (100, 0.9), (400, 0.05)])
def test_without_error_a_quantiles_limits_are_order_statistics(n, q):
    x = np.random.default_rng(n).lognormal(size=n)
    result = bk.BerksonKDE(x, NO_ERROR, 1).quantile(q)
    assert_allclose(result.estimate, np.quantile(x, q, method="inverted_cdf"))
    assert_allclose(result[1:], stats.quantile_test(x, p=q).confidence_interval())


@pytest.mark.parametrize("error", [ERROR, stats.t(2), stats.expon()])
def test_a_quantile_inverts_the_share(error):
    kde, q = bk.BerksonKDE(F_X.rvs(300, rng=1), error, 0.5), np.array([[0.1, 0.5, 0.95]])
    result = kde.quantile(q, 0.9)
    for part, value in result._asdict().items():
        assert value.shape == q.shape
        assert_allclose(getattr(kde.exceedance(value, 0.9), part), 1 - q, rtol=1e-7)


@pytest.mark.simulation
def test_quantiles_cover():
    f_x, sd = LAWS["lognormal"], 0.6
    truth, q = true_quantiles(f_x, sd, [0.5, 0.99])

    def covers(kde, rng):
        return inside(truth, *kde.quantile(q)[1:])

    assert coverage(covers, 200, 20, bk.Normal(sd=sd), f_x=f_x).min() >= 0.93


def test_an_extreme_quantile_of_a_small_sample_has_only_one_limit():
    _, lower, upper = bk.BerksonKDE(np.arange(20), ERROR).quantile([0.01, 0.99])
    assert lower[0] == -np.inf and upper[1] == np.inf and np.isfinite([lower[1], upper[0]]).all()


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_intervals_follow_the_units(scale, shift):
    x = F_X.rvs(100, rng=2)
    plain = bk.BerksonKDE(x, ERROR, 0)
    moved = bk.BerksonKDE(scale * x + shift, bk.Normal(sd=0.5 * scale), 0)
    assert_allclose((np.array(moved.quantile(0.8)) - shift) / scale, plain.quantile(0.8), rtol=1e-5)
    band = scale * np.array(moved.confidence_band(scale * Y + shift))
    assert_allclose(band, plain.confidence_band(Y), atol=1e-5)


@pytest.mark.parametrize("q", [0, 1, 95, np.nan])
def test_a_quantile_needs_a_probability(q):
    with pytest.raises(ValueError, match="^q "):
        bk.BerksonKDE([0, 1, 2], ERROR).quantile(q)


@pytest.mark.simulation
def test_the_simultaneous_band_covers():
    truth = F_X.convolve(ERROR).pdf(Y)
    share = coverage(lambda kde, rng: inside(truth, *kde.confidence_band(Y, rng=rng)).all(), 1000)
    assert 0.93 <= share <= 0.97


@pytest.mark.simulation
@pytest.mark.parametrize(("n", "ratio"), [(20, 0.05), (20, 3), (200, 0.3)])
def test_the_band_covers_far_into_a_skewed_tail(n, ratio):
    f_x, sd = LAWS["lognormal"], ratio * LAWS["lognormal"].std()
    y = np.linspace(*true_quantiles(f_x, sd, [0.001, 0.999])[0], 30)
    truth = by_quadrature(f_x, stats.norm(scale=sd).pdf, y)

    def covers(kde, rng):
        return inside(truth, *kde.confidence_band(y, rng=rng)).all()

    assert coverage(covers, 200, n, bk.Normal(sd=sd), f_x=f_x) >= 0.93


def test_where_no_data_fell_the_band_allows_for_an_unseen_observation():
    band = bk.BerksonKDE(np.arange(20), ERROR).confidence_band(100, simultaneous=False)
    assert_allclose(band, [0, ERROR.pdf(0) * (1 - 0.025 ** (1 / 20))])


@pytest.mark.simulation
@pytest.mark.parametrize(
    "error",
    [ERROR, stats.gamma(3, scale=0.3), bk.NormalPerObservation(sd=np.linspace(0.3, 0.8, 200))],
)
def test_pointwise_bands_and_exceedance_cover_with_weights(error):
    f_y, y = F_X.convolve(error), [0, 1.5, 3]
    density, tail = f_y.pdf(y), f_y.sf(y)

    def covers(kde, rng):
        band = kde.confidence_band(y, 0.9, simultaneous=False)
        return inside(density, *band), inside(tail, *kde.exceedance(y, 0.9)[1:])

    shares = coverage(covers, 1000, error=error, weights=np.tile([1, 2, 4, 1], 50))
    # The unseen observation makes the intervals a little cautious.
    assert shares.min() >= 0.88 and shares.max() <= 0.96


@pytest.mark.parametrize("n", [8000, 40_000])
def test_a_large_sample_has_the_gaussian_process_critical_value(n):
    x, y = F_X.rvs(n, rng=0), Y[::5]
    terms = stats.norm.pdf(y - x[:, None], scale=0.5)
    draws = np.random.default_rng(1).multivariate_normal(0 * y, np.corrcoef(terms.T), 50_000)
    lower, upper = bk.BerksonKDE(np.sort(x), ERROR, 0).confidence_band(y)
    expected = np.quantile(np.abs(draws).max(axis=1), 0.95)
    assert_allclose((upper - lower) / 2 / stats.sem(terms), expected, rtol=0.03)


@pytest.mark.parametrize("units", [20, 1000])
def test_the_critical_value_for_independent_points_is_sidaks(units):
    d = np.eye(units)[:10] * np.arange(1, 11)[:, None]
    # Copies, and points with no scatter, add no chance to miss.
    found = critical_value(np.vstack([d, -d, 0 * d]), 0.9, np.random.default_rng(0))
    assert_allclose(found, stats.norm.isf((1 - 0.9**0.1) / 2), rtol=0.02)


def test_a_band_ignores_the_bandwidth_and_works_in_two_dimensions():
    x, y = np.random.default_rng(2).normal(size=(300, 2)), [[[0, 0], [1, 0], [50, 0]]]
    rough, smooth = (bk.BerksonKDE(x, bk.Normal(sd=[0.5, 1]), h) for h in (0, 2))
    lower, upper = smooth.confidence_band(y)
    assert_allclose((lower, upper), rough.confidence_band(y))
    assert lower.shape == (1, 3)
    assert inside(rough.pdf(y), lower, upper).all()


def test_a_band_that_one_tiny_error_widens_gets_a_warning():
    error = bk.NormalPerObservation(sd=np.r_[1e-4, np.full(99, 0.5)])
    with pytest.warns(UserWarning, match="far smaller error"):
        bk.BerksonKDE(F_X.rvs(100, rng=0), error, 0.2).confidence_band(Y)


def test_impossible_bands_are_refused():
    with pytest.raises(ValueError, match="error is zero"):
        bk.BerksonKDE([0, 1], NO_ERROR, 1).confidence_band(0)
    with pytest.raises(ValueError, match="fewer than two"):
        bk.BerksonKDE([0], ERROR, 1).confidence_band(0)


def test_a_pole_leaves_the_rest_of_a_band_alone():
    kde = bk.BerksonKDE(np.arange(30.0), stats.chi2(1), 0)
    y = np.arange(30) + 0.5
    lower, upper = kde.confidence_band(np.r_[3, y])
    assert (lower[0], upper[0]) == (0, np.inf)
    assert np.allclose([lower[1:], upper[1:]], kde.confidence_band(y))


@pytest.mark.simulation
def test_the_band_covers_when_the_errors_density_has_a_pole():
    error, y = stats.chi2(1), np.linspace(-3, 8, 12)
    truth = by_quadrature(error, stats.norm.pdf, y)

    def covers(kde, rng):
        return inside(truth, *kde.confidence_band(y, rng=rng)).all()

    assert coverage(covers, 100, 100, error, f_x=stats.norm()) >= 0.93
