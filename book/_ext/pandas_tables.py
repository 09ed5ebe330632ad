"""Set pandas tables as a book would: one heading row, words to the left, ``$...$`` typeset."""

import re

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from sphinx.application import Sphinx

INLINE_MATH = re.compile(r"\$([^$<>]+)\$")
WORD = re.compile(r"(?<![\\a-zA-Z])(?!NaN|inf)[a-zA-Z]{2}")


def cells(row: Tag) -> list[Tag]:
    return row.find_all(["th", "td"])


def raise_index_names(table: Tag) -> None:
    """pandas gives the index's names a row of their own; move them up if there is room."""
    rows = table.select("thead tr")
    if len(rows) < 2 or len(cells(rows[-2])) != len(cells(rows[-1])):
        return
    pairs = list(zip(cells(rows[-2]), cells(rows[-1]), strict=True))
    if not any(above.text and below.text for above, below in pairs):
        for above, below in pairs:
            above.string = above.text or below.text
        rows[-1].decompose()


def mark_words(table: Tag) -> None:
    """Columns are counted from the right, because a row may lack index cells on its left."""
    body = [row.find_all("td")[::-1] for row in table.select("tbody tr")]
    headings = [cells(row)[::-1] for row in table.select("thead tr")[-1:]]
    columns = list(zip(*body, strict=True))
    for heading in headings:
        for cell in heading[len(columns) :]:
            cell["class"] = "words"
    for position, column in enumerate(columns):
        if 2 * sum(bool(WORD.search(cell.text)) for cell in column) > len(column):
            for cell in [*column, *(heading[position] for heading in headings)]:
                cell["class"] = "words"


def restyle(html: str) -> str:
    soup = BeautifulSoup(html, "html.parser")
    for style in soup.select("style[scoped]"):
        style.decompose()
    for table in soup.select("table.dataframe"):
        raise_index_names(table)
        mark_words(table)
        for row in table.select("tbody tr:has(> th[rowspan]):not(:first-child)"):
            row["class"] = "group"
    return INLINE_MATH.sub(r'<span class="math">\\(\1\\)</span>', str(soup))


def restyle_tables(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for node in doctree.findall(nodes.raw):
        if 'class="dataframe"' in node.astext():
            node[:] = [nodes.Text(restyle(node.astext()))]


def setup(app: Sphinx) -> None:
    # Sphinx would leave MathJax off a page whose only formulas are in a table.
    app.set_html_assets_policy("always")
    app.connect("doctree-resolved", restyle_tables)
