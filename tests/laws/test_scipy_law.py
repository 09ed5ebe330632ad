"""Errors from scipy.stats, against quadrature and known characteristic functions."""

import numpy as np
import pytest
from naive import assert_close_to_peak, blurred, characteristic_power, theorem_1
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import berkson as bk

# Each law with the corners of its density and its |cf|².
LAWS = {
    "laplace": (stats.laplace(0.1, 0.3), [0.1], lambda w: (1 + 0.09 * w**2) ** -2),
    "t3": (
        stats.t(3, scale=0.4),
        [],
        lambda w: ((1 + 0.4 * 3**0.5 * w) * np.exp(-0.4 * 3**0.5 * w)) ** 2,
    ),
    "uniform": (stats.uniform(-0.4, 0.8), [], lambda w: np.sinc(0.4 * w / np.pi) ** 2),
    "gamma": (stats.gamma(2.5, scale=0.2), [], lambda w: (1 + 0.04 * w**2) ** -2.5),
    "exponential": (stats.expon(scale=0.5), [], lambda w: 1 / (1 + 0.25 * w**2)),
    "cauchy": (stats.cauchy(scale=0.2), [], lambda w: np.exp(-0.4 * w)),
    "triangle": (stats.triang(0.5, -1, 2), [0], lambda w: np.sinc(w / 2 / np.pi) ** 4),
    "pole": (stats.gamma(0.4), [], lambda w: (1 + w**2) ** -0.4),
    "two poles": (stats.arcsine(-1, 2), [], lambda w: special.j0(w) ** 2),
}
F_X = bk.paper.DENSITIES["Bimodal 1"]


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("h", [1e-3, 0.2, 4])
def test_estimate_matches_quadrature(name, h):
    law, corners, _ = LAWS[name]
    kde = bk.BerksonKDE([1.0], law, h)
    z = np.array([-0.4, 0.0005, 0.1, 0.41, 2])
    assert_close_to_peak(kde.pdf(z + 1), [blurred(law, h, v, "pdf", corners) for v in z], 1e-7)
    assert kde.cdf(1.1) == pytest.approx(blurred(law, h, 0.1, "cdf", corners), abs=1e-7)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("h", [0.05, 0.6])
def test_mise_matches_theorem_1(name, h):
    law, _, power = LAWS[name]
    omega = np.linspace(-150, 150, 300_001)[:, None]
    expected = theorem_1(F_X, power(np.abs(omega[:, 0])), 80, [[h * h]], omega, 1e-3 / 2 / np.pi)
    assert_allclose(bk.mise_parts(F_X, law, 80, h), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "roughness"), [("uniform", 1 / 0.8), ("laplace", 1 / 1.2), ("exponential", 1)]
)
def test_mise_without_smoothing(name, roughness):
    law, _, power = LAWS[name]
    omega = np.linspace(0, 10, 2001)
    overlap = integrate.simpson(power(omega) * characteristic_power(F_X, omega[:, None]), x=omega)
    assert bk.mise(F_X, law, 50, 0) == pytest.approx((roughness - overlap / np.pi) / 50, rel=1e-6)


@pytest.mark.parametrize("name", ["laplace", "t3", "gamma", "cauchy"])
def test_asymptotic_bandwidth_matches_its_integrals(name):
    law, _, power = LAWS[name]
    top = integrate.quad(lambda w: w**2 * power(w) * -np.expm1(-2 * w**2), 0, np.inf)[0]
    bottom = integrate.quad(lambda w: w**4 * power(w) * np.exp(-2 * w**2), 0, np.inf)[0]
    h = bk.asymptotic_bandwidth(bk.Normal(var=2), law, 1e12)
    assert h == pytest.approx(np.sqrt(2 * top / bottom / 1e12), rel=1e-5)
    assert bk.optimal_bandwidth(bk.Normal(var=2), law, 1e12) == pytest.approx(h, rel=1e-3)


@pytest.mark.parametrize(
    "error",
    [stats.uniform(), stats.expon(), stats.gamma(1.5), stats.gamma(0.4), bk.Normal(sd=0)]
    + [stats.beta(2, 0.95), stats.truncnorm(-5, 5)],
)
def test_divergent_integrals_are_reported(error):
    with pytest.raises(ValueError, match="diverges"):
        bk.asymptotic_bandwidth(F_X, error, 100)
    with pytest.raises(ValueError, match="diverges"):
        bk.asymptotic_mise(F_X, error, 100, 0.1)
    h = bk.optimal_bandwidth(F_X, error, 100)
    assert bk.mise(F_X, error, 100, h) < min(bk.mise(F_X, error, 100, h * k) for k in (0.99, 1.01))


def test_a_pole_can_make_the_risk_infinite():
    with pytest.raises(ValueError, match="diverges"):
        bk.mise(F_X, stats.chi2(1), 100, 0)
    with pytest.raises(ValueError, match="diverges"):
        bk.BerksonKDE([0, 1], stats.chi2(1), 0).ise(F_X)


def test_logpdf_of_a_blurred_law_far_in_the_tails():
    y = np.array([1.5, 3, 40, 2e3, 1e6])
    box = bk.BerksonKDE([0], stats.uniform(-1, 2), 0.2)
    assert_allclose(box.logpdf(-y), special.log_ndtr((1 - y) / 0.2) - np.log(2), rtol=1e-6)
    y = y[1:]
    for h in (0, 0.2):
        laplace = bk.BerksonKDE([0], stats.laplace(scale=0.5), h)
        assert_allclose(laplace.logpdf(y), -2 * y + 2 * h * h, rtol=1e-6)
    many = np.linspace(2, 500, 5000)
    assert_allclose(box.logpdf(many), special.log_ndtr((1 - many) / 0.2) - np.log(2), rtol=1e-5)


def test_bounded_support_is_kept_without_smoothing():
    kde = bk.BerksonKDE([0, 0.5, 3], stats.uniform(-0.5, 1), bandwidth=0)
    assert (kde.pdf(0.25), kde.pdf(2)) == (pytest.approx(2 / 3), 0)
    assert kde.logpdf(2) == -np.inf
    assert kde.ppf([0, 1]).tolist() == [-0.5, 3.5]


def test_a_histogram_is_an_error_law():
    law = stats.rv_histogram(([1, 3, 2], [-1, -0.3, 0.2, 1.1]), density=False)
    y = [-1, 0, 0.25]
    expected = [blurred(law, 0.1, v, corners=[-0.3, 0.2]) for v in y]
    assert_allclose(bk.BerksonKDE([0], law, 0.1).pdf(y), expected, rtol=1e-8)


def test_the_general_path_agrees_with_the_closed_form():
    disguised, normal = stats.gennorm(2, scale=0.5 * 2**0.5), bk.Normal(sd=0.5)
    for function in (bk.optimal_bandwidth, bk.asymptotic_bandwidth):
        assert function(F_X, disguised, 70) == pytest.approx(function(F_X, normal, 70), rel=1e-6)
    assert bk.mise(F_X, stats.norm(3, 0.5), 70, 0.2) == pytest.approx(bk.mise(F_X, normal, 70, 0.2))


@pytest.mark.simulation
def test_risk_with_an_error_for_each_observation_matches_simulation():
    error = bk.NormalPerObservation(sd=np.repeat([0.1, 1.5], 10))
    losses = bk.simulation.replicate(
        lambda rng: bk.BerksonKDE(F_X.rvs(20, rng), error, 0.2).ise(F_X), 300
    )
    assert abs(losses.mean() - bk.mise(F_X, error, 20, 0.2)) < 3 * stats.sem(losses)


@pytest.mark.parametrize(
    ("law", "roughness"),
    [
        (stats.uniform(), 1),
        (stats.loguniform(1e-3, 1), 999 / np.log(1e3) ** 2),
        (stats.trapezoid(0.001, 0.999), (1 - 0.004 / 3) / 0.999**2),
    ],
)
def test_mise_sees_detail_far_finer_than_the_error(law, roughness):
    overlap = 1 / (2e9 * np.sqrt(np.pi))
    assert bk.mise(bk.Normal(sd=1e9), law, 1, 0) == pytest.approx(roughness - overlap, rel=1e-8)


@pytest.mark.parametrize("h", [1e-4, 1e-2, 0.3])
def test_mise_with_a_histogram_of_many_bins(h):
    heights, edges = np.histogram(np.random.default_rng(0).standard_t(3, 5000), 100, density=True)
    jumps, gaps = np.diff(heights, prepend=0, append=0), edges[:, None] - edges
    mean_distance = gaps * special.erf(gaps / (2 * h)) + 4 * h**2 * stats.norm.pdf(
        gaps, 0, 2**0.5 * h
    )
    law = stats.rv_histogram((heights, edges), density=True)
    variance = bk.mise_parts(bk.Normal(sd=1e9), law, 1, h).variance
    assert variance == pytest.approx(-jumps @ mean_distance @ jumps / 2, rel=1e-4)


@pytest.mark.parametrize("ramp", [0.001, 0.01, 0.3])
def test_steep_ramps_are_not_taken_for_jumps(ramp):
    def power(w):
        return (np.sinc(w * ramp / 2 / np.pi) * np.sinc(w * (1 - ramp) / 2 / np.pi)) ** 2

    def moment(k):
        return integrate.quad(lambda w: w**k * power(w) * np.exp(-w * w), 0, 10)[0] / np.pi

    expected = np.sqrt(2 * (2 / ramp / (1 - ramp) ** 2 - moment(2)) / moment(4) / 100)
    h = bk.asymptotic_bandwidth(bk.Normal(sd=1), stats.trapezoid(ramp, 1 - ramp), 100)
    assert h == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_the_expansion_follows_extreme_units(unit):
    def results(s):
        problem = bk.Normal(sd=s), stats.laplace(scale=s), 100
        return bk.asymptotic_bandwidth(*problem) / s, bk.asymptotic_mise(*problem, s / 9) * s

    assert_allclose(results(unit), results(1), rtol=1e-9)


@pytest.mark.parametrize("law", [stats.levy(), stats.gamma(0.2)])
def test_a_blurred_law_ends_at_zero_probability(law):
    kde = bk.BerksonKDE([0], law, 0.2)
    assert kde.cdf(-100) == 0
    trusted = kde.ppf(1e-12)
    with pytest.warns(UserWarning, match="past the accuracy"):
        assert -5 < kde.ppf(1e-100) < trusted


def test_a_logpdf_that_only_stands_in_is_reported():
    class Bell(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

        def _cdf(self, x):
            return special.ndtr(x)

    kde = bk.BerksonKDE([0], Bell()(), 0)
    assert kde.logpdf(20) == pytest.approx(stats.norm.logpdf(20))
    with pytest.warns(UserWarning, match="stand-in"):
        assert np.isfinite(kde.logpdf(100))


@pytest.mark.parametrize("h", [1e-7, 1e-5, 1e-3])
def test_mise_of_an_error_that_spans_five_decades(h):
    law, edges = stats.loguniform(1e-5, 1), np.geomspace(1e-5, 1, 1501)
    heights = np.diff(law.cdf(edges)) / np.diff(edges)
    jumps, gaps = np.diff(heights, prepend=0, append=0), np.abs(edges[:, None] - edges)
    blur = 4 * h**2 * stats.norm.pdf(gaps, 0, 2**0.5 * h) - gaps * special.erfc(gaps / (2 * h))
    expected = heights**2 @ np.diff(edges) - jumps @ blur @ jumps / 2
    assert bk.mise_parts(bk.Normal(sd=1e9), law, 1, h).variance == pytest.approx(expected, rel=1e-4)
