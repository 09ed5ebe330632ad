"""The selectors against naive sums, simulation and published values."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import berkson as bk

BIMODAL = bk.paper.DENSITIES["Bimodal 1"]
TILTED = bk.paper.DENSITIES["Multi. 2-Comp 1"]
ERROR = bk.Normal(sd=0.3)
X = BIMODAL.rvs(80, rng=1)
WEIGHTS = np.random.default_rng(2).uniform(0.2, 2, 80)


def minimiser(criterion, low=0.02, high=2):
    grid = np.geomspace(low, high, 25)
    best = int(np.argmin([criterion(h) for h in grid]))
    return optimize.minimize_scalar(criterion, bracket=tuple(grid[best - 1 : best + 2])).x


def naive_cv(x, error, covariance, weights=None):
    """∫ estimate² less twice the mean of ∫ (estimate without i) × f_ε(· - X_i), by double sums."""
    x = x.reshape(len(x), -1)
    w = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    parts = list(zip(error.weights, error.means, error.covariances, strict=True))

    def overlaps(added):
        return np.outer(w, w) * sum(
            a * b * stats.multivariate_normal(m - k, c + d + added).pdf(x[:, None] - x)
            for a, m, c in parts
            for b, k, d in parts
        )

    cross = overlaps(covariance)
    return overlaps(2 * covariance).sum() - 2 * (cross.sum() - np.trace(cross)) / (1 - w @ w)


def test_cv_criterion_is_unbiased_up_to_a_constant():
    rng, n = np.random.default_rng(0), 10
    roughness = integrate.quad(lambda y: BIMODAL.convolve(ERROR).pdf(y) ** 2, -8, 11)[0]
    values = [naive_cv(BIMODAL.rvs(n, rng=rng), ERROR, 0.25) for _ in range(2000)]
    gap = np.mean(values) + roughness - bk.mise(BIMODAL, ERROR, n, 0.5)
    assert abs(gap) < 3 * stats.sem(values) < 0.2 * bk.mise(BIMODAL, ERROR, n, 0.5)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["equal", "weighted"])
@pytest.mark.parametrize(
    "error",
    [bk.Normal(sd=0), ERROR, bk.Normal(sd=4), bk.NormalMixture([0.8, 0.2], [0, 2], [0.01, 1])],
    ids=["zero", "small", "large", "mixture"],
)
def test_cv_minimises_the_double_sum(error, weights):
    expected = minimiser(lambda h: naive_cv(X, error, h**2, weights))
    assert bk.select_bandwidth(X, error, "cv", weights=weights) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("error", "power"),
    [
        (stats.laplace(scale=0.3), lambda w: (1 + 0.09 * w**2) ** -2),
        (stats.uniform(2, 1.5), lambda w: np.sinc(0.75 * w / np.pi) ** 2),
        (stats.gamma(2, scale=0.2), lambda w: (1 + 0.04 * w**2) ** -2),
        (stats.cauchy(scale=0.2), lambda w: np.exp(-0.4 * w)),
    ],
    ids=["laplace", "uniform", "gamma", "cauchy"],
)
def test_cv_for_other_errors_matches_quadrature(error, power):
    w, n = np.arange(0.005, 300, 0.01), len(X)
    pairs = (n * np.abs(np.exp(1j * np.outer(w, X)).mean(axis=1)) ** 2 - 1) / (n - 1)

    def criterion(h):
        kernel = np.exp(-0.5 * (h * w) ** 2)
        return power(w) @ ((1 - kernel) ** 2 * pairs + kernel**2 * (1 - pairs) / n)

    assert bk.select_bandwidth(X, error, "cv") == pytest.approx(minimiser(criterion), rel=1e-3)


def test_cv_with_an_error_size_for_each_observation():
    # Sizes are taken to be unrelated to X, so each pair of points meets every pair of sizes.
    variances, n = np.tile([0.01, 0.5], 40), len(X)
    gaps = (X[:, None] - X)[~np.eye(n, dtype=bool)]

    def criterion(h):
        def pairs(sums, added):
            return np.mean([stats.norm(0, np.sqrt(v + added)).pdf(gaps).mean() for v in sums])

        mixed, own = [0.02, 0.51, 0.51, 1.0], [0.02, 1.0]
        peak = np.mean(stats.norm(0, np.sqrt(2 * variances + 2 * h**2)).pdf(0))
        return pairs(mixed, 2 * h**2) - 2 * pairs(mixed, h**2) + (peak - pairs(own, 2 * h**2)) / n

    chosen = bk.select_bandwidth(X, bk.NormalPerObservation(var=variances), "cv")
    assert chosen == pytest.approx(minimiser(criterion), rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "bootstrap", "capped"])
def test_one_law_spelled_three_ways_gives_one_bandwidth(method):
    expected = bk.select_bandwidth(X, ERROR, method, weights=WEIGHTS)
    for error in (bk.NormalPerObservation(sd=np.full(80, 0.3)), stats.t(1e7, scale=0.3)):
        chosen = bk.select_bandwidth(X, error, method, weights=WEIGHTS)
        assert chosen == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shape", ["scalar", "diagonal", "full"])
@pytest.mark.parametrize(
    "error",
    [
        bk.Normal(sd=[0.5, 0, 0.2]),
        bk.NormalMixture([0.6, 0.4], [[0, 0, 0], [1, -1, 0]], [0.1 * np.eye(3), 0.3 * np.eye(3)]),
    ],
    ids=["singular", "mixture"],
)
def test_cv_in_three_dimensions_is_a_minimum_of_the_double_sum(error, shape):
    x, rng = TILTED.rvs(80, rng=3), np.random.default_rng(4)
    chosen = bk.select_bandwidth(x, error, "cv", shape, WEIGHTS)
    matrix = chosen * np.eye(3) if shape == "scalar" else chosen
    least = naive_cv(x, error, matrix @ matrix, WEIGHTS)
    for step in 0.003 * rng.standard_normal((8, 3, 3)):
        moved = matrix + {"scalar": step[0, 0] * np.eye(3), "diagonal": step * np.eye(3)}.get(
            shape, step
        )
        assert naive_cv(x, error, moved @ moved.T, WEIGHTS) > least


def pilot_estimate(x, weights=None):
    pilot = bk.select_bandwidth(x, ERROR, "sheather-jones", weights=weights)
    shares = np.full(len(x), 1 / len(x)) if weights is None else weights / weights.sum()
    return bk.NormalMixture(shares, x, np.full(len(x), pilot**2)), 1 / (shares @ shares)


@pytest.mark.parametrize("error", [bk.Normal(sd=0), ERROR, stats.laplace(scale=0.4)])
def test_bootstrap_is_the_exact_optimum_for_the_pilot(error):
    pilot, n = pilot_estimate(X[:25], WEIGHTS[:25])
    chosen = bk.select_bandwidth(X[:25], error, "bootstrap", weights=WEIGHTS[:25])
    assert chosen == pytest.approx(bk.optimal_bandwidth(pilot, error, n), rel=1e-3)


def test_bootstrap_agrees_with_resampling():
    (pilot, _), y = pilot_estimate(X[:25]), np.linspace(-6, 9, 100)
    resamples = pilot.rvs(25 * 500, rng=0).reshape(500, 25, 1)
    target = pilot.convolve(ERROR).pdf(y)

    def mean_squared_error(h):
        return np.mean((stats.norm.pdf(y, resamples, np.hypot(h, 0.3)).mean(axis=1) - target) ** 2)

    found = optimize.minimize_scalar(mean_squared_error, bounds=(0.1, 2), options={"xatol": 1e-3})
    assert bk.select_bandwidth(X[:25], ERROR, "bootstrap") == pytest.approx(found.x, rel=0.03)


@pytest.mark.parametrize(
    "x", [X, np.r_[X, 1e9], stats.cauchy.rvs(size=300, random_state=0), np.r_[X, X / 1e4]]
)
def test_sheather_jones_solves_its_equation(x):
    n, scale = len(x), min(x.std(ddof=1), stats.iqr(x) / 1.349)

    def functional(order, g):
        z = (x[:, None] - x) / g
        hermite = np.polynomial.hermite_e.hermeval(z, [0] * order + [1])
        return np.sum(hermite * stats.norm.pdf(z)) / (n * (n - 1) * g ** (order + 1))

    ratio = -functional(4, 1.24 * scale * n ** (-1 / 7)) / functional(
        6, 1.23 * scale * n ** (-1 / 9)
    )
    h = bk.select_bandwidth(x, ERROR, "sheather-jones")
    pilot = 1.357 * ratio ** (1 / 7) * h ** (5 / 7)
    assert h == pytest.approx((2 * np.sqrt(np.pi) * n * functional(4, pilot)) ** -0.2, rel=5e-4)


@pytest.mark.needs_no2
@pytest.mark.parametrize(
    ("variance", "rule"), [(0.6, 0.048719), (0.06, 0.105616), (0.006, 0.466444)]
)
def test_rules_on_the_watertown_homes(variance, rule):
    x, error = bk.datasets.watertown().x, bk.Normal(var=variance)
    assert bk.select_bandwidth(x, error, "silverman") == pytest.approx(0.133052, abs=1e-6)
    assert bk.select_bandwidth(x, error, "sheather-jones") == pytest.approx(0.12026, abs=2e-5)
    assert bk.select_bandwidth(x, error, "rule-of-thumb") == pytest.approx(rule, abs=1e-6)
    assert bk.select_bandwidth(x, error, "capped") == pytest.approx(min(rule, 0.12026), abs=2e-5)


def test_rule_of_thumb_is_the_corrected_formula():
    total = X.var(ddof=1) + 0.09
    expected = np.sqrt(4 / (3 * len(X)) * (total**2.5 / 0.3**3 - total))
    assert bk.select_bandwidth(X, ERROR, "rule-of-thumb") == pytest.approx(expected)


def test_where_the_rule_of_thumb_diverges_only_the_cap_is_left():
    for error in (bk.Normal(sd=0), stats.uniform()):
        with pytest.raises(ValueError, match="diverges"):
            bk.select_bandwidth(X, error, "rule-of-thumb")
    cap = bk.select_bandwidth(X, ERROR, "sheather-jones")
    assert bk.select_bandwidth(X, bk.Normal(sd=0), "capped") == cap
    with pytest.warns(UserWarning, match="fell back to Sheather–Jones"):
        assert bk.select_bandwidth(X, stats.uniform(), "capped") == cap


def test_silverman_in_two_dimensions_matches_scipy():
    x, error = TILTED.rvs(80, rng=0)[:, :2], bk.Normal(sd=[1, 1])
    matrix = bk.select_bandwidth(x, error, "silverman", "full", WEIGHTS)
    expected = stats.gaussian_kde(x.T, "silverman", weights=WEIGHTS).covariance
    np.testing.assert_allclose(matrix @ matrix, expected)


def mean_excess(f_x, error, n, method, shape="scalar", repetitions=12):
    rng = np.random.default_rng(5)
    choices = [
        bk.select_bandwidth(f_x.rvs(n, rng=rng), error, method, shape) for _ in range(repetitions)
    ]
    least = bk.mise(f_x, error, n, bk.optimal_bandwidth(f_x, error, n, shape))
    return np.mean([bk.mise(f_x, error, n, h) for h in choices]) / least


@pytest.mark.simulation
@pytest.mark.parametrize("name", list(bk.paper.MARRON_WAND))
@pytest.mark.parametrize("share", [0, 0.2])
def test_auto_is_near_the_optimum(name, share):
    f_x = bk.paper.MARRON_WAND[name]
    assert mean_excess(f_x, bk.Normal(var=share**2 * f_x.cov.item()), 500, "auto") < 1.12


@pytest.mark.parametrize("error", [stats.uniform(), stats.t(3, scale=0.2), stats.expon(scale=0.3)])
def test_auto_is_near_the_optimum_for_other_errors(error):
    assert mean_excess(BIMODAL, error, 300, "auto") < 1.05


@pytest.mark.simulation
@pytest.mark.parametrize("shape", ["scalar", "diagonal", "full"])
@pytest.mark.parametrize("sd", [[0.5, 0.5, 0.5], [0.5, 0, 0]])
def test_auto_is_near_the_optimum_in_three_dimensions(sd, shape):
    assert mean_excess(TILTED, bk.Normal(sd=sd), 400, "auto", shape, repetitions=3) < 1.05


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_a_million_points_find_the_optimum(method):
    chosen = bk.select_bandwidth(BIMODAL.rvs(10**6, rng=0), ERROR, method)
    assert chosen == pytest.approx(bk.optimal_bandwidth(BIMODAL, ERROR, 10**6), rel=0.02)


@pytest.mark.parametrize("method", ["auto", "cv"])
def test_an_error_that_dwarfs_the_data(method):
    # As the error grows, h*_Y² tends to 2 Var(X) / n.
    chosen = bk.select_bandwidth(X, bk.Normal(sd=1e12), method)
    assert chosen == pytest.approx(np.sqrt(2 * X.var(ddof=1) / len(X)), rel=0.03)


def test_large_samples_in_three_dimensions():
    x, error = TILTED.rvs(50_000, rng=0), bk.Normal(sd=[0.5] * 3)
    best, chosen = bk.optimal_bandwidth(TILTED, error, len(x)), bk.select_bandwidth(x, error)
    assert chosen == pytest.approx(best, rel=0.05)
    assert bk.select_bandwidth(x[::-1], error) == pytest.approx(chosen)
    with pytest.warns(UserWarning, match="at most 2,000 points"):
        assert bk.select_bandwidth(x, error, "cv") == pytest.approx(best, rel=0.15)


@pytest.mark.parametrize("variance", [0, 0.01])
def test_cv_with_many_residuals_as_the_error_matches_quadrature(variance):
    residuals, n = np.random.default_rng(6).gamma(2, 0.2, 200), len(X)
    w = np.arange(0.005, 300, 0.01)
    power = np.abs(np.exp(1j * np.outer(w, residuals)).mean(axis=1)) ** 2 * np.exp(-variance * w**2)
    pairs = (n * np.abs(np.exp(1j * np.outer(w, X)).mean(axis=1)) ** 2 - 1) / (n - 1)

    def criterion(h):
        kernel = np.exp(-0.5 * (h * w) ** 2)
        return power @ ((1 - kernel) ** 2 * pairs + kernel**2 * (1 - pairs) / n)

    error = bk.NormalMixture(np.full(200, 1 / 200), residuals, np.full(200, variance))
    assert bk.select_bandwidth(X, error, "cv") == pytest.approx(minimiser(criterion), rel=1e-3)
