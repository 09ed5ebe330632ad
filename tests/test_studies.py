"""Today's code gives the single repetitions that were stored with each study's table.

If a replay fails, the table describes other code: rerun the study, as the message says.
"""

import csv
import json
from importlib import import_module

import numpy as np
import pytest
from notebooks import ROOT
from numpy.testing import assert_allclose

import berkson as bk

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "book/_studies")
    import run

    STUDIES = {name: import_module(name) for name in run.STUDIES}

# Room for another processor, NumPy or SciPy. A score is quoted to three figures at most.
TOLERANCE = 1e-6
# Rounding settles the chance that ppi-python is given for a pair that lies on the threshold.
TIES = 0.003
SCORES = {"coverage", "width", "rmse", "ise", "mise_ratio", "mise_se", "ise_ratio", "ise_se"}
every_study = pytest.mark.parametrize("name", STUDIES)


def stored(name):
    """The checksum of the table, and the results that were kept for each seed."""
    lines = (run.REPETITIONS / f"{name}.jsonl").read_text(encoding="utf-8").splitlines()
    header, *cases = map(json.loads, lines)
    return header["table_sha256"], {case["seed"]: np.array(case["results"]) for case in cases}


def remedy(name):
    return f"{name} is stale: run `python book/_studies/run.py {name}`"


# The selectors' study gives one bandwidth to some densities that need three.
@pytest.mark.filterwarnings("ignore:the axes of x have very unlike spreads")
@every_study
def test_the_stored_repetitions_replay(name):
    study, (_, kept) = STUDIES[name], stored(name)
    cases = run.cases_by_seed(study)
    assert list(kept) == list(cases)[:: run.STUDIES[name].every], remedy(name)
    for seed, results in kept.items():
        fresh = bk.simulation.replicate(study.job(cases[seed]), len(results), seed)
        if name == "calibration_study":
            peer = study.METHODS.index("ppi-python")
            assert_allclose(fresh[:, peer], results[:, peer], atol=TIES, err_msg=remedy(name))
            fresh, results = np.delete([fresh, results], peer, axis=2)
        assert_allclose(fresh, results, TOLERANCE, atol=1e-12, err_msg=remedy(name))


@every_study
def test_the_table_is_from_the_same_run(name):
    assert stored(name)[0] == run.checksum(name), remedy(name)


@every_study
def test_the_table_has_todays_cases_and_methods(name):
    def labels(row):
        return {column: str(value) for column, value in row.items() if column not in SCORES}

    study, (_, kept) = STUDIES[name], stored(name)
    # Any results will do for the labels, if there are enough for the most methods.
    results = np.ones((2, *max(results.shape[1:] for results in kept.values())))
    cases = run.cases_by_seed(study).items()
    rows = [row for seed, case in cases for row in study.scores(case, seed, results)]
    table = csv.DictReader((run.TABLES / f"{name}.csv").read_text(encoding="utf-8").splitlines())
    assert list(map(labels, rows)) == list(map(labels, table)), remedy(name)
