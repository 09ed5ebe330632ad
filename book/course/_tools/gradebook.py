"""The sheet in which the instructor types: a row for each student, with marks and comments.

Format 1 had no columns for comments, and format 2 none for code_comment. This writes format 3, and
adds to an older sheet the columns that it lacks.
"""

import itertools
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from attempts import Student
from record import Member, Record
from spreadsheets import Table, as_text, name_as_text, number, read_table, write_table

GRADEBOOK = "gradebook.csv"
STALE = "review: the work or its result changed after these marks were typed"

Row = dict[str, str]


@dataclass
class Gradebook:
    columns: list[str]
    rows: list[Row]
    delimiter: str = ","


def who(row: Row) -> tuple[str, str]:
    """The row's name and id, without the apostrophe that kept them as text."""
    name, student_id = (row[column].strip().removeprefix("'") for column in ("student", "id"))
    return name, re.sub(r"^(\d+)[.,]0+$", r"\1", student_id)  # Formatted like the marks beside it.


def member_of(row: Row, members: list[Member]) -> Member | None:
    """Either half may differ: Excel loses the letters that it cannot save, and ids get typed in."""
    name, student_id = who(row)
    by_name = [member for member in members if member.name == name]
    by_id = [member for member in members if student_id and member.id == student_id]
    by_both = [member for member in by_name if member.id == student_id]
    by_name_alone = [member for member in by_name if not (member.id and student_id)]
    return next((found[0] for found in (by_both, by_id, by_name_alone) if len(found) == 1), None)


def read_gradebook(folder: Path, record: Record) -> Gradebook:
    path = folder / GRADEBOOK
    table = read_table(path, [member.name for member in record.members])
    if not table.encoding.startswith("utf"):
        print(f"{path} was read as {table.encoding}. If accents look wrong, save it as CSV UTF-8.")
    header, *body = table.rows
    needed = ["student", "id", *record.maxima]
    ours = [*needed, "submission", "status", *record.comments]
    # An instructor who adds a column may call it "Q3 comments".
    tidy = [re.sub(r"\W+", "_", name.strip().lower()) for name in header]
    tidy = [name.replace("_comments", "_comment") for name in tidy]
    columns = [
        name if name in ours else typed or f"column {place}"
        for place, (name, typed) in enumerate(zip(tidy, header, strict=True), start=1)
    ]
    if missing := [name for name in needed if name not in columns]:
        raise ValueError(f"the first row of {path} must name the column {missing[0]}")
    if twice := [name for name in columns if columns.count(name) > 1]:
        raise ValueError(f"{path} has two columns called {twice[0]}")
    rows = []
    for cells in filter(lambda cells: "".join(cells).strip(), body):
        if len(cells) > len(columns):
            raise ValueError(f"in {path}, the row of {cells[0]} has more cells than the first row")
        rows.append(row := dict(itertools.zip_longest(columns, cells, fillvalue="")))
        name, student_id = who(row)
        member = member_of(row, record.members)
        if member and member.name != name and any(name == each.name for each in record.members):
            raise ValueError(
                f"in {path}, {name} has the id {student_id}, which is that of {member.name}: "
                "was a column sorted on its own?"
            )
    return Gradebook(columns, rows, table.delimiter)


def update(row: Row, student: Student, before: Member | None, record: Record) -> None:
    """Give the row the student's latest result, and keep whatever the instructor typed."""
    before = before or Member(student.name, student.id, page="", submission="", code=None)
    typed_code = row.get("code", "").strip()
    if before.code is not None and number(typed_code) == before.code:
        typed_code = ""
    typed = [row.get(name, "").strip() for name in [*record.written, *record.comments]]
    is_same = (before.submission, before.code) == (student.submission, student.code)
    is_same &= before.digest in ("", student.digest)
    is_stale = not is_same and any([typed_code, *typed])
    if is_stale:
        print(f"{student.name}: {STALE}.")

    notes = [STALE] if is_stale or STALE in row.get("status", "") else []
    if typed_code and student.code not in (None, number(typed_code)):
        notes.append(f"code was typed, and the checks give {student.code:g}")
    row["student"] = name_as_text(student.name)
    row["id"] = row.get("id") or name_as_text(student.id)
    row["submission"] = student.submission and as_text(student.submission)
    row["status"] = "; ".join([student.status, *notes])
    row["code"] = typed_code or ("" if student.code is None else f"{student.code:g}")


def write_gradebook(
    folder: Path, students: list[Student], record: Record, earlier: Record | None
) -> None:
    """Write a new gradebook, or bring the one that is there up to date and keep a copy of it."""
    path = folder / GRADEBOOK
    book = read_gradebook(folder, earlier) if earlier else Gradebook([], [])
    ours = ["student", "id", "submission", "status", *record.maxima, *record.comments]
    columns = list(dict.fromkeys([*book.columns, *ours]))

    owners = [(row, member_of(row, record.members)) for row in book.rows]
    for student, member in zip(students, record.members, strict=True):
        own = [row for row, owner in owners if owner == member]
        if not own:
            book.rows.append(row := {})
            update(row, student, None, record)
        for row in own:
            update(row, student, earlier and member_of(row, earlier.members), record)

    if earlier:
        copies = (folder / f"gradebook-before-{count}.csv" for count in itertools.count(1))
        shutil.copy(path, next(copy for copy in copies if not copy.exists()))
    cells = [columns, *([row.get(name, "") for name in columns] for row in book.rows)]
    # Excel needs the byte-order mark to read accents, and UTF-16 to split at tabs.
    encoding = "utf-16" if book.delimiter == "\t" else "utf-8-sig"
    write_table(path, Table(cells, encoding, book.delimiter, is_quoted=True))
