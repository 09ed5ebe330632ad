"""Arrange a page's text and code as the cells of its download."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import count, groupby

from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook

from .checks import is_check
from .installing import first_cell
from .markdown import Writer, escape, is_silent, is_titled, wrap

COLLAPSED = "jp-MarkdownHeadingCollapsed"


def is_code_cell(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code"


def runs_code(node: nodes.Node) -> bool:
    return any(node.findall(is_code_cell))


def is_solution_with_code(node: nodes.Node) -> bool:
    return runs_code(node) and "solution" in node["classes"]


class Download:
    def __init__(self, shown: NotebookNode, writer: Writer) -> None:
        self.shown, self.writer = shown, writer

    def of(self, doctree: nodes.document) -> NotebookNode:
        # sphinx-thebe ends every page with its scripts.
        content = [node for node in doctree if not isinstance(node, nodes.raw)]
        cells = [first_cell(self.writer.address), *self.cells(content, level=0)]
        cells += self.closing()
        number(cells)
        metadata = {key: self.shown.metadata.get(key) for key in ("kernelspec", "language_info")}
        collapsed = [cell.id for cell in cells if COLLAPSED in cell.metadata]
        metadata["colab"] = {"collapsed_sections": collapsed}
        return new_notebook(cells=cells, metadata={k: v for k, v in metadata.items() if v})

    def section(self, section: nodes.section, level: int) -> Iterator[NotebookNode]:
        # Alone in its cell, so that a viewer can fold the section beneath it.
        yield new_markdown_cell(self.writer.heading(section, level))
        yield from self.cells(section[1:], level)

    def cells(self, children: list[nodes.Node], level: int) -> Iterator[NotebookNode]:
        """A solution that runs code spans cells, which only a heading can fold.

        Not every viewer folds one, so these solutions wait until all the exercises have been asked.
        """
        text: list[nodes.Node] = []
        solutions: list[nodes.Element] = []
        for node in (child for child in children if not is_silent(child)):
            is_section = isinstance(node, nodes.section) and is_titled(node)
            if is_solution_with_code(node):
                solutions.append(node)
            elif not is_section and not runs_code(node):
                text.append(node)
            elif is_section or not self.is_left_out(node):
                yield from self.text(text)
                # They can wait no longer, since the code must run in its own order.
                yield from self.solutions(solutions, level + 1)
                if solutions and not is_section:
                    yield new_markdown_cell("#" * (level + 1) + " Continued")
                text, solutions = [], []
                yield from self.section(node, level + 1) if is_section else self.code(node, level)
        yield from self.text(text)
        yield from self.solutions(solutions, level + 1)

    def is_left_out(self, node: nodes.Element) -> bool:
        return is_code_cell(node) and is_check(self.shown.cells[node["cell_index"]])

    def text(self, children: list[nodes.Node]) -> Iterator[NotebookNode]:
        """Each box has its own cell, so that a reader can add one beneath an exercise."""
        for _, run in groupby(children, lambda n: isinstance(n, nodes.Admonition) and id(n)):
            if markdown := self.writer.blocks(run):
                yield new_markdown_cell(markdown)

    def solutions(self, solutions: list[nodes.Element], level: int) -> Iterator[NotebookNode]:
        for solution in solutions:
            heading = f"{'#' * level} {self.writer.summary(solution)}"
            yield new_markdown_cell(heading, metadata={COLLAPSED: True})
            yield from self.cells(solution[1:], level)

    def code(self, node: nodes.Element, level: int) -> Iterator[NotebookNode]:
        if not is_code_cell(node):  # It holds some: the body of a solution, or an exercise.
            if is_titled(node):
                name, rest = self.writer.title(node)
                yield new_markdown_cell(f"{wrap('**', name)} {rest}")
            yield from self.cells(node[is_titled(node) :], level)
            return
        cell = deepcopy(self.shown.cells[node["cell_index"]])
        alt = cell.metadata.get("mystnb", {}).get("image", {}).get("alt")
        for output in cell.outputs:
            if alt and "image/png" in output.get("data", {}):
                output.metadata.setdefault("image/png", {})["alt"] = alt
        holds_inputs = "parameters" in cell.metadata.get("tags", [])
        # For JupyterLab and for Colab. The output stays in view, since it may become an error.
        folded = {"jupyter": {"source_hidden": True}, "cellView": "form"}
        cell.metadata = folded if node.get("hide_mode") in ("input", "input+output", "all") else {}
        if holds_inputs:  # The tag by which papermill finds them.
            cell.metadata["tags"] = ["parameters"]
        yield cell
        for figure in node.findall(nodes.figure):
            yield new_markdown_cell(self.writer.caption(figure))

    def closing(self) -> Iterator[NotebookNode]:
        """Its heading also ends the last solution, which Run All would open if it ended there."""
        writer, config = self.writer, self.writer.app.config
        book = wrap("*", escape(config.html_title))
        book = f"[{book}]({writer.page})" if writer.address else book
        yield new_markdown_cell("## References")
        source = f"This notebook is a page of {book}, by {escape(config.author)}."
        yield new_markdown_cell("\n\n".join([*writer.references(), source]))


def number(cells: list[NotebookNode]) -> None:
    """Close the gaps that the checks left, and make every build write the same file."""
    counts = count(1)
    for position, cell in enumerate(cells):
        cell.id = cell.metadata["id"] = f"cell-{position}"  # Colab reads the second.
        if cell.cell_type == "code":
            cell.execution_count = next(counts)
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = cell.execution_count
