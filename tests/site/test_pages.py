"""Every page, as a reader with no network sees it."""

import re
from functools import cache
from importlib import import_module
from inspect import ismodule
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from notebooks import ROOT
from pdf_pages import pages
from playwright.sync_api import expect

PAGES = [name for _, name in pages(ROOT)] + ["search", "source/berkson/plotting"]
FAULTS = Path(__file__).with_name("faults.js").read_text(encoding="utf-8")
DESKTOP = {"width": 1400, "height": 900}
PHONE = {"width": 360, "height": 740}
CHAPTER = "book/chapters/04-fourier-risk.html"


@pytest.mark.parametrize("name", PAGES)
def test_page_has_no_faults_on_a_desktop_or_a_phone(shared_tab, site_url, name):
    tab, faults = shared_tab
    faults.clear()
    tab.set_viewport_size(DESKTOP)
    tab.goto(f"{site_url}/{name}.html")
    assert tab.evaluate(FAULTS) == []
    tab.set_viewport_size(PHONE)
    assert tab.evaluate(FAULTS) == []
    assert faults == []


def test_each_kind_of_fault_is_noticed(page, site_url):
    page.goto(f"{site_url}/book/reference/bibliography.html")
    spoiled = r"""<p>$x^2$</p><p class="math">\(\nosuchcommand\)</p><div class="stderr">!</div>
        <img src="data:image/png;base64,AAAA"><div style="width: 3000px">wide</div>"""
    page.evaluate(
        """async html => {
          await MathJax.startup.promise;
          document.querySelector("article").insertAdjacentHTML("beforeend", html);
          await MathJax.typesetPromise();
        }""",
        spoiled,
    )
    kinds = {fault.partition(":")[0] for fault in page.evaluate(FAULTS)}
    assert kinds >= {"raw markup", "bad TeX", "warning", "broken image", "no alt text", "cut off"}


def test_every_link_within_the_site_leads_somewhere(site):
    @cache
    def read(path):
        soup = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
        ids = {element["id"] for element in soup.select("[id]")}
        return ids, {link["href"] for link in soup.select("a[href]")}

    broken = []
    for name in PAGES:
        source = (site / f"{name}.html").resolve()
        for link in read(source)[1]:
            scheme, _, path, _, fragment = urlsplit(link)
            target = (source.parent / unquote(path)).resolve() if path else source
            if scheme:
                continue
            if not target.is_file() or (fragment and unquote(fragment) not in read(target)[0]):
                broken.append(f"{name}: {link}")
    assert broken == []


def test_the_root_leads_to_the_front_page(page, site_url):
    page.goto(f"{site_url}/index.html", wait_until="commit")
    page.wait_for_url("**/book/index.html")
    assert "Berkson" in page.locator("article h1").inner_text()


def test_every_page_names_an_icon_so_that_no_browser_asks_for_a_missing_one(site):
    for name in ["index", *PAGES]:
        file = site / f"{name}.html"
        icon = re.search(r'<link rel="icon" href="(.*?)"', file.read_text(encoding="utf-8"))
        assert icon and (file.parent / icon[1]).is_file(), name


def test_a_phone_can_open_the_list_of_chapters_and_the_list_of_sections(page, site_url):
    page.set_viewport_size(PHONE)
    page.goto(f"{site_url}/book/index.html")
    page.locator(".primary-toggle:visible").tap()
    page.get_by_role("link", name="Table 1:").tap()
    page.wait_for_url("**/table-1.html")
    page.locator(".secondary-toggle:visible").tap()
    section = page.locator(".page-toc a:visible").last
    target = section.get_attribute("href")
    section.tap()
    expect(page.locator(target)).to_be_in_viewport()
    expect(page.locator("dialog[open]")).to_have_count(0)


def test_printed_results_wrap_on_a_phone(page, site_url):
    page.set_viewport_size(PHONE)
    longest = 0
    for name in ("book/index", "book/chapters/15-learning-the-error"):
        page.goto(f"{site_url}/{name}.html")
        results = page.locator(":is(.cell_output, .highlight-text) pre:visible")
        assert results.evaluate_all("all => all.every(pre => pre.scrollWidth <= pre.clientWidth)")
        longest = max(longest, *map(len, "\n".join(results.all_inner_texts()).splitlines()))
    assert longest > 50  # A phone has room for about 42 characters.


@pytest.mark.parametrize("name", ["02-kernel-estimates", "03-three-approaches", "13-how-sure"])
def test_displayed_formulas_fit_a_phone_even_in_a_solution(page, site_url, name):
    page.set_viewport_size(PHONE)
    page.goto(f"{site_url}/book/chapters/{name}.html")
    page.locator("mjx-container[style*='--ems']").first.wait_for(state="attached")
    assert page.evaluate(FAULTS) == []  # Which unfolds everything.
    too_wide = "all => all.filter(f => f.scrollWidth > f.clientWidth + 1).map(f => f.textContent)"
    assert page.locator("div.math > mjx-container").evaluate_all(too_wide) == []


def test_tab_stops_at_a_formula_only_while_it_scrolls_sideways(page, site_url):
    page.goto(f"{site_url}/{CHAPTER}")
    page.locator("mjx-container[style*='--ems']").first.wait_for(state="attached")
    formulas = page.locator("article mjx-container")
    assert formulas.count() == page.locator("article mjx-assistive-mml > math").count() > 100
    stops = page.locator("article mjx-container[tabindex='0']")
    expect(stops).to_have_count(0)

    page.set_viewport_size({"width": 240, "height": 740})
    stops.first.focus()
    page.keyboard.press("ArrowRight")
    page.wait_for_function("document.activeElement.scrollLeft > 0")
    assert stops.evaluate_all("all => all.every(f => f.scrollWidth > f.clientWidth)")
    page.set_viewport_size(DESKTOP)
    expect(stops).to_have_count(0)


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_source_page_shows_whole_lines_and_leads_back_to_the_entry(page, site_url, size):
    page.set_viewport_size(size)
    page.goto(f"{site_url}/book/reference/api.html")
    page.locator("[id='berkson.BerksonKDE.exceedance'] a.to-source").click()
    page.wait_for_url("**/source/**")
    assert page.locator(".source-page pre").evaluate("pre => pre.scrollWidth <= pre.clientWidth")
    assert page.locator(".bd-sidebar-secondary").count() == 0
    page.locator(":target a.to-reference").click()
    page.wait_for_url("**/api.html#berkson.BerksonKDE.exceedance")


def test_figures_keep_a_white_ground_in_dark_mode(page, site_url):
    page.emulate_media(color_scheme="dark")
    page.goto(f"{site_url}/{CHAPTER}")
    assert page.locator("html").get_attribute("data-theme") == "dark"
    grounds = page.locator("article figure img").evaluate_all(
        "images => images.map(image => getComputedStyle(image).backgroundColor)"
    )
    assert set(grounds) == {"rgb(255, 255, 255)"}


@pytest.mark.parametrize("module", ["", ".paper", ".datasets", ".simulation", ".plotting"])
def test_the_reference_describes_every_public_name(site, module):
    module = import_module(f"berkson{module}")
    html = (site / "book/reference/api.html").read_text(encoding="utf-8")
    soup = BeautifulSoup(html, "html.parser")
    for name in module.__all__:
        if not ismodule(getattr(module, name)):
            assert soup.find(id=f"{module.__name__}.{name}").find_next_sibling("dd").text.strip()


def test_each_function_class_and_constant_links_to_its_own_definition(site):
    @cache
    def read(path):
        return BeautifulSoup((site / "book/reference" / path).read_text("utf-8"), "html.parser")

    entries = read("api.html").select("dl.py:not(.attribute, .property) > dt")
    assert len(entries) > 40
    for entry in entries:
        path, _, anchor = entry.select_one("a.to-source")["href"].partition("#")
        name = entry["id"].rpartition(".")[2]
        assert re.match(rf" *(def |class )?{name}\b", read(path).find(id=anchor).text)
