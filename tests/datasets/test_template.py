"""Chapter 16, run as a reader runs it: with their own file, and only the settings changed."""

import re
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from notebooks import ROOT, read
from scipy import optimize, stats

import berkson as bk

CELLS = read(ROOT / "book/chapters/16-your-own-data.ipynb").cells
CLEAN = "worker,predicted,sampler\nW1,0.52,0.61\nW2,1.94,\nW3,2.35,1.87\nW4,0.33,\nW5,3.1,4.02\n"
CLEAN += "W6,1.25,\n"
PREDICTED = np.array([0.52, 1.94, 2.35, 0.33, 3.1, 1.25])
PUBLISHED = {"measured_column": None, "error_sd": 0.5, "predictions_are": "medians"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Save a frame, text or bytes, and run the chapter on it as far as the exercises."""
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", plt.close)

    def save_and_run(content, name="dust.csv", **settings):
        path = tmp_path / name
        if isinstance(content, pd.DataFrame):
            (content.to_excel if path.suffix == ".xlsx" else content.to_csv)(path, index=False)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        variables = {}
        try:
            for cell in CELLS:
                if "## Exercises" in cell.source:
                    return SimpleNamespace(**variables)
                if cell.cell_type == "code":
                    exec(cell.source, variables)
                if cell.source.startswith("file = None"):
                    assert settings.keys() <= variables.keys()
                    variables |= {"file": str(path), "unit_column": None} | settings
        finally:
            variables["example_folder"].cleanup()
            plt.close("all")

    with matplotlib.rc_context():
        yield save_and_run


def reported(result):
    """The share in per cent and the percentile, each with its limits, as the paragraph has them."""
    interval = r" \(95% confidence interval (\S+?)%? to (\S+?)%?\)"
    share = re.search(r"We estimate that (\S+)% of .*?" + interval, result.report)
    percentile = re.search(r"are below (\S+) \S+" + interval, result.report)
    return np.array(share.groups(), float), np.array(percentile.groups(), float)


def survey(size=800, pairs=200, seed=0):
    """The log of the truth is normal with variance 0.64 + 0.16."""
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 0.8, size)
    sampler = np.where(np.arange(size) < pairs, np.exp(rng.normal(x, 0.4)), np.nan)
    return pd.DataFrame({"worker": range(size), "predicted": np.exp(x), "sampler": sampler})


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (CLEAN, {}),
        (CLEAN + "W7,-999.0,\nW1,0.52,0.61\n", {}),
        ("Dust survey\nunit,mg/m3\n\n" + CLEAN, {}),
        (CLEAN + "Total,9.49,6.5\n", {"skip_lines": [8]}),
        (CLEAN.partition("\n")[2], {"names": ["worker", "predicted", "sampler"]}),
        ("predicted\n0,52\n1,94\n2,35\n0,33\n3,1\n1,25\n", {"id_column": None}),
        (
            '"predicted"\n' + "".join(f'"{k}" {v}\n' for k, v in enumerate(PREDICTED, 1)),
            {"id_column": None},
        ),
        (
            "predicted;unit\r\n520;ug/m3\r\n1,94;mg/m³\r\n2350;ug/m3\r\n0,33;mg/m³\r\n"
            "3,1;mg/m³\r\n1,25;mg/m³\r\n".encode("cp1252"),
            {"id_column": None, "unit_column": "unit"},
        ),
    ],
    ids=["clean", "code", "title", "total", "no header", "one column", "R", "Windows"],
)
def test_each_way_of_saving_gives_the_numbers_worked_by_hand(run, content, settings):
    def above(value):
        return stats.norm.sf(np.log(value / PREDICTED) / 0.5).mean()

    result = run(content, **PUBLISHED, **settings)
    share, percentile = reported(result)
    assert share[0] == round(100 * above(3))
    assert percentile[0] == pytest.approx(
        optimize.brentq(lambda v: above(v) - 0.1, 1, 9), abs=0.005
    )
    assert "6 of " in result.report and "SIMULATED" not in result.report


@pytest.mark.parametrize("blank", ["", "NA"])
def test_rows_with_a_blank_identifier_are_not_repeats(run, blank):
    result = run(CLEAN + f"{blank},1.25,\n{blank},1.25,\n{blank},2.5,\n", **PUBLISHED)
    assert "predictions for 9 of 9 workers" in result.report


def test_means_and_medians_each_give_the_true_share(run):
    sd, x = np.log(2.5), stats.norm.ppf((np.arange(400) + 0.5) / 400, scale=0.8)
    threshold = np.exp(stats.norm.ppf(0.9) * np.hypot(0.8, sd))
    settings = {"measured_column": None, "id_column": None, "error_sd": sd, "threshold": threshold}
    for kind, predicted in {"medians": np.exp(x), "means": np.exp(x + sd**2 / 2)}.items():
        result = run(pd.DataFrame({"predicted": predicted}), predictions_are=kind, **settings)
        share, percentile = reported(result)
        assert share[0] == 10 and percentile[0] == pytest.approx(threshold, rel=0.005)
        assert f"accurate {kind}" in result.report


@pytest.mark.parametrize("name", ["dust.csv", "dust.xlsx"])
def test_with_pairs_the_report_does_not_trust_the_model(run, name):
    workers = survey()
    fit = bk.calibrate(np.log(workers.predicted), workers.sampler, log=True)
    result = run(workers.fillna(-999.0), name)
    share, percentile = reported(result)
    assert result.share == pytest.approx(fit.exceedance(3))
    assert result.share != pytest.approx(fit.exceedance(3, trust_model=True))
    assert share == pytest.approx(100 * np.array(fit.exceedance(3)), abs=0.5)
    assert percentile == pytest.approx(fit.quantile(0.9), abs=0.005)
    truth = stats.lognorm(np.sqrt(0.8))
    assert share[1] < 100 * truth.sf(3) < share[2]
    assert percentile[1] < truth.ppf(0.9) < percentile[2]


def test_noisy_readings_with_pairs_give_the_true_share_on_the_plain_scale(run):
    rng = np.random.default_rng(0)
    truth = rng.normal(1000, 1, 3000)
    readings = pd.DataFrame({"predicted": rng.normal(truth, 1), "sampler": truth})
    readings.loc[600:, "sampler"] = np.nan
    result = run(readings, id_column=None, log_scale=False, threshold=1001.5)
    share, percentile = reported(result)
    assert share[1] < 100 * stats.norm.sf(1.5) < share[2] < 100 * result.face_value
    assert percentile[1] < stats.norm.ppf(0.9, 1000) < percentile[2] < percentile[1] + 0.5


@pytest.mark.parametrize("route", [{}, PUBLISHED | {"error_sd": 0.4}], ids=["pairs", "published"])
def test_weights_undo_an_unequal_sample(run, route):
    workers = survey(3000, 900).assign(weight=lambda rows: np.where(rows.predicted > 1, 1, 5))
    drawn = workers[(workers.weight == 1) | (workers.worker % 5 == 0)]
    truth = 100 * stats.lognorm(np.sqrt(0.8)).sf(3)
    result = run(drawn, weight_column="weight", **route)
    assert reported(result)[0][1] < truth < reported(result)[0][2]
    assert result.face_value == pytest.approx(np.mean(workers.predicted > 3), abs=0.005)
    assert reported(run(drawn, **route))[0][1] > truth


@pytest.mark.parametrize("route", [{}, PUBLISHED], ids=["pairs", "published"])
def test_copies_within_clusters_add_no_information(run, route):
    once = survey(200, 100)
    copies = pd.concat([once] * 4)
    clustered = run(copies, id_column=None, cluster_column="worker", **route)
    length = np.ptp(run(once, **route).share)
    assert np.ptp(clustered.share) == pytest.approx(length, rel=0.15)
    assert np.ptp(run(copies, id_column=None, **route).share) < 0.65 * length
    assert "in 200 clusters" in clustered.report


def test_a_percentile_that_the_data_cannot_bound_says_so(run):
    assert reported(run(survey(100, 20), quantile=0.99))[1][2] == np.inf


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (CLEAN, {}, "too few validation pairs"),
        (CLEAN, {"error_sd": 0.5}, "either measured_column or error_sd"),
        (CLEAN, PUBLISHED | {"predictions_are": None}, '"medians" or "means"'),
        (CLEAN, PUBLISHED | {"error_sd": 0}, "error_sd must be positive"),
        (CLEAN, PUBLISHED | {"quantile": 95}, "between 0 and 1"),
        (CLEAN, PUBLISHED | {"threshold": -1}, "must be positive"),
        (CLEAN + "Total,9.49,6.5\n", PUBLISHED, r"line 8 looks like a total.*skip_lines=\[8\]"),
        (CLEAN + "W1,0.7,\n", PUBLISHED, r"\['W1'\] appear twice"),
        (CLEAN.replace("0.61", "0"), {}, r"logarithm of \[0.0\]"),
        (CLEAN.replace("0.61", "<0.05"), {}, "line 2 has '<0.05'"),
        ("worker,predicted,unit\na,1,ppm\nb,2,\n", PUBLISHED | {"unit_column": "unit"}, "ppm"),
    ],
)
def test_a_fault_stops_the_chapter_before_its_report(run, content, settings, message):
    with pytest.raises(ValueError, match=message):
        run(content, **settings)
