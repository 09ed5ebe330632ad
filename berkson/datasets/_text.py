"""Cut a text file into cells, with the separator that yields the columns' names."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .._inputs.checks import warn
from ._cells import HEADER_LINES, Cells, Rows, as_argument, find_headers, has_number


def decode(path: Path, encoding: str | None, letters_matter: bool) -> list[str]:
    content = path.read_bytes()
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-16"
    text = content.decode(encoding or "utf-8", "surrogateescape")
    if "\0\0\0\0" in text or text.startswith("PK\3\4"):
        raise ValueError(f"{path.name} is neither text nor an intact .xlsx; save it as one of them")
    if letters_matter and re.search("([\udc80-\udcff].?){4}", text):
        warn(f"the text in {path.name} may be garbled; pass its encoding=")
    # Bytes that are not UTF-8 are taken from Windows-1252. Digits are alike in all code pages.
    western = {0xDC00 + k: bytes([k]).decode("cp1252", "backslashreplace") for k in range(128, 256)}
    text = text.translate(western | dict.fromkeys(map(ord, "\0\x1a\ufeff")))
    return io.StringIO(text, newline=None).readlines()


def read_text(
    lines: list[str], wanted: list[str], names: Sequence[str], skip: set[int], keep: set[int]
) -> tuple[Rows, int, str]:
    """The rows that are not blank, the line on which the table starts, and the separator."""

    def merit(separator: str) -> tuple[bool, bool, int, int]:
        """A title can hold the names too, but the rows beneath it will not fit."""
        rows, start = readings[separator], starts[separator]
        width = sum(map(bool, rows[start]))
        beneath = (cells for k, cells in rows.items() if k > start and k not in comments)
        fits = any(len(cells) >= width and has_number(cells) for cells in beneath)
        return fits, separator != " ", start, width

    lines = ["\n" if k in skip else line for k, line in enumerate(lines, 1)]
    # NumPy writes a header as a comment. Without a header, the comments on top are only titles.
    top = [re.sub(r"^#(?!\d|N/A).*" if names else "^# ", "", line) for line in lines[:HEADER_LINES]]
    comments = {k for k, line in enumerate(lines[:HEADER_LINES], 1) if line.startswith("# ")}
    # Begin afresh at each line, or a stray quotation mark in a title would hide the header.
    readings = {
        mark: {k + 1: next(_split(top[k : k + 9], mark, k + 1))[1] for k in range(len(top))}
        for mark in "\t;|, "
    }
    starts = find_headers(readings, wanted, names, comments)
    separator = max(starts, key=merit)
    start = starts[separator]
    rows, head = readings[separator], readings[separator][start]
    titles = {k: rows[k] for k in range(1, start) if any(rows[k]) and k not in comments}
    if len(head) == 1:  # A comma is then part of a number, unless it follows a row name from R.
        after_name = re.match(r'"[^"]+"([;,])\S', "".join(lines[start : start + 1]))
        separator = after_name[1] if after_name else " "

    body = {}
    for line, cells, broken in _split(lines[start - 1 :], separator, start):
        # A comment may run over two lines, but not with a whole row's separators and a number.
        pieces = [piece.strip() for piece in re.split(f"[\n{separator}]", broken)]
        if len(pieces) > len(head) and has_number(pieces) and line not in keep:
            raise ValueError(
                f"line {line} has a quotation mark that seems to swallow the next row: "
                f"{broken!r:.200}. Close it, or write out what a ditto mark stands for. If the "
                f"cell is meant to be so, pass keep_lines=[{line}]"
            )
        if line > start and any(cells):
            body[line] = cells
    if not names and _has_row_names(body, head, separator, lines[start - 1 :], start):
        head = ("", *head)
    return titles | {start: head} | body, start, separator


def _split(lines: Iterable[str], separator: str, start: int) -> Iterator[tuple[int, Cells, str]]:
    """Each row's first line, its cells, and its longest quoted cell that runs over a line's end."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), start
    try:
        for cells in reader:
            broken = max((cell for cell in cells if "\n" in cell), key=len, default="")
            yield line, tuple(map(str.strip, cells)), broken
            line = start + reader.line_num
    except csv.Error as cause:
        raise ValueError(f"line {line} has a huge cell; is a quotation mark left open?") from cause


def _has_row_names(body: Rows, head: Cells, separator: str, lines: list[str], start: int) -> bool:
    """Whether each row begins with a quoted name or a count that, as in R, has no heading."""
    rows = list(body.values())
    if any(len(row) != len(head) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    labels = [row[0] for row in rows]
    quoted = all(lines[k - start][0] == '"' for k in [start, *body])
    indented = lines[0][0] == " "  # As pandas prints a table.
    counts = [int(label) for label in labels if label.isdecimal()]
    # In R a row keeps its number through a sort. A count starts near zero, which years do not.
    counted = len(set(counts)) == len(rows) and (quoted or counts == sorted(counts))
    counted = counted and (indented or min(counts) <= (max(counts) + 1) / 2)
    # Decimal commas, or a space inside the last cell, would also give one cell too many.
    pointed = separator != "," or any("." in row[1] for row in rows)
    numbered = counted and pointed and any(has_number(row[-1:]) for row in rows)
    if not (numbered or (quoted and len(set(labels)) == len(rows))):
        return False
    if not (counted and (indented or (quoted and min(labels) >= "1"))):  # R writes no 0 or 007.
        warn(
            f"the header on line {start} is a cell short, so each row's first cell is taken for "
            f"its name, and {head[0]!r} starts with {rows[0][1]!r}. To settle it, name every "
            f"column in names=[...] and pass skip_lines=[{start}]"
        )
    return True


def check_widths(rows: Rows, header: Cells, separator: str, keep: set[int]) -> None:
    """A workbook's cells cannot slip into another column, but a text file's can."""
    widths = set(map(len, rows.values()))
    named = max(k for k, name in enumerate(header, 1) if name)
    # Empty cells at the end are harmless, unless a decimal comma may have pushed them there.
    most = len(header) if separator == "," and len(widths) > 1 else max(widths)
    ragged = {k for k, c in rows.items() if not named <= len(c) <= most or any(c[len(header) :])}
    if ragged := ragged - keep:
        raise ValueError(
            f"line {min(ragged)} does not have the header's {len(header)} cells: "
            f"{list(rows[min(ragged)])!s:.200}. Give every column a heading, and put quotation "
            "marks round a cell that holds the separator. If the cells do stand under their "
            f"headings, pass keep_lines={as_argument(ragged)}; list any that are not data in "
            "skip_lines"
        )
    if separator == "," and named < len(header):
        spilt = {k for k, cells in rows.items() if "".join(cells[named:]).isdecimal()} - keep
        if spilt and not any("." in c and has_number([c]) for k in spilt for c in rows[k]):
            warn(
                f"line {min(spilt)} has digits under a blank heading: {rows[min(spilt)]!s:.200}. "
                "If decimal commas have split its cells, these numbers are wrong, so save the file "
                "again with semicolons. If not, give that column a heading"
            )
