"""Cite as statistics journals do: Berkson (1950) in the text, and a list ordered by surname."""

from dataclasses import dataclass, field
from functools import partial

import pybtex.plugin
import sphinxcontrib.bibtex.plugin
from pybtex.database import Entry
from pybtex.style import template
from pybtex.style.formatting import toplevel, unsrt
from pybtex.style.template import Node, join, optional, optional_field, sentence, tag, words
from sphinx.application import Sphinx
from sphinxcontrib.bibtex.style.referencing import BracketStyle, PersonStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle


def round_brackets() -> BracketStyle:
    return BracketStyle(left="(", right=")", sep="; ", sep2="; ", last_sep="; ")


@dataclass
class InText(AuthorYearReferenceStyle):
    bracket_textual: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))
    bracket_parenthetical: BracketStyle = field(default_factory=round_brackets)
    person: PersonStyle = field(default_factory=lambda: PersonStyle(other=" et al."))


def surname_and_year(entry: Entry) -> tuple[str, str]:
    return str(entry.persons["author"][0].rich_last_names[0]), entry.fields["year"]


class InList(unsrt.Style):
    def __init__(self) -> None:
        super().__init__(name_style="lastfirst", abbreviate_names=True)
        self.sort = partial(sorted, key=surname_and_year)

    def reference(self, entry: Entry, *parts: Node) -> Node:
        authors = template.names("author", sep=", ", sep2=" and ", last_sep=" and ")
        opening = sentence[words[authors, join["(", template.field("year"), ")"]]]
        note = sentence[optional_field("note")]
        return toplevel[opening, *parts, note, self.format_web_refs(entry)]

    def get_article_template(self, entry: Entry) -> Node:
        volume = join[optional_field("volume"), optional["(", template.field("number"), ")"]]
        journal = words[tag("em")[template.field("journal")], volume]
        source = sentence[journal, optional[unsrt.pages]]
        return self.reference(entry, self.format_title(entry, "title"), source)

    def get_book_template(self, entry: Entry) -> Node:
        title = sentence[self.format_btitle(entry, "title", False), self.format_edition(entry)]
        return self.reference(entry, title, sentence[template.field("publisher")])

    def get_misc_template(self, entry: Entry) -> Node:
        return self.reference(entry, optional[self.format_title(entry, "title")])


def setup(app: Sphinx) -> None:
    pybtex.plugin.register_plugin("pybtex.style.formatting", "journal", InList)
    sphinxcontrib.bibtex.plugin.register_plugin(
        "sphinxcontrib.bibtex.style.referencing", "journal", InText
    )
