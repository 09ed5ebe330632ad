"""Add up a marked gradebook, for the platform and the students. This runs no student's code."""

import argparse
import re
import sys
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import NoReturn

from exports import fill
from feedback import write_zips
from gradebook import STALE, Gradebook, Row, member_of, read_gradebook, who
from platforms import feedback_name
from record import Member, Record, read_record
from reports import TEMPLATES
from spreadsheets import name_as_text, number, plain, read_table, sheet, write_table

# The heading of a student's page, and the marks that an earlier run put under it.
HEADING = re.compile(r'(<h1>.*?</p>\n)(?:<div id="marks">.*?</div>\n)?', re.DOTALL)


@dataclass(frozen=True)
class Result:
    name: str
    id: str
    member: Member | None  # A row that the instructor added has none, and so no page.
    row: Row
    faults: list[str]
    total: Decimal | None = None


def faults_in(row: Row, maxima: dict[str, int]) -> list[str]:
    faults = []
    for column, maximum in maxima.items():
        typed, mark = row[column].strip(), number(row[column])
        if not typed:
            faults.append(f"{column} is blank")
        elif mark is None:
            faults.append(f"{column} is {typed!r}, which is not a number from 0 to {maximum}")
        elif mark > maximum:
            faults.append(f"{column} is {typed}, above its maximum of {maximum}")
    return faults


def add_up(book: Gradebook, record: Record) -> list[Result]:
    members = [member_of(row, record.members) for row in book.rows]
    rows_of = Counter(member or who(row) for row, member in zip(book.rows, members, strict=True))
    results = []
    for row, member in zip(book.rows, members, strict=True):
        name, student_id = who(row)
        faults = faults_in(row, record.maxima)
        if rows_of[member or who(row)] > 1:
            faults.append("the gradebook has more than one row for this student")
        if STALE in row.get("status", ""):
            faults.append(f'check the marks, and then delete "{STALE}" from the status')
        if member:
            name, student_id = member.name, student_id or member.id
        total = None if faults else sum(number(row[column]) for column in record.maxima)
        results.append(Result(name, student_id, member, row, faults, total))
    for member in record.members:
        if member not in members:
            results.append(Result(member.name, member.id, member, {}, ["the row is missing"]))
    return results


def report(result: Result) -> None:
    label = f"{result.name} ({result.id})" if result.id not in ("", result.name) else result.name
    if result.faults:
        print(f"{label} has no total: {'; '.join(result.faults)}.")
    checked = result.member and result.member.code
    if not result.faults and checked not in (None, code := number(result.row["code"])):
        has_reason = result.row.get("code_comment", "").strip()
        ending = "." if has_reason else ", with no reason in code_comment."
        print(f"{label}: code is {plain(code)}, typed in place of the checks' {checked:g}{ending}")
    if not result.member:
        print(f"{label} has a row but no page.")


def report_other_comments(book: Gradebook, record: Record) -> None:
    for column in book.columns:
        is_other = "comment" in column.casefold() and column not in record.comments
        if is_other and any(row[column].strip() for row in book.rows):
            print(f"The column {column!r} is on no page. Only {', '.join(record.comments)} are.")


def write_final(path: Path, results: list[Result], record: Record, delimiter: str) -> None:
    # A fraction in a total was typed, and so shows the decimal mark of the instructor's Excel.
    typed = [result.row.get(column, "") for result in results for column in record.maxima]
    point = "," if any(re.fullmatch(r"\d*,\d+", mark.strip()) for mark in typed) else "."
    with sheet(path, ["student", "id", "total", "possible"], delimiter) as add_row:
        for result in results:
            add_row(
                {
                    "student": name_as_text(result.name),
                    "id": name_as_text(result.id),
                    "total": "" if result.faults else plain(result.total).replace(".", point),
                    "possible": sum(record.maxima.values()),
                }
            )


def write_pages(folder: Path, results: list[Result], record: Record) -> None:
    """Put the marks on each page, and zip the pages that have a total."""
    template = TEMPLATES.get_template("marks.html")
    by_hand, finished = [], {}
    for result in filter(lambda result: result.member, results):
        path = folder / "students" / result.member.page
        above, heading, below = HEADING.split(path.read_text(encoding="utf-8"), maxsplit=1)
        marks = template.render(result=result, record=record, number=number, plain=plain)
        path.write_text(f"{above}{heading}{marks}\n{below}", encoding="utf-8", errors="replace")
        if not result.faults:
            name = feedback_name(result.member.submission)
            finished[name or path.name] = path
            by_hand += [] if name else [path.name]
    write_zips(folder, finished)
    if by_hand and any(feedback_name(member.submission) for member in record.members):
        print(f"The platform will not match these pages, so send them: {', '.join(by_hand)}.")


def write_upload(
    folder: Path, results: list[Result], possible: int, export: Path, column: str
) -> None:
    keys = [result.id or result.name for result in results]
    totals = {key: result.total for key, result in zip(keys, results, strict=True)}
    for key in {key for key in keys if keys.count(key) > 1}:
        totals[key] = None
        print(f"More than one row has the id {key}, so its cell in the export is left as it was.")
    table = read_table(export)
    notes = fill(table, column, totals, possible)
    write_table(folder / "upload.csv", table)
    print(*notes, f"{folder / 'upload.csv'}: the export, with the totals in it.", sep="\n")


def old_upload(folder: Path) -> str:
    if not (folder / "upload.csv").exists():
        return ""
    return "upload.csv is from an earlier run: do not upload it until --fill has written it again."


def finish(folder: Path, export: Path | None = None, column: str = "") -> None:
    record = read_record(folder)
    book = read_gradebook(folder, record)
    results = add_up(book, record)
    for result in results:
        report(result)
    report_other_comments(book, record)
    write_final(folder / "final.csv", results, record, book.delimiter)
    write_pages(folder, results, record)
    done = sum(not result.faults for result in results)
    print(f"{folder}: final.csv and feedback.zip, with totals for {done} of {len(results)}.")
    if export:
        write_upload(folder, results, sum(record.maxima.values()), export, column)
    elif note := old_upload(folder):
        print(note)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", type=Path, help="the folder that grade.py --reports wrote")
    parser.add_argument("--fill", type=Path, metavar="EXPORT.csv", help="the platform's own sheet")
    parser.add_argument("--column", metavar="NAME", help="how its column for the totals starts")
    options = parser.parse_args()

    def stop(reason: str) -> NoReturn:
        parser.error(f"{reason}\n{old_upload(options.reports)}".strip())

    if bool(options.fill) != bool(options.column):
        stop("--fill and --column go together")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        finish(options.reports, options.fill, options.column)
    except PermissionError as error:
        stop(f"cannot open {error.filename}: if it is open in Excel, close it")
    except (OSError, ValueError) as error:
        stop(str(error))


if __name__ == "__main__":
    main()
