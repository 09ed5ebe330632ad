"""Chapter 16, run as a reader runs it: with their own file, and only the settings changed."""

import re
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from notebooks import ROOT, read
from scipy import optimize, signal, stats

import berkson as bk

CELLS = read(ROOT / "book/chapters/16-your-own-data.ipynb").cells
CLEAN = "worker,predicted,sampler\nW1,0.52,0.61\nW2,1.94,\nW3,2.35,1.87\nW4,0.33,\nW5,3.1,4.02\n"
CLEAN += "W6,1.25,\n"
PREDICTED = np.array([0.52, 1.94, 2.35, 0.33, 3.1, 1.25])
PUBLISHED = {"measured_column": None, "error_sd": 0.5, "predictions_are": "medians"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Save a frame, text or bytes, and run on it the parts of the chapter that read it."""
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", plt.close)

    def save_and_run(content, name="dust.csv", without=(), **settings):
        path = tmp_path / name
        if isinstance(content, pd.DataFrame):
            (content.to_excel if path.suffix == ".xlsx" else content.to_csv)(path, index=False)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        variables, is_template = {}, True
        try:
            for cell in CELLS:
                if "### Below a detection limit" in cell.source:
                    return SimpleNamespace(**variables)
                if "## Bounds and point masses" in cell.source:
                    is_template = False
                is_template |= "## The care of files" in cell.source
                if cell.cell_type == "code" and is_template:
                    exec(cell.source, variables)
                if cell.source.startswith("file = None"):
                    assert settings.keys() <= variables.keys()
                    variables |= {"file": str(path), "unit_column": None} | settings
                    variables = {key: variables[key] for key in variables.keys() - set(without)}
        finally:
            plt.close("all")

    with matplotlib.rc_context():
        yield save_and_run


def reported(result, dtype=float):
    """The share in per cent and the percentile, each with its limits, as the paragraph has them."""
    text = re.sub(r"(?<=\d),(?=\d)", "", result.report)
    interval = r" \(95% confidence interval (\S+?)%? to (\S+?)%?\)"
    share = re.search(r"We estimate that (\S+)% of .*?" + interval, text)
    percentile = re.search(r"are at or below (\S+) \S+" + f"(?:{interval})?", text)
    return np.array(share.groups(), dtype), np.array(percentile.groups("nan"), dtype)


def assert_rounds_to(values, written):
    """Each is right to its last digit."""
    for value, text in zip(values, written, strict=True):
        assert abs(value - float(text)) <= 0.5001 * 10.0 ** -len(text.partition(".")[2])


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
    share, percentile = reported(result, str)
    by_hand = optimize.brentq(lambda v: above(v) - 0.1, 1, 9)
    assert_rounds_to([100 * above(3), by_hand], [share[0], percentile[0]])
    assert result.percentile[0] == pytest.approx(by_hand, abs=0.005)
    assert "6 of " in result.report and "SIMULATED" not in result.report


@pytest.mark.parametrize("blank", ["", "NA"])
def test_rows_with_a_blank_identifier_are_not_repeats(run, blank):
    result = run(CLEAN + f"{blank},1.25,\n{blank},1.25,\n{blank},2.5,\n", **PUBLISHED)
    assert "predictions for 9 of 9 sampled workers" in result.report


def test_means_and_medians_each_give_the_true_share(run):
    sd, x = np.log(2.5), stats.norm.ppf((np.arange(400) + 0.5) / 400, scale=0.8)
    threshold = np.exp(stats.norm.ppf(0.9) * np.hypot(0.8, sd))
    settings = {"measured_column": None, "id_column": None, "error_sd": sd, "threshold": threshold}
    for kind, predicted in {"medians": np.exp(x), "means": np.exp(x + sd**2 / 2)}.items():
        result = run(pd.DataFrame({"predicted": predicted}), predictions_are=kind, **settings)
        share, percentile = reported(result, str)
        assert_rounds_to([10, threshold], [share[0], percentile[0]])
        assert result.percentile[0] == pytest.approx(threshold, rel=0.005)
        assert f"accurate {kind}" in result.report
        assert result.mean[0] == pytest.approx(np.exp((0.8**2 + sd**2) / 2), rel=0.005)


@pytest.mark.parametrize("name", ["dust.csv", "dust.xlsx"])
def test_with_pairs_the_report_does_not_trust_the_model(run, name):
    workers = survey()
    fit = bk.calibrate(np.log(workers.predicted), workers.sampler, log=True)
    result = run(workers.fillna(-999.0), name)
    share, percentile = reported(result)
    assert result.share == pytest.approx(fit.exceedance(3))
    assert result.share != pytest.approx(fit.exceedance(3, trust_model=True))
    assert_rounds_to(100 * np.array(fit.exceedance(3)), reported(result, str)[0])
    assert_rounds_to(fit.quantile(0.9), reported(result, str)[1])
    truth = stats.lognorm(np.sqrt(0.8))
    assert share[1] < 100 * truth.sf(3) < share[2]
    assert percentile[1] < truth.ppf(0.9) < percentile[2]
    assert result.mean.lower < truth.mean() < result.mean.upper
    assert f"the mean is {fit.mean().estimate:.3g} mg/m³ (95% conf" in result.report
    assert np.sum(result.density) * np.diff(result.y)[0] == pytest.approx(1, abs=0.01)
    assert result.raw.worker[:2].tolist() == ["0", "1"] and "CHECK" not in result.report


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


@pytest.mark.parametrize(("quantile", "side"), [(0.99, "an upper"), (0.01, "a lower")])
@pytest.mark.parametrize("log_scale", [True, False])
def test_a_percentile_that_the_data_cannot_bound_says_so(run, quantile, side, log_scale):
    report = run(survey(100, 20), quantile=quantile, log_scale=log_scale).report
    assert f"too few validation pairs to set {side} limit" in report and "inf" not in report


@pytest.mark.parametrize("seed", range(8))
def test_the_share_and_the_percentile_agree_with_40_rows_and_12_pairs(run, seed):
    """More than a tenth are above a threshold just when the 90th percentile is above it."""
    rng = np.random.default_rng(seed)
    predicted = rng.lognormal(4.6, 0.5, 40).round()
    sampler = np.where(np.arange(40) < 12, predicted * rng.lognormal(0, 0.4, 40), np.nan).round()
    rows = pd.DataFrame({"predicted": predicted, "sampler": sampler})
    result = run(rows, id_column=None, threshold=200, log_scale=seed % 2 == 0)
    for threshold in [200, *np.arange(100.5, 400, 5)]:
        shares = result.share if threshold == 200 else result.fit.exceedance(threshold)
        assert list(np.greater(shares, 0.1)) == list(np.greater(result.percentile, threshold))


@pytest.mark.parametrize("gain", [1.5, 1000])
def test_a_sensor_has_no_face_value_and_is_not_converted(run, gain):
    workers = survey()
    in_micrograms = workers.worker % 2 == 0
    sensors = workers.assign(
        predicted=gain * workers.predicted,
        sampler=workers.sampler * np.where(in_micrograms, 1000, 1),
        unit=np.where(in_micrograms, "ug/m3", "mg/m3"),
    )
    result = run(sensors, unit_column="unit", has_face_value=False)
    assert "face" not in result.report and "CHECK" not in result.report
    assert "predictions" not in result.report_figure.axes[0].get_legend_handles_labels()[1]
    assert result.share == pytest.approx(run(workers).share)


@pytest.mark.parametrize("gain", [0.001, 1000])
def test_a_face_value_far_from_every_measurement_is_questioned(run, gain):
    workers = survey()
    report = run(workers.assign(predicted=gain * workers.predicted)).report
    assert report.startswith("CHECK FIRST") and "has_face_value" in report


def test_settings_from_version_0_3_still_work(run):
    older = run(survey(), without=["bounds", "other_predictors", "has_face_value"])
    assert older.report == run(survey()).report


def test_other_predictors_enter_the_regression(run):
    workers = survey()
    workers["shift"] = np.random.default_rng(1).normal(size=800)
    workers["sampler"] *= np.exp(workers["shift"])
    workers.loc[700:, "shift"] = np.nan
    result, pairs = run(workers, other_predictors=["shift"]), workers.dropna()
    terms = np.c_[np.ones(200), np.log(pairs.predicted), pairs["shift"]]
    by_hand = np.linalg.lstsq(terms, np.log(pairs.sampler), rcond=None)[0]
    assert result.fit.coefficients == pytest.approx(by_hand)
    assert "700 of 800" in result.report and "together with shift" in result.report
    assert np.ptp(result.share) < 0.8 * np.ptp(run(workers).share)


def test_another_unit_needs_its_own_factors(run):
    workers = survey()
    rows = (1000 * workers).assign(unit="ug/m3")
    settings = {"unit_column": "unit", "unit": "µg/m³", "threshold": 3000}
    with pytest.raises(ValueError, match=r"unit_factors has \{'ug/m3': 0.001\}.*into µg/m³"):
        run(rows, **settings)
    assert run(rows, **settings | {"unit": "ng/m³"}).report.startswith("CHECK FIRST: do unit_f")
    result = run(rows, **settings, unit_factors={"ug/m3": 1, "mg/m3": 1000})
    assert result.mean == pytest.approx(1000 * np.array(run(workers).mean))
    assert "CHECK" not in result.report


def test_the_preview_shows_the_converted_values(run):
    rows = survey().astype(object).assign(unit="mg/m3")
    rows.loc[50] = 50, 1820, "<700", "ug/m3"
    result = run(rows, unit_column="unit", threshold=0.7)
    assert result.preview.loc[50].tolist() == ["1,820", "<700", "50", "ug/m3", "1.82", "<0.7"]
    assert "below a detection limit, and" not in result.report  # 700 × 0.001 is not quite 0.7.


def test_an_estimate_and_its_limits_share_a_precision_that_tells_them_apart(run):
    workers = survey()
    result = run(1e6 * workers, threshold=3e6, log_scale=False)
    for share, expected in {
        (0.084, 0.077, 0.092): "8.4% (7.7% to 9.2%)",
        (0.12, 0.07, 0.2): "12% (7% to 20%)",
        (0.031, 0.002, 0.16): "3.1% (0.2% to 16.0%)",
        (0.501, 0.498, 0.7): "50.1% (49.8% to 70.0%)",
        (1e-9, 0, 0.0025): "under 0.01% (0.00% to 0.25%)",
    }.items():
        assert result.share_in_words(share, "") == expected
    for amounts, expected in {
        (3.574, 2.597, 4.94): "3.6 mg/m³ (2.6 to 4.9)",
        (1000.312, 1000.25, 1000.4): "1,000.31 mg/m³ (1,000.25 to 1,000.40)",
        (1234567, 1e6, 1.5e6): "1,230,000 mg/m³ (1,000,000 to 1,500,000)",
        (-1e-12, -2e-6, 3e-6): "0.0000000 mg/m³ (-0.0000020 to 0.0000030)",
    }.items():
        assert result.with_interval(*amounts).replace("95% confidence interval ", "") == expected
    texts = [text.get_text() for text in result.report_figure.findobj(plt.Text)]
    assert "above 3,000,000 mg/m³" in texts and "above 3,000,000 mg/m³" in result.report
    assert not re.search(r"\de[-+]?\d", " ".join([*texts, result.report]))


def floored(pairs, top=None):
    """The truth is a normal law with mean 30 and sd 50, held within 0 and `top`."""
    rng = np.random.default_rng(0)
    x = rng.normal(30, 40, 1500)
    y = np.where(np.arange(1500) < pairs, rng.normal(x, 30).clip(0, top), np.nan)
    return pd.DataFrame({"worker": range(1500), "predicted": x.clip(0, top), "sampler": y})


@pytest.mark.parametrize(("pairs", "top"), [(60, 100), (500, 100), (500, None)])
def test_point_masses_get_shares_and_the_curve_has_the_rest(run, pairs, top):
    settings = {"log_scale": False, "bounds": (0, top), "threshold": 50, "quantile": 0.1}
    result, law = run(floored(pairs, top), **settings), stats.norm(30, 50)
    truths = {0: law.cdf(0)} | ({top: law.sf(top)} if top else {})
    assert result.point_masses.keys() == truths.keys()
    for value, (_, lower, upper) in result.point_masses.items():
        assert lower < truths[value] < upper and f"at exactly {value} mg/m³" in result.report
    masses = sum(mass[0] for mass in result.point_masses.values())
    assert np.trapezoid(result.density, result.values) + masses == pytest.approx(1, abs=0.005)
    left, right = result.report_figure.axes[0].get_xlim()
    assert left == 0 and right <= (top or np.inf)
    assert "The 10th percentile is 0" in result.report and "CHECK" not in result.report


def test_the_report_carries_the_warnings_of_the_density_and_the_mean(run):
    report = run(floored(300), log_scale=False).report
    assert report.startswith("CHECK FIRST") and "give it in bounds" in report
    dry = floored(60).assign(sampler=lambda rows: 0 * rows.sampler)
    report = run(dry, log_scale=False, bounds=(0, None)).report
    assert "CHECK FIRST: measured is 0 in every pair" in report and "no figure" in report


@pytest.mark.parametrize(("sd", "is_doubted"), [(1, True), (0.3, True), (0.15, False)])
def test_a_published_error_that_crosses_a_bound_says_how_far(run, sd, is_doubted):
    settings = PUBLISHED | {"error_sd": sd, "log_scale": False}
    result = run(CLEAN, **settings, bounds=(0, 4.5 if sd == 1 else None), quantile=0.999)
    by_hand = stats.norm.cdf(0, PREDICTED, sd).mean()
    assert f"crosses a bound: it puts {by_hand:.1%} below 0 mg/m³" in result.report
    assert ("above 4.5" in result.report) == (max(result.percentile) == 4.5) == (sd == 1)
    assert result.report.startswith("CHECK FIRST") == is_doubted
    assert "bound" not in run(CLEAN, **settings).report


def test_the_chances_of_being_measured_undo_an_oversampled_tail(run):
    workers, rng = survey(2000, 2000), np.random.default_rng(1)
    workers["chance"] = np.where(workers.sampler * rng.lognormal(0, 0.2, 2000) > 3, 0.6, 0.1)
    workers["sampler"] = workers.sampler.where(rng.random(2000) < workers.chance)
    truth = stats.lognorm(np.sqrt(0.8)).sf(3)
    result, ignoring = run(workers, probability_column="chance"), run(workers)
    assert result.share.lower < truth < result.share.upper < ignoring.share.estimate
    assert "unequal probability" in result.report and "CHECK" not in result.report
    assert ignoring.report.startswith("CHECK FIRST: the validation pairs are unlike")


def censor(workers, limits):
    entries = pd.Series([f"<{limit}" for limit in np.resize(limits, len(workers))])
    is_low = workers.sampler < np.resize(limits, len(workers))
    return workers.assign(sampler=workers.sampler.astype(object).mask(is_low, entries))


@pytest.mark.parametrize("limits", [[0.45], [0.2, 0.45, 0.6]])
def test_there_is_no_curve_below_a_detection_limit_and_one_peak_above(run, limits):
    result, truth = run(censor(survey(2000, 400), limits)), stats.norm(0, np.sqrt(0.8))
    limit, curve = max(limits), result.report_figure.axes[0].lines[0]
    assert curve.get_xdata().min() == limit
    _, lower, upper = result.point_masses[limit]
    assert lower < truth.cdf(np.log(limit)) < upper
    words = result.share_in_words(result.point_masses[limit], "95% interval ")
    assert words in result.report_figure.legends[0].get_texts()[-1].get_text()
    true_curve = truth.pdf(result.y)
    assert np.all((result.band[0] < true_curve) & (true_curve < result.band[1]))
    assert len(signal.find_peaks(np.r_[0, result.density], prominence=0.01)[0]) == 1


@pytest.mark.parametrize("log_scale", [True, False])
@pytest.mark.parametrize("bounds", [None, (0.8, None)])
def test_below_limit_moves_the_mean_alone(run, log_scale, bounds):
    workers, settings = survey(300, 300), {"log_scale": log_scale, "bounds": bounds}
    results = {k: run(censor(workers, [0.8]), below_limit=k, **settings) for k in (0.1, 1)}
    for k, result in results.items():
        by_hand = workers.sampler.mask(workers.sampler < 0.8, 0.8 * k).mean()
        assert result.mean.estimate == pytest.approx(by_hand)
        assert result.other_means == [other.mean for other in results.values()]
        assert (result.share, result.percentile) == (results[1].share, results[1].percentile)


@pytest.mark.parametrize("limits", [[1.0], [0.3, 0.3, 1.0]])
def test_a_threshold_below_a_limit_gets_the_range_that_the_measurements_allow(run, limits):
    workers = survey(300, 300)
    report = run(censor(workers, limits), threshold=0.6, quantile=0.2).report
    unknown = (workers.sampler < 1) & (np.resize(limits, 300) == 1)
    above = workers.sampler > 0.6
    by_hand = 100 * np.mean(above & ~unknown), 100 * np.mean(above | unknown)
    assert_rounds_to(by_hand, re.search(r"between (\S+)% and (\S+)% of", report).groups())
    assert "The 20th percentile is at or below that limit" in report


def test_one_high_limit_is_questioned(run):
    report = run(censor(survey(), [5] + [0.3] * 799)).report
    assert report.startswith("CHECK FIRST: one limit hides most")


@pytest.mark.parametrize("name", ["dust.csv", "dust.xlsx"])
def test_values_below_a_detection_limit_are_kept(run, name):
    workers = survey()
    low = workers.sampler < 0.5
    censored = workers.assign(sampler=workers.sampler.astype(object).mask(low, "< 0,5"))
    result = run(censored, name)
    np.testing.assert_allclose(result.measured, workers.sampler.mask(low, 0.25))
    assert result.share == pytest.approx(run(workers).share, abs=0.01)
    assert f"({low.sum()} of them)" in result.report and "CHECK" not in result.report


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
        (CLEAN.replace("0.61", "0"), {}, r"\(worker W1\), 'sampler' is 0, .*true zeros"),
        (CLEAN, {"bounds": (0, 4)}, r"row 5 of the data \(worker W5\), 'sampler' is 4.02, outside"),
        (CLEAN, {"bounds": (4, 0)}, "must lie within bounds"),
        (CLEAN, {"bounds": 100}, r"bounds must be None or \(low, high\)"),
        (CLEAN, {"other_predictors": "age"}, "must be a list"),
        (CLEAN, {"other_predictors": ["age"]}, r"other_predictors = \['age'\]"),
        (CLEAN, PUBLISHED | {"other_predictors": ["sampler"]}, "needs measured_column"),
        (CLEAN, PUBLISHED | {"has_face_value": False}, "has_face_value"),
        (CLEAN.replace("worker", "id"), {"unit_column": "unit"}, "id_column = .*unit_column = "),
        (CLEAN + "W1,0.52,<0.61\n", {}, r"\['W1'\] appear twice"),
        (CLEAN.replace("0.52", "<0.05"), {}, "line 2 has '<0.05'"),
        (CLEAN.replace("0.61", "ND"), {}, "line 2 has 'ND'"),
        (CLEAN.replace("0.61", '"<1,250"'), {}, "line 2 has '<1,250'"),
        (CLEAN, PUBLISHED | {"probability_column": "sampler"}, "needs measured_column"),
        (CLEAN, {"below_limit": 0}, "fraction of the detection limit"),
        ("worker,predicted,unit\na,1,ppm\nb,2,\n", PUBLISHED | {"unit_column": "unit"}, "ppm"),
    ],
)
def test_a_fault_stops_the_chapter_before_its_report(run, content, settings, message):
    with pytest.raises(ValueError, match=message):
        run(content, **settings)
