"""The stored study on NHANES meets its promises, and is what today's code computes."""

import runpy

import pandas as pd
from notebooks import ROOT
from numpy.testing import assert_allclose

import berkson as bk

STORED = pd.DataFrame(bk.simulation.calibration_study())


def test_the_default_covers_and_beats_the_pairs_alone_and_ppi_python():
    cases = STORED.pivot(index=["outcome", "pairs", "quantile"], columns="method")
    assert len(cases) == 24
    assert cases.coverage.calibrate.mean() >= 0.95 and cases.coverage.calibrate.min() >= 0.94
    assert (cases.width.calibrate / cases.width["pairs alone"]).mean() <= 0.80
    assert (cases.rmse.calibrate / cases.rmse["ppi-python"]).mean() <= 0.93


def test_a_short_rerun_agrees_with_the_stored_scores():
    study = runpy.run_path(ROOT / "book/_studies/calibration_study.py")
    case = next(study["cases"]())._replace(repetitions=300)
    fresh = pd.DataFrame(study["scores"](case, 0, None))
    stored = STORED[(STORED.outcome == case.outcome) & (STORED.pairs == case.pairs)]
    assert list(fresh.method) == list(stored.method)
    # The tolerances are about three Monte Carlo standard errors.
    assert_allclose(fresh.width.astype(float), stored.width, rtol=0.06)
    assert_allclose(fresh.rmse.astype(float), stored.rmse, rtol=0.15)
    assert_allclose(fresh.coverage.astype(float), stored.coverage, atol=0.09)
