"""Tables 1 to 6 with a reader's inputs, against risks that are computed here from scratch."""

import re
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from notebooks import ROOT, read
from scipy import optimize, stats

import berkson as bk

PAPER, VARIANCES = bk.paper.DENSITIES, list(bk.paper.ERROR_VARIANCES)
SIZES = {2: 50, 3: 100, 5: 100, 6: 500}
PARTNERS = dict(zip(list(PAPER)[4:], list(PAPER)[:4], strict=True))
RATIO_0 = "MISE(0) / MISE($h_Y$)"


def papers_densities(table):
    return {name: f_x for name, f_x in PAPER.items() if f_x.dim == (1 if table < 4 else 3)}


def moved(f_x, scale, shift):
    return bk.NormalMixture(f_x.weights, scale * f_x.means + shift, scale**2 * f_x.covariances)


def cells_of(table):
    return read(ROOT / "book" / "reproductions" / f"table-{table}.ipynb").cells


def risk(f_x, variance, n, h):
    """Theorem 3 as a plain sum over pairs of components, at each bandwidth in `h`."""
    squared = np.atleast_1d(h) ** 2
    total = (4 * np.pi * (variance + squared)) ** (-f_x.dim / 2) / n
    for i, j in product(range(len(f_x.weights)), repeat=2):
        spreads, axes = np.linalg.eigh(f_x.covariances[i] + f_x.covariances[j])
        gap = (f_x.means[i] - f_x.means[j]) @ axes
        for kernels, factor in enumerate([1, -2, 1 - 1 / n]):
            var = spreads + 2 * variance + kernels * squared[:, None]
            overlap = (np.exp(-(gap**2) / (2 * var)) / np.sqrt(2 * np.pi * var)).prod(axis=1)
            total += factor * f_x.weights[i] * f_x.weights[j] * overlap
    return total


def best_bandwidth(f_x, variance, n):
    h = np.sqrt(f_x.covariances.max()) * np.geomspace(1e-3, 30, 400)
    for _ in range(5):
        best = 1 + risk(f_x, variance, n, h[1:-1]).argmin()
        h = np.linspace(h[best - 1], h[best + 1], 41)
    return h[20]


class Cell(NamedTuple):
    ratio_0: float
    ratio_h_x: float
    h_y: float
    h_x: float
    least_risk: float


def one_cell(f_x, variance, n):
    h_y, h_x = best_bandwidth(f_x, variance, n), best_bandwidth(f_x, 0, n)
    at_0, at_h_x, least = risk(f_x, variance, n, [0, h_x, h_y])
    return Cell(at_0 / least, at_h_x / least, h_y, h_x, least)


def all_cells(densities, variances, n):
    index = pd.MultiIndex.from_product([list(densities), variances])
    return pd.DataFrame([one_cell(densities[name], v, n) for name, v in index], index)


def assert_shows(shown, expected, decimals):
    """Right to the last digit shown, and never rounded away, whatever the units."""
    shown = np.asarray(shown, float)
    np.testing.assert_allclose(shown, expected, rtol=1e-5, atol=0.51 * 10.0**-decimals)
    np.testing.assert_allclose(shown, expected, rtol=0.05)


def wins(cells, n):
    count = (cells.ratio_0 < cells.ratio_h_x).sum()
    return f"At n = {n:,}, h = 0 beats h_X in {count} of the {len(cells)} cells."


def check_table_2(run, cells, densities, variances, n):
    assert f"h_X beats h = 0 in {(cells.ratio_h_x < cells.ratio_0).sum()} of" in run.printed
    for ratios, label in [(cells.ratio_0, "h = 0"), (cells.ratio_h_x, "h_X")]:
        name, variance = ratios.idxmax()
        worst = f"{label} is worst for {name} with error variance {variance:g}: {ratios.max():.2f}"
        assert worst in run.printed
    for ax, name in zip(run.figures[0].axes, densities, strict=True):
        expected = cells.ratio_0[name].sort_index().reset_index()
        np.testing.assert_allclose(ax.lines[1].get_xydata(), expected, rtol=1e-5)
    picked = [cells.ratio_0.idxmax(), cells.ratio_h_x.idxmax(), (cells.h_x / cells.h_y).idxmin()]
    for ax, (name, variance) in zip(run.figures[1].axes, dict.fromkeys(picked), strict=True):
        curve, *markers = (line.get_xydata().T for line in ax.lines)
        expected = risk(densities[name], variance, n, curve[0]) / cells.least_risk[name, variance]
        np.testing.assert_allclose(curve[1], expected, rtol=1e-6)
        for h, ratio in markers:
            np.testing.assert_allclose(np.interp(h, *curve, right=np.inf), ratio)


def check_table_3(run, cells, densities, variances, n):
    before = all_cells(densities, variances, n // 2)
    assert wins(before, n // 2) in run.printed and wins(cells, n) in run.printed
    _, fractions, followed = run.tables
    assert_shows(fractions["$h_Y$"], (cells / before).least_risk.agg(["min", "max"]), 3)
    name, variance = (before.h_x / before.h_y).idxmin()
    assert list(followed.index[:2]) == [n // 2, n]
    expected = pd.DataFrame([one_cell(densities[name], variance, size) for size in followed.index])
    assert_shows(followed, expected[["h_y", "h_x", "ratio_h_x"]], 3)


def check_table_5(run, cells, densities, variances, n):
    partners = {
        name: PAPER[PARTNERS[name]]
        if f_x is PAPER.get(name)
        else bk.NormalMixture(f_x.weights, f_x.means[:, :1], f_x.covariances[:, :1, :1])
        for name, f_x in densities.items()
    }
    higher = (cells > all_cells(partners, variances, n))[["ratio_0", "ratio_h_x"]]
    assert f"{higher.sum().sum()} of the {higher.size} ratios are higher" in run.printed
    _, sizes, by_dimension = run.tables
    for (name, variance), least in cells.least_risk.items():
        size = float(sizes.loc[f"{variance:g}", name].replace(",", ""))
        assert_shows(size, risk(densities[name], variance, 1, 0)[0] / least, 0)
    spread = np.trace(next(iter(densities.values())).cov) / 3
    expected = [one_cell(bk.Normal(var=[spread] * p), min(variances), n) for p in range(1, 6)]
    shown = by_dimension[["ratio for $h = 0$", "$h_X$"]]
    assert_shows(shown, pd.DataFrame(expected)[["ratio_0", "h_x"]], 2)


def check_table_6(run, cells, densities, variances, n):
    before = all_cells(densities, variances, n // 5)
    assert wins(before, n // 5) in run.printed and wins(cells, n) in run.printed
    powers = np.log(cells / before) / np.log(n / (n // 5))
    for ax, name in zip(run.figures[0].axes, densities, strict=True):
        assert_shows(run.tables[1][name], [*powers.h_y[name], powers.h_x[name].iloc[0]], 2)
        tops = [bar.get_y() + bar.get_height() for bar in ax.containers[-1]]
        np.testing.assert_allclose(tops, cells.ratio_h_x[name].sort_index(), rtol=1e-5)
        labels = [float(label.get_text()) for label in ax.get_xticklabels()]
        np.testing.assert_allclose(labels, sorted(variances), rtol=1e-3)


def changes(table):
    """Each change of inputs, and the number of cells that it leaves as the paper's."""
    paper = papers_densities(table)
    name, f_x = list(paper.items())[1]
    tiny = {name: moved(f_x, 1e-9, 1e-7) for name, f_x in list(paper.items())[1:]}
    return {
        # It keeps the paper's name, which must not earn it the paper's numbers.
        "density": ({"densities": {name: moved(f_x, 5, 20)}}, 0),
        "variances": ({"variances": [0.3, 4, 1]}, 4),
        "n": ({"n": 1000}, 0),
        "all": ({"densities": tiny, "variances": [7e-19], "n": 37}, 0),
    }


@pytest.mark.parametrize("change", changes(2))
@pytest.mark.parametrize("table", SIZES)
def test_every_number_and_curve_follows_the_inputs(rerun, table, change):
    changed, comparable = changes(table)[change]
    run = rerun(f"table-{table}", **changed)
    inputs = {"densities": papers_densities(table), "variances": VARIANCES, "n": SIZES[table]}
    inputs |= changed
    cells, shown = all_cells(**inputs), run.tables[0]
    assert list(shown.index) == [(name, f"{variance:g}") for name, variance in cells.index]
    assert_shows(shown.xs("ours", axis=1, level=1), cells[["ratio_0", "ratio_h_x"]], 4)
    assert_shows(shown["Bandwidths"], cells[["h_y", "h_x"]], 3)
    if comparable:
        assert f"{2 * comparable} of {2 * comparable} ratios agree" in run.printed
        assert (shown[RATIO_0, "paper"] != "").sum() == comparable
    else:
        assert run.printed.count("nothing to compare") == 1 and "agree" not in run.printed
        assert (RATIO_0, "paper") not in shown
    check = {2: check_table_2, 3: check_table_3, 5: check_table_5, 6: check_table_6}[table]
    check(run, cells, **inputs)
    run.assert_in_view()


def test_the_risk_used_here_is_the_integral_of_variance_and_squared_bias():
    f_x, variance, n, h = moved(PAPER["Trimodal"], 5, 20), 3, 40, 2
    x, step = np.linspace(-60, 100, 801, retstep=True)
    kernel = stats.norm.pdf(x[:, None] - x, scale=np.sqrt(variance + h**2))
    mean, square = kernel @ f_x.pdf(x) * step, kernel**2 @ f_x.pdf(x) * step
    bias = mean - f_x.convolve(bk.Normal(var=variance)).pdf(x)
    integral = ((square - mean**2) / n + bias**2).sum() * step
    assert risk(f_x, variance, n, h)[0] == pytest.approx(integral, rel=1e-8)
    found = optimize.minimize_scalar(lambda h: risk(f_x, variance, n, h)[0], bounds=(0, 10))
    assert best_bandwidth(f_x, variance, n) == pytest.approx(found.x, rel=1e-4)


@pytest.mark.parametrize("table", SIZES)
def test_eight_densities_and_eight_variances_are_all_shown(rerun, table):
    paper = papers_densities(table)
    densities = paper | {f"{name}, wide": moved(f_x, 5, 20) for name, f_x in paper.items()}
    run = rerun(f"table-{table}", densities=densities, variances=np.geomspace(0.125, 16, 8))
    assert len(run.tables[0]) == 64 and len(run.figures[0].axes) == 8
    assert "40 of 40 ratios agree" in run.printed
    run.assert_in_view()


@pytest.mark.parametrize("table", range(1, 7))
def test_the_papers_density_is_known_under_another_name_and_in_another_order(rerun, table):
    name, f_x = list(papers_densities(table).items())[-1]
    mine = bk.NormalMixture(f_x.weights[::-1], f_x.means[::-1], f_x.covariances[::-1])
    printed = rerun(f"table-{table}", densities={"Mine": mine}).printed
    formula = f"Mine agrees with the printed formula for {name}."
    assert ("10 of 10 ratios agree" if table in SIZES else formula) in printed


@pytest.mark.parametrize("scale", [5, 1e-9])
def test_table_1_follows_its_densities(rerun, scale):
    run = rerun("table-1", densities={"Trimodal": moved(PAPER["Trimodal"], scale, 4 * scale)})
    components, spreads = (table.astype(float) for table in run.tables)
    expected = np.array([[0.4, 0, 2], [0.2, 4, 0.3], [0.4, 7, 1]]) * [1, scale, scale**2]
    np.testing.assert_allclose(components, expected)
    variance = 0.4 * (2 + 16) + 0.2 * 0.3 + 0.4 * (1 + 9) - 0.4**2
    assert_shows(spreads.iloc[0], scale * np.sqrt([variance, 0.3]), 2)
    assert "nothing to compare" in run.printed and "as variances" not in run.printed


@pytest.mark.parametrize("scale", [5, 1e-9])
def test_table_4_follows_its_densities(rerun, scale):
    densities = {name: moved(f_x, scale, 4 * scale) for name, f_x in papers_densities(4).items()}
    parts = [[0, 0, 0], [5, 2, 0]], [np.eye(3), np.eye(3) / 1000]
    densities["Spike"] = moved(bk.NormalMixture([0.5, 0.5], *parts), scale, 0)
    run = rerun("table-4", densities=densities)
    assert "nothing to compare" in run.printed
    assert list(run.tables[0].loc["Multi. 3-Comp", r"$\rho$"]) == [0.64, -0.64, -0.64]
    sds = re.search("Multi. 3-Comp: (.*)", run.printed)[1].split(",")
    assert_shows(sds, scale * np.sqrt(1 + 0.64 * np.sqrt(2) * np.array([-1, 0, 1])), 2)
    run.assert_in_view()
    for ax, f_x in zip(run.figures[0].axes, densities.values(), strict=True):
        paths = [path for contours in ax.collections for path in contours.get_paths()]
        assert all(ax.viewLim.contains(*point) for path in paths for point in path.vertices)
        assert all(any(path.contains_point(mean[:2]) for path in paths) for mean in f_x.means)


@pytest.mark.parametrize("table", range(1, 7))
def test_the_pages_example_of_ones_own_mixture_runs(rerun, table):
    text = next(cell.source for cell in cells_of(table) if cell.source.startswith("## Inputs"))
    run = rerun(f"table-{table}", re.search("```python(.*?)```", text, re.DOTALL)[1])
    assert set(run.tables[0].index.get_level_values(0)) == {"Mine"}
    run.assert_in_view()


def bad_inputs(table):
    dim = 1 if table < 4 else 3
    for densities in ({}, [PAPER["Normal"]], PAPER["Normal"]):
        yield "densities must", {"densities": densities}
    for f_x in (bk.Normal(sd=np.ones(4 - dim)), stats.norm(), bk.Normal(sd=np.arange(dim))):
        yield r"densities\['Mine'\]", {"densities": {"Mine": f_x}}
    if table in SIZES:
        yield "densities.* too narrow", {"densities": {"Mine": bk.Normal(sd=[1e-9] * dim)}}
        for variances in ([1, -1], [0], [np.nan], [np.inf], [], 2, ["1"], [[1, 2]], [1, 1.0]):
            yield "variances must", {"variances": variances}
        for n in (0, -5, 50.5, np.nan, np.inf, "50", None, [50, 100]):
            yield "n must", {"n": n}
    if table in (3, 6):
        yield "n must", {"n": 1}


@pytest.mark.parametrize("table", range(1, 7))
def test_an_input_that_cannot_work_names_itself(rerun, table):
    for message, inputs in bad_inputs(table):
        with pytest.raises(ValueError, match=f"^{message}"):
            rerun(f"table-{table}", **inputs)


@pytest.mark.parametrize(("variance", "n"), [(2, 13), (0.125, 608)])
def test_the_sizes_at_which_table_2_says_that_no_smoothing_takes_the_lead(variance, n):
    assert str(n) in cells_of(2)[-1].source
    cells = [one_cell(PAPER["Normal"], variance, size) for size in (n - 1, n)]
    assert [cell.ratio_0 < cell.ratio_h_x for cell in cells] == [False, True]
