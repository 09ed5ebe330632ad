"""Read named columns from a file as people save it, and refuse whatever has two readings."""

import csv
import importlib
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.checks import Array

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped,unused-ignore]

Cells = tuple[str, ...]
Rows = dict[int, Cells]  # By line number, which the messages give.

MAX_BYTES = 250_000_000
HEADER_LINES = 1000  # How far down the header may be.
MISSING = re.compile(r"(?i)|\.[a-z]?|#?n[./]?a\.?|<na>|-?nan|#?null!?|none|missing|#nv")
NUMBER = {
    mark: re.compile(
        rf"[+−-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other}'’\s]\d{{3}})+)"
        rf"([{mark}]\d*)?([eE][+-]?\d{{1,3}})?\s?%?"
    )
    for mark, other in [(".", ","), (",", ".")]
}
SUMMARY = re.compile(
    r"(?i)\b((sub-?|grand|geo)?(totale?|totaal|sum|summe|somme|suma|mean|average|avg|median)s?"
    r"|overall|summary|(ins)?gesamt\w*|mittelwert|durchschnitt|moyenne|promedio|gemiddelde"
    r"|st\.? ?dev|deviation|variance|minimum|maximum|count|percentile|quartile)\b:?"
)
SHORT_SUMMARY = re.compile(
    r"(?i)(n|g?s\.?t?d|sem?|[ag]m|cv|min|max|range|media|all|[2579][05]%)[.:]?"
)
FOOTNOTE = re.compile(r"[*†`]|.*(:|\s\S+\s)")  # A mark, a colon, or three words.


class Stored(str):
    """A number that a workbook holds as a number, so that its decimal mark is not in doubt."""


def read_table(
    path: str | Path,
    columns: str | Iterable[str],
    *,
    text: str | Iterable[str] = (),
    missing: float | str | Iterable[float | str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    names: Sequence[str] = (),
    skip_lines: Iterable[int] = (),
    keep_lines: Iterable[int] = (),
) -> "pd.DataFrame":
    """Read columns of numbers from a text file or an .xlsx workbook of up to 250 MB, unpacked.

    The header is the row that holds the columns' names, in any letter case, and the separator is
    the one that yields them. Blank rows, and whatever is above the header, are left out. A total,
    a ragged row, text such as ``<0.05`` or an ambiguous number such as ``1,250`` raises a
    ``ValueError`` that names the line and the remedy. Needs pandas, and openpyxl for a workbook.

    Parameters
    ----------
    path
        The file. Its kind is found from its content.
    columns, text
        The names of the columns to read as floats, and of any to read as text.
    missing
        Codes for a missing value. A blank needs none, nor do ``NA``, ``NaN``, ``#N/A``, ``.`` and
        the like among numbers. A code such as -999 is compared as a number, and never with text.
    decimal
        The decimal mark, ``"."`` or ``","``. The other may then separate thousands.
    encoding
        Needed only for names or text in neither Unicode nor Windows-1252.
    sheet
        The name of a workbook's sheet, if several hold the columns.
    names
        A name for every column of a file that has no header.
    skip_lines, keep_lines
        Lines to leave out, and lines that are data although they look like a total or are ragged.
        They are counted from 1, as in an editor or a spreadsheet.

    Examples
    --------
    >>> import berkson as bk, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "dust.csv")
    ...     _ = path.write_text("Dust survey\\nPredicted;Sampler\\n0,52;0,61\\n1,94;-999,0")
    ...     bk.datasets.read_table(path, ["predicted", "sampler"], missing=[-999])
       predicted  sampler
    0       0.52     0.61
    1       1.94      NaN
    """
    pandas = _require("pandas")
    columns, text, names = _listed(columns), _listed(text), _listed(names)
    wanted, skip, keep = columns + text, set(_listed(skip_lines)), set(_listed(keep_lines))
    if not columns or not all(isinstance(name, str) and wanted.count(name) == 1 for name in wanted):
        raise ValueError(f"columns and text must give names from the header, once each: {wanted}")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}')

    path = Path(path).expanduser()
    _check_size(path.stat().st_size)
    if zipfile.is_zipfile(path):
        rows, separator = _read_workbook(path, sheet, wanted, names, skip), ""
    else:
        rows, separator = _read_text(_decode(path, encoding, bool(text)), wanted, names, skip)
    header = tuple(names or rows.pop(min(rows)))
    _drop_notes(rows, header, keep)
    if not rows:
        raise ValueError(f"{path.name} has no rows of data")
    if separator:
        _check_widths(rows, header, separator, keep)

    codes = {str(code): _number(str(code).replace(",", "."), ".") for code in _listed(missing)}
    words = {code for code, value in codes.items() if np.isnan(value)}
    cells = {name: _column(name, header, rows, words) for name in wanted}
    table = pandas.DataFrame(cells, index=list(rows), dtype=object)
    values = _to_numbers(table[columns], list(codes.values()), decimal, separator)
    summaries = _labelled_summaries(rows) or _computed_summaries(rows, values)
    _refuse(summaries, "looks like a total or another summary of the rows", rows, keep)
    labels = {name: [_tidy(cell) or None for cell in cells[name]] for name in text}
    return pandas.DataFrame(dict(zip(columns, values.T, strict=True)) | labels)


def _require(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as cause:
        raise ImportError(f"read_table needs {package}: run `pip install {package}`") from cause


def _listed(items: Any) -> list[Any]:
    return [] if items is None else [items] if np.isscalar(items) else list(items)


def _tidy(text: str) -> str:
    """Text with one spelling for each accent and space, so that what looks equal is equal."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def _key(name: str) -> str:
    return _tidy(unicodedata.normalize("NFKC", name).casefold().lstrip("#"))


def _has_number(cells: Cells) -> bool:
    return any(pattern.fullmatch(cell) for cell in cells for pattern in NUMBER.values())


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the file holds {size:,} bytes, over the limit of {MAX_BYTES:,}")


def _refuse(lines: Iterable[int], fault: str, rows: Rows, keep: set[int]) -> None:
    if doubtful := sorted(set(lines) - keep):
        raise ValueError(
            f"line {doubtful[0]} {fault}: {list(rows[doubtful[0]])!s:.200}. Correct the file, or "
            f"pass skip_lines={doubtful!s:.200} to leave such lines out, or keep_lines for data"
        )


# From a file to rows of cells, beginning at the header.


def _decode(path: Path, encoding: str | None, letters_matter: bool) -> list[str]:
    content = path.read_bytes()
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-32" if content[2:4] == b"\0\0" else "utf-16"
    text = content.decode(encoding or "utf-8", "surrogateescape")
    if "\0\0\0\0" in text or text.startswith("PK\3\4"):
        raise ValueError(f"{path.name} is neither text nor an intact .xlsx; save it as one of them")
    # Bytes that are not UTF-8 are taken from Windows-1252. Digits are alike in all code pages.
    if letters_matter and re.search("([\udc80-\udcff].?){4}", text):
        warnings.warn(f"the text in {path.name} may be garbled; pass its encoding=", stacklevel=3)
    western = {0xDC00 + k: bytes([k]).decode("cp1252", "backslashreplace") for k in range(128, 256)}
    text = text.translate(western | dict.fromkeys(map(ord, "\0\x1a\ufeff")))
    return io.StringIO(text, newline=None).readlines()


def _split(lines: Iterable[str], separator: str, start: int) -> Iterator[tuple[int, Cells]]:
    """Each row, with the line on which it begins. A quoted cell may run over several."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), start
    try:
        for cells in reader:
            yield line, tuple(map(str.strip, cells))
            line = start + reader.line_num
    except csv.Error as cause:
        raise ValueError(f"line {line} has a huge cell; is a quotation mark left open?") from cause


def _starts(readings: dict[str, Rows], wanted: list[str], names: Sequence[str]) -> dict[str, int]:
    """The table's first line, for each separator or sheet that yields one."""
    starts: dict[str, int] = {}
    for reading, rows in readings.items():
        for line, cells in rows.items():
            if names and any(cells):
                if len(cells) >= len(names) and not any(cells[len(names) :]):
                    starts[reading] = line
                break
            if set(map(_key, wanted)) <= set(map(_key, cells)):
                starts[reading] = line  # A title may hold the names too, so look on to the data.
            elif reading in starts and _has_number(cells):
                break
    if starts:
        return starts
    top = [(k, " ".join(c)) for rows in readings.values() for k, c in rows.items() if any(c)]
    if not top:
        raise ValueError("the file is empty")
    line, nearest = max(top, key=lambda row: sum(_key(name) in _key(row[1]) for name in wanted))
    raise ValueError(
        f"no header holds all of {wanted}; the nearest is line {line}, {nearest!r:.300}. Give each "
        "name in full, and encoding= if letters are garbled. If there is no header, name every "
        "column in names=[...], and list any titles in skip_lines"
    )


def _read_text(
    lines: list[str], wanted: list[str], names: Sequence[str], skip: set[int]
) -> tuple[Rows, str]:
    lines = ["\n" if k in skip or line[:4] == "sep=" else line for k, line in enumerate(lines, 1)]
    # NumPy writes a header as a comment.
    top = [re.sub("^# .*" if names else "^# ", "", line) for line in lines[:HEADER_LINES]]
    # Begin afresh at each line, or a stray quotation mark in a title would hide the header.
    readings = {
        separator: dict(next(_split(top[k : k + 9], separator, k + 1)) for k in range(len(top)))
        for separator in "\t;|, "
    }
    starts = _starts(readings, wanted, names)
    separator = max(starts, key=lambda s: 1 if s == " " else len(readings[s][starts[s]]))
    start = starts[separator]
    head = readings[separator][start]
    if len(head) == 1:  # A comma is then part of a number, unless it follows a row name from R.
        after_name = re.match(r'"[^"]+"([;,])\S', "".join(lines[start : start + 1]))
        separator = after_name[1] if after_name else " "
    rows = {k: c for k, c in _split(lines[start - 1 :], separator, start) if any(c) and k > start}
    quoted = all(lines[k - 1][0] == '"' for k in [start, *rows])
    if _has_row_names(list(rows.values()), len(head), separator, quoted):
        head = ("", *head)
    return {start: head} | rows, separator


def _has_row_names(rows: list[Cells], width: int, separator: str, quoted: bool) -> bool:
    """Whether each row begins with a quoted name or a number that, as in R, has no heading."""
    if any(len(row) != width + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    numbered = all(np.diff([-1] + [int(row[0]) if row[0].isdecimal() else -1 for row in rows]) > 0)
    # Decimal commas, or a space inside the last cell, would also give one cell too many.
    pointed = separator != "," or any("." in row[1] for row in rows)
    return quoted or (numbered and pointed and any(_has_number(row[-1:]) for row in rows))


def _read_workbook(
    path: Path, sheet: str | None, wanted: list[str], names: Sequence[str], skip: set[int]
) -> Rows:
    def read(title: str, limit: int | None) -> Rows:
        book[title].reset_dimensions()  # Some programs record a wrong size.
        rows = enumerate(islice(book[title].values, limit), 1)
        texts = ((k, tuple(map(as_text, row))) for k, row in rows if k not in skip)
        return {k: cells for k, cells in texts if any(cells)}

    def as_text(value: object) -> str:
        if type(value) in (int, float):
            return Stored(value)
        return "" if value is None else str(value).strip()

    with zipfile.ZipFile(path) as archive:
        _check_size(sum(part.file_size for part in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError(f"{path.name} is not an .xlsx workbook; unpack it or save it as one")
        # A formula that was never worked out would pass for a blank or 0, so read it as text.
        unworked = re.compile(rb'fullCalcOnLoad="(1|true)"|</f></c>')
        worked = not any(unworked.search(archive.read(part)) for part in archive.namelist())
    load = _require("openpyxl").load_workbook
    with warnings.catch_warnings(action="ignore"):  # They are about styles and the like.
        book = load(io.BytesIO(path.read_bytes()), read_only=True, data_only=worked)
        titles = [page.title for page in book.worksheets]
        if sheet not in (None, *titles):
            raise ValueError(f"sheet must be one of {titles}, not {sheet!r}")
        tops = {title: read(title, HEADER_LINES) for title in titles if sheet in (None, title)}
        starts = _starts(tops, wanted, names)
        if len(starts) > 1:
            raise ValueError(f"the sheets {list(starts)} all hold {wanted}; choose one with sheet=")
        title, start = starts.popitem()
        return {k: cells for k, cells in read(title, None).items() if k >= start}


# Which rows are data.


def _drop_notes(rows: Rows, header: Cells, keep: set[int]) -> None:
    """Leave out, with a warning, comments, copies of the header, and footnotes below the table."""
    notes = {k for k, cells in rows.items() if cells == header or cells[0][:2] == "# "}
    for line, cells in reversed(rows.items()):
        alone = len(header) > 1 and (len(cells) < len(header) or not any(cells[1:]))
        if not alone or _has_number(cells) or not FOOTNOTE.match(" ".join(cells).strip()):
            break
        notes.add(line)
    if dropped := {line: rows.pop(line) for line in sorted(notes - keep)}:
        remedy = "Pass their numbers as skip_lines to agree, or as keep_lines if they are data"
        warnings.warn(f"left out these lines as notes: {dropped!s:.300}. {remedy}", stacklevel=3)


def _check_widths(rows: Rows, header: Cells, separator: str, keep: set[int]) -> None:
    widths = set(map(len, rows.values()))
    least = max(k for k, name in enumerate(header, 1) if name)
    # Empty cells at the end are harmless, unless a decimal comma may have pushed them there.
    most = len(header) if separator == "," and len(widths) > 1 else max(widths)
    ragged = (k for k, c in rows.items() if not least <= len(c) <= most or any(c[len(header) :]))
    _refuse(ragged, f"does not have the header's {len(header)} cells", rows, keep)
    broken = ((k, cell) for k, cells in rows.items() for cell in cells if "\n" in cell)
    swallowed = (k for k, cell in broken if cell.count(separator) >= len(header) - 1)
    _refuse(swallowed, "has a quotation mark that seems to swallow the next row", rows, keep)


def _column(name: str, header: Cells, rows: Rows, missing: set[str]) -> list[str]:
    places = [k for k, cell in enumerate(header) if cell == name]
    places = places or [k for k, cell in enumerate(header) if _key(cell) == _key(name)]
    if len(places) != 1:
        raise ValueError(f"{len(places)} of the columns {list(header)} are named {name!r}")
    cells = (row[places[0]] if places[0] < len(row) else "" for row in rows.values())
    return ["" if cell in missing else cell for cell in cells]


def _labelled_summaries(rows: Rows) -> list[int]:
    def label(cells: Cells) -> str:
        first = next(filter(None, cells))
        if SUMMARY.search(first) or SHORT_SUMMARY.fullmatch(first):
            return first
        return next(filter(SUMMARY.fullmatch, cells), "")

    labels = {line: label(cells) for line, cells in rows.items()}
    # A label on many rows, or on two running before the end, is a category, such as "total dust".
    counts = Counter(labels.values())
    categories = {word for word, count in counts.items() if count > max(2, 0.45 * len(rows))}
    categories |= {"", *(a for a, b in pairwise(list(labels.values())[:-1]) if a == b)}
    found = {line: word for line, word in labels.items() if word not in categories}
    # "Max" or "SD" may be a name, unless it ends the table or comes with a plainer label.
    ends_table = max(rows) in found and counts[found[max(rows)]] == 1
    return list(found) if ends_table or any(map(SUMMARY.search, found.values())) else []


def _computed_summaries(rows: Rows, values: Array) -> list[int]:
    """The first row or the last few, if their numbers are the sums or the means of the others."""
    lines = list(rows)
    for k in range(max(len(lines) // 2 + 1, len(lines) - 8), len(lines)):
        line, above = lines[k], lines[k - 1]
        apart = line - above > above - lines[k - 2] or bool(rows[above][0] and not rows[line][0])
        if _chance_of_agreeing(values[k], values[:k]) < (0.05 if apart else 1e-3):
            return lines[k:]
    return lines[:1] if _chance_of_agreeing(values[0], values[1:]) < 1e-3 else []


def _chance_of_agreeing(row: Array, others: Array) -> float:
    """Roughly how often a row of data would be as near to the sums or means as this one is."""
    chance = 1.0
    for value, column in zip(row, others.T, strict=True):
        column = column[~np.isnan(column)]
        if np.isnan(value) or len(column) < 2 or column.min() == column.max():
            continue
        places = min(int(Decimal(str(v)).as_tuple().exponent) for v in [value, *column[:20]])
        step = max(10.0**places, 1e-6 * column.std())
        slack = 0.6 * step * len(column) ** 0.5  # The terms may have been rounded after adding.
        is_sum = abs(value - column.sum()) <= slack
        is_half = abs(value - column.sum() / 2) <= slack  # As when subtotals are among the rows.
        # The coarser the rounding, the further a sum must stand out to settle the matter alone.
        stands_out = value > max(column.max(), 0) * (1 if slack < 0.02 * column.std() else 2.5)
        if stands_out and (is_sum or (is_half and len(column) > 5)):
            return 0.0
        agrees = is_sum or abs(value - column.mean()) <= 0.6 * step
        chance *= step / column.std() if agrees else np.inf
    return chance


# From cells to numbers.


def _number(cell: str, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, or else NaN."""
    mark = "." if isinstance(cell, Stored) else mark
    if not NUMBER[mark].fullmatch(cell):
        return np.nan
    plain = re.sub(rf"[^\deE+−{mark}-]", "", cell).replace(",", ".").replace("−", "-")
    return float(Decimal(plain).scaleb(-2) if cell.endswith("%") else plain)


def _to_numbers(table: "pd.DataFrame", codes: list[float], decimal: str | None, sep: str) -> Array:
    def quote(where: Any) -> str:
        row, column = np.argwhere(where)[0]
        cell, name = cells[row, column], table.columns[column]
        return f"line {table.index[row]} has {cell!r:.100} in column {name!r}"

    cells = table.to_numpy()
    point, comma = (np.vectorize(_number, [float])(cells, mark) for mark in ".,")
    absent = np.vectorize(MISSING.fullmatch, [bool])(cells)
    twofold = (point < comma) | (point > comma)
    absent |= np.isin(np.fmax(point, comma), codes) & ~twofold
    point[absent] = comma[absent] = np.nan

    only = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    marks = [decimal] if decimal else [mark for mark in ".," if only[mark].any()]
    values, other = (comma, point) if marks == [","] else (point, comma)
    values = values if decimal else np.where(np.isnan(values), other, values)
    if (unread := ~np.isfinite(values) & ~absent).any():
        raise ValueError(
            f"{quote(unread)}, which is not a number. Correct it (save a formula's result from a "
            "spreadsheet), pass the line in skip_lines if it is not data, or add the entry to "
            "missing= if it means missing. A value below a detection limit is not missing"
        )
    if twofold.any() and not decimal:
        # Take a mark to separate thousands only on the evidence of a number such as 1,250.5.
        grouped = twofold & (abs(values) > abs(other))
        proved = any(re.search(r"[.,]\d{3}[.,]", cell) for cell in cells.flat)
        remedy = 'which has two readings; pass decimal="." or decimal="," to name the decimal mark'
        if grouped.any() and not (proved and len(marks) == 1):
            raise ValueError(f"{quote(grouped)}, {remedy}")
        doubtful = not marks and sep != ","
        if len(marks) == 2 or (doubtful and (sep == ";" or not twofold[~absent].all())):
            raise ValueError(f"{quote(twofold)}, {remedy}")
        if doubtful:  # Every number has three places, as programs write them.
            warnings.warn(f"taken as a decimal: {quote(twofold)}, {remedy}", stacklevel=3)
    values[np.isin(values, codes)] = np.nan

    if (percent := np.vectorize(str.endswith, [bool])(cells, "%")).any():
        warnings.warn(f"{quote(percent)}; 50% is read as 0.5", stacklevel=3)
    nines = np.isin(abs(values), [99, 999, 9999, 99999])
    largest = np.max(abs(values), axis=0, initial=0, where=~nines & ~np.isnan(values))
    if (far := nines & (abs(values) > 5 * largest) & (largest > 0)).any():
        warnings.warn(f"{quote(far)}; if it is a code, add it to missing=", stacklevel=3)
    return np.asarray(values)
