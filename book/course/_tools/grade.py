"""Grade a folder of submissions into one CSV. This runs students' code with no sandbox."""

import argparse
import signal
import sys
import zipfile
from datetime import datetime
from pathlib import Path, PurePosixPath

from attempts import LEFT_OUT
from gradebook import GRADEBOOK, read_gradebook
from marking import Marks, mark
from outline import Outline
from platforms import Entry, downloads_among, entries, platform_student
from record import Record, read_record
from reports import write_reports
from spreadsheets import as_text, sheet
from submissions import SeveralNotebooks, read_submission


def questions(autograder: Path) -> list[str]:
    with zipfile.ZipFile(autograder) as archive:
        paths = map(PurePosixPath, archive.namelist())
        names = [path.stem for path in paths if path.parent.name == "tests"]
    return sorted(names, key=lambda name: (len(name), name))  # q9 comes before q10.


def row(name: str, marks: Marks) -> dict[str, object]:
    """One row of the CSV. A submission that cannot be marked gets no score, rather than zero."""
    start: dict[str, object] = {"submission": as_text(name), "status": marks.status}
    if marks.problem:
        return start
    feedback = [f"Review: {marks.review}"] if marks.review else []
    feedback += [f"{each.name}: {advice}" for each in marks.scores for advice in each.advice]
    return start | {
        "total": marks.total,
        "possible": marks.possible,
        **{question.name: question.score for question in marks.scores},
        "feedback": " | ".join(dict.fromkeys(feedback))[:5000],
    }


def earlier_reports(folder: Path, submissions: Path, outline: Outline) -> Record:
    """The record of the reports that are there, or a ValueError if we cannot add to them."""
    record = read_record(folder)
    read_gradebook(folder, record)
    if record.title != outline.title:
        raise ValueError(f"it is for {record.title}")
    for member in record.members:
        if not record.marked and not (submissions / member.submission).exists():
            raise ValueError(
                f"version 0.2.0 kept no copy of {member.submission}, "
                "so put the first download in the same folder as the new work"
            )
    return record


def class_entries(options: argparse.Namespace) -> tuple[list[Entry], list[Entry]]:
    """The entries that are students', and those that hold a download of their own."""
    found = entries(options.submissions.resolve(), options.due or datetime.max)
    if options.reports:  # It may have been made inside the folder of submissions.
        found = [entry for entry in found if entry.path != options.reports.resolve()]
    downloads = downloads_among(found)
    # A class whose files have no platform's names looks like one student with many notebooks.
    if len(found) == 1 and not (downloads or platform_student(found[0].path.name)):
        try:
            read_submission(found[0].path, options.outline)
        except (OSError, ValueError) as error:
            downloads = found if isinstance(error, SeveralNotebooks) else []
    return [entry for entry in found if entry not in downloads], downloads


def deadline(text: str) -> datetime:
    return datetime.strptime(text, "%Y-%m-%d %H:%M").replace(second=59)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assignment", type=Path, help="such as _build/assignments/1-estimator")
    parser.add_argument("submissions", type=Path, help="a folder, such as a platform's download")
    parser.add_argument("--output", type=Path, default=Path("grades.csv"), metavar="CSV")
    parser.add_argument(
        "--timeout", type=float, default=180, help="seconds for a run of a notebook"
    )
    parser.add_argument("--memory", type=float, default=2, help="gigabytes for each submission")
    parser.add_argument(
        "--reports", type=Path, metavar="FOLDER", help="for a gradebook, and pages to mark from"
    )
    parser.add_argument("--skip-late", action="store_true", help="leave out late work")
    parser.add_argument(
        "--due", type=deadline, metavar="'YYYY-MM-DD HH:MM'", help="for Blackboard's attempts"
    )
    options = parser.parse_args()
    options.earlier = None
    options.autograder = next(options.assignment.resolve().glob("autograder/*.zip"), None)
    if options.autograder is None:
        parser.error(f"{options.assignment} has no autograder/*.zip: run `make assignments` first")
    try:
        options.outline = Outline.of(options.autograder)
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing: give the folder as `make assignments` wrote it")
    if not options.submissions.is_dir() or not entries(options.submissions):
        parser.error(f"{options.submissions} is not a folder with submissions in it")
    options.found, options.downloads = class_entries(options)
    if options.downloads and not options.found:
        parser.error(
            f"{options.downloads[0].path} looks like a whole download: give that folder, or "
            "unpack that zip. If it is one student's work, keep one notebook and name it for them"
        )
    if options.output.exists():
        parser.error(f"{options.output} exists and may hold marks: remove it, or give --output")
    if not (options.timeout > 0 and options.memory > 0):
        parser.error("--timeout and --memory must be positive numbers")
    if options.reports:
        gradebook = options.reports / GRADEBOOK
        if gradebook.exists():
            try:
                options.earlier = earlier_reports(
                    options.reports, options.submissions, options.outline
                )
            except (OSError, ValueError) as error:
                parser.error(f"{gradebook} may hold marks, and cannot be added to: {error}")
        if gradebook.resolve() == options.output.resolve():
            parser.error("--output needs a name other than the gradebook's")
        try:
            options.reports.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {options.reports}: {error.strerror}")
    if not options.output.parent.is_dir():
        parser.error(f"there is no folder {options.output.parent} for the output")
    return options


def main() -> None:
    options = arguments()
    # Leave by an exception when told to stop, so that the running submission is stopped too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped: the CSV is incomplete."))
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    found = options.found
    columns = ["submission", "status", "total", "possible", *questions(options.autograder)]
    if options.skip_late and not any(entry.late for entry in found):
        print("No entry is known to be late. Blackboard's need --due, and Moodle's do not say.")
    print("Running students' code with your permissions and no sandbox.", flush=True)
    marked = {}
    with sheet(options.output, [*columns, "feedback"]) as add_row:
        for entry in filter(lambda entry: entry.is_submission, found):
            if options.skip_late and entry.late:
                marks = LEFT_OUT
            else:
                marks = mark(entry.path, options.autograder, options.timeout, options.memory)
            marked[entry] = marks
            add_row(row(entry.path.name, marks))
            flag = f", review: {marks.review}" if marks.review else ""
            print(f"{entry.path.name}: {marks.outcome}{flag}", flush=True)
    graded = sum(not marks.problem for marks in marked.values())
    print(f"{options.output}: {graded} graded, {len(marked) - graded} not graded.")
    if options.reports:
        marked = {entry: marked.get(entry, Marks()) for entry in found}
        record = write_reports(options.reports, marked, options.outline, options.earlier)
        print(f"{options.reports}: a gradebook and pages for a class of {len(record.members)}.")
    for entry in options.downloads:
        print(f"{entry.path} looks like a download, not a student, so nothing in it was graded.")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("Stopped: the CSV is incomplete.")
    except PermissionError as error:
        sys.exit(f"Cannot open {error.filename}: if it is open in Excel, close it and grade again.")
