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
from itertools import islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.checks import Array, warn

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped,unused-ignore]

Cells = tuple[str, ...]
Rows = dict[int, Cells]  # By line number, which the messages give.

MAX_BYTES = 250_000_000
HEADER_LINES = 1000  # How far down the header may be.
MISSING = re.compile(r"(?i)|\.[a-z]?|#?n[./]?a\.?|<na>|-?nan|#?null!?|none|missing|#nv")
NUMBER = r"[+−-]?(?=[{0}]?\d)(\d*|[1-9]\d?\d?([{1}'’\s]\d\d\d)+)([{0}]\d*)?([eE][+-]?\d+)?"
NUMBER_WITH = {".": re.compile(NUMBER.format(".", ",")), ",": re.compile(NUMBER.format(",", "."))}
SUMMARY = re.compile(
    r"(?i)\b((sub-?|grand|geo)?(totale?|totaal|sum|summe|somme|suma|mean|average|avg|median)s?"
    r"|overall|summary|(ins)?gesamt\w*|mittelwert|durchschnitt|moyenne|promedio|gemiddelde"
    r"|st\.? ?dev|deviation|variance|minimum|maximum|count|percentile|quartile)\b:?"
)
ABBREVIATION = re.compile(r"(?i)(n|g?s\.?t?d|sem?|[ag]m|cv|min|max|range|media|all|\d\d%)[.:]?")
NOTE = re.compile(r"[#*†`]|.*(:|\s\S+\s)")  # A mark, a colon, or three words.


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
    _check_rows(rows, header, separator, keep)

    codes = {str(code): _number(str(code).replace(",", "."), ".") for code in _listed(missing)}
    words = {code for code, value in codes.items() if np.isnan(value)}
    cells = {name: _column(name, header, rows, words) for name in wanted}
    written = pandas.DataFrame(cells, index=list(rows), columns=columns, dtype=object)
    values = _to_numbers(written, list(codes.values()), decimal, separator)
    table = pandas.DataFrame(values, columns=columns)
    summaries = _labelled_summaries(rows) or _unlabelled_summaries(rows, table)
    _refuse(summaries, "looks like a total or another summary of the rows", rows, keep)
    for name in text:
        table[name] = [_tidy(cell) or None for cell in cells[name]]
    return table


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


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"the file holds {size:,} bytes, over the limit of {MAX_BYTES:,}")


def _refuse(lines: Iterable[int], fault: str, rows: Rows, keep: set[int]) -> None:
    if doubtful := sorted(set(lines) - keep):
        raise ValueError(
            f"line {doubtful[0]} {fault}: {list(rows[doubtful[0]])!s:.200}. Correct the file, or "
            f"pass skip_lines={doubtful!s:.200} to leave such lines out, or keep_lines for data"
        )


def _decode(path: Path, encoding: str | None, letters_matter: bool) -> list[str]:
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
    absent = [name for name in wanted if _key(name) not in _key(nearest)] or wanted
    raise ValueError(
        f"no header holds {absent}; the nearest is line {line}, {nearest!r:.300}. Give each "
        "name in full, and encoding= if letters are garbled. If there is no header, name every "
        "column in names=[...], and list any titles in skip_lines"
    )


def _read_text(
    lines: list[str], wanted: list[str], names: Sequence[str], skip: set[int]
) -> tuple[Rows, str]:
    lines = ["\n" if k in skip else line for k, line in enumerate(lines, 1)]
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
    named = quoted and len({row[0] for row in rows}) == len(rows)
    return named or (numbered and pointed and any(_has_number(row[-1:]) for row in rows))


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


def _check_rows(rows: Rows, header: Cells, separator: str, keep: set[int]) -> None:
    """Take out notes and copies of the header, with a warning, and refuse ragged rows."""
    alone = {k: cells for k, cells in rows.items() if len(header) > 1 and not any(cells[1:])}
    notes = {k for k, cells in alone.items() if NOTE.match(cells[0]) and not _has_number(cells)}
    notes |= {k for k, cells in rows.items() if cells == header or cells[0].startswith("# ")}
    if dropped := {line: rows.pop(line) for line in sorted(notes - keep)}:
        warn(f"left out these lines as notes: {dropped!s:.300}; see skip_lines and keep_lines")
    if not rows:
        raise ValueError("the file has no rows of data")
    if not separator:  # A workbook's cells cannot slip into another column.
        return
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
        if SUMMARY.search(first) or ABBREVIATION.fullmatch(first):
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


def _unlabelled_summaries(rows: Rows, table: "pd.DataFrame") -> list[int]:
    """The last few rows or the first, if their numbers are the sums or the means of the others."""

    def sums_up(row: "pd.Series", others: "pd.DataFrame", chance: float) -> bool:
        # A small whole number, or one that the column already holds, may agree by accident.
        row = row.mask(row.isin(range(-15, 16)) | others.eq(row).any())
        stands_out = (row > 1.2 * others.max().abs()) & others.gt(0).sum().gt(2)
        is_total = (others.sum() / row).round(2).isin([1, 2])  # Subtotals among them double it.
        # Otherwise every number must agree, more nearly than data would with the given chance.
        gaps = np.minimum(abs(row - others.sum()), abs(row - others.mean())) / others.std()
        return bool((stands_out & is_total).any() or gaps.max() ** gaps.count() < chance)

    lines = list(rows)
    for k in range(max(len(lines) // 2 + 1, len(lines) - 4), len(lines)):
        line, above = lines[k], lines[k - 1]
        set_apart = line - above > above - lines[k - 2] or (rows[above][0] and not rows[line][0])
        if sums_up(table.iloc[k], table[:k], 0.02 if set_apart else 1e-4):
            return lines[k:]
    return lines[:1] if sums_up(table.iloc[0], table[1:], 1e-4) else []


def _has_number(cells: Cells) -> bool:
    return any(pattern.fullmatch(cell) for cell in cells for pattern in NUMBER_WITH.values())


def _number(cell: str, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, or else NaN."""
    mark = "." if isinstance(cell, Stored) else mark
    if not NUMBER_WITH[mark].fullmatch(cell):
        return np.nan
    return float(re.sub(rf"[^\deE+−{mark}-]", "", cell).replace(",", ".").replace("−", "-"))


def _to_numbers(table: "pd.DataFrame", codes: list[float], decimal: str | None, sep: str) -> Array:
    def quote(where: Any) -> str:
        row, column = np.argwhere(where)[0]
        cell, name = cells[row, column], table.columns[column]
        return f"line {table.index[row]} has {cell!r:.100} in column {name!r}"

    cells = table.to_numpy()
    point, comma = (np.vectorize(_number, [float])(cells, mark) for mark in ".,")
    twofold = (point < comma) | (point > comma)
    absent = np.vectorize(MISSING.fullmatch, [bool])(cells)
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
            warn(f"taken as a decimal: {quote(twofold)}, {remedy}")
    values[np.isin(values, codes)] = np.nan

    nines = np.isin(abs(values), [99, 999, 9999, 99999])
    largest = np.max(abs(values), axis=0, initial=0, where=~nines & ~np.isnan(values))
    if (far := nines & (abs(values) > 5 * largest) & (largest > 0)).any():
        warn(f"{quote(far)}; if it is a code, add it to missing=")
    return np.asarray(values)
