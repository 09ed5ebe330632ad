"""The figures' notebooks on a reader's inputs, against formulas that do not use the package."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import berkson as bk

NOTHING = "nothing to compare"
NORMAL, BIMODAL = bk.paper.DENSITIES["Normal"], bk.paper.DENSITIES["Bimodal 1"]
MINE = bk.NormalMixture([2 / 3, 1 / 3], [20, 35], [25, 9])
TINY = bk.NormalMixture([0.6, 0.4], [5e-6, 9e-6], [1e-12, 5e-13])
REORDERED = bk.NormalMixture([0.3, 0.7], [3, 0], [1, 1])  # It is the paper's Bimodal 1.


def pdf(f_x, y, added=0):
    sds = np.sqrt(f_x.covariances.ravel() + added)
    return norm.pdf(np.asarray(y)[..., None], f_x.means.ravel(), sds) @ f_x.weights


def kde(x, y, variance):
    z = (np.asarray(y)[..., None] - x) / np.sqrt(variance)
    return np.exp(-(z**2) / 2).mean(axis=-1) / np.sqrt(2 * np.pi * variance)


def span(f_x, added=0, points=4001):
    reach = 7 * np.sqrt(f_x.covariances.max() + added)
    return np.linspace(f_x.means.min() - reach, f_x.means.max() + reach, points)


def modes(y, curve):
    return y[1:-1][(curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:])]


def spectra(f_x, variance):
    """Frequencies, and the squared characteristic functions of the error and of X."""
    w = np.linspace(0, 8 / np.sqrt(variance or f_x.covariances.min() / 100), 2001)
    exponents = 1j * w[:, None] * f_x.means.T - w[:, None] ** 2 * f_x.covariances.ravel() / 2
    return w, np.exp(-variance * w**2), abs(np.exp(exponents) @ f_x.weights) ** 2


def risk(f_x, variance, n):
    """Theorem 1 by quadrature, as a function of the bandwidth."""
    w, damping, signal = spectra(f_x, variance)

    def at(h):
        kernel = np.exp(-((h * w) ** 2) / 2)
        terms = (1 - kernel) ** 2 * signal + kernel**2 * (1 - signal) / n
        return np.trapezoid(damping * terms, w) / np.pi

    return at


def best_bandwidth(f_x, variance, n):
    at, sd = risk(f_x, variance, n), np.sqrt(f_x.cov.item())
    return (
        sd * minimize_scalar(lambda u: at(u * sd) / at(0), bounds=(0, 2), options={"xatol": 1e-8}).x
    )


def asymptotic_bandwidth(f_x, variance, n):
    w, damping, signal = spectra(f_x, variance)
    gain, cost = np.trapezoid([w**2 * damping * (1 - signal), w**4 * damping * signal], w)
    return np.sqrt(2 * gain / (n * cost))


def numbers(run, pattern):
    """What the one printed line that fits has in the place of each #."""
    (found,) = re.finditer(
        re.escape(pattern).replace(r"\#", r"(-?[\d.]*\d(?:e\S+\d)?)"), run.printed
    )
    return [float(number) for number in found.groups()]


def assert_shows_the_whole_density(ax):
    for line in ax.lines:
        y, density = line.get_data()
        assert np.trapezoid(density, y) == pytest.approx(1, abs=0.01)
    assert max(line.get_ydata().max() for line in ax.lines) > ax.get_ylim()[1] / 4


def alone_and_together(**changes):
    return [*({name: value} for name, value in changes.items()), changes]


def cases(*inputs):
    return pytest.mark.parametrize("inputs", inputs, ids="+".join)


@cases(
    *alone_and_together(densities={"a": MINE, "b": NORMAL, "c": REORDERED}, variances=[16, 25, 40]),
    {"densities": {"tiny": TINY}, "variances": [1e-12]},
)
def test_figure_1(rerun, inputs):
    run = rerun("figure-1", **inputs)
    run.assert_in_view()
    densities, variances = run.names["densities"], run.names["variances"]
    for figure in run.figures:
        assert [ax.get_title() for ax in figure.axes] == list(densities)
    for ax in run.figures[0].axes:
        assert_shows_the_whole_density(ax)
    for name, f_x in densities.items():
        y = span(f_x)
        printed = re.search(f"{name}: modes at (.*)", run.printed)[1].split(", ")
        tenth = np.sqrt(f_x.covariances.min()) / 10
        assert np.array(printed, float) == pytest.approx(modes(y, pdf(f_x, y)), abs=tenth)
        assert list(run.tables[0][name]) == [len(modes(y, pdf(f_x, y, v))) for v in variances]


EXPERIMENTS = [
    *alone_and_together(f_x=MINE, variance=0.25, n=200, seed=1),
    {"f_x": TINY, "variance": 2e-13},
]


def experiment(run):
    f_x, variance, n, seed = (run.names[name] for name in ("f_x", "variance", "n", "seed"))
    run.assert_in_view()
    for ax in run.figures[0].axes[1:]:
        assert_shows_the_whole_density(ax)
    return f_x, variance, n, f_x.rvs(100 * n, rng=seed).reshape(100, n)


@cases(*EXPERIMENTS)
def test_figure_2(rerun, inputs):
    run = rerun("figure-2", **inputs)
    f_x, variance, n, samples = experiment(run)
    bandwidths, at_peak = (table.astype(float) for table in run.tables)
    is_the_papers = inputs.keys() == {"seed"}
    assert ("paper" in bandwidths) == (NOTHING not in run.printed) == is_the_papers

    y = span(f_x, variance, 40_001)
    peak = y[pdf(f_x, y, variance).argmax()]
    h = {"h_Y": best_bandwidth(f_x, variance, n), "h_X": best_bandwidth(f_x, 0, n)}
    for key in h:
        assert bandwidths.ours[f"${key}$"] == pytest.approx(h[key], rel=1e-3)
        true, expected = pdf(f_x, peak, variance), pdf(f_x, peak, variance + h[key] ** 2)
        heights = kde(samples, peak, variance + h[key] ** 2)
        column = [true, expected, heights.mean(), *np.quantile(heights, [0.1, 0.9])]
        assert list(at_peak[f"${key}$"]) == pytest.approx(column, rel=1e-3)
        low, right = numbers(run, f"{key}: the peak is #% too low on average, and # of 100")
        assert low == round(100 * (1 - expected / true))
        y = span(f_x, variance, 501)
        counts = [len(modes(y, kde(x, y, variance + h[key] ** 2))) for x in samples]
        assert right == pytest.approx(counts.count(len(modes(y, pdf(f_x, y, variance)))), abs=1)
    at = risk(f_x, variance, n)
    assert numbers(run, "h_X adds #%") == [round(100 * (at(h["h_X"]) / at(h["h_Y"]) - 1))]


@cases(*EXPERIMENTS, {"f_x": bk.NormalMixture([0.7, 0.3], [2, 9], [1, 1])})
def test_figure_3(rerun, inputs):
    run = rerun("figure-3", **inputs)
    f_x, variance, n, samples = experiment(run)
    h, at = best_bandwidth(f_x, variance, n), risk(f_x, variance, n)
    assert numbers(run, "h_Y = #") == pytest.approx([h], rel=1e-3)
    ratio = at(0) / at(h)
    if f_x is BIMODAL and n == 50:
        assert numbers(run, "ours #, paper #") == [round(ratio, 3), round(ratio, 2)]
    else:
        assert numbers(run, "MISE(h_Y): #") == [round(ratio, 3)] and NOTHING in run.printed

    line = "At y = #, f_Y is #. The average estimate is # with h = 0 and # with h_Y"
    peak, *heights = numbers(run, line)
    y = span(f_x, variance, 1501)
    averages = [kde(samples, peak, variance + width**2).mean() for width in (0, h)]
    assert heights == pytest.approx([pdf(f_x, y, variance).max(), *averages], rel=6e-3)

    (tally,) = run.tables
    assert f"has {len(modes(y, pdf(f_x, y, variance)))}" in tally.index.name
    for column, width in zip(tally, (h, 0), strict=True):
        counts = [len(modes(y, kde(x, y, variance + width**2))) for x in samples]
        # The faintest of modes can fall between the points of either grid.
        assert tally[column] @ tally.index == pytest.approx(sum(counts), rel=0.02)


@cases(
    *alone_and_together(densities={"Normal": MINE}, variances=[3, 0.3], sizes=[1000, 30, 120]),
    {"densities": {"tiny": TINY}, "variances": np.arange(1, 9) * 1e-13, "sizes": [500]},
)
def test_figure_4(rerun, inputs):
    run = rerun("figure-4", **inputs)
    run.assert_in_view()
    assert NOTHING in run.printed
    densities, variances, sizes = (run.names[name] for name in ("densities", "variances", "sizes"))
    assert [len(ax.lines) for ax in run.figures[0].axes] == [len(variances)] * len(densities)
    near_100, needed = run.tables
    nearest = min(sizes, key=lambda n: abs(n - 100))
    assert near_100.columns.name == f"$n$ = {nearest}"
    for (name, f_x), v in product(densities.items(), variances):
        ratios = {n: best_bandwidth(f_x, v, n) / asymptotic_bandwidth(f_x, v, n) for n in sizes}
        assert near_100[name][f"{v:g}"] == pytest.approx(ratios[nearest], abs=1e-4)
        last_miss = max((n for n in sizes if abs(ratios[n] - 1) >= 0.1), default=0)
        first = min((n for n in sizes if n > last_miss), default="not reached")
        assert needed[name][f"{v:g}"] == first


def test_figure_4_says_when_the_sizes_stop_too_soon(rerun):
    run = rerun("figure-4", variances=[0.125], sizes=[10, 32, 100, 1000])
    assert (run.tables[1] == "not reached").all(axis=None)
    assert "Trimodal at variance 0.125 dips to 0.60 near n = 32" in run.printed
    assert "the rule trusts no point" in run.printed


@pytest.fixture
def no_no2_files(monkeypatch):
    def refuse():
        pytest.fail("the notebook asked for the NO2 files")

    for name in ("watertown", "portage", "netherlands"):
        monkeypatch.setattr(bk.datasets, name, refuse)


def check_figure_5(run, x):
    run.assert_in_view()
    variances, n, s2 = run.names["variances"], len(x), x.var(ddof=1)
    assert [len(figure.axes) for figure in run.figures] == [len(variances)] * 2
    assert numbers(run, "mean # and variance #") == pytest.approx([x.mean(), s2], rel=1e-5)
    bandwidths, peaks = (table.astype(float) for table in run.tables[:2])
    silverman = 0.9 * min(s2**0.5, np.ptp(np.quantile(x, [0.25, 0.75])) / 1.34) * n**-0.2
    for v, column, ax in zip(variances, bandwidths, run.figures[1].axes, strict=True):
        assert_shows_the_whole_density(ax)
        rule = np.sqrt(4 / (3 * n) * ((s2 + v) ** 2.5 / v**1.5 - (s2 + v)))
        assert list(bandwidths[column][:2]) == pytest.approx([silverman, rule], rel=5e-3)
        y = np.linspace(x.min() - v**0.5, x.max() + v**0.5, 10_001)
        curves = [kde(x, y, v + h**2) for h in (0, silverman, rule)]
        assert list(peaks[column][:3]) == pytest.approx(np.max(curves, axis=1), rel=5e-3)
        printed = re.search(f"error variance {v:g}: (.*)", run.printed)[1]
        if (found := modes(y, curves[0])).size > 10:
            assert printed == f"{found.size} modes"
        else:
            places = np.array(printed.removeprefix("modes at ").split(", "), float)
            assert places == pytest.approx(found, abs=v**0.5 / 5)  # They are printed rounded.


@cases(
    {"sample": list(MINE.rvs(80, rng=0))},
    {"sample": pd.Series(MINE.rvs(80, rng=0).round(), dtype="Int64"), "variances": [25, 9, 4, 1]},
    {"sample": TINY.rvs(50, rng=0), "variances": [1e-13]},
)
def test_figure_5_needs_no_files_for_a_readers_sample(rerun, no_no2_files, inputs):
    run = rerun("figure-5", **inputs)
    check_figure_5(run, np.asarray(inputs["sample"], float))
    assert NOTHING in run.printed and "homes" not in run.printed
    assert {ax.get_xlabel() for ax in run.figures[0].axes} == {"$y$"}


@pytest.mark.needs_no2
def test_figure_5_with_other_variances_for_watertown(rerun):
    check_figure_5(rerun("figure-5", variances=[0.03, 0.01]), bk.datasets.watertown().x)


@cases(
    *alone_and_together(densities={"Normal": MINE}, variances=[3, 0.3], sizes=[30]),
    {"densities": {"tiny": TINY}, "variances": [2e-13], "sizes": [200, 20, 70], "seed": 1},
)
def test_estimated_bandwidths(rerun, inputs):
    run = rerun("estimated-bandwidths", repetitions=10, **inputs)
    run.assert_in_view()
    densities, variances, sizes = (run.names[name] for name in ("densities", "variances", "sizes"))
    assert len(run.figures[0].axes) == len(densities) * len(sizes)
    assert NOTHING in run.printed and not any("authors" in str(table) for table in run.tables)
    worst = {}
    for (n, table), (name, f_x), v in product(
        zip(sizes, run.tables[:-2], strict=True), densities.items(), variances
    ):
        at, row = risk(f_x, v, n), table.loc[name].loc[f"{v:g}"]
        samples, cap = run.names["draws"][n, name]
        total = samples.var(axis=1, ddof=1) + v
        capped = np.minimum(cap, np.sqrt(4 / (3 * n) * (total**2.5 / v**1.5 - total)))
        least = at(best_bandwidth(f_x, v, n))
        ratios = [np.mean([at(h) for h in chosen]) / least for chosen in ([0], cap, capped)]
        assert [float(str(entry).split()[0]) for entry in row] == pytest.approx(ratios, abs=6e-4)
        worst[n] = max(worst.get(n, (0, "")), (ratios[2], name))
    ratio, name = worst[max(sizes)]
    assert f"{name}, n = {max(sizes)}:" in run.printed
    assert numbers(run, "The worst ratio is #") == [round(ratio, 2)]


def test_the_papers_densities_are_known_by_value_and_not_by_name(rerun):
    assert "ours 1.920, paper 1.92" in rerun("figure-3", f_x=REORDERED).printed
    assert "paper" in rerun("figure-2", f_x=bk.Normal(sd=1)).tables[0]
    inputs = {"densities": {"Normal": MINE, "b": REORDERED}, "variances": [1, 3], "sizes": [50, 60]}
    assert "1 of 1 points agree" in rerun("figure-4", **inputs).printed
    run = rerun("estimated-bandwidths", repetitions=10, **inputs)
    assert list(run.tables[0]["$h = 0$", "authors"]) == ["", "", "1.15", ""]
    assert "authors" not in run.tables[1].columns.get_level_values(1)


IN_SPACE, AN_ATOM = bk.paper.DENSITIES["Multi. Normal"], bk.Normal(sd=0)
BAD_INPUTS = {
    "densities": [{}, [NORMAL], {"a": IN_SPACE}, {"a": norm()}, {"a": AN_ATOM}],
    "f_x": [IN_SPACE, "Normal", AN_ATOM],
    "variances": [[1, -1], [0], [], 0.5, [1, 1], [np.nan], [np.inf], ["1"]],
    "variance": [-1, 0, np.nan, [1, 2], 1e12],
    "sizes": [[], 100, [0, 50], [np.nan]],
    "n": [0, 2.5, "50", np.inf],
    "repetitions": [1],
    "seed": [-1, 0.5],
    "sample": [[], [3, 3], [1, 2, np.nan], [1, 2, "<5"], np.ones((5, 2)), "data.csv"],
}
INPUTS = {
    "figure-1": ["densities", "variances"],
    "figure-2": ["f_x", "variance", "n", "repetitions", "seed"],
    "figure-3": ["f_x", "variance", "n", "repetitions", "seed"],
    "figure-4": ["densities", "variances", "sizes"],
    "figure-5": ["sample", "variances"],
    "estimated-bandwidths": ["densities", "variances", "sizes", "repetitions", "seed"],
}


@pytest.mark.parametrize(("page", "name"), [(page, n) for page in INPUTS for n in INPUTS[page]])
def test_an_input_that_cannot_work_names_itself(rerun, no_no2_files, page, name):
    for value in BAD_INPUTS[name]:
        with pytest.raises(ValueError, match=rf"^{name}\b"):
            rerun(page, **{name: value})
