"""Write CSV files that a spreadsheet opens without converting anything in them."""

import contextlib
import csv
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from submissions import NOTEBOOK


def as_text(name: str) -> str:
    """A file's name in a form that no spreadsheet takes for a formula, a number or a date."""
    plain = name[0].isalnum() and (NOTEBOOK.search(name) or name.lower().endswith(".zip"))
    return name if plain else f"'{name}"


def name_as_text(name: str) -> str:
    """The same for a student's name or number, which is left alone wherever that is safe."""
    is_date = re.fullmatch(r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W*\d+", name)
    is_word = name[:1].isalpha() and name.upper() not in ("TRUE", "FALSE") and not is_date
    is_exact = re.fullmatch(r"([1-9][0-9]{0,10})?", name)
    return name if is_word or is_exact else f"'{name}"


@contextlib.contextmanager
def sheet(path: Path, columns: list[str]) -> Iterator[Callable[[Mapping[str, object]], None]]:
    """A function that adds a row, and saves it at once."""
    # Excel needs the byte-order mark to read accents.
    with path.open("w", newline="", encoding="utf-8-sig", errors="replace", buffering=1) as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore", quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        yield writer.writerow
