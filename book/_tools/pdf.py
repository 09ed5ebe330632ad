"""Print the built site as one book, _build/berkson.pdf, with Chromium."""

import sys
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from browser import NOT_FOUND, find_chromium, launch
from pdf_pages import join
from playwright.sync_api import Page, sync_playwright
from pypdf import PdfReader, PdfWriter

ROOT = Path(__file__).resolve().parents[2]

# A4 less the margins of pdf.css, in CSS pixels.
TEXT_WIDTH = round((210 - 2 * 19) / 25.4 * 96)

# Paper cannot scroll, so whatever is wider than its column is scaled down.
TYPESET = """async () => {
  await MathJax.startup.promise;
  await document.fonts.ready;
  document.querySelectorAll("mjx-assistive-mml").forEach(copy => copy.remove());
  const wide = [...document.querySelectorAll("[display] > mjx-math, table, .output pre")];
  document.querySelectorAll(".output pre").forEach(text => { text.style.whiteSpace = "pre" });
  const room = box => box.matches("pre") ? box.clientWidth : box.parentElement.clientWidth;
  const scales = wide.map(box => room(box) / Math.max(box.scrollWidth, box.offsetWidth));
  wide.forEach((box, i) => { if (scales[i] < 0.995) box.style.zoom = 0.98 * scales[i] });
}"""

CONTENTS = """() => [...document.querySelectorAll(".contents a")].map(
  line => [line.className, line.firstChild.textContent, line.hash.slice(1)])"""

NUMBER = """folios => document.querySelectorAll(".contents a").forEach(
  line => { line.lastChild.textContent = folios[line.hash.slice(1)] })"""


def render(tab: Page) -> PdfReader:
    return PdfReader(BytesIO(tab.pdf(prefer_css_page_size=True, print_background=True)))


def page_numbers(pdf: PdfReader) -> dict[str, int]:
    """The page on which each link's target fell."""
    return {
        name.lstrip("/"): pdf.get_destination_page_number(destination) + 1
        for name, destination in pdf.named_destinations.items()
    }


def print_book(root: Path, site: Path, output: Path) -> int:
    """Write the PDF and return its number of pages."""
    with sync_playwright() as playwright, TemporaryDirectory() as folder:
        document = Path(folder) / "book.html"
        document.write_text(join(root, site), encoding="utf-8")
        tab = launch(playwright).new_page(viewport={"width": TEXT_WIDTH, "height": 1000})
        tab.emulate_media(media="print")
        tab.goto(document.as_uri(), timeout=0)
        tab.evaluate(TYPESET)
        # The first printing finds the page numbers that the second shows in the contents.
        folios = page_numbers(render(tab))
        tab.evaluate(NUMBER, folios)
        book = PdfWriter(render(tab), incremental=True)
        contents = tab.evaluate(CONTENTS)
    chapter = None
    for kind, title, anchor in contents:
        if kind == "page":
            chapter = book.add_outline_item(
                title=title, page_number=folios[anchor] - 1, is_open=False
            )
        else:
            book.add_outline_item(title=title, page_number=folios[anchor] - 1, parent=chapter)
    book.write(output)
    return len(book.pages)


if __name__ == "__main__":
    site, output = ROOT / "_build" / "html", ROOT / "_build" / "berkson.pdf"
    if not find_chromium():
        sys.exit(NOT_FOUND)
    if not (site / "index.html").exists():
        sys.exit("There is no site to print: build it first, with `make book`")
    print(f"Wrote {output}: {print_book(ROOT, site, output)} pages")
