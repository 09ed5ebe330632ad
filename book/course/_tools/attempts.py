"""Which of a student's attempts counts, and what a marker should know of the others."""

import hashlib
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from marking import Marks
from platforms import Entry
from submissions import DAMAGED

LEFT_OUT = Marks(problem="late work is left out", is_attempt=False)

Attempt = tuple[Entry, Marks]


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

    @property
    def code(self) -> float | None:
        return self.marks.total if self.marks.scores else None

    @property
    def digest(self) -> str:
        """It changes with the work, which in Moodle keeps its name from one attempt to the next."""
        return hashlib.sha256(ascii(sources(self.marks)).encode()).hexdigest()


def sources(marks: Marks) -> list[str]:
    return [cell.source for cell in marks.cells]


def given_name(entry: Entry) -> str:
    """The entry's name in the download, without the number that we give to an older version."""
    return re.sub(r" \(version \d+\)$", "", entry.path.name)


def latest_attempt(entries: list[Entry], marks: dict[Entry, Marks]) -> Student:
    """Later work displaces earlier, even if damaged. A stray file or the handout never does."""
    name, number = entries[0].student, entries[0].id
    handed_in = [entry for entry in entries if entry.is_submission]
    if not handed_in:
        return Student(name, number, "", Marks(problem="no file was handed in"), [])

    def rank(entry: Entry) -> tuple[bool, int, float]:
        return not marks[entry].is_untouched, entry.order, marks[entry].total

    attempts = [entry for entry in handed_in if marks[entry].is_attempt]
    counted = max(attempts or handed_in, key=rank)

    notes = ["late"] if counted.late else []
    if others := [entry for entry in attempts if entry != counted]:
        names = ", ".join(f"{entry.path.name} [{marks[entry].outcome}]" for entry in others)
        if any(entry.order == counted.order for entry in others):
            notes.append(f"review: best of {len(attempts)} attempts in no order (others: {names})")
        elif any(entry.order > counted.order for entry in others):
            notes.append(f"review: an untouched handout came last (others: {names})")
        else:
            notes.append(f"latest of {len(attempts)} attempts (others: {names})")
    if strays := [entry.path.name for entry in handed_in if entry not in [counted, *attempts]]:
        notes.append(f"other files, not marked: {', '.join(strays)}")
    return Student(name, number, given_name(counted), marks[counted], notes)


def students(entries: list[Entry], marks: dict[Entry, Marks]) -> list[Student]:
    by_student = defaultdict(list)
    for entry in entries:
        by_student[entry.student, entry.id].append(entry)
    return [latest_attempt(own, marks) for own in by_student.values()]


def is_same_work(one: Marks, other: Marks) -> bool:
    """Whether two entries of one name hold the same. One with no text is known by its problem."""
    if LEFT_OUT in (one, other):
        return True
    return (sources(one) or one.problem) == (sources(other) or other.problem)


def distinct(arrivals: list[Attempt]) -> list[Attempt]:
    """The versions of one entry, oldest first. Work that has been seen keeps its place."""
    versions: list[Attempt] = []
    for entry, marks in sorted(arrivals, key=lambda arrival: arrival[0].order):
        seen = [place for place, (_, old) in enumerate(versions) if is_same_work(old, marks)]
        if not seen:
            versions.append((entry, marks))
            continue
        first, *later = versions[seen[0] :]
        # What a limit or a second notebook kept us from reading may have been this very work.
        later = [(each, old) for each, old in later if old.cells or DAMAGED in old.problem]
        versions[seen[0] :] = [(replace(entry, order=first[0].order), marks), *later]
    return versions


def with_new_work(earlier: dict[Entry, Marks], new: dict[Entry, Marks]) -> dict[Entry, Marks]:
    """Both, by the entries' names. Where a name gives no time, what arrives later is later."""
    by_name: dict[str, list[Attempt]] = defaultdict(list)
    for entry, marks in earlier.items():
        by_name[given_name(entry)].append((entry, marks))
    now = max((entry.order + 1 for entry in earlier), default=0)
    for entry, marks in new.items():
        arrivals = by_name[given_name(entry)]
        order = max([entry.order or now, *(old.order + 1 for old, _ in arrivals)])
        arrivals.append((replace(entry, order=order), marks))

    marked = {}
    for name, arrivals in by_name.items():
        versions = distinct(arrivals)
        for count, (entry, marks) in enumerate(versions, start=1):
            label = name if count == len(versions) else f"{name} (version {count})"
            marked[replace(entry, path=Path(label))] = marks
    return marked
