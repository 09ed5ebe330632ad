import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import berkson as bk

F_X, ERROR = bk.paper.DENSITIES["Bimodal 1"], bk.Normal(var=0.25)
Y = np.linspace(-1.5, 4, 56)


def coverage(covers, repetitions, n=200, error=ERROR, weights=None):
    def trial(rng):
        return covers(bk.BerksonKDE(F_X.rvs(n, rng), error, 0.3, weights), rng)

    return bk.simulation.replicate(trial, repetitions).mean(axis=0)


def inside(truth, lower, upper):
    return (lower <= truth) & (truth <= upper)


def test_the_simultaneous_band_covers():
    truth = F_X.convolve(ERROR).pdf(Y)
    share = coverage(lambda kde, rng: inside(truth, *kde.confidence_band(Y, rng=rng)).all(), 1000)
    assert 0.93 <= share <= 0.97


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
    assert_allclose(shares, 0.9, atol=0.035)


def test_a_large_sample_has_the_gaussian_process_critical_value():
    x, y = F_X.rvs(20_000, rng=0), Y[::5]
    terms = stats.norm.pdf(y - x[:, None], scale=0.5)
    draws = np.random.default_rng(1).multivariate_normal(0 * y, np.corrcoef(terms.T), 50_000)
    lower, upper = bk.BerksonKDE(np.sort(x), ERROR, 0).confidence_band(y)
    expected = np.quantile(np.abs(draws).max(axis=1), 0.95)
    assert_allclose((upper - lower) / 2 / stats.sem(terms), expected, rtol=0.03)


def test_a_band_ignores_the_bandwidth_and_works_in_two_dimensions():
    x, y = np.random.default_rng(2).normal(size=(300, 2)), [[[0, 0], [1, 0], [50, 0]]]
    rough, smooth = (bk.BerksonKDE(x, bk.Normal(sd=[0.5, 1]), h) for h in (0, 2))
    lower, upper = smooth.confidence_band(y)
    assert_allclose((lower, upper), rough.confidence_band(y))
    assert lower.shape == (1, 3)
    assert inside(rough.pdf(y), lower, upper).all()


@pytest.mark.parametrize("above", [0, 300, 1000])
def test_without_error_exceedance_is_wilsons_interval(above):
    result = bk.BerksonKDE(np.arange(1000), bk.Normal(sd=0), 1).exceedance(999.5 - above)
    wilson = stats.binomtest(above, 1000).proportion_ci(method="wilson")
    assert_allclose(result, (above / 1000, *wilson), atol=1e-4)


def test_impossible_bands_are_refused():
    with pytest.raises(ValueError, match="error is zero"):
        bk.BerksonKDE([0, 1], bk.Normal(sd=0), 1).confidence_band(0)
    with pytest.raises(ValueError, match="fewer than two"):
        bk.BerksonKDE([0], ERROR, 1).confidence_band(0)


def test_a_pole_leaves_the_rest_of_a_band_alone():
    kde = bk.BerksonKDE(np.arange(30.0), stats.chi2(1), 0)
    y = np.arange(30) + 0.5
    lower, upper = kde.confidence_band(np.r_[3, y])
    assert (lower[0], upper[0]) == (0, np.inf)
    assert np.allclose([lower[1:], upper[1:]], kde.confidence_band(y))
