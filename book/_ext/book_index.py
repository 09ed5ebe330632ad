"""``{book-index} terms``, ``symbols`` or ``code``: an index from the glossary, Notation and text.

Sphinx's own index needs a mark at each place in each notebook, and numbers its links [1], [2]. It
is also outside the table of contents, and so would be missing from the printed book.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from docutils import nodes
from glossary import GLOSSARY, Finder, Term, is_notebook
from notation import NOTATION, rows
from source_links import API
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective

INDEX = "book/reference/book-index"
MOST_PLACES = 6
USES_PER_HEADING = 5
DECORATION = re.compile(r"\\(hat|tilde|bar|mathrm|mathcal|lVert|lvert)|(?<=\\)var")
CODE = nodes.literal, nodes.literal_block
UNNUMBERED = (float("inf"),)


class index_placeholder(nodes.General, nodes.Element):
    """Where an index will go, once every page has been read."""


class BookIndex(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        return [index_placeholder(kind=self.arguments[0])]


class Place(NamedTuple):
    """A section of a chapter, or a whole page. Places sort in the book's order."""

    order: tuple[float, ...]
    label: str
    docname: str
    anchor: str


def place_of(env: BuildEnvironment, docname: str, section: nodes.section) -> Place:
    while isinstance(section.parent.parent, nodes.section):
        section = section.parent
    numbers = env.toc_secnumbers.get(docname, {})
    anchor = f"#{section['ids'][0]}"
    if number := numbers.get(anchor) or numbers.get(""):
        return Place(number, ".".join(map(str, number)), docname, anchor * (anchor in numbers))
    return Place(UNNUMBERED, env.titles[docname].astext().partition(":")[0], docname, "")


def sections(env: BuildEnvironment) -> Iterator[tuple[Place, nodes.section]]:
    for docname in sorted(env.found_docs):
        if is_notebook(env, docname):
            for section in env.get_doctree(docname).findall(nodes.section):
                # Theorems and exercises hold their text in sections without titles.
                if isinstance(section.parent, nodes.section | nodes.document):
                    yield place_of(env, docname, section), section


def own_text(section: nodes.section, kind: type | tuple[type, ...]) -> str:
    """The text in nodes of one kind, leaving out the subsections."""
    parts = [part for part in section if not isinstance(part, nodes.section)]
    found = (node for part in parts for node in part.findall(lambda node: isinstance(node, kind)))
    return " ; ".join(node.astext() for node in found)


def prose(section: nodes.section) -> str:
    return own_text(section, (nodes.paragraph, nodes.caption))


def is_exercises(section: nodes.section) -> bool:
    return section[0].astext() == "Exercises"


def is_folded(node: nodes.Element) -> bool:
    """Whether code lies in a cell that the page hides at first."""
    while node := node.parent:
        if node.get("hide_mode") not in (None, "output"):
            return True
    return False


def code_in_view(section: nodes.section) -> str:
    parts = [part for part in section if not isinstance(part, nodes.section)]
    blocks = (block for part in parts for block in part.findall(nodes.literal_block))
    return " ; ".join(block.astext() for block in blocks if not is_folded(block))


def called(name: str) -> re.Pattern[str]:
    """Without its module, "mise" might be the page's own variable."""
    return re.compile(rf"\b(?:bk|berkson)\.(?:\w+\.)?{name}\b")


def calls(name: str, code: list[tuple[Place, str]]) -> Counter[Place]:
    return Counter(place for place, text in code for _ in called(name).finditer(text))


def chapters_for_names(env: BuildEnvironment) -> dict[str, list[str]]:
    """The table that opens the package's reference gives chapters for the main names."""
    chapters = {}
    for row in env.get_doctree(API).next_node(nodes.tbody):
        links = list(row.findall(addnodes.pending_xref))
        pages = [link["reftarget"] for link in links if link["refdomain"] == "doc"]
        chapters |= {link["reftarget"]: pages for link in links if link["refdomain"] == "py"}
    return chapters


def initial(tex: str) -> str:
    """The letter under which a symbol is filed. A Greek one goes by its name."""
    letter = re.search(r"\\([a-zA-Z]+)|([a-zA-Z])", DECORATION.sub("", tex))
    return letter[letter.lastindex].lower() if letter else tex


def holds(section: nodes.section, anchor: str) -> bool:
    return any(anchor in node["ids"] for node in section.findall(nodes.Element))


def best_places(uses: Counter[Place]) -> list[Place]:
    """The section with the most uses on each page, for the pages that have the most."""
    by_page: dict[str, Place] = {}
    for place, _ in uses.most_common():
        by_page.setdefault(place.docname, place)
    chapters_first = sorted(by_page.values(), key=lambda place: place.order == UNNUMBERED)
    return sorted(chapters_first[:MOST_PLACES])


class Writer:
    def __init__(self, app: Sphinx, docname: str) -> None:
        self.app, self.docname = app, docname
        self.sections = list(sections(app.env))

    def link(self, text: nodes.Node, docname: str, anchor: str) -> nodes.reference:
        address = self.app.builder.get_relative_uri(self.docname, docname) + anchor
        return nodes.reference("", "", text, refuri=address, internal=True)

    def line(self, head: nodes.Node, main: list[Place], uses: Counter[Place]) -> nodes.paragraph:
        line = nodes.paragraph("", "", head)
        others = Counter({place: n for place, n in uses.items() if n and place not in main})
        for place in main + best_places(others):
            label = nodes.strong(text=place.label) if place in main else nodes.Text(place.label)
            line += [nodes.Text(", "), self.link(label, place.docname, place.anchor)]
        return line

    def taught(self, term: Term) -> list[Place]:
        own = [pair for pair in self.sections if pair[0].docname == term.taught_in]
        holding = [place for place, section in own if holds(section, term.taught_at)]
        # A section comes before its subsections, so the last is the narrowest.
        return holding[-1:] or [place for place, _ in own[:1]]

    def terms(self) -> Iterator[nodes.paragraph]:
        glossary = self.app.env.glossary
        finder, uses = Finder(glossary), defaultdict(Counter)
        for place, section in self.sections:
            for term, _ in finder.uses(section[0].astext(), everyday=True):
                uses[term.anchor][place] += USES_PER_HEADING
            for term, _ in finder.uses(prose(section)):
                uses[term.anchor][place] += 1
        named = [(name, term) for term in glossary for name in term.names]
        for name, term in sorted(named, key=lambda pair: pair[0].casefold()):
            text = nodes.math(text=name) if re.search("[_=]", name) else nodes.Text(name)
            head = self.link(text, GLOSSARY, f"#{term.anchor}")
            head["classes"].append("term-link")
            others = uses[term.anchor] if name == term.names[0] else Counter()
            yield self.line(head, self.taught(term), others)

    def symbols(self) -> Iterator[nodes.paragraph]:
        by_letter = defaultdict(list)
        for row in rows(self.app.env.get_doctree(NOTATION)):
            for formula in row[0].findall(nodes.math):
                link = self.link(nodes.math(text=formula.astext()), NOTATION, f"#{row['ids'][0]}")
                by_letter[initial(formula.astext())] += [nodes.Text("; "), link]
        for letter in sorted(by_letter):
            yield nodes.paragraph("", "", *by_letter[letter][1:])

    def introduced(self, name: str, chapters: list[str]) -> list[Place]:
        """The first lesson that has it: in `chapters` if it can be, and not only in a fold."""
        pattern, ranks = called(name), []
        for place, section in self.sections:
            is_lesson = place.order != UNNUMBERED and not is_exercises(section)
            if is_lesson and pattern.search(own_text(section, CODE)):
                in_view = f"{own_text(section, nodes.literal)} {code_in_view(section)}"
                ranks.append((place.docname not in chapters, not pattern.search(in_view), place))
        return [min(ranks)[-1]] if ranks else []

    def code(self) -> Iterator[nodes.paragraph]:
        lessons, exercises = [], []
        for place, section in self.sections:
            group = exercises if is_exercises(section) else lessons
            group.append((place, own_text(section, CODE)))
        chapters = chapters_for_names(self.app.env)
        entries = self.app.env.get_domain("py").objects
        for name in sorted(entries, key=lambda name: name.rpartition(".")[2].casefold()):
            entry, short = entries[name], name.rpartition(".")[2]
            if entry.objtype in ("class", "data", "exception", "function") and not entry.aliased:
                head = self.link(nodes.literal(text=short), entry.docname, f"#{entry.node_id}")
                main = self.introduced(short, chapters.get(name, []))
                yield self.line(head, main, calls(short, lessons) or calls(short, exercises))


def write_index(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if placeholders := list(doctree.findall(index_placeholder)):
        writer = Writer(app, docname)
        kinds = {"terms": writer.terms, "symbols": writer.symbols, "code": writer.code}
        for placeholder in placeholders:
            lines = kinds[placeholder["kind"]]()
            placeholder.replace_self(nodes.container("", *lines, classes=["book-index"]))


def rewrite_every_time(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """A change to any page may change the index."""
    return [INDEX] if INDEX in env.found_docs else []


def setup(app: Sphinx) -> None:
    app.setup_extension("glossary")
    app.setup_extension("notation")
    app.add_directive("book-index", BookIndex)
    app.connect("env-updated", rewrite_every_time)
    app.connect("doctree-resolved", write_index, priority=300)
