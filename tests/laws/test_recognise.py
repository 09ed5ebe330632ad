"""SciPy's random variables act as its frozen laws do, and a refusal shows what to write."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import berkson as bk

F_X = bk.paper.DENSITIES["Bimodal 1"]
X, Y = F_X.rvs(30, rng=0), np.linspace(-3, 7, 11)
TWINS = {
    "standard": (lambda: stats.Normal(), stats.norm()),
    "normal": (lambda: stats.Normal(mu=1, sigma=0.3), stats.norm(1, 0.3)),
    "uniform": (lambda: stats.Uniform(a=-1, b=2), stats.uniform(-1, 3)),
    "scaled": (lambda: 0.3 * stats.Normal() + 1, stats.norm(1, 0.3)),
    "made": (lambda: stats.make_distribution(stats.gamma)(a=2.0), stats.gamma(2)),
    "truncated": (lambda: stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2)),
    "transformed": (lambda: stats.exp(stats.Normal(sigma=0.5)), stats.lognorm(0.5)),
    "normal mixture": (
        lambda: stats.Mixture([stats.Normal(), stats.Normal(mu=1, sigma=2)], weights=[0.3, 0.7]),
        bk.NormalMixture([0.3, 0.7], [0, 1], [1, 4]),
    ),
    "other mixture": (
        lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=0, b=2)]),
        stats.rv_histogram(([3, 1], [0, 1, 2])),
    ),
}


def results(error):
    smoothed, plain = bk.BerksonKDE(X, error), bk.BerksonKDE(X, error, 0)
    return np.hstack(
        [
            *(smoothed.bandwidth, smoothed.pdf(Y), smoothed.cdf(Y), smoothed.ppf(0.9)),
            *(plain.pdf(Y), plain.sf(Y), plain.logpdf(2), plain.ppf([0, 0.5, 1])),
            *(bk.mise(F_X, error, 30, 0.2), F_X.convolve(error).pdf(Y)),
        ]
    )


@pytest.mark.parametrize(("make", "twin"), TWINS.values(), ids=TWINS)
def test_a_random_variable_acts_as_its_twin(make, twin):
    assert_allclose(results(make()), results(twin), rtol=1e-3, atol=1e-9)
    draws = bk.BerksonKDE([0], make(), 0).rvs(2000, rng=0)
    assert stats.kstest(draws, twin.cdf).pvalue > 0.001


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_random_variable_follows_its_units(unit):
    kde = bk.BerksonKDE(X * unit, stats.Uniform(a=-unit, b=unit), 0.2 * unit)
    expected = bk.BerksonKDE(X, stats.uniform(-1, 2), 0.2).pdf(Y)
    assert_allclose(kde.pdf(Y * unit) * unit, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (stats.Normal(sigma=[1, 2]), "array parameters"),
        (stats.Normal(sigma=-1), "does not allow"),
        (stats.Normal, "call it with its parameters"),
        (stats.laplace, "call it with its parameters"),
        (stats.multivariate_normal([0, 0]), r"Normal\(cov="),
        (0.3, r"Normal\(sd=0.3\)"),
    ],
)
def test_a_refusal_names_the_remedy(error, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bk.BerksonKDE(X, error)


@pytest.mark.parametrize(
    "error",
    [
        stats.randint(0, 2),
        stats.rv_discrete(values=([0, 1], [0.5, 0.5])),
        np.array([0.0, 1]),
        [0, 1],
        pd.Series([0, 1]),
    ],
)
def test_what_is_suggested_for_a_discrete_law_or_residuals_works(error):
    with pytest.raises(TypeError) as refusal:
        bk.BerksonKDE(X, error)
    suggestion = re.search(r"write (NormalMixture[^;]*)", str(refusal.value))[1]
    names = {"values": [0, 1], "probabilities": [0.5, 0.5], "residuals": [0, 1], "k": 2}
    law = eval(suggestion, {"np": np, "NormalMixture": bk.NormalMixture} | names)
    expected = stats.norm.pdf(Y[:, None], np.r_[X, X + 1], 0.4).mean(axis=1)
    assert_allclose(bk.BerksonKDE(X, law, 0.4).pdf(Y), expected)
