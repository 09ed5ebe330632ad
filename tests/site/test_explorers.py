"""The explorers as a reader sees them: curves read against their tick labels, and printed text."""

import gzip
import json
import re
from functools import cache
from itertools import product

import numpy as np
import pytest
from bs4 import BeautifulSoup
from explorers import no2
from matplotlib.colors import to_rgb
from pdf_pages import localise
from scipy import stats

import berkson as bk

PAGES = {
    "bandwidth": "book/chapters/03-three-approaches.html",
    "diagonal": "book/chapters/09-bandwidth-matrices.html",
    "no2": "book/chapters/10-watertown.html",
}
BIMODAL, STANDARD = bk.paper.DENSITIES["Bimodal 1"], bk.Normal(sd=[1, 1])
PHONE = {"width": 360, "height": 740}
RULES = {"rule of thumb": "rule-of-thumb", "Silverman": "silverman", "none": 0, "auto": "auto"}
STYLE_OF = {"rule of thumb": "h_Y", "Silverman": "h_X", "none": "h=0", "auto": "auto"}

READ = """root => {
  const all = (selector, parent = root) => [...parent.querySelectorAll(selector)];
  const ticks = (panel, axis) =>
    all(`text.${axis}`, panel).map(text => [text.getAttribute(axis), text.textContent]);
  const shape = path => path.getAttribute("transform") ?? path.getAttribute("d");
  return {
    settings: Object.fromEntries(all("[type=range]").map(s => [s.name, s.ariaValueText])),
    summary: root.querySelector("[role=status]").textContent,
    rows: all("tbody tr").map(row => [...row.cells].map(cell => cell.textContent)),
    panels: Object.fromEntries(all("[data-panel]").map(panel => [panel.dataset.panel, {
      x: ticks(panel, "x"),
      y: ticks(panel, "y"),
      marks: Object.fromEntries(all("[data-mark]", panel).map(p => [p.dataset.mark, shape(p)])),
    }])),
  };
}"""

READ_EVERY_FRAME = f"""root => {{
  const sweep = ([input, ...others]) => !input ? [({READ})(root)] :
    Array.from({{length: +input.max + 1}}, (_, step) => {{
      input.value = step;
      if (!others.length) input.dispatchEvent(new Event("input", {{bubbles: true}}));
      return sweep(others);
    }}).flat();
  return JSON.stringify(sweep([...root.querySelectorAll("[type=range]")]));
}}"""


def number(text):
    return float(re.sub("[,%]", "", text).replace("−", "-"))


def assert_prints(text, value):
    decimals = len(text.rstrip("%").partition(".")[2])
    tolerance = 1e-7 if text == "0" else 0.501 * 10.0**-decimals
    assert number(text) == pytest.approx(value, abs=tolerance)


class View:
    """What one explorer shows at one moment."""

    def __init__(self, shown):
        self.settings = {name: number(text) for name, text in shown["settings"].items()}
        self.summary, self.panels = shown["summary"], shown["panels"]
        self.rows = {heading: cells for heading, *cells in shown["rows"]}

    def axis(self, panel, name, log=False):
        """The slope and intercept that take a pixel to a value, or to its logarithm."""
        pixels, values = np.array([list(map(number, t)) for t in self.panels[panel][name]]).T
        assert len(pixels) >= 2
        return np.polyfit(pixels, np.log(values) if log else values, 1)

    def lines(self, panel, mark, log=""):
        """The x and y of each piece of a mark, on the axes' own scales."""
        for piece in self.panels[panel]["marks"][mark].partition("L")[0].lstrip("M").split("M"):
            pixels = np.array(re.findall(r"-?[\d.]+", piece), dtype=float).reshape(-1, 2).T
            yield np.array(
                [
                    (np.exp if name in log else np.asarray)(
                        np.polyval(self.axis(panel, name, name in log), row)
                    )
                    for name, row in zip("xy", pixels, strict=True)
                ]
            )

    def drawn(self, panel, mark, log=""):
        return next(self.lines(panel, mark, log)).squeeze()


class Explorer:
    def __init__(self, page, name):
        self.page, self.root = page, page.locator(f".explorer[data-name={name}]")

    def view(self):
        return View(self.root.evaluate(READ))

    def every_view(self):
        return map(View, json.loads(self.root.evaluate(READ_EVERY_FRAME)))

    def slider(self, name):
        return self.root.locator(f"input[name={name}]")

    def key_to(self, **settings):
        for name, value in settings.items():
            slider = self.slider(name)
            slider.press("Home")
            for _ in range(int(slider.get_attribute("max"))):
                if number(slider.get_attribute("aria-valuetext")) == value:
                    break
                self.page.keyboard.press("ArrowRight")
        view = self.view()
        assert view.settings.items() >= settings.items()
        return view

    def position(self, panel, x, y, log=""):
        """Where a point of a panel is in the window."""
        plot = self.root.locator(f"[data-panel={panel}] [role=img]")
        box, view = centred(plot), self.view()
        place = []
        for name, value in {"x": x, "y": y}.items():
            slope, intercept = view.axis(panel, name, name in log)
            place.append(
                box[name] + ((np.log(value) if name in log else value) - intercept) / slope
            )
        return place


def centred(element):
    element.evaluate("e => e.scrollIntoView({block: 'center', behavior: 'instant'})")
    return element.bounding_box()


def swipe(page, start, end):
    session = page.context.new_cdp_session(page)
    for step, (x, y) in enumerate(np.linspace(start, end, 12)):
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.fixture
def explore(page, site_url):
    def open_explorer(name, phone=False):
        if phone:
            page.set_viewport_size(PHONE)
        page.goto(f"{site_url}/{PAGES[name]}")
        page.evaluate("async () => { await MathJax.startup.promise; await document.fonts.ready }")
        return Explorer(page, name)

    return open_explorer


def check_estimate(view):
    h, sd, n = (view.settings[name] for name in ("h", "sd", "n"))
    error, n = bk.Normal(sd=sd), int(n)
    y, density = view.drawn("density", "estimate")
    assert density == pytest.approx(bk.BerksonKDE(BIMODAL.rvs(n, rng=2), error, h).pdf(y), abs=3e-3)
    bias, variance = bk.mise_parts(BIMODAL, error, n, h)
    at, risk = view.drawn("risk", "yours", log="y")
    assert at == pytest.approx(h, abs=1e-3)
    assert risk == pytest.approx(bias + variance, rel=5e-3)
    assert_prints(view.rows["yours"][0], h)
    assert_prints(view.rows["yours"][1], bias + variance)
    ratio, share = re.findall(r"\d[\d.]*", view.summary)
    assert ratio == view.rows["yours"][2]
    assert_prints(ratio, (bias + variance) / comparison(sd, n).mise_h_y)
    assert int(share) == round(100 * bias / (bias + variance))


@cache
def comparison(sd, n):
    return bk.paper.compare_approaches(BIMODAL, bk.Normal(sd=sd), n)


def check_risk(view):
    sd, n = view.settings["sd"], view.settings["n"]
    error, cell = bk.Normal(sd=sd), comparison(sd, n)
    y, density = view.drawn("density", "f_Y")
    assert density == pytest.approx(BIMODAL.convolve(error).pdf(y), abs=5e-4)
    h = np.linspace(0, 1, 6)
    bias, variance = np.array([bk.mise_parts(BIMODAL, error, n, each) for each in h]).T
    for name, expected in {"bias": bias, "variance": variance, "mise": bias + variance}.items():
        in_view = expected > cell.mise_h_y / 4
        drawn = np.interp(h, *view.drawn("risk", name, log="y"))
        assert drawn[in_view] == pytest.approx(expected[in_view], rel=0.01)
    for mark, row, best, risk in [
        ("h_Y", "best, hY", cell.h_y, cell.mise_h_y),
        ("h_X", "best for X, hX", cell.h_x, cell.mise_h_x),
        ("h=0", "no smoothing", 0, cell.mise_0),
    ]:
        at, height = view.drawn("risk", mark, log="y")
        assert (at, height) == (pytest.approx(best, abs=1e-3), pytest.approx(risk, rel=5e-3))
        for text, value in zip(view.rows[row], [best, risk, risk / cell.mise_h_y], strict=True):
            assert_prints(text, value)


def supplement(sd1, sd2):
    """B′ and the unconstrained optimum at n = 100, from the paper's formulas."""
    sd = np.array([sd1, sd2])
    tau = np.hypot(1, sd)
    b = np.pi / 16 * (1 + 2 * np.eye(2)) / np.outer(tau, tau) ** 2 / tau.prod()
    v = np.pi / 2 * (1 / (sd**2 * sd.prod()) - 1 / (tau**2 * tau.prod()))
    return b, np.linalg.solve(b, v) / 200


def check_diagonal(view):
    sd = view.settings["sd1"], view.settings["sd2"]
    error, (b, lowest) = bk.Normal(sd=sd), supplement(*sd)
    expected = {
        "unconstrained": lowest,
        "clipped": lowest.clip(min=0),
        "constrained": np.diag(bk.asymptotic_bandwidth(STANDARD, error, 100, "diagonal")) ** 2,
        "exact": np.diag(bk.optimal_bandwidth(STANDARD, error, 100, "diagonal")) ** 2,
    }
    least = bk.mise(STANDARD, error, 100, np.sqrt(expected["exact"]))
    pixel = view.axis("optima", "x")[0]
    assert view.drawn("map", "errors") == pytest.approx(sd, abs=2e-3)
    assert view.drawn("optima", "forbidden")[:, 3] == pytest.approx([0, 0], abs=pixel)
    for name, s in expected.items():
        assert view.drawn("optima", name) == pytest.approx(s, abs=pixel / 2)
        assert_prints(view.rows[name][0], s[0])
        assert_prints(view.rows[name][1], s[1])
        if s.min() < 0:
            assert view.rows[name][2] == "no kernel"
        else:
            assert_prints(view.rows[name][2], bk.mise(STANDARD, error, 100, np.sqrt(s)) / least)

    def distance(s):
        """The root of the height above the bowl's lowest point, scaled to be at most the length."""
        gap = s.T - lowest
        return np.sqrt(np.sum(gap @ b * gap, axis=-1) / np.linalg.eigvalsh(b)[-1])

    rings = np.array([distance(ring) for ring in view.lines("optima", "contours")])
    assert np.ptp(rings, axis=1).max() < 2 * pixel
    if lowest.min() < 0:
        assert np.abs(rings[:, 0] - distance(expected["constrained"])).min() < pixel
        low, cut = re.fullmatch(r"s(\d) is negative.* by (.+)\.", view.summary).groups()
        assert int(low) == 1 + lowest.argmin()
        assert_prints(cut, 100 * (1 - expected["constrained"].max() / lowest.max()))
    else:
        assert "positive" in view.summary


def check_no2(view):
    """Against the stored results, which another test compares with the real data."""
    variance = view.settings["variance"]
    records = [record for record in no2.stored() if record["variance"] == variance]
    assert [record["rule"] for record in records] == list(view.rows) == list(RULES)
    assert view.drawn("bandwidths", "cursor", log="x")[0] == pytest.approx(variance, rel=3e-3)
    assert view.drawn("density", "limit")[0] == pytest.approx(np.log(40), abs=2e-3)
    for record in records:
        y, density = view.drawn("density", record["rule"])
        assert y == pytest.approx(np.linspace(1, 5, 161), abs=2e-3)
        assert 1000 * density == pytest.approx(record["density_in_thousandths"], abs=0.6)
        width = np.interp(variance, *view.drawn("bandwidths", record["rule"], log="x"))
        assert width == pytest.approx(record["bandwidth"], abs=1e-3)
        printed = [record[key] for key in ("bandwidth", "peaks", "percent_above")]
        assert list(map(number, view.rows[record["rule"]])) == printed
    shares = [record["percent_above"] for record in records]
    assert f"{min(shares)}% to {max(shares)}%" in view.summary


CHECKS = {"bandwidth": check_estimate, "diagonal": check_diagonal, "no2": check_no2}


@pytest.mark.parametrize(("name", "count"), [("bandwidth", 756), ("diagonal", 121), ("no2", 21)])
def test_every_frame_agrees_with_the_package(explore, name, count):
    seen = set()
    for view in explore(name).every_view():
        seen.add(tuple(view.settings.values()))
        CHECKS[name](view)
        if view.settings.get("h") == 0:
            check_risk(view)
    assert len(seen) == count


def test_the_map_is_shaded_up_to_where_the_sign_changes(explore):
    view = explore("diagonal").view()
    for axis, mark in enumerate(["first", "second"]):
        edge = view.drawn("map", mark).T[1:-1]
        shift = 0.003 * np.eye(2)[1 - axis]
        assert len(edge) > 10
        for sd in edge:
            assert supplement(*sd - shift)[1][axis] < 0 < supplement(*sd + shift)[1][axis]


@pytest.mark.needs_no2
def test_the_stored_no2_results_equal_a_fresh_computation():
    advice = "refresh them with: python book/_ext/explorer_no2.py"
    for fresh, stored in zip(no2.compute(), no2.stored(), strict=True):
        assert fresh.keys() == stored.keys(), advice
        # On another processor a value may round to the next last digit.
        digits = {"bandwidth": 0.001, "percent_above": 0.1, "density_in_thousandths": 1}
        for key, value in fresh.items():
            assert stored[key] == pytest.approx(value, abs=1.01 * digits.get(key, 0)), advice


@pytest.mark.needs_no2
def test_the_no2_explorer_shows_the_real_homes(explore):
    x, fine = bk.datasets.watertown().x, np.linspace(1, 5, 2001)
    for view, (rule, method) in product(explore("no2").every_view(), RULES.items()):
        variance = view.settings["variance"]
        h = bk.BerksonKDE(x, bk.Normal(var=variance), method).bandwidth
        bumps = stats.norm(x[:, None], np.sqrt(variance + h**2))
        y, density = view.drawn("density", rule)
        assert density == pytest.approx(bumps.pdf(y).mean(axis=0), abs=3e-3)
        slopes = np.diff(bumps.pdf(fine).mean(axis=0))
        width, peaks, share = map(number, view.rows[rule])
        assert peaks == np.sum((slopes[:-1] > 0) & (slopes[1:] < 0))
        assert width == pytest.approx(h, abs=1e-3)
        assert share == pytest.approx(100 * bumps.sf(np.log(40)).mean(), abs=0.1)


def test_the_stored_no2_results_are_only_summaries_and_smooth_curves():
    for record in no2.stored():
        curve = record.pop("density_in_thousandths")
        assert record.keys() == {"variance", "rule", "bandwidth", "peaks", "percent_above"}
        assert all(np.isscalar(value) for value in record.values())
        # No sharper than the paper's own figure, and with fewer numbers than there are homes.
        assert record["variance"] >= 0.006
        assert len(curve) < 231 and all(isinstance(value, int) for value in curve)


# The settings that a chapter suggests, each with the row and column of the number that it quotes.
GUIDE = {
    "bandwidth": [
        ({"h": 0.5}, None, 1),
        ({"h": 1}, None, 1),
        ({"h": 0, "sd": 0.1}, "yours", 2),
        ({"sd": 1.2}, "yours", 2),
        ({"sd": 0.6, "n": 10_000}, "best for X, hX", 2),
    ],
    "no2": [
        ({"variance": 0.06}, "none", 2),
        ({}, "Silverman", 2),
        ({"variance": 0.03}, "none", 2),
        ({"variance": 0.12}, "none", 2),
    ],
}


@pytest.mark.parametrize("name", GUIDE)
def test_following_the_text_by_keyboard_shows_the_numbers_that_it_quotes(explore, page, name):
    explorer = explore(name)
    section = page.locator(f"section:has(> #explorer-{name}) > :is(p, ul)")
    quoted = re.findall(r"\d+(?:\.\d+)?", " ".join(section.all_text_contents()))
    for settings, row, column in GUIDE[name]:
        view = explorer.key_to(**settings)
        CHECKS[name](view)
        shown = view.rows[row] if row else re.findall(r"\d[\d.]*", view.summary)
        assert shown[column].rstrip("%") in quoted


def test_the_first_squared_bandwidth_turns_negative_where_chapter_9_says(explore):
    explorer = explore("diagonal")
    assert "positive" in explorer.key_to(sd1=1, sd2=0.5).summary
    assert "s1 is negative" in explorer.key_to(sd2=0.4).summary
    assert "s2 is negative" in explorer.key_to(sd1=0.4, sd2=1).summary
    assert "positive" in explorer.key_to(sd1=0.1, sd2=0.1).summary


def test_tab_visits_each_control_and_reset_restores_the_opening_frame(explore, page):
    explorer = explore("no2")
    opening = explorer.root.evaluate(READ)
    explorer.root.get_by_role("checkbox", name="rule of thumb").focus()
    for rule in RULES:
        page.keyboard.press("Space")
        for path in explorer.root.locator(f"[data-mark='{rule}']").all():
            assert path.evaluate("path => getComputedStyle(path).visibility") == "hidden"
        page.keyboard.press("Tab")
    page.keyboard.press("End")
    assert explorer.view().settings == {"variance": 0.6}
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert explorer.root.evaluate(READ) == opening
    assert explorer.root.locator("[data-mark][style*=hidden]").count() == 0


@pytest.mark.parametrize(
    ("name", "slider", "last"),
    [("bandwidth", "h", 1), ("diagonal", "sd2", 2), ("no2", "variance", 0.6)],
)
def test_a_finger_drags_a_slider_on_a_phone(explore, page, name, slider, last):
    explorer = explore(name, phone=True)
    box = centred(explorer.slider(slider))
    assert box["height"] >= 24 and box["width"] > 250
    y = box["y"] + box["height"] / 2
    page.touchscreen.tap(box["x"] + 4, y)
    assert explorer.slider(slider).input_value() == "0"
    swipe(page, (box["x"] + 8, y), (box["x"] + box["width"], y))
    assert explorer.view().settings[slider] == last
    CHECKS[name](explorer.view())


@pytest.mark.parametrize(
    ("name", "panel", "point", "log", "settings"),
    [
        ("bandwidth", "risk", (0.76, 0.005), "y", {"h": 0.75}),
        ("diagonal", "map", (0.41, 1.45), "", {"sd1": 0.4, "sd2": 1.5}),
        ("no2", "bandwidths", (0.0205, 0.3), "x", {"variance": 0.02}),
    ],
)
def test_a_tap_on_a_plot_moves_the_sliders(explore, page, name, panel, point, log, settings):
    explorer = explore(name, phone=True)
    page.touchscreen.tap(*explorer.position(panel, *point, log))
    assert explorer.view().settings.items() >= settings.items()
    CHECKS[name](explorer.view())


def test_a_swipe_on_the_map_scrolls_the_page_and_a_mouse_drags_the_ring(explore, page):
    explorer = explore("diagonal", phone=True)
    page.mouse.move(*explorer.position("map", 1, 0.3))
    page.mouse.down()
    page.mouse.move(*explorer.position("map", 0.5, 0.8), steps=3)
    assert explorer.view().settings == {"sd1": 0.5, "sd2": 0.8}
    page.mouse.up()
    x, y = explorer.position("map", 1.5, 0.2)
    before = page.evaluate("scrollY")
    swipe(page, (x, y), (x, y - 150))
    page.wait_for_function("before => scrollY > before", arg=before)
    assert explorer.view().settings == {"sd1": 0.5, "sd2": 0.8}


def test_a_screen_reader_is_told_what_each_part_is(explore, page):
    explore("bandwidth")
    group = page.get_by_role("group", name="Bandwidth explorer", exact=True)
    size = group.get_by_role("slider", name="Sample size n")
    size.press("End")
    assert size.get_attribute("aria-valuetext") == "10,000"
    assert "times the least" in group.get_by_role("status").inner_text()
    assert group.get_by_role("rowheader").count() == 4
    for name in PAGES:
        outline = explore(name).root.aria_snapshot()
        assert len(re.findall(r'- img "\w', outline)) == 2
        assert not re.search(r"- (slider|checkbox|button|img|table)(?! \")", outline)


def test_lines_have_the_books_styles_and_stand_out_on_a_dark_page(explore, page):
    explorer = explore("no2")
    read = "path => [getComputedStyle(path).stroke, getComputedStyle(path).strokeDasharray]"
    patterns = set()
    for rule, key in STYLE_OF.items():
        colour, dashes = explorer.root.locator(f"[data-mark='{rule}']").first.evaluate(read)
        assert tuple(rgb(colour)) == pytest.approx(to_rgb(bk.plotting.STYLES[key]["color"]))
        patterns.add(dashes)
    assert len(patterns - {"none"}) == 4

    for name in PAGES:
        marks = explore(name).root.locator("[data-mark]").all()
        page.evaluate("document.documentElement.dataset.theme = 'dark'")
        ground = luminance(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        for path in marks:
            assert (luminance(path.evaluate(read)[0]) + 0.05) / (ground + 0.05) > 3


def rgb(colour):
    return np.array(re.findall(r"\d+", colour)[:3], dtype=float) / 255


def luminance(colour):
    return ((rgb(colour) + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]


FIGURE = "figure:has(> script[data-explorer])"


@pytest.mark.parametrize("name", PAGES)
def test_it_replaces_the_still_but_not_its_caption_from_a_disk_with_no_network(browser, site, name):
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.goto((site / PAGES[name]).as_uri())
        CHECKS[name](Explorer(page, name).view())
        assert page.locator(f"{FIGURE} img").count() == 0
        assert page.locator(f"{FIGURE} > figcaption").inner_text().startswith("Fig.")


@pytest.mark.parametrize("name", PAGES)
def test_without_scripts_it_is_a_sharp_and_described_still_figure(browser, site, name):
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        page = context.new_page()
        page.goto((site / PAGES[name]).as_uri())
        still = page.locator(f"{FIGURE} img")
        assert still.is_visible()
        assert still.evaluate("image => image.naturalWidth / image.width") > 1.99
        assert len(still.get_attribute("alt").split()) > 20


@pytest.mark.parametrize("name", PAGES)
def test_the_printed_book_keeps_the_still_and_drops_the_frames(site, name):
    url = (site / PAGES[name]).as_uri()
    article = BeautifulSoup((site / PAGES[name]).read_text("utf-8"), "html.parser").article
    figure = article.select_one(FIGURE)
    localise(article, url, {url: "page"})
    assert figure.img and not article.select("[data-explorer]")


def test_they_weigh_little_and_other_pages_do_not_load_them(site):
    soups = (BeautifulSoup((site / p).read_text("utf-8"), "html.parser") for p in PAGES.values())
    frames = "".join(soup.select_one("script[data-explorer]").string for soup in soups).encode()
    code = b"".join((site / "_static" / f"explorer.{kind}").read_bytes() for kind in ("js", "css"))
    assert len(frames + code) < 250_000
    assert len(gzip.compress(frames + code)) < 85_000
    assert "explorer.js" not in (site / "search.html").read_text("utf-8")
