"""Turn cells into HTML in which whatever a student wrote is only text, formulas and pictures."""

import functools
import html
import logging
import re
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

import jinja2
import mistune
from latex2mathml.converter import convert_to_element
from markupsafe import Markup
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import MarkdownWithMath, MathInlineParser
from nbformat import NotebookNode, v4
from outline import BEGIN, END
from traitlets.config import Config

# Inside an <img>, even an SVG runs no script. HTML and JavaScript are never shown.
PICTURES = ["image/png", "image/jpeg", "image/svg+xml"]
OUTPUTS = [*PICTURES, "text/markdown", "text/plain"]
LONGEST_OUTPUT = 20_000
LAYOUT = {
    *("accent", "columnalign", "display", "displaystyle", "fence", "form", "linethickness"),
    *("mathvariant", "maxsize", "minsize", "movablelimits", "stretchy", "width"),
}


def formula(latex: str, display: str) -> str:
    """MathML, which browsers draw without a script. What cannot be converted is shown as typed."""
    try:
        root = convert_to_element(latex.replace("{aligned}", "{align*}"), display=display)
    except Exception:
        return f"<code>{html.escape(latex)}</code>"
    for element in root.iter():
        element.attrib = {name: value for name, value in element.items() if name in LAYOUT}
        # The converter leaves character codes in the text, and its own writer escapes nothing.
        element.text = html.unescape(element.text or "")
    return ElementTree.tostring(root, encoding="unicode", short_empty_elements=False)


class TextRenderer(mistune.HTMLRenderer):
    """Markdown with its HTML escaped, its links spelt out, and only the cell's own pictures."""

    def __init__(self, attachments: dict[str, dict[str, str]]) -> None:
        super().__init__(escape=True)
        self.attachments = attachments

    def link(self, text: str, url: str, title: str | None = None) -> str:
        address = html.escape(html.unescape(url))
        return text if text == address else f"{text} ({address})"

    def image(self, text: str, url: str, title: str | None = None) -> str:
        pasted = self.attachments.get(unquote(url).removeprefix("attachment:"), {})
        for kind in pasted.keys() & PICTURES:
            url = f"data:{kind};base64,{pasted[kind]}"
        if url.startswith("data:image/"):
            return f'<img alt="A picture that the student pasted" src="{html.escape(url)}">'
        return f"[a picture that is not in the notebook: {html.escape(url)}]"

    def inline_math(self, body: str) -> str:
        return formula(body, "inline")

    def block_math(self, body: str) -> str:
        return formula(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        whole = body if name.startswith("equation") else rf"\begin{{{name}}}{body}\end{{{name}}}"
        return formula(whole, "block")


class MoneyParser(MathInlineParser):
    """As in "$2,000 a home is $3 million", a dollar sign beside a number may open no formula."""

    MONEY = (
        r"(?<=\d)\$\s"  # 2000$ a home
        r"|\$ ?\.?\d[^$]*\$\.?\d"  # $2,000-$3,000
        r"|\$ ?\.?\d[^$]*[\s(]\$[\w\\]"  # $2,000 x 5 = 10,000 at $h_Y$
        r"|\$ ?\d[^$\\^_=]*[\s(]\$"  # $2,000 for each of $n$ homes
    )
    SPECIFICATION = MathInlineParser.SPECIFICATION | {
        "inline_math_tex": f"(?!{MONEY}){MathInlineParser.INLINE_MATH_TEX}"
    }


def markdown(source: str, attachments: dict[str, dict[str, str]] | None = None) -> Markup:
    source = source.replace(BEGIN, "").replace(END, "")
    parser = MarkdownWithMath(TextRenderer(attachments or {}), inline=MoneyParser())
    return Markup(parser.render(source))


def without_markers(cell: NotebookNode) -> NotebookNode:
    """A cell of the solution, less the comments that tell Otter what to hide from students."""
    markers = r"(?m)^ *# (BEGIN|END) SOLUTION.*\n?| *# SOLUTION.*"
    return NotebookNode(cell, source=re.sub(markers, "", cell.source).strip())


def shortened(text: str) -> str:
    if len(text) <= LONGEST_OUTPUT:
        return text
    return f"{text[:LONGEST_OUTPUT]}\n[and {len(text) - LONGEST_OUTPUT:,} more characters]"


def harmless(output: NotebookNode) -> NotebookNode:
    if output.output_type == "stream":
        return v4.new_output("stream", name=output.name, text=shortened(output.text))
    if output.output_type == "error":
        return output
    data = {kind: output.data[kind] for kind in OUTPUTS if kind in output.data}
    if "text/latex" in output.data:
        data["text/markdown"] = output.data["text/latex"]
    for kind in data.keys() - PICTURES:
        data[kind] = shortened(data[kind])
    for kind in data.keys() & {"image/png", "image/jpeg"}:
        data[kind] = re.sub(r"[^A-Za-z0-9+/=]", "", data[kind])
    return v4.new_output("display_data", data or {"text/plain": "[an output that is not shown]"})


class Exporter(HTMLExporter):
    @jinja2.pass_context
    def markdown2html(self, context: Any, source: str) -> str:
        return str(markdown(source, context.get("cell", {}).get("attachments")))


@functools.cache
def exporter() -> Exporter:
    config = Config({"NbConvertBase": {"display_data_priority": OUTPUTS}})
    quiet = logging.Logger("reports", logging.ERROR)  # Or it warns of figures with no alt text.
    return Exporter(config, template_name="basic", exclude_output_prompt=True, log=quiet)


def exported(cells: list[NotebookNode]) -> Markup:
    notebook = v4.new_notebook()
    for cell in cells:
        if cell.cell_type == "code":
            shown = v4.new_code_cell(cell.source, execution_count=cell.execution_count)
            shown.outputs = [harmless(output) for output in cell.outputs]
        else:  # A raw cell is often an answer in the wrong kind of cell.
            shown = v4.new_markdown_cell(cell.source, attachments=cell.get("attachments", {}))
        notebook.cells.append(shown)
    return Markup(exporter().from_notebook_node(notebook)[0])


def cells_as_html(cells: list[NotebookNode]) -> Markup:
    try:
        return exported(cells)
    except Exception:  # One malformed notebook must not stop the reports of the whole class.
        text = "\n\n".join(cell.source for cell in cells)
        return Markup("<p class='flag'>This could only be shown as typed.</p><pre>%s</pre>") % text
