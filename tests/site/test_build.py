"""The build's own behaviour, on a two-notebook book with the real configuration."""

import shutil
from copy import copy

import nbformat
import pytest
import yaml
from browser import NOT_FOUND, find_chromium
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from notebooks import ROOT
from pdf import print_book
from pypdf import PdfReader

FRONT = """# Front

{numref}`fig-front` is not Figure 2 (so $k$-th of none, $n$).

:::{figure} _static/no-smoothing.png
:name: fig-front
:width: 100px
A caption.
:::

```{bibliography}
```
"""

TEXT = """# Fresh

## A result

:::{prf:theorem} Named by the paper
:label: theorem-7
:enumerator: 7
The statement about $x^2$, from {cite:t}`long2016`; see also {cite:p}`berkson1950,bovy2011`.
:::

:::{admonition} Proof
:class: dropdown proof
A folded argument.
:::

:::{exercise}
:label: ex-1
Use {prf:ref}`theorem-7`.
:::

:::{solution} ex-1
:class: dropdown
A folded answer.
:::
"""


def write_notebook(path, text, code, *folded, **metadata):
    stored = new_output("stream", name="stdout", text="stored output\n")
    cells = [new_markdown_cell(text), new_code_cell(code, outputs=[stored], execution_count=1)]
    cells += [new_code_cell(source, metadata={"tags": ["hide-cell"]}) for source in folded]
    language = {"language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    nbformat.write(new_notebook(cells=cells, metadata=language | metadata), path)


class SmallBook:
    def __init__(self, root, build_site, env):
        self.root, self.build_site = root, build_site
        self.site = root / "_build" / "html"
        self.env = env | {"PYTHONPATH": str(root), "PYTHONDONTWRITEBYTECODE": "1"}
        for name in ("_ext", "_static"):
            shutil.copytree(ROOT / "book" / name, root / "book" / name)
        shutil.copy(ROOT / "book" / "references.bib", root / "book")
        self.config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
        self.config["repository"]["url"] = ""
        del self.config["sphinx"]["local_extensions"]["wheel_and_handouts"]
        chapters = [{"file": "book/fresh"}, {"file": "book/no2"}]
        parts = [{"caption": "The only part", "numbered": 2, "chapters": chapters}]
        toc = {"format": "jb-book", "root": "book/index", "parts": parts}
        (root / "_toc.yml").write_text(yaml.safe_dump(toc))
        (root / "book/index.md").write_text(FRONT)
        (root / "library.py").write_text("ANSWER = 41")
        write_notebook(root / "book/fresh.ipynb", TEXT, "import library\nprint(library.ANSWER)")
        linked = "# Real data\n\nSee [the colours](../berkson/plotting.py#shades)."
        cells = "1 / 0", "# Checks on the text above.", "# An aside."
        write_notebook(root / "book/no2.ipynb", linked, *cells, berkson={"needs_no2": True})

    def build(self):
        (self.root / "_config.yml").write_text(yaml.safe_dump(self.config))
        self.result = self.build_site(self.root, self.root, self.env)
        return self.result

    def page(self, name):
        html = (self.site / "book" / f"{name}.html").read_text(encoding="utf-8")
        return BeautifulSoup(html, "html.parser")

    def output(self, name):
        return self.page(name).select_one(".cell_output").text.strip()

    def links(self, name):
        return {link["href"] for link in self.page(name).select("a[href^=http]")}


@pytest.fixture(scope="module")
def built(tmp_path_factory, build_site, without_no2):
    book = SmallBook(tmp_path_factory.mktemp("built"), build_site, without_no2)
    book.source = (book.root / "book/fresh.ipynb").read_bytes()
    assert book.build().returncode == 0, book.result.stderr
    book.site = shutil.copytree(book.site, tmp_path_factory.mktemp("first") / "html")
    return book


@pytest.fixture(scope="module")
def rebuilt(built):
    """The same book built over its first build, with new code and the repository's address."""
    book = copy(built)
    book.site = book.root / "_build" / "html"
    (book.root / "library.py").write_text("ANSWER = 42")
    book.config["repository"]["url"] = "https://github.com/owner/name.git"
    assert book.build().returncode == 0, book.result.stderr
    return book


def test_notebooks_run_afresh_unless_their_data_are_missing(built):
    assert built.result.stderr == ""
    assert [line for line in built.result.stdout.splitlines() if "NO2" in line] == [
        "The NO2 files are not available, so these keep their stored outputs: no2."
    ]
    assert (built.output("fresh"), built.output("no2")) == ("41", "stored output")
    assert (built.root / "book/fresh.ipynb").read_bytes() == built.source


def test_an_edit_to_imported_code_reaches_the_page(rebuilt):
    assert rebuilt.output("fresh") == "42"


def test_one_setting_turns_on_the_source_links_and_binder(built, rebuilt):
    assert built.links("fresh") == set()
    assert rebuilt.links("fresh") >= {
        "https://github.com/owner/name",
        "https://github.com/owner/name/blob/main/book/fresh.ipynb?plain=1",
        "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/fresh.ipynb",
    }


def test_citations_give_author_and_year_and_are_listed_by_surname(built):
    statement = " ".join(built.page("fresh").select_one(".theorem").text.split())
    assert "Long et al. (2016); see also (Berkson, 1950; Bovy et al., 2011)" in statement
    listed = [entry.text.partition(").")[0] for entry in built.page("index").select(".citation p")]
    assert [" ".join(text.split()) for text in listed] == [
        "Berkson, J. (1950",
        "Bovy et al. (2011",
        "Long, J. P., El Karoui, N. and Rice, J. A. (2016",
    ]


def test_a_figure_outside_the_chapters_takes_a_letter_not_one_of_the_papers_numbers(built):
    labels = built.page("index").select(".std-numref, .caption-number")
    assert [label.text.strip() for label in labels] == ["Fig. A", "Fig. A"]


def test_lines_break_neither_before_punctuation_nor_before_a_figures_number(built):
    sentence = built.page("index").select_one("article p")
    assert sentence.text == "Fig. A is not Figure\xa02 (so \\(k\\)-th of none, \\(n\\))."
    assert [word.text for word in sentence.select(".unbroken")] == [r"\(k\)-th", r"\(n\))."]


def test_a_link_to_a_theorem_keeps_its_number_on_the_same_line(built):
    assert built.page("fresh").select_one(".exercise a[href$='#theorem-7']").text == "Theorem\xa07"


def test_a_folded_cell_of_checks_is_labelled_apart_from_other_folded_code(built):
    prompts = built.page("no2").select("details.hide .collapsed")
    assert [prompt.text for prompt in prompts] == ["Show the checks", "Show the code"]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("assert 1 > 2, 'a false claim'", "a false claim"),
        ("import warnings; warnings.warn('stray')", "stderr"),
    ],
    ids=["claim", "warning"],
)
def test_a_false_claim_or_a_warning_fails_the_build(
    tmp_path, build_site, without_no2, code, message
):
    book = SmallBook(tmp_path, build_site, without_no2)
    write_notebook(book.root / "book/fresh.ipynb", TEXT, code)
    result = book.build()
    assert result.returncode != 0
    assert message in result.stderr


def test_a_chapter_links_to_the_line_that_defines_a_function(built):
    link = built.page("no2").find("a", string="the colours")
    assert link["href"] == "../source/berkson/plotting.html#shades"
    source = (built.site / "source/berkson/plotting.html").read_text(encoding="utf-8")
    assert BeautifulSoup(source, "html.parser").find(id="shades").text.startswith("def shades(")


def test_a_link_to_code_that_is_gone_or_a_misused_explorer_tag_fails_the_build(
    tmp_path, build_site, without_no2
):
    book = SmallBook(tmp_path, build_site, without_no2 | {"BERKSON_STORED_OUTPUTS": "1"})
    links = "[a](../berkson/plotting.py#gone) [b](../berkson/gone.py#f) {py:func}`berkson.gone`"
    cells = [new_code_cell("1", metadata={"tags": [f"explorer-{tag}"]}) for tag in ("gone", "no2")]
    notebook = nbformat.read(book.root / "book/fresh.ipynb", as_version=4)
    notebook.cells += [new_markdown_cell(links), *cells]
    nbformat.write(notebook, book.root / "book/fresh.ipynb")
    result = book.build()
    assert result.returncode != 0
    for message in (
        "berkson/plotting.py does not define gone",
        "there is no file berkson/gone.py",
        "the API page has no entry berkson.gone",
        "no explorer 'gone'",
        "explorer-no2 needs one captioned figure",
    ):
        assert message in result.stderr


@pytest.mark.skipif(not find_chromium(), reason=NOT_FOUND)
def test_the_printed_book_is_unfolded_and_its_contents_give_the_right_pages(built, tmp_path):
    print_book(built.root, built.site, tmp_path / "book.pdf")
    pdf = PdfReader(tmp_path / "book.pdf")
    cover, contents, _, fresh, no2 = (" ".join(page.extract_text().split()) for page in pdf.pages)
    assert built.config["title"] in cover
    assert "1. Fresh 4 1.1. A result 4 2. Real data 5" in contents
    for text in ("Theorem 7 (Named", "A folded argument.", "Use Theorem 7", "A folded answer."):
        assert text in fresh
    assert "x^2" not in fresh
    assert "5" in no2.split()
    assert pdf.get_destination_page_number(pdf.outline[-1]) == 4
