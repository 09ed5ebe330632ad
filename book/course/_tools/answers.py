"""Find a student's answer to a written question, by its place in the notebook.

Cells lose their ids and tags when they are copied or pass through Colab, so we go by their text.
"""

import re
from dataclasses import dataclass

from nbformat import NotebookNode
from outline import END, POINTS, Outline, WrittenQuestion, words

PLACEHOLDER = re.compile(r"[_*]?Type your answer here, replacing this text\.?[_*]?")


@dataclass(frozen=True)
class Answer:
    cells: list[NotebookNode]
    flag: str = ""  # Why the marker may find nothing to mark.

    @property
    def word_count(self) -> int:
        return sum(len(cell.source.split()) for cell in self.cells if cell.cell_type != "code")


def headings(cell: NotebookNode) -> set[str]:
    found = re.findall(r"(?m)^#+ *(.+)", cell.source) if cell.cell_type == "markdown" else []
    return set(map(words, found))


def asks(cell: NotebookNode, question: WrittenQuestion) -> bool:
    opening = words(question.prompt)[:60]
    return question.heading in headings(cell) or opening in words(cell.source)


def section(cells: list[NotebookNode], start: int, outline: Outline) -> list[NotebookNode]:
    """What lies between the question's last line and the next part of the handout."""
    # Some editors let a student type into the cells on either side.
    _, *after_points = POINTS.split(cells[start].source, maxsplit=1)
    found = [NotebookNode(cells[start], source=after_points[-1])] if after_points else []
    others = set().union(*map(headings, outline.handout.cells)) - headings(cells[start])
    for cell in cells[start + 1 :]:
        if END in cell.source:
            return [*found, NotebookNode(cell, source=cell.source.partition(END)[0])]
        if headings(cell) & others:
            break
        found.append(cell)
    return found


def own_work(cells: list[NotebookNode], outline: Outline) -> list[NotebookNode]:
    """The cells, less the handout's placeholders."""
    kept = [NotebookNode(cell, source=PLACEHOLDER.sub("", cell.source).strip()) for cell in cells]
    return [cell for cell in kept if cell.source.strip("._* \n") and not outline.is_given(cell)]


def find_answer(cells: list[NotebookNode], question: WrittenQuestion, outline: Outline) -> Answer:
    if not cells:
        return Answer([], "Blank: there is no notebook to read.")
    starts = [index for index, cell in enumerate(cells) if asks(cell, question)]
    if not starts:
        return Answer([], "Blank: the question is not in the notebook. Look at the whole of it.")
    # A student may repeat the heading above an answer, and then the sections overlap.
    answer = max((own_work(section(cells, start, outline), outline) for start in starts), key=len)
    if not answer:
        return Answer([], "Blank: nothing was written under the question.")
    if all(cell.cell_type == "code" for cell in answer):
        return Answer(answer, "Blank but for code: look for words in its comments and output.")
    return Answer(answer)
