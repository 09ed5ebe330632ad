"""Cut the book into the passages that book/_static/search/ ranks and shows.

Sphinx's own index drops numbers, so it cannot tell Table 5 from Table 2, and it knows only whether
a word is on a page. Pagefind, like Sphinx's snippets, fetches files, which fails from a folder.
"""

import ast
import re
from collections.abc import Iterator
from copy import copy
from itertools import takewhile
from pathlib import Path
from typing import Any

from bs4 import Tag
from built_pages import write_script
from source_links import ROOT, files, named_lines, page_of
from sphinx.application import Sphinx
from sphinx.config import Config

# A passage has a url, a title, its page's title, and text. It may also have:
#   weight    how much its words count; without one it is found only by name
#   code      the code within it
#   terms     the glossary's terms that it teaches, and its keywords
#   items, defines, api, member    names that lead straight to it, with `rank` to break ties
#   symbols, mentions    for a row of Notation, the TeX in its first cell and in its meaning
#   summary   what to show if it has no text, as where a heading is followed by another
Passage = dict[str, Any]

# By the first key in a page's address. A subject is taught in a chapter, and mentioned elsewhere.
WEIGHTS = {
    "chapters/": 1,
    "paper-map": 0.25,
    "notation": 0.4,
    "/api": 0.4,
    "contributing": 0.4,
    "course/": 0.5,
    "": 0.7,
}
EXERCISE_WEIGHT = 0.6
# What readers may call a page's subject, though the page does not.
KEYWORDS = {
    "07-small-samples": "finite samples; three dimensions",
    "10-watertown": "real data; case study; nitrogen dioxide; Portage",
    "12-other-errors": "Laplace",
    "14-classification": "astronomy",
    "15-learning-the-error": "unknown error; estimating the error",
    "16-your-own-data": "CSV; Excel; missing values; template",
    "17-can-anything-do-better": "lower bound; optimality",
    "18-regression": "odds ratio",
    "api": "API; functions",
    "assignments": "homework; coursework",
    "benchmarks": "speed; performance; timing",
    "errata": "erratum; misprint; typo",
    "guide": "teaching; syllabus; lecture plan",
    "index": "cite; citation; authors",
    "notation": "symbols; Greek letters",
    "paper-map": "appendix; supplement; supplementary material",
    "running": "install; download; Colab",
}
BLOCKS = "p, dt, li, tr, figcaption"
SAME_NUMBER = {"own place": 0, "row of the map": 1, "section of ours": 2}


def words(element: Tag) -> str:
    return " ".join(element.get_text().split())


def passage(url: str, page: str, title: str, *parts: Tag) -> Passage:
    """The prose of `parts`, a paragraph to a line, and apart from it their code."""
    whole = Tag(name="div")
    whole.extend(map(copy, parts))
    code = " ".join(words(block.extract()) for block in whole.select("pre"))
    for unwanted in whole.select("h1, h2, h3, summary, div.math, .cell_output table, .autosummary"):
        unwanted.extract()
    for cell in whole.select("td + td"):
        cell.insert(0, " · " if cell.text.strip() else "")
    blocks = [block for block in whole.select(BLOCKS) if not block.find_parent(["li", "tr"])]
    text = "\n".join(dict.fromkeys(filter(None, map(words, blocks))))
    return {"url": url, "page": page, "title": title, "text": text, "code": code}


def item_name(title: str) -> str:
    """From "Fig. 4.3" or "Table 5: the shortcuts", the name that ranking.js gives the query."""
    name = re.split(r":| \((?=\D{2})", title)[0].lower().replace("fig.", "figure")
    return name.replace("(", "").replace(")", "")


def numbered_things(address: str, page: str, article: Tag) -> Iterator[Passage]:
    """Theorems, proofs, figures and equations, which are searched as part of their sections."""
    for box in article.select(".proof[id], figure[id]"):
        if title := box.select_one(".admonition-title, .caption-number"):
            found = passage(f"{address}#{box['id']}", page, words(title), box)
            found["text"] = found["text"].removeprefix(words(title)).strip()
            yield found | {"items": [item_name(words(title))]}
    # Outside the chapters the number would be a plain one, like the paper's.
    for number in article.select("div.math > .eqno") if "chapters/" in address else ():
        title = f"Equation {words(number)}"
        lead = number.parent.find_previous("p")
        found = passage(f"{address}#{number.parent['id']}", page, title, lead)
        yield found | {"items": [item_name(title)]}


def exercises(address: str, page: str, article: Tag) -> Iterator[Passage]:
    for exercise in article.select("div.exercise"):
        title = words(exercise.select_one(".admonition-title").extract())
        solution = exercise.find_next_sibling(class_="solution")
        parts = [part.extract() for part in (exercise, solution) if part]
        found = passage(f"{address}#{exercise['id']}", page, title, *parts)
        yield found | {"items": [item_name(title)], "weight": EXERCISE_WEIGHT}


def map_rows(address: str, page: str, article: Tag) -> Iterator[Passage]:
    for row in article.select(".paper-map tbody tr"):
        item = words(row.td.extract())
        found = passage(f"{address}#{row['id']}", page, f"{item} of the paper", row.extract())
        names = [item_name(item)]
        if "Restated in Assumption" in found["text"]:  # The paper calls its (9) "Assumption 9".
            names.append(names[0].replace("equation", "assumption"))
        yield found | {"items": names, "rank": SAME_NUMBER["row of the map"]}


def notation_rows(address: str, page: str, article: Tag) -> Iterator[Passage]:
    def formulas(cell: Tag) -> list[str]:
        return [words(math)[2:-2] for math in cell.select(".math")]  # Without \( and \).

    for row in article.select(".notation tbody tr"):
        first = row.td.extract()
        names = {"symbols": formulas(first) or words(first).split(", ")}
        names["mentions"] = formulas(row.td)
        yield passage(f"{address}#{row['id']}", page, words(first), row.extract()) | names


def api_entries(address: str, page: str, article: Tag) -> Iterator[Passage]:
    """Members come before their classes, so that a class's text is only its own."""
    entries = []
    for entry in reversed(article.select("dl.py")):
        name, kind = entry.dt["id"], "member" if entry.find_parent("dl") else "api"
        owner = entry.find_parent("dd")
        found = passage(f"{address}#{name}", page, name, entry.extract().dd)
        if owner and not found["text"]:
            found["summary"] = f"Part of {name.split('.')[-2]}. {words(owner.p)}"
        is_field = {"attribute", "property"} & set(entry["class"])
        entries.append(found | {kind: [name]} | ({"weight": 0, "rank": 1} if is_field else {}))
    return reversed(entries)


def sections(address: str, page: str, article: Tag) -> Iterator[Passage]:
    for heading in reversed(article.select("section > :is(h1, h2, h3)")):
        section, is_page = heading.parent.extract(), heading.name == "h1"
        url = address if is_page else f"{address}#{section['id']}"
        found = passage(url, page, page if is_page else words(heading), section)
        found["labels"] = [section["id"], *(span["id"] for span in section.select("span[id]"))]
        found["terms"] = KEYWORDS.get(Path(address).stem, "") if is_page else ""
        if modules := [label for label in found["labels"] if label.startswith("module-")]:
            found["member"] = [label.removeprefix("module-") for label in modules]
        if number := heading.select_one(".section-number"):
            name = f"{'chapter' if is_page else 'section'} {words(number).rstrip('.')}"
            found |= {"items": [name], "rank": SAME_NUMBER["section of ours"]}
        elif re.match(r"\w+ \d+:", words(heading)):
            found["items"] = [item_name(words(heading))]
        yield found


def outlines(address: str, article: Tag) -> dict[str, str]:
    """For the page and each of its sections, the titles of what it holds."""
    parts = {f"{address}#{section['id']}": section for section in article.select("section[id]")}
    inner = ":scope > section > :is(h2, h3, h4), .exercise > .admonition-title"
    parts[address] = article.h1.parent
    return {url: " · ".join(map(words, part.select(inner))) for url, part in parts.items()}


def page_passages(address: str, article: Tag) -> Iterator[Passage]:
    article = copy(article)
    for listing in article.select(".glossary, .book-index, .paper-note"):
        listing.extract()
    page = words(article.h1)
    if article.h1.select_one(".section-number"):
        page = f"Chapter {page}"
    weight = next(weight for part, weight in WEIGHTS.items() if part in address)
    yield from numbered_things(address, page, article)
    outline = outlines(address, article)
    # Each of these takes its text out of the article, and leaves the rest to the next.
    for cut_out in (exercises, map_rows, notation_rows, api_entries, sections):
        for found in cut_out(address, page, article):
            if not found["text"]:
                found.setdefault("summary", outline.get(found["url"]) or f"A part of {page}.")
            yield {"weight": weight} | found


def glossary_terms(pages: dict[str, Tag], passages: list[Passage]) -> Iterator[Passage]:
    """A term leads to where it is taught, and shows its definition."""
    places = {found["url"]: found for found in passages}
    for found in passages:
        address = found["url"].partition("#")[0]
        places |= {f"{address}#{label}": found for label in found.pop("labels", [])}
    for page in pages.values():
        for definition in page.select(".glossary dd"):
            names = definition.find_previous_siblings()
            names = [words(name) for name in takewhile(lambda tag: tag.name == "dt", names)][::-1]
            links = definition.select("a[href]")
            if taught := links and places.get(links[-1]["href"]):
                taught["terms"] = " ; ".join([taught.get("terms", ""), *names])
                text = f"{names[0]}: {words(definition).rpartition(' See ')[0]}"
                yield {key: taught[key] for key in ("url", "page", "title")} | {
                    "text": text,
                    "defines": names,
                }


def source_names(app: Sphinx) -> Iterator[Passage]:
    """A definition shows the start of its docstring, or else its own first line as code."""
    for file in files():
        address = app.builder.get_target_uri(page_of(file))
        source = (ROOT / file).read_text(encoding="utf-8")
        tree, lines = ast.parse(source), source.split("\n")
        docstrings = {
            node.lineno: ast.get_docstring(node)
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef | ast.ClassDef)
        }
        for name, line in dict(named_lines(tree.body)).items():
            if "__" not in name:
                opening = (docstrings.get(line) or "").partition("\n\n")[0].replace("`", "")
                found = {"url": f"{address}#{name}", "page": file, "title": name}
                found |= {"text": " ".join(opening.split()), "code": lines[line - 1].strip()}
                yield found | {"member": [name], "rank": 2}


def write_passages(app: Sphinx, pages: dict[str, Tag]) -> None:
    passages = [found for item in pages.items() for found in page_passages(*item)]
    passages += [*glossary_terms(pages, passages), *source_names(app)]
    write_script(app, "search-data.js", "PASSAGES", passages)


def use_our_template(app: Sphinx, config: Config) -> None:
    config.templates_path = [str(Path(__file__).with_name("templates")), *config.templates_path]


def setup(app: Sphinx) -> None:
    app.setup_extension("built_pages")
    app.setup_extension("notation")
    app.connect("config-inited", use_our_template)
    app.connect("pages-built", write_passages)
