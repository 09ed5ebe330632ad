"""The search puts the right place first."""

import re
import unicodedata
from collections import defaultdict

import pytest
from bs4 import BeautifulSoup

FIRST = {
    # Ideas, as the glossary spells them and as readers do.
    "bandwidth": "chapters/02-",
    "Bandwidths": "chapters/02-",
    "bandwith": "chapters/02-",
    "MISE": "chapters/02-",
    "what is a characteristic function?": "chapters/02-",
    "cross validation": "chapters/11-",
    "negative squared bandwidth": "chapters/09-",
    "Gaussian mixtures": "chapters/06-",
    "positive semi-definite": "chapters/03-",
    "over-smoothing": "chapters/02-",
    "exceedance": "chapters/13-",
    "convolve": "chapters/01-",
    "non-differential": "chapters/18-",
    "plugin": "chapters/08-",
    "calibration": "chapters/15-",
    "regression calibration": "chapters/18-",
    # Ideas that the glossary does not hold.
    "how to choose the bandwidth": "chapters/11-",
    "small samples": "chapters/07-",
    "heavy tails": "chapters/12-",
    "quasars": "chapters/14-",
    "my own data": "chapters/16-",
    "Cramer-Rao": "chapters/17-",
    "two errors": "chapters/19-",
    "NO2": "chapters/10-",
    "typos": "errata.html",
    "install": "running.html",
    "leave-one-out": "chapters/11-",
    "heteroskedastic": "chapters/12-",
    "Student t": "chapters/12-",
    "lower bound": "chapters/17-",
    # Words that differ from a name in code only by their case.
    "Portage": "chapters/10-",
    "densities": "chapters/",
    # A spare word, and a second word that is not spare.
    "berkson error definition": "chapters/01-",
    "intuition for the characteristic function": "chapters/02-",
    "heavy tails tutorial": "chapters/12-",
    "BerksonKDE arguments": "api.html#berkson.BerksonKDE",
    "source code of calibrate": ".html#calibrate",
    "rule of thumb misprint": "chapters/08-",
    "uniform error": "chapters/12-",
    "t distribution": "chapters/",
    # Items of the paper.
    "Assumption 9": "paper-map.html#paper-equation-9",
    "Expression (S.8)": "paper-map.html#paper-equation-s-8",
    "supplementary material": "paper-map.html",
    "the lemma": "05-large-samples.html#lemma-1",
    "Conclusions": "paper-map.html#paper-section-6",
    "Table 5": "table-5.html",
    "Fig 3": "figure-3.html",
    "Theorem 2": "05-large-samples.html#theorem-2",
    "thm. 3 of the paper": "06-exact-risk.html#theorem-3",
    "proof of Theorem 1": "04-fourier-risk.html#proof-of-theorem-1",
    "Lemma 1": "05-large-samples.html#lemma-1",
    "Assumptions 2": "05-large-samples.html#assumption-2",
    "Section 4.2": "paper-map.html#paper-section-4-2",
    "§5.1": "paper-map.html#paper-section-5-1",
    "S.2.2": "paper-map.html#paper-section-s-2-2",
    "Eq. 7": "paper-map.html#paper-equation-7",
    "eqn S7": "paper-map.html#paper-equation-s-7",
    "(19)": "paper-map.html#paper-equation-19",
    # Items of ours.
    "Chapter 13": "13-how-sure.html",
    "section 13.1": "13-how-sure.html#",
    "Exercise 1.2": "01-two-kinds-of-error.html#ex-01-",
    "Fig. 4.1": "04-fourier-risk.html#fig-04-",
    "equation (4.1)": "04-fourier-risk.html#equation-eq-04-",
    "Proposition 4.1": "04-fourier-risk.html#prop-04-",
    "assignment 2": "assignments.html#assignment-2",
    # Names in code.
    "BerksonKDE": "api.html#berkson.BerksonKDE",
    "calibrate": "api.html#berkson.calibrate",
    "bk.mise": "api.html#berkson.mise",
    "select_bandwidth()": "api.html#berkson.select_bandwidth",
    "read_table": "api.html#berkson.datasets.read_table",
    "exceedance()": "api.html#berkson.",
    "kde.pdf": "api.html#berkson.BerksonKDE.pdf",
    "fit.plot": "api.html#berkson.Calibration.plot",
    "berkson.datasets": "api.html#module-berkson.datasets",
    "Calibration.transfer": "api.html#berkson.Calibration.transfer",
    "trust_model": "api.html#berkson.Calibration",
    "theorem_1": "fourier.html#theorem_1",
}
# Other ways to type a symbol, and the TeX in the first cell of its row.
SYMBOLS = {
    r"\sigma_\varepsilon": ["σ_ε", "σε", "σ_ε²", r"$\sigma_{\epsilon}^2$", "what is sigma_eps?"],
    r"\Sigma_\varepsilon": ["Σ_ε", "Sigma epsilon"],
    r"\varepsilon": ["ϵ", "Epsilon", "epsilon meaning"],
    r"\mu": ["\N{MICRO SIGN}", "mu", "mu symbol"],
    r"\Omega_2": ["Ω", "Omega", "Ω₂"],
    r"f_X": ["fX", "f_x", "f_X(x)"],
    r"h_Y^*": ["h_Y*", "h*_Y", "h star"],
    r"\tilde h_Y": ["h̃_Y", r"\tilde{h}_Y", "h_Y tilde"],
    r"\hat f_n(\omega)": [r"\widehat{f}_n", "f hat n"],
    r"w_j": ["w_i", "w"],
    r"B'": ["B′", "B prime"],
    r"A^\top": [r"\top"],
    r"\omega \otimes \omega": ["⊗"],
}
FIND = """queries => {
  const search = new BookSearch(PASSAGES);
  return queries.map(query => search.find(query).passages.map(passage => passage.url));
}"""


@pytest.fixture
def find(page, site_url):
    """For each of some queries, the addresses that it finds."""
    page.goto(f"{site_url}/search.html")
    return lambda queries: dict(zip(queries, page.evaluate(FIND, list(queries)), strict=True))


def soup(site, name):
    return BeautifulSoup((site / name).read_text(encoding="utf-8"), "html.parser")


def test_the_right_place_comes_first(find):
    found = find(FIRST)
    wrong = {query: urls[:1] for query, urls in found.items() if FIRST[query] not in str(urls[:1])}
    assert wrong == {}


def test_every_item_of_the_paper_finds_its_row_first_or_after_its_own_place(find, site):
    rows = soup(site, "book/reproductions/paper-map.html").select(".paper-map tbody tr")
    rows = {row.td.text: row["id"] for row in rows}
    assert len(rows) > 80
    for item, urls in find(rows).items():
        place = 0 if item.startswith(("Section", "Equation")) else 1
        assert urls[place].endswith(f"#{rows[item]}"), item


def test_every_term_finds_the_page_that_teaches_it(find, site):
    names = soup(site, "book/reference/glossary.html").select(".glossary dt")
    taught = {name.text.strip("#"): name.find_next("dd").select("a")[-1]["href"] for name in names}
    assert len(taught) > 80
    for term, urls in find(taught).items():
        place = 1 if term.startswith("\\(") else 0  # A symbol's row of Notation comes first.
        assert taught[term].removeprefix("../").partition("#")[0] in urls[place], term


def notation(site):
    """For each formula in the first column of Notation, the ids of the rows that have it."""
    rows = defaultdict(list)
    for row in soup(site, "book/reference/notation.html").select("tbody tr"):
        for formula in row.td.select(".math"):
            rows[formula.text[2:-2]].append(row["id"])
    return rows


def astray(found, rows):
    """The queries whose first result is none of their rows."""
    first = {
        query: "".join(urls[:1]).partition("notation.html#")[2] for query, urls in found.items()
    }
    return {query: found[query][:1] for query in rows if first[query] not in rows[query]}


def in_letters(tex):
    def letter(command):
        name = command[1].replace("ambda", "amda")  # As Unicode spells it.
        try:
            return unicodedata.lookup(
                f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name}"
            )
        except KeyError:
            return command[0]

    return re.sub(r"\\(?:var)?([a-zA-Z]+)", letter, tex)


def in_names(tex):
    return re.sub(r"\\(var|mathrm)?|[{}]", " ", tex).replace("_ ", "_")


@pytest.mark.parametrize("typed", [str, in_letters, in_names])
def test_every_symbol_of_notation_finds_its_row(find, site, typed):
    rows = {typed(tex): ids for tex, ids in notation(site).items()}
    assert len(rows) > 90
    assert astray(find(rows), rows) == {}


def test_a_symbol_is_found_however_it_is_typed(find, site):
    ids = notation(site)
    rows = {query: ids[tex] for tex, queries in SYMBOLS.items() for query in queries}
    assert astray(find(rows), rows) == {}


def test_words_and_names_in_code_are_not_taken_for_symbols(find):
    found = find(["pilot", "sd", "top", "error bar", "p_value", "read_table", "R package"])
    assert [query for query, urls in found.items() if "#symbol-" in str(urls[:1])] == []


@pytest.mark.parametrize("form", ["{} definition", "{} overview", "the idea of {}"])
def test_a_spare_word_seldom_displaces_the_page_that_teaches_a_term(find, site, form):
    entries = soup(site, "book/reference/glossary.html").select(".glossary dd")
    taught = {
        form.format(entry.find_previous("dt").text.strip("#")): entry.select("a")[-1]["href"]
        for entry in entries
        if not entry.find_previous("dt").select(".math")
    }
    places = []
    for query, urls in find(taught).items():
        page = taught[query].removeprefix("../").partition("#")[0]
        places.append(next(k for k, url in enumerate(urls) if page in url))
    assert max(places) <= 1 and sum(places) <= len(places) / 20


def test_every_result_has_a_snippet(page, site_url):
    page.goto(f"{site_url}/search.html")
    empty = page.evaluate(
        """() => [new Set(), new Set(PASSAGES)].flatMap(named => PASSAGES
          .filter(one => !result(one, {named, matched: new Set()}).lastChild.textContent.trim())
          .map(one => one.url))"""
    )
    assert empty == []


def test_odd_queries_find_nothing_and_break_nothing(find):
    queries = ["", "  ", "the", "Table 99", "qqqzzz", "((", "\\", "|", "<b>qqqzzz", "__proto__"]
    found = find(queries)
    assert not any(found[query] for query in queries if query != "<b>qqqzzz")


def test_from_a_folder_the_box_on_any_page_gives_snippets_without_raw_tex(browser, site):
    with browser.new_context(offline=True) as context:
        tab, errors = context.new_page(), []
        tab.set_default_timeout(120_000)
        tab.on("pageerror", errors.append)
        tab.goto((site / "book/chapters/04-fourier-risk.html").as_uri())
        tab.locator(".search-button__button:visible").first.click()
        tab.locator("dialog[open] input[name=q]").fill("MISE")
        tab.keyboard.press("Enter")
        tab.locator("#search-status", has_text="results").wait_for()
        results = tab.locator("ol.results")
        assert results.locator("mjx-container").count() > 5
        assert not re.search(r"\\|\$", results.inner_text())

        tab.locator("article input[name=q]").fill("Table 5")
        tab.locator("ol.results li:first-child a[href$='table-5.html']").click()
        tab.wait_for_url("**/table-5.html")
    assert not errors
