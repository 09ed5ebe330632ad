"""Take the cells of an .xlsx workbook, and note where it shows one thing and holds another."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, product
from operator import eq, ge, gt, le, lt, ne
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from .._inputs.checks import warn
from ._cells import HEADER_LINES, Rows, Stored, find_headers

COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}

# What there is to say, and of which cells: by line, from 1, and column, from 0.
Remarks = dict[str, set[tuple[int, int]]]


class Formula(str):
    """A formula whose value was never stored. It would otherwise pass for a blank or a zero."""


def read_workbook(
    path: Path, sheet: str | None, wanted: list[str], names: Sequence[str], skip: set[int]
) -> tuple[Rows, int, Remarks]:
    """The rows that are not blank, the line on which the table starts, and remarks on cells."""
    import openpyxl  # type: ignore[import-untyped,unused-ignore]

    with ZipFile(path) as archive, warnings.catch_warnings(action="ignore"):  # Of styles.
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError(f"{path.name} is not an .xlsx workbook; unpack it or save it as one")
        settings = archive.read("xl/workbook.xml")
        if b"purl.oclc.org/ooxml/spreadsheetml" in settings:  # openpyxl would find no sheets.
            raise ValueError(f"{path.name} is Strict Open XML; save it as an ordinary workbook")
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
        titles = [page.title for page in book.worksheets]
        if sheet not in (None, *titles):
            raise ValueError(f"sheet must be one of {titles}, not {sheet!r}")
        tops = {t: _Sheet(book[t], archive).without(skip) for t in titles if sheet in (None, t)}
        starts = find_headers(tops, wanted, names, comments=())
        hidden = [title for title in starts if book[title].sheet_state != "visible"]
        title, *others = [title for title in starts if title not in hidden] or hidden
        if others:
            raise ValueError(f"the sheets {list(starts)} all hold {wanted}; choose one with sheet=")
        page = _Sheet(book[title], archive, limit=None)
        page.find_hidden_cells_and_formulas(bool(re.search(rb'CalcOnLoad="(1|true)"', settings)))
    if hidden and sheet is None:
        warn(f"read the sheet {title!r}; the hidden {hidden} can be chosen with sheet=")
    return page.without(skip), starts[title], page.remarks


class _Sheet:
    def __init__(self, page: Any, archive: ZipFile, limit: int | None = HEADER_LINES) -> None:
        # Reading a row at a time, openpyxl does not say what is hidden, merged or a formula.
        self.xml = archive.read(page._worksheet_path)
        self.remarks: Remarks = defaultdict(set)
        page.reset_dimensions()  # Some programs record a wrong size.
        rows = enumerate(islice(page.rows, limit), 1)
        texts = ((line, tuple(map(self._text, row))) for line, row in rows)
        self.rows: Rows = {line: cells for line, cells in texts if any(cells)}
        self._fill_merged_cells()

    def without(self, skip: set[int]) -> Rows:
        return {line: self.rows[line] for line in sorted(self.rows.keys() - skip)}

    def _text(self, cell: Any) -> str:
        if type(cell.value) not in (int, float):
            return "" if cell.value is None else str(cell.value).strip()
        with suppress(IndexError):  # Some programs refer to a style that they never wrote.
            place, style = (cell.row, cell.column - 1), cell.number_format
            if style not in ("", "General") and _disguises(style, cell.value):
                self.remarks[f"is shown otherwise by the format {style}, but is used"].add(place)
            if cell.font.strike:
                self.remarks["is struck through, but is used"].add(place)
        return Stored(cell.value)

    def _put(self, line: int, column: int, *texts: str) -> None:
        row = self.rows.get(line, ()) + ("",) * (column - len(self.rows.get(line, ())))
        self.rows[line] = (*row[:column], *texts, *row[column + len(texts) :])

    def _fill_merged_cells(self) -> None:
        """A cell that spans rows belongs to each. One that spans columns belongs to the first."""
        last = max(self.rows, default=0)
        for span in re.findall(rb'mergeCell ref="(\w+):(\w+)"', self.xml):
            (top, left), (bottom, right) = (_place(corner.decode()) for corner in span)
            lines = filter(self.rows.__contains__, range(top, min(bottom, last) + 1))
            held = {line: self.rows[line][left : right + 1] for line in lines}
            if not any(map(any, held.values())):
                continue
            for line, cells in held.items():  # A covered cell may hold a value that is not shown.
                self._put(line, left, (held.get(top) or [""])[0], *[""] * len(cells[1:]))
                if line > top:
                    self.remarks["is merged with the cell above, and repeats it"].add((line, left))
            covered = product(held, range(left + 1, right + 1))
            self.remarks["is merged with the cell to its left, and taken as blank"].update(covered)

    def find_hidden_cells_and_formulas(self, stale: bool) -> None:
        """`stale` says that the workbook asks to be worked out afresh when it is opened."""
        hidden_columns: set[int] = set()
        formulas, line = {}, 0
        for _, element in ElementTree.iterparse(io.BytesIO(self.xml)):
            hidden = element.get("hidden") in ("1", "true")
            if element.tag.endswith("}col") and hidden:
                span = element.attrib
                hidden_columns.update(range(int(span["min"]) - 1, int(span["max"])))
            if not element.tag.endswith("}row"):
                continue
            line, column = int(element.get("r", line + 1)), -1
            for cell in element:
                column = _place(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                if hidden or column in hidden_columns:
                    self.remarks["is hidden, but is used"].add((line, column))
                if (formula := cell.findtext("{*}f")) is not None:
                    empty = "" if cell.get("t") == "str" else None  # An empty text is a result.
                    formulas[line, column] = formula, cell.findtext("{*}v") or empty
            element.clear()
        # Some programs store 0 for every formula.
        placeholders = stale and all(value in (None, "", "0") for _, value in formulas.values())
        for place, (formula, value) in formulas.items():
            if value is None or placeholders:
                self._put(*place, Formula(f"={formula}"))
            elif stale:
                self.remarks["is a formula's stored value, which may be out of date"].add(place)


def _place(reference: str) -> tuple[int, int]:
    """The line and the column of a reference such as B7."""
    from openpyxl.utils import coordinate_to_tuple  # type: ignore[import-untyped,unused-ignore]

    line, column = coordinate_to_tuple(reference)
    return line, column - 1


def _disguises(number_format: str, value: float) -> bool:
    """Whether a format shows a limit such as <0.05, a percentage, thousands, or no number."""
    # The first section whose condition holds is used. By default: positive, negative, zero.
    sections = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', number_format)[:3]
    defaults = [[True], [value >= 0, True], [value > 0, value < 0, True]][len(sections) - 1]
    for section, holds in zip(sections, defaults, strict=True):
        if condition := re.search(r"\[(<>|[<>]=?|=)\s*(-?\d*\.?\d+)]", section):
            holds = COMPARISONS[condition[1]](value, float(condition[2]))
        if holds:
            shown = re.sub(r"\[.*?]|[_*].", "", section)  # Without colours and padding.
            codes = re.sub(r'".*?"|\\.', "", shown)  # Without fixed text.
            altered = re.search("[<>≤≥]", shown) or re.search("%|[0#],(?![0#])", codes)
            return bool(altered or not re.search("(?i)[0#?@]|general", codes))
    return False
