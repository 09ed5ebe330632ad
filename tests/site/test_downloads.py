"""Every download of the real book, against its source and against its page."""

import re
from functools import cache
from zipfile import ZipFile

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbconvert.filters import markdown2html_mistune
from notebooks import ROOT, book_notebooks, read

import berkson

every_notebook = pytest.mark.parametrize("path", book_notebooks(), ids=lambda path: path.stem)
FORMULA = re.compile(r"\$\$.*?\$\$|\$.*?\$", re.DOTALL)


@cache
def download(site, path):
    return read(site / "_sources" / path.relative_to(ROOT))


@cache
def rendered(site, path):
    """The download's text as nbconvert shows it."""
    texts = [cell.source for cell in download(site, path).cells if cell.cell_type == "markdown"]
    soup = BeautifulSoup("".join(map(markdown2html_mistune, texts)), "html.parser")
    for anchor in soup.select(".anchor-link"):
        anchor.decompose()
    return soup


@cache
def article(site, path):
    html = (site / path.relative_to(ROOT)).with_suffix(".html").read_text(encoding="utf-8")
    soup = BeautifulSoup(html, "html.parser").select_one("article.bd-article")
    for extra in soup.select(".headerlink, .site-only, script"):
        extra.decompose()
    return soup


def squeezed(text):
    """Without spaces, or the marks around formulas, which the page and the notebook write apart."""
    return re.sub(r"\s|\$|\\[()]|\\Vert|\\vert|\\?\|", "", text)


def code(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@every_notebook
def test_the_code_is_the_sources_in_order_and_folded_alike_but_for_the_checks(site, path):
    notebook = download(site, path)
    nbformat.validate(notebook)
    first, *cells = code(notebook)
    assert first is notebook.cells[0] and "%pip install" in first.source
    kept = [cell for cell in code(read(path)) if not cell.source.startswith("# Checks")]
    assert [cell.source for cell in cells] == [cell.source for cell in kept]
    for cell, source in zip(cells, kept, strict=True):
        assert len(cell.outputs) == len(source.outputs)
        hidden = bool({"hide-input", "hide-cell"} & set(source.metadata.get("tags", [])))
        assert cell.metadata.get("jupyter", {}).get("source_hidden", False) == hidden
        holds_inputs = "parameters" in source.metadata.get("tags", [])
        assert cell.metadata.get("tags", []) == ["parameters"] * holds_inputs


@every_notebook
def test_the_download_has_every_sentence_heading_and_caption_of_the_page(site, path):
    text, page = squeezed(rendered(site, path).text), article(site, path)
    pieces = page.select("h1, h2, h3, h4, p:not(.cell p), figcaption")
    assert len(pieces) > 3
    assert [piece.text for piece in pieces if squeezed(piece.text) not in text] == []


@every_notebook
def test_displayed_formulas_are_the_pages_with_the_pages_numbers(site, path):
    expected = []
    for display in article(site, path).select("div.math:not(.cell *)"):
        number, tex = re.fullmatch(r"\s*(?:\((.*?)\))?\\\[(.*)\\\]\s*", display.text, re.S).groups()
        tex = re.sub(r"^\\begin{split}(.*)\\end{split}$", r"\1", tex, flags=re.DOTALL)
        expected.append(squeezed(tex + (rf"\tag{{{number}}}" if number else "")))
    found = re.findall(r"\$\$(.*?)\$\$", rendered(site, path).text, re.DOTALL)
    assert sorted(map(squeezed, found)) == sorted(expected)


@every_notebook
def test_no_markup_shows_raw_and_no_link_leads_to_a_file_beside_the_notebook(site, path):
    soup = rendered(site, path)
    prose = FORMULA.sub("", "".join(s for s in soup.strings if s.parent.name != "code"))
    assert not re.findall(r"\{[\w:-]+\}|:::|\b(?:fig|eq|ex|prop)-\w\w+-|\]\(|\*\*|[`$\\]", prose)
    assert all(re.match("https?://", link["href"]) for link in soup.select("a"))


@every_notebook
def test_every_solution_is_folded_and_every_work_cited_is_listed(site, path):
    notebook, soup, page = download(site, path), rendered(site, path), article(site, path)
    headings = [cell for cell in notebook.cells if cell.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert notebook.metadata.colab.collapsed_sections == [cell.metadata.id for cell in headings]
    titles = [cell.source.lstrip("# ") for cell in headings]
    titles += [summary.text for summary in soup.select("details:not([open]) > summary")]
    folded = page.select(".solution > .admonition-title, .dropdown > .admonition-title")
    assert sorted(map(squeezed, titles)) == sorted(squeezed(title.text) for title in folded)

    cited = {link["href"] for link in page.select(".bibtex-citation a")}
    *listed, _ = soup.find("h2", string="References").find_next_siblings("p")
    assert len(listed) == len(cited)


def test_the_zip_holds_every_download_the_wheel_and_three_lines(site):
    wheel = f"berkson-{berkson.__version__}-py3-none-any.whl"
    expected = {path.name: site / "_sources" / path.relative_to(ROOT) for path in book_notebooks()}
    expected[wheel] = site / "downloads" / wheel
    with ZipFile(site / "downloads/berkson-notebooks.zip") as archive:
        files = {name.split("/")[1]: archive.read(name) for name in archive.namelist()}
        assert len(files) == len(archive.namelist())
    lines = files.pop("README.txt").decode("ascii").splitlines()
    assert len(lines) == 3 and wheel in lines[1]
    assert files == {name: path.read_bytes() for name, path in expected.items()}


@pytest.mark.parametrize(
    ("entry", "file"),
    [
        (".ipynb", "_sources/book/reproductions/table-1.ipynb"),
        ("All (.zip)", "downloads/berkson-notebooks.zip"),
    ],
)
def test_the_download_button_gives_the_notebook_or_the_zip(page, site, site_url, entry, file):
    page.goto(f"{site_url}/book/reproductions/table-1.html")
    page.get_by_label("Download this page").click()
    with page.expect_download() as started:
        page.get_by_role("link", name=entry).click()
    assert started.value.suggested_filename == (site / file).name
    assert started.value.path().read_bytes() == (site / file).read_bytes()


def test_the_manual_offers_files_that_exist_and_names_this_version(site):
    manual = site / "book/reference/running.html"
    soup = BeautifulSoup(manual.read_text(encoding="utf-8"), "html.parser")
    offered = [manual.parent / link["href"] for link in soup.select("article a[download]")]
    assert {path.resolve() for path in offered} == set((site / "downloads").resolve().iterdir())
    assert set(re.findall(r"berkson-([\d.]+)-py3", soup.text)) == {berkson.__version__}
