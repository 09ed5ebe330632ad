"""Forbid the line breaks that a typesetter would: before a full stop, and within "Table 2"."""

import re

from docutils import nodes
from sphinx.application import Sphinx

NAMED = re.compile(
    r"\b(Assignment|Assumption|Chapters?|Exercise|Fig\.|Figure|Lemma|Proposition|Section|Table"
    r"|Theorem)\s(?=\d)"
)
RUNNING_TEXT = (nodes.paragraph, nodes.inline, nodes.reference)
ATTACHED_BEFORE = re.compile(r"(.*?)(\S*)", re.DOTALL)
ATTACHED_AFTER = re.compile(r"(\S*(?:\s∎)?)(.*)", re.DOTALL)


def keep_punctuation_with_formulas(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for formula in list(doctree.findall(nodes.math)):
        parent = formula.parent
        at = parent.index(formula)
        before = after = ""
        if at > 0 and isinstance(parent[at - 1], nodes.Text):
            rest, before = ATTACHED_BEFORE.fullmatch(parent[at - 1]).groups()
            parent[at - 1] = nodes.Text(rest)
        if at + 1 < len(parent) and isinstance(parent[at + 1], nodes.Text):
            after, rest = ATTACHED_AFTER.fullmatch(parent[at + 1]).groups()
            parent[at + 1] = nodes.Text(rest)
        if before or after:
            word = [nodes.Text(before), formula, nodes.Text(after)]
            parent[at] = nodes.inline("", "", *word, classes=["unbroken"])


def keep_names_with_numbers(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for text in list(doctree.findall(nodes.Text)):
        if NAMED.search(text) and isinstance(text.parent, RUNNING_TEXT):
            text.parent.replace(text, nodes.Text(NAMED.sub("\\1\N{NO-BREAK SPACE}", text)))


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", keep_punctuation_with_formulas)
    app.connect("doctree-resolved", keep_names_with_numbers)
