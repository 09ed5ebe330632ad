"""``{public-names} MODULE``: a summary table, then the docstring of each name in ``__all__``."""

import inspect
import re
from importlib import import_module

from docutils import nodes
from myst_parser.mocking import MockRSTParser
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon import NumpyDocstring
from sphinx.util.docutils import SphinxDirective, new_document

SUBSCRIPTED = re.compile(r"\b([a-zA-Z]_[XYij])\b")
DISTRIBUTION_METHODS = ["pdf", "logpdf", "cdf", "sf", "ppf", "rvs"]


def entry(name: str, member: object, public: list[str]) -> str:
    if inspect.isclass(member):
        # Methods from a private base are shown; those from a public one have their own entry.
        bases = [base.__name__ for base in member.__mro__[1:]]
        builtin = issubclass(member, (tuple, Exception))
        if set(bases) & set(public):
            option = ":show-inheritance:"
        else:
            option = "" if builtin else ":inherited-members:"
        return f".. autoclass:: {name}\n   :members:\n   {option}\n"
    if callable(member):
        return f".. autofunction:: {name}\n"
    return f".. autodata:: {name}\n   :no-value:\n"


def reference(module_name: str) -> str:
    module = import_module(module_name)
    members = {name: getattr(module, name) for name in module.__all__}
    members = {name: member for name, member in members.items() if not inspect.ismodule(member)}
    summary = "".join(f"   {name}\n" for name in members)
    parts = [f".. automodule:: {module_name}\n"]
    if len(members) > 2:
        parts.append(f".. autosummary::\n   :nosignatures:\n\n{summary}")
    return "\n".join(parts + [entry(*item, module.__all__) for item in members.items()])


def typeset_subscripts(document: nodes.document) -> None:
    """Docstrings write f_Y plainly, for ``help``; the page sets it as mathematics."""
    for text in list(document.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph):
            pieces = enumerate(SUBSCRIPTED.split(str(text)))
            parts = [nodes.math(text=part) if i % 2 else nodes.Text(part) for i, part in pieces]
            text.parent.replace(text, parts)


def rank(member: nodes.Element) -> int:
    name = next(member.findall(addnodes.desc_name)).astext()
    if member["objtype"] != "method":
        return -1
    return [*DISTRIBUTION_METHODS, name].index(name)


def order_members(document: nodes.document) -> None:
    """Autodoc puts inherited methods last, and `pdf` is the one that readers come for."""
    for content in list(document.findall(addnodes.desc_content)):
        members = [child for child in content if isinstance(child, addnodes.desc)]
        content[:] = [child for child in content if child not in members]
        content.extend(sorted(members, key=rank))


def read_numpy_style(
    app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Napoleon would take the words before a colon for an attribute's type, so it skips those."""
    if what in ("class", "function", "method"):
        lines[:] = NumpyDocstring(lines, app.config, app, what, name, member, options).lines()
    elif lines and lines[0].startswith("Alias for field number"):
        lines.clear()


class PublicNames(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        # Autodoc writes reStructuredText, which the Markdown page's own parser cannot read.
        document = new_document(self.state.document["source"], self.state.document.settings)
        MockRSTParser().parse(reference(self.arguments[0]), document)
        typeset_subscripts(document)
        order_members(document)
        return document.children


def setup(app: Sphinx) -> None:
    app.add_directive("public-names", PublicNames)
    app.connect("autodoc-process-docstring", read_numpy_style)
