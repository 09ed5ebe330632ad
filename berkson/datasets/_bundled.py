"""Read the tables of numbers that come with the package."""

import csv
from importlib.resources import files
from typing import Any

DATA = files("berkson") / "data"

_KINDS: dict[str, type] = {
    **dict.fromkeys(("density", "group", "method", "outcome", "shape"), str),
    **dict.fromkeys(("n", "pairs", "repetitions", "seed", "table"), int),
}


def read_rows(name: str) -> list[dict[str, Any]]:
    """A dict for each row. A column that is not listed above holds floats, with NaN for a blank."""
    rows = csv.DictReader((DATA / name).read_text("utf-8").splitlines())
    return [
        {key: _KINDS.get(key, float)(text or "nan") for key, text in row.items()} for row in rows
    ]
