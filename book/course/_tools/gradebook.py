"""One row for each student: the attempt that counts, and room for the written marks."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from marking import Marks
from platforms import Entry
from spreadsheets import as_text, name_as_text, sheet


@dataclass(frozen=True)
class Student:
    name: str
    id: str
    submission: str
    marks: Marks
    notes: list[str]

    @property
    def status(self) -> str:
        return "; ".join([self.marks.status, *self.notes])


def latest_attempt(entries: list[Entry], marks: dict[Entry, Marks]) -> Student:
    """A stray file never displaces a notebook, but a later notebook does, even a damaged one."""
    name, number = entries[0].student, entries[0].id
    handed_in = [entry for entry in entries if entry.is_submission]
    if not handed_in:
        return Student(name, number, "", Marks(problem="no file was handed in"), [])
    attempts = [entry for entry in handed_in if marks[entry].is_attempt]
    counted = max(attempts or handed_in, key=lambda entry: (entry.order, marks[entry].total))

    notes = ["late"] if counted.late else []
    if others := [entry for entry in attempts if entry != counted]:
        names = ", ".join(entry.path.name for entry in others)
        if any(entry.order == counted.order for entry in others):
            notes.append(f"review: best of {len(attempts)} attempts in no order (others: {names})")
        else:
            notes.append(f"latest of {len(attempts)} attempts (others: {names})")
    if strays := [entry.path.name for entry in handed_in if entry not in [counted, *attempts]]:
        notes.append(f"other files, not marked: {', '.join(strays)}")
    return Student(name, number, counted.path.name, marks[counted], notes)


def students(entries: list[Entry], marks: dict[Entry, Marks]) -> list[Student]:
    by_student = defaultdict(list)
    for entry in entries:
        by_student[entry.student, entry.id].append(entry)
    return [latest_attempt(own, marks) for own in by_student.values()]


def write_gradebook(path: Path, students: list[Student], written: list[str]) -> None:
    with sheet(path, ["student", "id", "submission", "status", "code", *written]) as add_row:
        for student in students:
            add_row(
                {
                    "student": name_as_text(student.name),
                    "id": name_as_text(student.id),
                    "submission": student.submission and as_text(student.submission),
                    "status": student.status,
                    "code": student.marks.total if student.marks.scores else "",
                }
            )
