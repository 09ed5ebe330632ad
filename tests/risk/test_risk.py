"""The exact MISE, its expansion and their minimisers, for normal mixtures."""

import tracemalloc
from decimal import Decimal, localcontext

import numpy as np
import pytest
from naive import characteristic_power, frequency_grid, random_mixture, theorem_1
from numpy.testing import assert_allclose
from scipy import stats

import berkson as bk

SHAPES = ("scalar", "diagonal", "full")


def random_problem(seed, dim):
    rng = np.random.default_rng(seed)
    return rng, random_mixture(rng, 3, dim), random_mixture(rng, 2, dim)


def random_bandwidth(rng, dim, size):
    factor = rng.normal(size=(dim, dim))
    return size * factor @ factor.T / dim


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_theorem_3_matches_quadrature_of_theorem_1(seed, dim):
    rng, f_x, error = random_problem(seed, dim)
    h = random_bandwidth(rng, dim, 0.5) + 0.1 * np.eye(dim)
    omega, cell = frequency_grid(dim, 16, 301)
    expected = theorem_1(f_x, characteristic_power(error, omega), 37, h @ h, omega, cell)
    assert_allclose(bk.mise_parts(f_x, error, 37, h), expected, rtol=1e-9)


def test_theorem_3_with_a_singular_error():
    _, f_x, _ = random_problem(0, 2)
    error = bk.Normal(cov=[[0.2, 0.2], [0.2, 0.2]])
    omega, cell = frequency_grid(2, 16, 301)
    expected = theorem_1(f_x, characteristic_power(error, omega), 37, np.eye(2) / 4, omega, cell)
    assert_allclose(bk.mise_parts(f_x, error, 37, 0.5), expected, rtol=1e-9)


@pytest.mark.simulation
@pytest.mark.parametrize("dim", [1, 3])
def test_theorem_3_matches_simulation(dim):
    _, f_x, error = random_problem(7, dim)
    losses = bk.simulation.replicate(
        lambda rng: bk.BerksonKDE(f_x.rvs(15, rng), error, 0.6).ise(f_x), 800
    )
    assert abs(losses.mean() - bk.mise(f_x, error, 15, 0.6)) < 3 * stats.sem(losses)


@pytest.mark.parametrize("h", ["1e-7", "1e-3", "2", "1e4"])
def test_the_bias_does_not_cancel(h):
    with localcontext(prec=60):
        s = Decimal(h) ** 2
        height = [1 / (Decimal("2.5") + k * s).sqrt() for k in range(3)]
        expected = float(height[0] - 2 * height[1] + height[2]) / np.sqrt(2 * np.pi)
    parts = bk.mise_parts(bk.Normal(sd=1), bk.Normal(sd=0.5), 10, float(h))
    assert parts.squared_bias == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("n", [1e7, 1e9, 1e15])
@pytest.mark.parametrize("name", ["Normal", "Trimodal", "Multi. 3-Comp"])
def test_the_optimum_meets_its_limit_at_large_n(name, n):
    f_x = bk.paper.DENSITIES[name]
    error = bk.Normal(var=[0.5] * f_x.dim)
    for shape in SHAPES if n < 1e10 else SHAPES[:1]:
        limit = bk.asymptotic_bandwidth(f_x, error, n, shape)
        exact = bk.optimal_bandwidth(f_x, error, n, shape)
        assert np.max(np.abs(exact - limit)) < 1e-3 * np.max(limit)


@pytest.mark.parametrize("name", ["Claw", "Bimodal", "Outlier", "Strongly skewed"])
@pytest.mark.parametrize("n", [1, 45, 53, 56, 1e4])
def test_no_scalar_beats_the_optimum(name, n):
    f_x = bk.paper.MARRON_WAND[name]
    for error in bk.Normal(sd=0), bk.Normal(sd=1e-9), bk.Normal(sd=0.05):
        best = bk.mise(f_x, error, n, bk.optimal_bandwidth(f_x, error, n))
        assert all(best <= bk.mise(f_x, error, n, h) for h in np.geomspace(1e-3, 20, 60))


def test_the_optimum_may_lie_on_a_far_larger_scale_than_the_components():
    f_x = bk.NormalMixture(np.full(20, 0.05), np.arange(20) * 1e3, np.full(20, 1e5))
    error = bk.Normal(sd=0)
    best = bk.mise(f_x, error, 3, bk.optimal_bandwidth(f_x, error, 3))
    assert all(best <= bk.mise(f_x, error, 3, h) for h in np.geomspace(10, 1e6, 100))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("choose", "risk"),
    [(bk.optimal_bandwidth, bk.mise), (bk.asymptotic_bandwidth, bk.asymptotic_mise)],
)
def test_no_matrix_beats_the_optimum(seed, choose, risk):
    dim = 2 + seed % 3
    rng, f_x, error = random_problem(seed, dim)
    if seed == 3 and risk is bk.mise:
        error = bk.Normal(sd=[0.5, 0])
    best = {shape: choose(f_x, error, 60, shape) for shape in SHAPES}
    scalar, diagonal, full = (risk(f_x, error, 60, h) for h in best.values())
    assert full <= diagonal <= scalar
    assert np.linalg.eigvalsh(best["full"]).min() > -1e-12
    for size in np.geomspace(1e-3, 1, 40):
        nudge = np.eye(dim) + size * rng.normal(size=(dim, dim))
        trial = nudge @ best["full"] @ nudge.T + random_bandwidth(rng, dim, size / 10)
        assert full <= risk(f_x, error, 60, trial)
        trial = np.abs(np.diag(best["diagonal"]) + size * rng.normal(size=dim))
        assert diagonal <= risk(f_x, error, 60, trial)


@pytest.mark.parametrize("choose", [bk.optimal_bandwidth, bk.asymptotic_bandwidth])
@pytest.mark.parametrize("unit", [[1e-9, 1e-9], [1e9, 1e9], [1e-6, 1e6], [1e6, 1e-6]])
def test_bandwidths_follow_units_and_origin(choose, unit):
    _, f_x, error = random_problem(1, 2)
    area = np.outer(unit, unit)
    moved = [
        bk.NormalMixture(law.weights, (law.means + 1e6) * unit, law.covariances * area)
        for law in (f_x, error)
    ]
    for shape in SHAPES[unit[0] != unit[1] :]:
        plain, scaled = (
            np.dot(choose(*laws, 90, shape), np.eye(2)) for laws in ((f_x, error), moved)
        )
        assert_allclose(scaled @ scaled / area, plain @ plain, atol=1e-5)
        assert bk.mise(*moved, 90, scaled) * np.prod(unit) == pytest.approx(
            bk.mise(f_x, error, 90, plain), rel=1e-7
        )


def test_the_expansion_matches_quadrature():
    rng, f_x, error = random_problem(2, 2)
    h = random_bandwidth(rng, 2, 0.4)
    omega, cell = frequency_grid(2, 18, 341)
    form = np.einsum("wi,ij,wj->w", omega, h @ h, omega)
    noise, signal = (characteristic_power(law, omega) for law in (error, f_x))
    expected = np.sum(noise * ((1 - signal) * (1 - form) / 37 + signal * form**2 / 4)) * cell
    assert bk.asymptotic_mise(f_x, error, 37, h) == pytest.approx(expected, rel=1e-9)


def test_the_normal_case_has_the_corrected_closed_form():
    total = 1.7**2 + 0.4**2
    expected = np.sqrt(4 / (3 * 80) * (total**2.5 / 0.4**3 - total))
    h = bk.asymptotic_bandwidth(bk.Normal(sd=1.7), bk.Normal(sd=0.4), 80)
    assert h == pytest.approx(expected, rel=1e-12)


def test_a_constant_x_needs_no_smoothing():
    for choose in (bk.optimal_bandwidth, bk.asymptotic_bandwidth):
        assert choose(bk.Normal(sd=0), bk.Normal(sd=1), 10) == 0


def test_many_dimensions_in_small_units():
    f_x, error = bk.Normal(sd=np.full(32, 1e-9)), bk.Normal(sd=np.full(32, 1e-9))
    plain = bk.optimal_bandwidth(bk.Normal(sd=np.ones(32)), bk.Normal(sd=np.ones(32)), 1000)
    assert bk.optimal_bandwidth(f_x, error, 1000) * 1e9 == pytest.approx(plain, rel=1e-6)
    assert_allclose(
        bk.optimal_bandwidth(f_x, error, 1000, "full") * 1e9, plain * np.eye(32), atol=1e-4
    )


def test_the_scan_of_a_large_mixture_is_done_in_blocks():
    means = np.random.default_rng(0).normal(size=300)
    f_x = bk.NormalMixture(np.full(300, 1 / 300), means, np.full(300, 0.1))
    error = bk.Normal(sd=0.3)
    tracemalloc.start()
    h = bk.optimal_bandwidth(f_x, error, 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert bk.mise(f_x, error, 100, h) < min(bk.mise(f_x, error, 100, h * k) for k in (0.99, 1.01))


@pytest.mark.parametrize("error", [bk.Normal(sd=1), stats.laplace()])
@pytest.mark.parametrize("call", [bk.optimal_bandwidth, bk.asymptotic_bandwidth])
def test_a_variance_that_cancels_is_reported(call, error):
    with pytest.warns(UserWarning, match="may have no correct digit"):
        call(bk.Normal(sd=1e-8), error, 100)


def test_a_narrow_x_that_is_not_reported_keeps_three_digits():
    # As the error grows, h*_Y² tends to 2 Var(X) / n.
    h = bk.asymptotic_bandwidth(bk.Normal(sd=2e-6), bk.Normal(sd=1), 100)
    assert h == pytest.approx(2e-6 * np.sqrt(2 / 100), rel=1e-3)


def test_theorem_3_with_residuals_as_the_error():
    f_x, error = bk.paper.DENSITIES["Bimodal 1"], bk.NormalMixture([0.3, 0.7], [-1, 0.4], [0, 0])
    omega, cell = frequency_grid(1, 30, 2001)
    expected = theorem_1(f_x, characteristic_power(error, omega), 37, [[0.09]], omega, cell)
    assert_allclose(bk.mise_parts(f_x, error, 37, 0.3), expected, rtol=1e-9)


@pytest.mark.parametrize("sd", [0, 0.4])
def test_equal_sizes_for_each_observation_give_the_risk_of_a_normal(sd):
    f_x = bk.paper.DENSITIES["Trimodal"]
    each, common = bk.NormalPerObservation(sd=np.full(50, sd)), bk.Normal(sd=sd)
    assert_allclose(bk.mise_parts(f_x, each, 50, 0.3), bk.mise_parts(f_x, common, 50, 0.3))
    for choose in [bk.optimal_bandwidth] + [bk.asymptotic_bandwidth] * (sd > 0):
        assert choose(f_x, each, 50) == pytest.approx(choose(f_x, common, 50), rel=1e-6)
