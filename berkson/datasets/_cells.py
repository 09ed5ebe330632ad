"""What a table's cells say: which row is the header, and which number each cell holds."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from typing import Any

import numpy as np

from .._inputs.checks import Array, warn

Cells = tuple[str, ...]
Rows = dict[int, Cells]  # By line number, which the messages give.

HEADER_LINES = 1000  # How far down the header may be.
MISSING = re.compile(r"(?i)|\.[a-z]?|#?n[./]?a\.?|<na>|-?nan|#?null!?|none|missing|#nv")
THOUSANDS = r"[1-9]\d?\d?([,'’\s]\d\d\d)+"
NUMBER = re.compile(rf"[+−-]?(?=\.?\d)(\d*(\.\d*)?([eE][+-]?\d+)?|{THOUSANDS}(\.\d*)?)")
SWAP_MARKS = str.maketrans(".,", ",.")  # 1.250,5 is read as 1,250.5.


class Stored(str):
    """A number that a workbook holds as a number, so that its decimal mark is not in doubt."""


def tidy(text: str) -> str:
    """Text with one spelling for each accent and space, so that what looks equal is equal."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def key(name: str) -> str:
    """A heading without the differences that do not matter, such as letter case."""
    return tidy(unicodedata.normalize("NFKC", name).casefold().lstrip("#"))


def as_argument(lines: Iterable[int]) -> str:
    """Line numbers as a user would pass them."""
    lines = sorted(lines)
    if lines[-1] - lines[0] + 1 == len(lines) > 5:
        return f"range({lines[0]}, {lines[-1] + 1})"
    return str(lines) if len(lines) <= 40 else f"{str(lines[:40])[:-1]}, ...]"


def about(lines: Iterable[int], fault: str, rows: Rows) -> str:
    """A message about doubtful lines, whose first advice loses nothing."""
    first, listed = min(lines), as_argument(lines)
    return (
        f"line {first} {fault}: {list(rows[first])!s:.200}. If it is data as it stands, pass "
        f"keep_lines={listed}; otherwise correct the file, or pass skip_lines={listed}"
    )


def find_headers(
    readings: dict[str, Rows], wanted: list[str], names: Sequence[str], comments: Container[int]
) -> dict[str, int]:
    """The table's first line, for each separator or sheet that yields one."""
    starts: dict[str, int] = {}
    for reading, rows in readings.items():
        candidates, width = [], 0
        for line, cells in rows.items():
            if names and any(cells):
                if len(cells) >= len(names) and not any(cells[len(names) :]):
                    starts[reading] = line
                break
            filled, numeric = sum(map(bool, cells)), has_number(cells)
            if set(map(key, wanted)) <= set(map(key, cells)) and (filled > width or not numeric):
                # A title may hold the names too, so look on to the data.
                candidates.append(line)
                starts[reading], width = line, filled
            elif width and numeric and not (line in comments or re.match(r"#\D|%|//", cells[0])):
                break
        if starts.get(reading) in comments:  # It may only mention the names: does it fit the data?
            ranks = [(len(rows[k]) == len(cells), k not in comments, k) for k in candidates]
            starts[reading] = max(ranks)[-1]
    if starts:
        return starts
    top = [(k, " ".join(c)) for rows in readings.values() for k, c in rows.items() if any(c)]
    if not top:
        raise ValueError("the file is empty")
    if names:
        raise ValueError(
            f"line {top[0][0]}, {top[0][1]!r:.300}, does not have {len(names)} cells, one for each "
            "of names. Name every column, and list any titles in skip_lines"
        )
    line, nearest = max(top, key=lambda row: sum(key(name) in key(row[1]) for name in wanted))
    absent = [name for name in wanted if key(name) not in key(nearest)] or wanted
    raise ValueError(
        f"no header holds {absent}; the nearest is line {line}, {nearest!r:.300}. Give each "
        "name in full, and encoding= if letters are garbled. If there is no header, name every "
        "column in names=[...], and list any titles in skip_lines"
    )


def has_number(cells: Iterable[str]) -> bool:
    return any(NUMBER.fullmatch(c) or NUMBER.fullmatch(c.translate(SWAP_MARKS)) for c in cells)


def number(cell: str, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, or else NaN."""
    cell = cell if mark == "." or isinstance(cell, Stored) else cell.translate(SWAP_MARKS)
    bare = re.sub(r"[,'’\s]", "", cell).replace("−", "-")
    return float(bare) if NUMBER.fullmatch(cell) else np.nan


def to_numbers(table: Any, codes: list[float], decimal: str | None, separator: str) -> Array:
    """The values in a frame of cells, which is indexed by line, with NaN where one is missing."""

    def quote(where: Any) -> str:
        row, column = np.argwhere(where)[0]
        cell, name = cells[row, column], table.columns[column]
        return f"line {table.index[row]} has {cell!r:.100} in column {name!r}"

    cells = table.to_numpy()
    point, comma = (np.vectorize(number, [float])(cells, mark) for mark in ".,")
    twofold = (point < comma) | (point > comma)
    absent = np.vectorize(MISSING.fullmatch, [bool])(cells)
    absent |= np.isin(np.fmax(point, comma), codes) & ~twofold
    point[absent] = comma[absent] = np.nan

    only = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    marks = [decimal] if decimal else [mark for mark in ".," if only[mark].any()]
    values, other = (comma, point) if marks == [","] else (point, comma)
    values = values if decimal else np.where(np.isnan(values), other, values)
    if (unread := ~np.isfinite(values) & ~absent).any():
        lines = table.index[unread.any(axis=1)]
        raise ValueError(
            f"{quote(unread)}, which is not a number"
            + (f" (the lines with such cells are {as_argument(lines)})" if len(lines) > 1 else "")
            + ". Correct it. A value below a detection limit is not missing, and Chapter 16 shows "
            "what to do with it. List an entry that does mean missing in missing=, and a line "
            "that is not data, such as units, in skip_lines"
        )
    if twofold.any() and not decimal:
        # Take a mark to separate thousands only on the evidence of a number such as 1,250.5.
        grouped = twofold & (abs(values) > abs(other))
        proved = any(re.search(r"[.,]\d{3}[.,]", cell) for cell in cells.flat)
        remedy = 'which has two readings; pass decimal="." or decimal="," to name the decimal mark'
        if grouped.any() and not (proved and len(marks) == 1):
            raise ValueError(f"{quote(grouped)}, {remedy}")
        doubtful = not marks and separator != ","
        uniform = (twofold | absent)[:, twofold.any(axis=0)].all()
        if len(marks) == 2 or (doubtful and (separator == ";" or not uniform)):
            raise ValueError(f"{quote(twofold)}, {remedy}")
        if doubtful:  # Every number in those columns has three places, as programs write them.
            warn(f"taken as a decimal: {quote(twofold)}, {remedy}")
    values[np.isin(values, codes)] = np.nan

    if (none := np.isin(cells, ["None", "none", "NONE"])).any():
        warn(
            f"{quote(none)}, taken as missing though it may mean zero; if so correct it, and "
            "if not add it to missing="
        )
    nines = np.isin(abs(values), [99, 999, 9999, 99999])
    largest = np.max(abs(values), axis=0, initial=0, where=~nines & ~np.isnan(values))
    if (far := nines & (abs(values) / 5 > largest) & (largest > 0)).any():
        warn(f"{quote(far)}; if it is a code, add it to missing=")
    return values
