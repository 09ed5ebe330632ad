"""What a built assignment asks, read from its handout and its solution."""

import re
import symtable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import nbformat
from nbformat import NotebookNode

# Otter puts these comments round each written question, and the points under every question.
BEGIN, END = "<!-- BEGIN QUESTION -->", "<!-- END QUESTION -->"
POINTS = re.compile(r"_Points:_ *(\d+)")


def words(text: str) -> str:
    """Text in a form that compares equal however its lines were wrapped."""
    return " ".join(text.split())


def unseeded(cell: NotebookNode) -> str:
    return words(re.sub(r"(?m)^SEED = \d+", "SEED", cell.source))


@dataclass(frozen=True)
class WrittenQuestion:
    name: str
    heading: str
    points: int
    prompt: str  # The question and its rubric, in Markdown.
    solution: list[NotebookNode]


@dataclass(frozen=True)
class Outline:
    handout: NotebookNode
    solution: NotebookNode

    @classmethod
    def read(cls, handout: Path, solution: Path) -> Self:
        return cls(nbformat.read(handout, as_version=4), nbformat.read(solution, as_version=4))

    @classmethod
    def of(cls, autograder: Path) -> Self:
        """The outline of the assignment that build.py wrote round this zip."""
        notebook = autograder.name.replace("-autograder.zip", ".ipynb")
        return cls.read(autograder.parents[1] / "student" / notebook, autograder.parent / notebook)

    @property
    def name(self) -> str:
        return str(self.handout.metadata.otter.assignment_name)

    @property
    def title(self) -> str:
        return str(self.handout.cells[0].source.splitlines()[0].removeprefix("# "))

    @property
    def code_points(self) -> int:
        points = POINTS.findall("\n".join(cell.source for cell in self.handout.cells))
        return sum(map(int, points)) - sum(each.points for each in self.written_questions())

    def written_questions(self) -> list[WrittenQuestion]:
        cells, questions = self.solution.cells, []
        for start, cell in enumerate(cells):
            if BEGIN in cell.source:
                stop = next(i for i in range(start + 1, len(cells)) if END in cells[i].source)
                text = cell.source.partition(BEGIN)[2].strip()
                heading, _, rest = text.removeprefix("## ").partition("\n")
                prompt, points, _ = POINTS.split(rest)
                name = "q" + heading.partition(".")[0]
                solution = [cell for cell in cells[start + 1 : stop] if not self.is_given(cell)]
                questions.append(WrittenQuestion(name, heading, int(points), prompt, solution))
        return questions

    def is_given(self, cell: NotebookNode) -> bool:
        """Whether the cell is still as the handout had it, for this class or another."""
        # The first cell holds no work. Students put their names in it, and editions reword it.
        if cell.cell_type == "markdown" and cell.source.startswith(f"# {self.title}"):
            return True
        return any(unseeded(cell) == unseeded(given) for given in self.handout.cells)

    def solution_code(self) -> list[str]:
        """The solution's code, less that of the written questions, on which no check depends."""
        written = [cell for question in self.written_questions() for cell in question.solution]
        return code([cell for cell in self.solution.cells if cell not in written])

    def handout_names(self) -> list[str]:
        """The global names that the handout's own code defines or uses."""
        source = "\n".join(code(self.handout.cells))
        return list(symtable.symtable(source, "handout", "exec").get_identifiers())


def code(cells: list[NotebookNode]) -> list[str]:
    return [cell.source for cell in cells if cell.cell_type == "code"]
