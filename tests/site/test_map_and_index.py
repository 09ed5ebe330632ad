"""The paper's map is whole, and the glossary and the index lead to where a term is taught."""

import re
from functools import cache

import pytest
from bs4 import BeautifulSoup
from glossary import Finder, Term

MAP = "book/reproductions/paper-map.html"

# What LaTeX numbers when it compiles the preprint and its supplement.
SECTIONS = """1 1.1 1.2 2 2.1 2.2 2.3 3 3.1 4 4.1 4.2 4.3 4.4 5 5.1 5.2 6
    S.1 S.1.1 S.1.2 S.1.3 S.1.4 S.2 S.2.1 S.2.2"""
NUMBERS = {
    "Section": SECTIONS.split(),
    "Equation": [f"({k})" for k in range(1, 20)] + [f"(S.{k})" for k in range(1, 27)],
    "Theorem": ["1", "2", "3"],
    "Lemma": ["1"],
    "Assumption": ["1", "2"],
    "Table": ["1", "2", "3", "4", "5", "6"],
    "Figure": ["1", "2", "3", "4", "5"],
}


@pytest.fixture(scope="module")
def read(site):
    @cache
    def article(path):
        return BeautifulSoup((site / path).read_text(encoding="utf-8"), "html.parser").article

    return article


def test_each_numbered_item_has_one_row_in_order_with_a_link_to_its_place(read):
    rows, numbers = read(MAP).select(".paper-map tbody tr"), {}
    for row in rows:
        item, what, here, _ = row.select("td")
        kind, number = item.text.split()
        numbers.setdefault(kind, []).append(number)
        assert what.text and here.a, item.text
    assert numbers == NUMBERS


def test_the_map_leads_to_every_erratum(read):
    errata = {span["id"] for span in read("book/reproductions/errata.html").select("[id^=errata-]")}
    linked = {link["href"].partition("#")[2] for link in read(MAP).select("a")}
    headings_of_groups = {"errata-minor", "errata-holds"}
    assert len(errata) > 5
    assert errata - linked == headings_of_groups


def test_each_restated_equation_says_so_and_links_back_to_its_row(read):
    rows = [row for row in read(MAP).select("tbody tr") if "Restated" in row.text]
    assert len(rows) > 15
    for row in rows:
        page, _, anchor = row.select("td")[2].a["href"].partition("#")
        target = read(f"book/reproductions/{page}").find(id=anchor)
        beside = (
            target.select("p") if "Restated in" in row.text else target.find_next_siblings()[:2]
        )
        notes = [note for note in beside if "paper-note" in note.get("class", [])]
        assert any(note.select(f"a[href$='#{row['id']}']") for note in notes), row.td.text


def test_a_note_keeps_the_maps_qualification(read):
    chapter = read("book/chapters/08-rule-of-thumb.html")
    note = chapter.find(id="equation-eq-08-rule").find_next_sibling()
    assert note.text == "The paper’s equation (19), corrected."


def test_an_assumption_lists_the_papers_numbers_for_its_conditions(read):
    note = read("book/chapters/05-large-samples.html").select_one("#assumption-2 .paper-note")
    assert note.text == "In the paper: (9), (10)."


def test_chapters_link_to_every_table_of_results_and_every_figure_of_results(read, site):
    chapters = [read(path) for path in site.glob("book/chapters/*.html")]
    linked = {link["href"].partition("#")[0] for page in chapters for link in page.select("a")}
    pages = [f"table-{k}" for k in (2, 3, 5, 6)] + [f"figure-{k}" for k in (2, 3, 4, 5)]
    assert [page for page in pages if f"../reproductions/{page}.html" not in linked] == []


def test_each_main_entry_of_the_index_is_in_the_chapter_that_the_glossary_names(read):
    index, glossary = (read(f"book/reference/{name}.html") for name in ("book-index", "glossary"))
    lines = index.select("#terms .book-index p")
    assert len(lines) == len(glossary.select("dt"))
    for line in lines:
        term = glossary.find(id=line.a["href"].partition("#")[2])
        taught = term.find_next("dd").select("a")[-1]
        (main,) = line.select("a:has(strong)")
        page, _, anchor = main["href"].partition("#")
        assert taught["href"].startswith(page)
        chapter = read(f"book/reference/{page}")
        section = chapter.find(id=anchor) if anchor else chapter
        assert re.match(rf"{re.escape(main.text)}[.:] ", section.select_one("h1, h2").text)
        if wanted := taught["href"].partition("#")[2]:
            assert wanted == anchor or section.find(id=wanted)


def test_the_index_lists_each_name_in_code_once(read):
    names = [
        name.text for name in read("book/reference/book-index.html").select(".book-index code")
    ]
    assert len(set(names)) == len(names) and {"BerksonKDE", "read_table"} <= set(names)


def test_a_name_in_code_points_first_to_where_it_is_taught_and_never_to_exercises(read):
    lines = read("book/reference/book-index.html").select("#names-in-code .book-index p")
    first = {line.a.text: line.select("a")[1]["href"] for line in lines if line.strong}
    assert len(first) > 15
    assert [name for name, place in first.items() if place.endswith("#exercises")] == []
    chapters = {
        "BerksonKDE": 3,
        "mise": 6,
        "select_bandwidth": 11,
        "calibrate": 15,
        "read_table": 16,
    }
    for name, chapter in chapters.items():
        assert f"chapters/{chapter:02}-" in first[name], name


def test_the_index_leads_to_the_row_of_every_symbol(read):
    links = read("book/reference/book-index.html").select("#symbols .book-index a")
    rows = read("book/reference/notation.html").select("tbody tr")
    listed = [(link.text, link["href"].partition("#")[2]) for link in links]
    symbols = [(math.text, row["id"]) for row in rows for math in row.td.select(".math")]
    assert len(symbols) > 90 and len({row["id"] for row in rows}) == len(rows)
    assert sorted(listed) == sorted(symbols)


def test_a_term_is_linked_once_on_a_page_and_not_where_it_is_taught(read):
    link = "a[href$='#term-bandwidth']"
    assert len(read("book/chapters/05-large-samples.html").select(link)) == 1
    assert read("book/chapters/02-kernel-estimates.html").select(link) == []


def test_the_longest_term_wins_and_parts_of_words_and_everyday_words_do_not_count():
    names = "MISE", "MISE ratio", "mode", "share", "Sheather–Jones"
    finder = Finder([Term([name], name, "", "") for name in names])
    text = "We promise to share MISE\nratios, a model's Modes, Sheather-Jones and the MISE."
    found = [term.anchor for term, _ in finder.uses(text)]
    assert found == ["MISE ratio", "mode", "Sheather–Jones", "MISE"]
