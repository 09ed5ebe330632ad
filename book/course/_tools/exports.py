"""Put totals into a platform's own sheet of grades, and change no other cell."""

import itertools
import re
from decimal import Decimal

from spreadsheets import Table, number, plain

# Canvas ends a column's title with "(123)", and Blackboard with "[Total Pts: 40 Score] |123".
COLUMN_NUMBER = re.compile(r"\s*(\(\d+\)|\[.*\] *\|\d+)$")
# Blackboard translates these words, and puts "up to" before the points of a calculated column.
POINTS = re.compile(
    r"\[[^][]*[:\uff1a] *(?P<up_to>[^][\d]*)(?P<points>\d[\d.,]*) *(?P<shown>[^][]*)\]"
)
UNMARKED = ("", "Needs Grading", "In Progress")  # Blackboard has words for a blank.


def grade_column(header: list[str], name: str) -> int:
    """A whole title comes first, so that "Grade" does not mean "Grade can be changed"."""
    titles, wanted = [title.casefold() for title in header], name.strip().casefold()
    starting = [place for place, title in enumerate(titles) if title.startswith(wanted)]
    whole = [place for place in starting if COLUMN_NUMBER.sub("", titles[place]) == wanted]
    if len(found := whole or starting) != 1:
        choices = "; ".join(header[place] for place in found or range(len(header)))
        raise ValueError(
            f"{len(found)} columns of the export start with {name!r}. It has: {choices}"
        )
    return found[0]


def identifiers(header: list[str], rows: list[list[str]], ours: set[str]) -> list[str]:
    """Each row's student, as the names in the platform's download give them."""
    titles = [title.casefold() for title in header]
    columns = [[row[place].strip() for row in rows] for place in range(len(header))]
    for title in ("id", "username"):  # Canvas's, and Blackboard's.
        if title in titles[1:] and "identifier" not in titles:
            return columns[titles.index(title)]
    # Moodle begins with "Participant 102". It and Blackboard translate their titles.
    place = titles.index("identifier") if "identifier" in titles else 0
    numbers = [re.sub(r"^\D+", "", row[place].strip()) for row in rows]
    if ours & set(numbers):
        return numbers
    holding = [column for column in columns if ours & set(column)]
    return holding[0] if len(holding) == 1 else []


def no_marks(title: str, reason: str) -> ValueError:
    return ValueError(f"the column {title!r} takes no marks: {reason}")


def blackboard_maximum(title: str) -> str:
    *_, stated = POINTS.finditer(title)
    if stated["up_to"]:
        raise no_marks(title, "Blackboard has calculated it from other columns")
    if stated["shown"] in ("Letter", "Complete/Incomplete"):
        raise no_marks(title, "it shows a scale, so set its display to Score and export again")
    return "" if stated["shown"] in ("Percentage", "Text") else stated["points"]


def canvas_maximum(title: str, cell: str) -> str:
    """The cell under the title holds the points, or "(read only)" in the instructor's language."""
    if cell and not re.search(r"\d", cell):
        raise no_marks(title, "it is read-only in Canvas")
    return cell


def moodle_maximum(header: list[str], rows: list[list[str]], column: int) -> str:
    """In any language the next column holds the maximum, or else a scale, one step to a line."""
    if column + 1 == len(header):
        return ""
    cell, *others = {row[column + 1].strip() for row in rows}
    if not others and ("\n" in cell or header[column + 1].casefold() == "scale"):
        raise no_marks(header[column], "it uses a scale, so grade by points and export again")
    return "" if others or number(cell) is None else cell


def points_possible(header: list[str], rows: list[list[str]], ids: list[str]) -> list[str]:
    """Canvas's row of maxima, which comes above the students and has no id. Others have none."""
    if "id" not in map(str.casefold, header[1:]):
        return []
    above = itertools.takewhile(lambda pair: not pair[0], zip(ids, rows, strict=True))
    return next((row for _, row in above if row[0].strip()), [])


def stated_maximum(header: list[str], rows: list[list[str]], ids: list[str], column: int) -> str:
    """What the sheet says that the column is out of, if it says so."""
    title = header[column]
    if maxima := points_possible(header, rows, ids):
        return canvas_maximum(title, maxima[column].strip())
    if POINTS.search(title) and ("[Total Pts" in title or COLUMN_NUMBER.search(title)):
        return blackboard_maximum(title)
    if "Identifier" in header or all(re.fullmatch(r"\D+\d+", row[0].strip()) for row in rows):
        return moodle_maximum(header, rows, column)
    return ""


def fill(export: Table, name: str, totals: dict[str, Decimal | None], possible: int) -> list[str]:
    """Change the export in place, and return what the instructor should know."""
    header = [title.strip() for title in export.rows[0]]
    rows = [row for row in export.rows[1:] if "".join(row).strip()]
    for row in rows:
        if len(row) != len(header):
            raise ValueError(
                f"the export's row {row[0]!r} has {len(row)} cells, and its first row "
                f"{len(header)}: give the file as the platform wrote it"
            )
    ids, column = identifiers(header, rows, set(totals)), grade_column(header, name)
    if not totals.keys() & set(ids):
        raise ValueError("no student in the export has an id that is in the gradebook")
    maximum = stated_maximum(header, rows, ids, column)
    cells = [row[column].strip() for row in rows]
    ours = [cell for student, cell in zip(ids, cells, strict=True) if student in totals]
    is_words = all(cell and number(cell) is None for cell in ours)  # Such as names or sections.
    is_words &= not COLUMN_NUMBER.search(header[column])
    if cells == ids or is_words:
        raise no_marks(header[column], "it holds ids or words")

    notes, filled = [], 0
    if not maximum:
        notes.append(
            f"The export does not confirm that {header[column]} takes points out of {possible}."
        )
    elif number(maximum) != possible:
        notes.append(f"{header[column]} is out of {maximum} there, and our totals of {possible}.")
    is_canvas = re.search(r"\(\d+\)$", header[column])
    for student, cell, row in zip(ids, cells, rows, strict=True):
        if student and student not in totals:
            label = " ".join(dict.fromkeys([*row[:2], student]))
            notes.append(f"Only in the export: {label}.")
        elif student and is_canvas and cell.upper() == "EX":
            notes.append(f"For {student}, EX is left as it is: Canvas has them as excused.")
        elif (total := totals.get(student)) is not None:
            if cell not in UNMARKED and number(cell) != total:
                notes.append(f"For {student}, {plain(total)} replaces {cell}.")
            row[column] = plain(total).replace(".", "," if "," in maximum else ".")
            filled += 1
    notes += [f"Only in the gradebook: {student}." for student in totals if student not in ids]
    return [*notes, f"Totals in the column {header[column]!r}: {filled}."]
