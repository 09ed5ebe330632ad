"""Write the gradebook, a page for each student, and a page for each written question."""

import re
from pathlib import Path

import jinja2
from answers import find_answer
from attempts import Student, students, with_new_work
from gradebook import write_gradebook
from marking import Marks
from outline import Outline
from platforms import Entry
from pygments.formatters import HtmlFormatter
from record import Member, Record, write_record
from render import cells_as_html, markdown, without_markers

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
TEMPLATES.filters.update(cells=cells_as_html, markdown=markdown, without_markers=without_markers)


def page_names(students: list[Student]) -> list[str]:
    """File names that any system accepts, and that differ in more than their case."""
    names: list[str] = []
    for student in students:
        label = student.name if student.id in ("", student.name) else f"{student.name}-{student.id}"
        stem = re.sub(r"\W+", "-", label).strip("-")[:60] or "student"
        name, copies = f"{stem}.html", 1
        while name.casefold() in map(str.casefold, names):
            copies += 1
            name = f"{stem}-{copies}.html"
        names.append(name)
    return names


def write_page(path: Path, template: str, **values: object) -> None:
    colours = HtmlFormatter().get_style_defs(".highlight")
    path.parent.mkdir(exist_ok=True)
    page = TEMPLATES.get_template(template).render(colours=colours, **values)
    path.write_text(page, encoding="utf-8", errors="replace")


def write_pages(folder: Path, students: list[Student], outline: Outline) -> None:
    questions, pages = outline.written_questions(), page_names(students)
    for student, page in zip(students, pages, strict=True):
        write_page(folder / "students" / page, "student.html", student=student, title=outline.title)
    for question in questions:
        answers = [find_answer(student.marks.cells, question, outline) for student in students]
        write_page(
            folder / "questions" / f"{question.name}.html",
            "question.html",
            question=question,
            title=outline.title,
            rows=list(zip(students, pages, answers, strict=True)),
        )


def write_reports(
    folder: Path, marked: dict[Entry, Marks], outline: Outline, earlier: Record | None = None
) -> Record:
    marked = with_new_work(earlier.marked if earlier else {}, marked)
    everybody = students(list(marked), marked)
    members = [
        Member(each.name, each.id, page, each.submission, each.code, each.digest)
        for each, page in zip(everybody, page_names(everybody), strict=True)
    ]
    written = {question.name: question.points for question in outline.written_questions()}
    record = Record(outline.title, {"code": outline.code_points} | written, members, marked)
    write_gradebook(folder, everybody, record, earlier)
    write_record(folder, record)
    write_pages(folder, everybody, outline)
    return record
