"""The stored studies on NHANES meet their promises, and their scores hold on another seed."""

import runpy

import pandas as pd
import pytest
from notebooks import ROOT
from numpy.testing import assert_allclose

import berkson as bk


def stored(of):
    return pd.DataFrame(bk.simulation.calibration_study(of))


def test_the_default_covers_and_beats_the_pairs_alone_and_ppi_python():
    cases = stored("share").pivot(index=["outcome", "pairs", "quantile"], columns="method")
    assert len(cases) == 24
    assert cases.coverage.calibrate.mean() >= 0.95 and cases.coverage.calibrate.min() >= 0.94
    assert (cases.width.calibrate / cases.width["pairs alone"]).mean() <= 0.80
    assert (cases.rmse.calibrate / cases.rmse["ppi-python"]).mean() <= 0.95


def test_the_mean_covers_at_nearly_the_width_of_ppi_python():
    cases = stored("mean").query("pairs == 200").pivot(index="outcome", columns="method")
    assert cases.coverage.calibrate.mean() >= 0.94
    assert (cases.width.calibrate / cases.width["ppi-python"]).mean() <= 1.1


def test_the_density_matches_the_better_of_model_and_pairs_and_its_band_covers():
    cases = stored("density").pivot(index=["outcome", "pairs"], columns="method")
    best = cases.ise[["pdf", "pairs alone", "pairs, Sheather-Jones"]].min(axis=1)
    ratios = cases.ise.density / best
    assert len(cases) == 18 and ratios.mean() <= 0.95 and ratios.max() <= 1.25
    assert cases.coverage.density.mean() >= 0.95
    assert (cases.width.density / cases.width["pairs alone"]).mean() <= 0.9


def test_the_density_gains_more_from_real_predictors_than_from_shuffled_ones():
    ise = stored("density").pivot(index=["outcome", "pairs"], columns="method").ise
    shuffled = ise["shuffled predictors"] / ise["pairs, Sheather-Jones"]
    assert 0.85 <= shuffled.mean() <= 1 and shuffled.max() <= 1.15
    assert (ise.density / ise["shuffled predictors"]).mean() <= 0.75


def rerun(name, of, repetitions, monkeypatch):
    """A study's first case, run afresh, and its stored scores."""
    monkeypatch.syspath_prepend(ROOT / "book/_studies")
    study = runpy.run_path(ROOT / f"book/_studies/{name}.py")
    case = next(study["cases"]())._replace(repetitions=repetitions)
    results = bk.simulation.replicate(study["job"](case), repetitions, rng=0)
    fresh = pd.DataFrame(study["scores"](case, 0, results))
    old = stored(of).query("outcome == @case.outcome and pairs == @case.pairs")
    assert list(fresh.method) == list(old.method)
    return fresh, old


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("name", "of"), [("calibration_study", "share"), ("calibration_mean_study", "mean")]
)
def test_a_short_rerun_agrees_with_the_stored_scores(name, of, monkeypatch):
    fresh, old = rerun(name, of, 300, monkeypatch)
    # The tolerances are about three Monte Carlo standard errors.
    assert_allclose(fresh.width.astype(float), old.width, rtol=0.06)
    assert_allclose(fresh.rmse.astype(float), old.rmse, rtol=0.15)
    assert_allclose(fresh.coverage.astype(float), old.coverage, atol=0.09)


@pytest.mark.simulation
def test_a_short_rerun_agrees_with_the_stored_densities(monkeypatch):
    fresh, old = rerun("calibration_density_study", "density", 25, monkeypatch)
    assert_allclose(fresh.ise.astype(float), old.ise, rtol=0.35)
    assert_allclose(fresh.width.astype(float), old.width.astype(float), rtol=0.1)
