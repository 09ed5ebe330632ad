"""Every decimal and percentage in a notebook's prose is a rounding of a number on that page.

nbval keeps the outputs equal to what the code computes, and this keeps the text in step with both.
A Markdown page has no outputs, so its numbers must come from the pages that the paragraph names.
"""

import ast
import re
from decimal import Decimal
from typing import NamedTuple

import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from notebooks import ROOT, book_notebooks, read

# Numbers that no cell of their page can produce: {page: {number as written: reason}}.
EXCEPTIONS = {
    "errata": dict.fromkeys(["2.2", "5.1"], "a section of the paper, in a table of them"),
}

# test_headlines.py holds the README and the front page to a stricter rule.
MARKDOWN_PAGES = sorted(ROOT.glob("book/course/*.md"))
# These record timings and tolerances, with their method, so they are sources and are not checked.
MEASUREMENTS = [ROOT / "book/reference" / name for name in ("benchmarks.md", "limits.md")]

FENCED = re.compile(r"^```(?:python|text).*?^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(
    r"""(?<![\d.]) (?P<digits> (?:\d{1,3}(?:,\d{3})+(?!\d) | \d+) (?:\.\d+)? | (?<!\w)\.\d+ )
    (?: e(?P<exponent>[-+]?\d+) | \s*(?:\\times|\\cdot|×)\s*10\^\{?(?P<power>[-+]?\d+)\}? )?
    (?P<percent> (?:\\,|[$\s])* (?:\\?% | per\s?cent\b) )?""",
    re.VERBOSE,
)
PART = r"(?:Section|Fig\.|Figure|Table|Exercise|Proposition|Theorem|Lemma|Python|[Vv]ersion|§)"
NOT_QUANTITIES = re.compile(
    rf"""Python \s [\d.]+ (?: (?:,\s|\sand\s|\sto\s) 3\.\d+ )+
    | {PART} \s* [\d.]+
    | {PART}s \s* [S\d.]+ (?: (?:,\s|\sand\s|\sto\s|–) [S\d.]+ )*
    | \bS(?:\.\d+)+                     # a section of the paper's supplement
    | \d+\.\d+(?:\.\d+)+                # a release
    | (?:arXiv:|doi:|https?://)\S+
    | \]\([^)\s]*\)                     # a link's target
    | ^:[a-z-]+:.*$                     # a directive's option
    """,
    re.VERBOSE | re.MULTILINE,
)
MENTIONS_PERCENT = re.compile(r"%|per ?cent", re.IGNORECASE)


class Number(NamedTuple):
    """A number without its sign, which prose often gives in words."""

    written: str
    figure: Decimal
    is_percentage: bool

    @property
    def value(self):
        return self.figure.scaleb(-2) if self.is_percentage else self.figure


def numbers_in(text):
    for match in NUMBER.finditer(text.replace("{,}", ",")):
        figure = Decimal(
            f"{match['digits'].replace(',', '')}e{match['exponent'] or match['power'] or 0}"
        )
        written = match[0].removesuffix(match["percent"] or "") + "%" * bool(match["percent"])
        yield Number(written, figure, bool(match["percent"]))


def prose(cell):
    if cell.cell_type == "markdown":
        return cell.source
    return cell.metadata.get("mystnb", {}).get("figure", {}).get("caption", "")


def quoted(notebook):
    for cell in notebook.cells:
        for number in numbers_in(NOT_QUANTITIES.sub(" ", prose(cell))):
            if number.is_percentage or "." in number.written:
                yield number


def code_and_outputs(cell):
    """The code's constants, without its comments, and then the text of each output."""
    nodes = ast.walk(ast.parse(cell.source))
    yield " ; ".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    for output in cell.outputs:
        data = output.get("data", {})
        if "text/html" in data:
            table = BeautifulSoup(data["text/html"], "html.parser")
            yield table.get_text(" ; ")
        elif "image/png" not in data:
            yield output.get("text") or data.get("text/markdown") or data.get("text/plain", "")


class Evidence:
    """The numbers in a notebook's code and outputs."""

    def __init__(self, cells):
        self.values, self.percentages = set(), set()
        for cell in cells:
            for text in code_and_outputs(cell) if cell.cell_type == "code" else ():
                numbers = list(numbers_in(text))
                self.values |= {number.value for number in numbers}
                # A table may say "%" once, in a heading. Elsewhere a bare 20 does not back 20%.
                if MENTIONS_PERCENT.search(text):
                    self.percentages |= {number.figure.scaleb(-2) for number in numbers}

    def backs(self, number):
        half_a_last_digit = Decimal("0.5").scaleb(number.value.as_tuple().exponent)
        values = self.values | self.percentages if number.is_percentage else self.values
        return any(abs(value - number.value) <= half_a_last_digit for value in values)


def unbacked(notebook):
    evidence = Evidence(notebook.cells)
    return {number.written for number in quoted(notebook) if not evidence.backs(number)}


def check(page, found, exceptions):
    stale, unused = sorted(found - exceptions.keys()), sorted(exceptions.keys() - found)
    assert not stale, f"{page} quotes {', '.join(stale)}, which its code and outputs do not show"
    assert not unused, f"{page} needs no exception for {', '.join(unused)}"


@pytest.mark.parametrize("path", book_notebooks(), ids=lambda path: path.stem)
def test_quoted_numbers_come_from_the_page(path):
    check(path.stem, unbacked(read(path)), EXCEPTIONS.get(path.stem, {}))


def sources(paragraph):
    """The cells of each page that a paragraph names or links to."""
    chapters = re.findall(r"Chapters?\s((?:\d+(?:,\s|\sand\s)?)+)", paragraph)
    numbers = {f"{int(number):02}" for number in re.findall(r"\d+", " ".join(chapters))}
    for path in book_notebooks():
        if path.name in paragraph or path.stem[:2] in numbers:
            yield from read(path).cells
    for path in MEASUREMENTS:
        if path.name in paragraph:
            yield printed_cell(path.read_text(encoding="utf-8"))


def printed_cell(text):
    return new_code_cell(outputs=[new_output("stream", name="stdout", text=text)])


def unbacked_in_markdown(markdown):
    """The evidence for a paragraph or an item is the page's examples and the pages it names."""
    examples = printed_cell("".join(FENCED.findall(markdown)))
    found = set()
    for paragraph in re.split(r"\n\n|\n(?=[-|] )", FENCED.sub("", markdown)):
        if numbers := list(quoted(new_notebook(cells=[new_markdown_cell(paragraph)]))):
            evidence = Evidence([examples, *sources(paragraph)])
            found |= {number.written for number in numbers if not evidence.backs(number)}
    return found


@pytest.mark.parametrize("path", MARKDOWN_PAGES, ids=lambda path: path.stem)
def test_numbers_in_markdown_come_from_the_pages_that_their_paragraph_names(path):
    found = unbacked_in_markdown(path.read_text(encoding="utf-8"))
    check(path.stem, found, EXCEPTIONS.get(path.stem, {}))


def test_a_markdown_paragraph_must_name_its_source():
    assert unbacked_in_markdown("Chapter 3 finds 5.25.\n\nIt finds 1.39.") == {"1.39"}


def test_each_exception_names_a_page_and_gives_a_reason():
    assert EXCEPTIONS.keys() <= {path.stem for path in [*book_notebooks(), *MARKDOWN_PAGES]}
    assert all(reason for page in EXCEPTIONS.values() for reason in page.values())


def page(text, printed="", code="", caption=""):
    metadata = {"mystnb": {"figure": {"caption": caption}}}
    outputs = [new_output("stream", name="stdout", text=printed)]
    cells = [new_markdown_cell(text), new_code_cell(code, outputs=outputs, metadata=metadata)]
    return new_notebook(cells=cells)


@pytest.mark.parametrize(
    ("text", "printed", "changed"),
    [
        ("It is 0.47.", "0.4661", "0.4649"),
        ("It is $-0.0676$.", "[-0.06761 1. ]", "[-0.0677 1. ]"),
        ("It is 1.250.", "1.25", "1.2"),
        ("It is 1,234.5.", "1234.52", "234.5"),
        ("It is 23%.", "0.2304", "0.2351"),
        ("It is $23\\%$.", "23.4%", "0.23%"),
        ("It is 23 per cent.", "share (%)\n23.4", "count\n23"),
        ("It is 0.23.", "23.4%", "0.23%"),
        ("It is 3.2e-5.", "0.000032", "3.2"),
        ("It is $3.2 \\times 10^{-5}$.", "3.24e-05", "3.24e-06"),
        ("Section 3.1 gives 0.5.", "0.5", "3.1"),
    ],
)
def test_a_rounding_passes_until_the_output_changes(text, printed, changed):
    assert not unbacked(page(text, printed))
    assert len(unbacked(page(text, changed))) == 1


def test_captions_are_checked_and_code_is_evidence_but_comments_are_not():
    notebook = page("0.5 and 0.7", code="sd = 0.5  # not 0.7", caption="With $h = 0.25$.")
    assert unbacked(notebook) == {"0.7", "0.25"}


def test_section_numbers_and_addresses_are_not_quantities():
    text = """Sections 3 and 4.2, S.2.2, §5.1, Fig. 12.1, Python 3.11, release 0.1.0,
arXiv:1401.3362,
[doi:10.1002/cjs.11281](https://doi.org/10.1002/cjs.11281) and [a page](page-1.2.md).
:width: 80%"""
    assert not list(quoted(page(text)))


def test_a_failure_names_the_page_and_the_number_and_a_needless_exception_fails():
    with pytest.raises(AssertionError, match="05-page quotes 1.27,"):
        check("05-page", unbacked(page("It is 1.27.", "1.25")), {})
    check("05-page", unbacked(page("It is 1.27.", "1.25")), {"1.27": "printed in the paper"})
    with pytest.raises(AssertionError, match="05-page needs no exception for 1.25"):
        check("05-page", unbacked(page("It is 1.25.", "1.25")), {"1.25": "printed in the paper"})


def test_on_the_real_pages_a_slip_in_the_third_digit_is_usually_caught():
    """A wrong number passes if the page holds it elsewhere, which is likely for one like 0.3."""
    caught = []
    for notebook in map(read, book_notebooks()):
        evidence = Evidence(notebook.cells)
        for number in quoted(notebook):
            _, digits, last_place = number.figure.as_tuple()
            if len(digits) >= 3:
                wrong = number._replace(figure=number.figure + Decimal(3).scaleb(last_place))
                caught.append(not evidence.backs(wrong))
    assert sum(caught) > 2 / 3 * len(caught) > 20
