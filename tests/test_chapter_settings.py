"""A reader who changes a setting in a chapter gets the numbers and figures of the new example.

Each chapter runs as its download does, without the checks. The expected values come from Theorem 1
by quadrature, and from the derived formulas typed out, so none comes from the package.
"""

import ast
import io
from contextlib import redirect_stdout
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from downloads.checks import is_check, uses
from explorers import bandwidth, diagonal, no2
from notebooks import ROOT, read
from scipy import optimize, stats

import berkson as bk


def downloaded_cells(chapter):
    (path,) = (ROOT / "book" / "chapters").glob(f"{chapter:02}-*.ipynb")
    return [cell for cell in read(path).cells if cell.cell_type == "code" and not is_check(cell)]


def in_view(cell):
    return not {"hide-input", "hide-cell"} & set(cell.metadata.get("tags", []))


def run(chapter, changes):
    """The chapter's names, its printed text and each figure's axes, after these edits."""
    cells, names, figures = downloaded_cells(chapter), {}, {}
    for old, new in changes.items():
        (cell,) = [cell for cell in cells if old in cell.source]
        assert in_view(cell)
        cell.source = cell.source.replace(old, new)
    with plt.rc_context(), pytest.MonkeyPatch.context() as patch:
        plt.switch_backend("agg")
        patch.setattr(plt, "show", lambda: None)
        with redirect_stdout(io.StringIO()) as printed:
            for cell in cells:
                exec(cell.source, names)
                if figure := cell.metadata.get("mystnb", {}).get("figure"):
                    figures[figure["name"]] = plt.gcf().axes
                    plt.close()
    return SimpleNamespace(names=names, printed=printed.getvalue(), figures=figures)


def curve(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata().T


def inside(ax, x, y):
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    return np.all((left <= x) & (x <= right) & (bottom <= y) & (y <= top))


def close(found, expected, rtol=1e-6):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-9 * np.abs(expected).max())


def mean_of_bells(points, centres, sd):
    return stats.norm.pdf(points[:, None], centres, sd).mean(axis=1)


def mise(gap, sd_x, sd_error, n, h):
    """Theorem 1, for an equal mixture of two normals that lie `gap` apart."""
    w = np.linspace(0, 7 / sd_error, 8001)
    signal, k = np.cos(gap * w / 2) ** 2 * np.exp(-((sd_x * w) ** 2)), np.exp(-((h * w) ** 2) / 2)
    unweighted = (1 - k) ** 2 * signal + k**2 * (1 - signal) / n
    return np.trapezoid(np.exp(-((sd_error * w) ** 2)) * unweighted, w) / np.pi


def best_h(*problem):
    return optimize.fminbound(lambda h: mise(*problem, h), 0, 3, xtol=1e-7)


class TestChapter3:
    CENTRES, SD_X, SIGMA, N = [16, 24], 2, 1.5, 40

    @pytest.fixture(scope="class")
    @staticmethod
    def chapter():
        settings = "bk.NormalMixture([0.5, 0.5], [16, 24], [4, 4]), 40, 1.5, 7"
        changes = {'bk.paper.DENSITIES["Bimodal 1"], 100, 0.6, 2': settings, "h = 0.3": "h = 2"}
        return run(3, changes | {"(0.2, 0.8)": "(0.5, 3)"})

    def risk(self, sd_error, h, n=N):
        return mise(np.ptp(self.CENTRES), self.SD_X, sd_error, n, h)

    def test_printed_numbers(self, chapter):
        assert f"formula {self.risk(self.SIGMA, 0):.5f}" in chapter.printed
        assert f"error sd 1.5: MISE(0) = {self.risk(self.SIGMA, 0):.4f}" in chapter.printed
        assert "width 2.500" in chapter.printed
        for sd in (0.5, 3):
            h_y = best_h(np.ptp(self.CENTRES), self.SD_X, sd, self.N)
            assert f"error sd {sd}: h_Y = {h_y:.3f}" in chapter.printed
            ratio = chapter.names["table"].loc[(sd, self.N), "ratio, $h = 0$"]
            close(ratio, self.risk(sd, 0) / self.risk(sd, h_y))

    @pytest.mark.parametrize(
        ("figure", "sd_error", "label", "h"),
        [
            ("fig-03-average", SIGMA, "their average", 0),
            ("fig-03-spikes", SIGMA, "$h = 0$", 0),
            ("fig-03-estimates", 0.5, "$h = 0$", 0),
            ("fig-explorer-bandwidth", 0.2, "estimate", 0.1),
        ],
    )
    def test_densities_are_the_new_ones_and_in_view(self, chapter, figure, sd_error, label, h):
        ax, sd_y = chapter.figures[figure][0], np.hypot(self.SD_X, sd_error)
        y, truth = curve(ax, "$f_Y$")
        close(truth, mean_of_bells(y, self.CENTRES, sd_y))
        ends = np.array(ax.get_xlim())[:, None]
        assert np.ptp(stats.norm.cdf(ends, self.CENTRES, sd_y).mean(axis=1)) > 0.999
        y, estimate = curve(ax, label)
        assert len(chapter.names["x"]) == self.N
        close(estimate, mean_of_bells(y, chapter.names["x"], np.hypot(sd_error, h)))

    def test_the_filter(self, chapter):
        w, height = curve(chapter.figures["fig-03-filter"][1], r"$\hat f_Y$")
        close(height, abs(np.cos(4 * w)) * np.exp(-(self.SD_X**2 + self.SIGMA**2) * w**2 / 2))

    def test_risk_curves_pass_through_their_markers(self, chapter):
        panels = [*chapter.figures["fig-03-risk"], chapter.figures["fig-explorer-bandwidth"][1]]
        for ax, sd in zip(panels, (0.5, 3, 0.2), strict=True):
            widths, risks = ax.lines[0].get_xydata().T
            close(risks, [self.risk(sd, h) for h in widths])
            for label in ("$h_Y$", "$h_X$", "$h = 0$"):
                (h,), (risk,) = curve(ax, label)
                close(risk, self.risk(sd, h))
                assert h < widths[-1] and inside(ax, h, risk)


def rule(var_x, sd_error, n):
    var_y = var_x + sd_error**2
    return np.sqrt(4 / (3 * n) * (var_y**2.5 / sd_error**3 - var_y))


class TestChapter8:
    N = 250

    @pytest.fixture(scope="class")
    @staticmethod
    def chapter():
        changes = {
            "size = 100": "size = 250",
            "1, [0.8, 0.4, 0.2]": "2, [3, 1.5]",
            "(3, 6, 15)": "(4, 20)",
            "[2, 1.4, 0.7, 0.5, 0.35, 0.2, 0.1]": "[3, 0.6]",
            "var=2)": "var=9)",
            '"Bimodal 2", "Trimodal"], ERROR_VARIANCES': "], [3, 0.3]",
            "repetitions, draws = 100": "repetitions, draws = 2",
            "0.7, 0.1, 40": "0.9, 0.2, 2",
        }
        return run(8, changes)

    def test_the_integrands(self, chapter):
        variance, bias = chapter.figures["fig-08-areas"]
        for sd in (3, 1.5):
            w, height = curve(variance, rf"$\sigma_\varepsilon = {sd}$")
            close(height, w**2 * np.exp(-((sd * w) ** 2)) * (1 - np.exp(-4 * w**2)))
            assert height[-1] < 0.06 * height.max() and height.argmax() > 50
            w, height = curve(bias, rf"$\sigma_\varepsilon = {sd}$")
            close(height, w**4 * np.exp(-(sd**2 + 4) * w**2) / 4)

    def test_the_rule_beside_the_best_bandwidth(self, chapter):
        heights = chapter.names["heights"]
        assert f"20 cm: SymPy {rule(heights.var(ddof=1), 20, len(heights)):.3f}" in chapter.printed
        for sd in (3, 0.6):
            h_y, thumb = best_h(0, 1, sd, self.N), rule(1, sd, self.N)
            ratio = mise(0, 1, sd, self.N, thumb) / mise(0, 1, sd, self.N, h_y)
            close(chapter.names["normal_case"].loc[sd].iloc[[0, 2, 3]], [h_y, thumb, ratio], 1e-4)
        for ax, gap in zip(chapter.figures["fig-08-failure"], (0, 12), strict=True):
            sds, thumbs = curve(ax, "rule of thumb")
            assert sds[0] < 0.6 and sds[-1] > 3
            close(thumbs, rule(1 + gap**2 / 4, sds, self.N))
            close(curve(ax, "$h_Y$")[1][0], best_h(gap, 1, sds[0], self.N), 1e-4)

    def test_the_clusters(self, chapter):
        (ax,), x = chapter.figures["fig-08-clusters"], chapter.names["x"]
        thumb = rule(x.var(ddof=1), 3, self.N)
        assert len(x) == self.N and f"h_Y = {best_h(12, 1, 3, self.N):.2f}" in chapter.printed
        y, estimate = curve(ax, "rule of thumb")
        close(estimate, mean_of_bells(y, x, np.hypot(3, thumb)))
        assert np.trapezoid(curve(ax, "$f_Y$")[1], y) > 0.9999

    def test_the_simulation_and_the_solutions(self, chapter):
        def ratio(sd, h):
            return mise(0, 1, sd, self.N, h) / mise(0, 1, sd, self.N, best_h(0, 1, sd, self.N))

        samples = [x for x, _ in chapter.names["draws"]["Normal"]]
        assert np.shape(samples) == (2, self.N)
        variances, drawn = curve(chapter.figures["fig-08-capped"][0], "rule of thumb")
        close(variances, [3, 0.3])
        for sd, found in zip(np.sqrt(variances), drawn, strict=True):
            close(found, np.mean([ratio(sd, rule(x.var(ddof=1), sd, self.N)) for x in samples]))
        for sd in (0.9, 0.2):
            found = chapter.names["plugged"].loc[("Normal", sd), "$h_Y^*$"]
            close(found, ratio(sd, rule(1, sd, self.N)))
        assert f"predicted {0.2 * np.sqrt(4 / 3):.2f}" in chapter.printed


def mise_in_the_plane(sds, n, s):
    """Theorem 3, for a standard normal X and the squared bandwidths s."""
    own, *g = (
        1 / (4 * np.pi * np.sqrt(np.prod(np.square(sds) + added)))
        for added in (s, 1, 1 + s / 2, 1 + s)
    )
    return own / n + (1 - 1 / n) * g[2] - 2 * g[1] + g[0]


def optima_in_the_plane(sds, n):
    sds = np.array(sds)
    tau = np.hypot(1, sds)
    bias = np.pi / 16 * (1 + 2 * np.eye(2)) / np.outer(tau**2, tau**2) / tau.prod()
    saving = np.pi / 2 * (sds**-2 / sds.prod() - tau**-2 / tau.prod()) / n
    free = np.linalg.solve(2 * bias, saving)
    on_an_edge = (free > 0) * saving / (2 * np.diag(bias))
    exact = optimize.minimize(
        lambda h: np.log(mise_in_the_plane(sds, n, h**2)), [0.3, 0.3], method="Powell", tol=1e-12
    )
    return {
        "unconstrained": free,
        "clipped": free.clip(min=0),
        "constrained": free if free.min() > 0 else on_an_edge,
        "exact": exact.x**2,
    }


class TestChapter9:
    # In the second the first error is the smaller, and the optimum needs no constraint.
    @pytest.fixture(scope="class", params=[(1.4, 0.2, 400), (0.6, 0.8, 30)], ids=str)
    @staticmethod
    def chapter(request):
        sd1, sd2, n = request.param
        changes = {"1, 0.1, 100": f"{sd1}, {sd2}, {n}", "np.logspace(1, 7, 13)": "[50]"}
        chapter = run(9, changes | {"range(2, 8)": "[3]"})
        return SimpleNamespace(**vars(chapter), sds=(sd1, sd2), n=n)

    def test_tables(self, chapter):
        names, optima = chapter.names, optima_in_the_plane(chapter.sds, chapter.n)
        assert f"(h_1, h_2): {np.sqrt(optima['exact']).round(2)}" in chapter.printed
        close(names["shrinking"].loc[chapter.sds[1]], optima["unconstrained"])
        np.testing.assert_allclose(names["optima"], list(optima.values()), atol=1e-4)
        larger = optima_in_the_plane(chapter.sds, 1000)
        close(names["approach"].iloc[0, 2], np.sqrt(larger["constrained"][1]))
        tilted = optima_in_the_plane((0.7, 0.35), chapter.n)
        close(np.linalg.eigvalsh(names["free"]), tilted["unconstrained"])
        close(np.diag(names["S"]), tilted["constrained"])

    def test_the_streaks(self, chapter):
        ax, x = chapter.figures["fig-09-streaks"][1], chapter.names["x"]
        low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
        assert len(x) == chapter.n and (high > 2.5 * np.hypot(1, chapter.sds)).all()
        middle = np.linspace(low, high, 150)[75]
        expected = stats.norm.pdf(middle, x, chapter.sds).prod(axis=1).mean()
        close(chapter.names["densities"]["no smoothing"][75, 75], expected)

    def test_the_four_optima_are_marked_in_view(self, chapter):
        left, right = chapter.figures["fig-explorer-diagonal"]
        (ringed,) = left.lines[0].get_xydata()
        close(ringed, np.multiply(chapter.sds, [1, 3]))
        assert inside(left, *ringed)
        for label, s in optima_in_the_plane(ringed, chapter.n).items():
            np.testing.assert_allclose(curve(right, label).ravel(), s, atol=1e-4)
            assert inside(right, *s)

    def test_the_range_of_the_expansion(self, chapter):
        (ax,), j = chapter.figures["fig-09-range"], np.argmin(chapter.sds)
        optima = optima_in_the_plane(chapter.sds, chapter.n)
        along, risks = curve(ax, "exact MISE")
        path = [np.where(np.arange(2) == j, s, optima["constrained"]) for s in along]
        close(risks, [mise_in_the_plane(chapter.sds, chapter.n, s) for s in path])
        assert inside(ax, along, risks)
        close(ax.lines[0].get_xdata(), chapter.sds[j] ** 2)
        for name in ("constrained", "exact"):
            s = optima[name]
            expected = s[j], mise_in_the_plane(chapter.sds, chapter.n, s)
            close(curve(ax, f"{name} optimum").ravel(), expected, 1e-3)
            assert inside(ax, *expected)


@pytest.mark.parametrize("chapter", range(1, 13))
def test_no_cell_rebinds_a_name_that_one_above_it_takes_from_another(chapter):
    """Or a reader who went back, changed a number and ran on would mix two examples."""
    taken, functions = set(), {}
    for cell in downloaded_cells(chapter):
        own = set()
        for name, is_set in uses(cell.source, functions):
            if is_set:
                assert name not in taken, f"`{name}` is bound again in:\n{cell.source}"
                own.add(name)
            elif name not in own:
                taken.add(name)


def settings(chapter, *wanted):
    """The book's own values, from the first assignment in view to each of these names."""
    names = {"bk": bk}
    for cell in filter(in_view, downloaded_cells(chapter)):
        for node in ast.parse(cell.source).body:
            targets = ast.walk(node.targets[0]) if isinstance(node, ast.Assign) else ()
            if any(getattr(target, "id", None) in set(wanted) - set(names) for target in targets):
                exec(ast.unparse(node), names)
    return [names[name] for name in wanted]


def test_each_explorer_opens_at_the_settings_of_its_still_figure():
    opening = bandwidth.F_X, bandwidth.SEED, bandwidth.H.start, bandwidth.SD.start
    assert settings(3, "f_x", "seed", "your_h", "your_sd", "your_n") == [
        *opening,
        bandwidth.N.start,
    ]
    size, ringed = settings(9, "size", "ringed")
    close([size, *ringed], [diagonal.N, diagonal.SD1.start, diagonal.SD2.start])
    assert settings(10, "error_var", "limit") == [no2.VARIANCE.start, no2.LIMIT]
