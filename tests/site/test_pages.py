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
    page.goto(f"{site_url}/index.html")
    page.wait_for_url("**/book/index.html")
    assert "Berkson" in page.locator("article h1").inner_text()


def test_search_finds_the_negative_squared_bandwidth(page, site_url):
    page.goto(f"{site_url}/search.html?q=negative+squared+bandwidth")
    page.get_by_text("Search finished").wait_for()
    assert page.locator("ul.search a[href*='09-bandwidth-matrices']").count() > 0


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


def test_the_download_button_gives_the_notebook_itself(page, site_url):
    page.goto(f"{site_url}/book/reproductions/table-1.html")
    page.get_by_label("Download this page").click()
    with page.expect_download() as started:
        page.get_by_role("link", name=".ipynb").click()
    assert started.value.suggested_filename == "table-1.ipynb"
    source = ROOT / "book/reproductions/table-1.ipynb"
    assert started.value.path().read_bytes() == source.read_bytes()


def test_a_solution_is_folded_until_it_is_clicked(page, site_url):
    page.goto(f"{site_url}/{CHAPTER}")
    solution = page.locator("div.solution").first
    folded = solution.bounding_box()["height"]
    solution.locator("button.toggle-button").click()
    assert folded < 80 < solution.bounding_box()["height"]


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
