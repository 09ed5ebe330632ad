"""The project's brief runs, and a student who follows it finds what markers are told to expect."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import berkson as bk

PAGE = Path(__file__).resolve().parents[2] / "book/course/assignments.md"
BRIEF = PAGE.read_text(encoding="utf-8").partition("(project)=")[2]
SURVEYS = 100


@pytest.fixture(scope="module")
def starter():
    names = {}
    exec(re.search(r"(?s)```python\n(.*?)```", BRIEF)[1], names)
    return names


def surveys(starter, pairs):
    rng = np.random.default_rng(pairs)
    return [starter["survey"](pairs, rng) for _ in range(SURVEYS)]


def judged(results, truth):
    """The bias, the coverage and the mean width."""
    estimate, lower, upper = np.transpose(results)
    covered = (lower <= truth) & (truth <= upper)
    return estimate.mean() - truth, covered.mean(), np.mean(upper - lower)


def test_the_rubric_adds_up():
    rows = re.findall(r"(?m)^\| \d\..* \| (\d+) \| (.*) \|$", BRIEF)
    for points, criteria in rows:
        assert int(points) == sum(map(int, re.findall(r"\((\d+)\)", criteria)))
    assert sum(int(points) for points, _ in rows) == 40


# Among so many random subsamples, one may look unlike the other rows by chance.
@pytest.mark.filterwarnings("ignore:the validation pairs are unlike")
class TestFindings:
    def test_170_pairs_meet_the_target_and_cover(self, starter):
        results = [bk.calibrate(*survey).exceedance(102) for survey in surveys(starter, 170)]
        bias, coverage, width = judged(results, np.mean(starter["waist"] > 102))
        assert abs(bias) < 0.007 and coverage >= 0.9 and 0.094 < width < 0.102

    def test_with_400_pairs_trust_fails_and_the_pairs_alone_meet_the_target(self, starter):
        trusting, alone, predicted = [], [], []
        for predictors, measured in surveys(starter, 400):
            fit = bk.calibrate(predictors, measured)
            trusting.append(fit.exceedance(102, trust_model=True))
            count = stats.binomtest(np.sum(measured > 102), 400)
            alone.append([count.statistic, *count.proportion_ci()])
            predicted.append(fit.coefficients[0] + predictors @ fit.coefficients[1:] > 130)
        truth = np.mean(starter["waist"] > 102)
        bias, coverage, _ = judged(trusting, truth)
        assert 0.015 < bias < 0.027 and 0.35 < coverage < 0.65
        assert 0.097 < judged(alone, truth)[2] < 0.101
        assert np.mean(predicted) < 2 / 3 * np.mean(starter["waist"] > 130)
