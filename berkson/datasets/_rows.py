"""Tell the rows of data from notes, units and totals."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._inputs.checks import Array, warn
from ._cells import MISSING, Cells, Rows, about, as_argument, has_number, key

Statistic = Callable[[Array], Any]

# How a comment or a source line starts. #N/A and #REF! are not comments.
COMMENT = re.compile(r"(?i)#(?!n/?a|nv|[a-z/0]+[!?]$)|%|//|\D+: \S")
PROSE = re.compile(r"[*†`]|.*(:|\s\S+\s)")  # A footnote's mark, a colon, or three words.

# A label only says which statistic to try. The row's numbers decide.
STATISTICS: dict[str, Statistic] = {
    r"(sub-?|grand)?(totale?|totaal|sum|summe|somme|suma)s?|(ins)?gesamt\w*": np.sum,
    r"geo(metric)?[ .]*mean|gm": lambda column: np.exp(np.log(column).mean()),
    "means?|averages?|avg|am|mittelwert|durchschnitt|moyenne|media|promedio|gemiddelde": np.mean,
    "medians?": np.median,
    r"st\.? ?dev|deviation|s\.?t?d": lambda column: column.std(ddof=1),
    "min|minimum": np.min,
    "max|maximum": np.max,
    "range": np.ptp,
    "n|count": len,
    r"overall|summary|all|variance|percentile|quartile|\d\d%|gsd|sem?|cv": np.mean,
}
LABEL = re.compile(rf"(?i)\b({'|'.join(STATISTICS)})(?!\w)")
# These may as well be names, states or initials, so they count only as a whole cell.
SHORT = re.compile(r"(?i)(n|g?s\.?t?d|sem?|[ag]m|cv|min|max|range|media|all|\d\d%)[.:]?")
# The chance that a row of data would fit so well, at which we refuse it, and at which we warn.
REFUSE, WARN = 1e-5, 2e-3
HINT = 1e-3  # The factor by which that chance falls for a row that stands apart.


def without_notes(rows: Rows, header: Cells, numeric: list[int], keep: set[int]) -> Rows:
    """Leave out comments, footers and copies of the header, with a warning."""
    entries = {line: [row[k] for k in numeric if k < len(row)] for line, row in rows.items()}
    data = {line for line in rows if has_number(entries[line])}
    comments = {line for line, row in rows.items() if COMMENT.match(row[0])}
    comments = comments if len(comments) < len(rows) else set()  # They are samples #1, #2, #3.
    shapes, end = {_shape(rows[line][0]) for line in data}, max(data, default=0)

    def is_note(line: int, row: Cells) -> bool:
        if row == header or (line in comments and row[0].startswith("# ")):
            return True
        is_like_data = _shape(row[0]) in shapes and (line not in comments or len(row) > 1)
        if line in data or has_number(row[:1]) or is_like_data:
            return False
        # Among the numbers, "below detection limit" is an entry and no note.
        is_alone = len(header) > 1 and not any(row[1:]) and (line > end or 0 not in numeric)
        if line in comments or (is_alone and PROSE.match(row[0])):
            return True
        among_dates = is_alone and "9" not in _shape(row[0]) and all("9" in s for s in shapes)
        after_gap = line > end and end + 1 not in rows
        return bool(data) and not any(entries[line]) and (among_dates or after_gap)

    if notes := {k: row for k, row in rows.items() if k not in keep and is_note(k, row)}:
        warn(f"left out these lines as notes: {notes!s:.300}; see keep_lines and skip_lines")
    if len(notes) == len(rows):
        raise ValueError("the file has no rows of data")
    if doubtful := comments - notes.keys() - keep:
        warn(about(doubtful, "is used, though it may be a comment", rows))
    for line in sorted(rows.keys() - data - notes.keys() - keep):
        if {key(header[k]) for k in numeric} <= set(map(key, rows[line])):
            raise ValueError(
                f"line {line} is a second header: {list(rows[line])!s:.200}. Save each table in a "
                f"file of its own, or pass skip_lines=range(1, {line}) to read from there on, or "
                f"skip_lines=range({line}, {max(rows) + 1}) to stop there"
            )
    return {line: row for line, row in rows.items() if line not in notes}


def _shape(cell: str) -> str:
    """9 for each run of digits and a for each of letters, so that all dates look alike."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", cell))


def check_top(above: Rows, rows: Rows, numeric: list[int], keep: set[int]) -> None:
    """Warn of data above the header, as after a careless sort, and of units beneath it."""
    (line, first), *others = rows.items()

    def outline(row: Cells) -> list[Any]:
        return [len(row), _shape(row[0]), *(has_number(row[k : k + 1]) for k in numeric[:1])]

    if lost := [k for k in above if has_number(above[k]) and outline(above[k]) == outline(first)]:
        warn(
            f"left out the lines {as_argument(lost)}, which look like data but are above the "
            "header. Move the header up, or list them in skip_lines"
        )

    def is_unit(k: int) -> bool:
        """A word on top of a column of numbers or dates."""
        is_word = not (MISSING.fullmatch(first[k]) or re.match(r"\W*\d", first[k]))
        return is_word and all(re.match(r"\W*\d", "".join(row[k : k + 1])) for _, row in others)

    rest = {k: cell for k, cell in enumerate(first) if k not in numeric}
    is_doubtful = len(others) > 1 and not has_number(rest.values()) and any(map(is_unit, rest))
    if is_doubtful and line not in keep:
        warn(about([line], "is used, though it may hold the columns' units", rows))


def check_gaps(rows: Rows, accounted_for: set[int]) -> None:
    """In a single column, a missing value is a blank line. Some files double every line's end."""
    blank = set(range(min(rows), max(rows))) - accounted_for
    if blank and not (len(rows) > 2 and all(np.diff(list(rows)) == 2)):
        warn(
            f"left out the blank lines {as_argument(blank)}. If they are missing values, write NA "
            "there; if not, list them in skip_lines"
        )


def check_summaries(rows: Rows, values: Array, keep: set[int]) -> None:
    """Refuse a row that sums up others beyond chance, and warn of one that may."""
    with np.errstate(all="ignore"):
        found = [*_labelled(list(rows.values()), values), *_at_the_ends(rows, values)]
    lines = list(rows)
    suspects = [(lines[k], p) for k, p in found if p <= WARN and lines[k] not in keep]
    if any(chance < REFUSE for _, chance in suspects):
        raise ValueError(about(dict(suspects), "looks like a total or another summary", rows))
    if suspects:
        warn(about(dict(suspects), "is used, though it may be a total or another summary", rows))


def _labelled(rows: list[Cells], values: Array) -> Iterator[tuple[int, float]]:
    """The rows that name a statistic, each with the chance that it is data."""
    groups, is_plain = defaultdict(list), np.ones(len(rows), bool)
    for k, row in enumerate(rows):
        for column, cell in enumerate(row):
            word = LABEL.fullmatch(cell.rstrip(".:")) if any(row[:column]) else LABEL.search(cell)
            if word and (SHORT.fullmatch(cell) or not SHORT.fullmatch(word[0])):
                name = next(name for name in STATISTICS if re.fullmatch(name, word[0], re.I))
                groups[column, STATISTICS[name]].append(k)
                is_plain[k] = False
    # A subtotal covers the block of plain rows just above it, or the one just below.
    block = np.cumsum(np.diff(is_plain, prepend=False) & is_plain)
    closing = range(len(rows) - is_plain[::-1].argmax(), len(rows))

    def chance(k: int, statistic: Statistic) -> float:
        parts = [is_plain, is_plain & (block == block[k]), is_plain & (block == block[k] + 1)]
        fits = [_fits(values[k], values[part], statistic) for part in parts]
        # Half of the columns must fit, and not merely because they hold only a few values.
        telling = [fit for fit in fits if 2 * np.sum(fit < 0.25) >= len(fit)]
        return min((float(np.prod(fit)) for fit in telling), default=1.0)

    for (column, statistic), group in groups.items():
        # Of many rows that are rated "average" a few will equal an average, so most must.
        chances = np.array([chance(k, statistic) for k in group[:20]])
        together = float(np.prod(chances)) if np.mean(chances < 1) > 0.5 else 1.0
        # A word is out of place among dates or numbered sites, but not among states or ratings.
        among_words = re.fullmatch(r"\D+", "".join(rows[is_plain.argmax()][column:][:1]))
        for k in group:
            is_first = all(has_number([cell]) for cell in rows[k][:column] if cell)
            may_be_name = among_words and SHORT.fullmatch(rows[k][column])
            is_title, is_last = is_first and not may_be_name, k in closing and len(group) == 1
            if together < 1:
                is_clear = is_last and (statistic is np.sum or together <= WARN or len(closing) > 1)
                is_sure = is_title and (is_clear or not among_words)
                yield k, 0.0 if is_sure else WARN if may_be_name else min(WARN, together)
            elif is_last and (is_title or len(closing) > 1):
                yield k, WARN


def _at_the_ends(rows: Rows, values: Array) -> list[tuple[int, float]]:
    """The first row and the last few, each with the chance that it is data and no sum or mean."""

    def chance(row: Array, others: Array) -> float:
        # A small whole number, or one that the column already holds, may agree by accident.
        row = np.where(np.isin(row, range(-15, 16)) | (others == row).any(axis=0), np.nan, row)
        # In a series of doublings, such as dilutions, each term is nearly the sum of those below.
        halved = [np.isclose(others, row / k, rtol=0.02, atol=0).any(axis=0) for k in (2, 4)]
        is_next = np.all(halved, axis=0) & np.isclose(np.nansum(others, axis=0), row, 0.02, 0)
        row = np.where(is_next, np.nan, row)
        # Subtotals among the others double their sum.
        sums = np.minimum(_fits(row, others, np.sum), _fits(row, others, lambda c: c.sum() / 2))
        fit = np.minimum(sums, _fits(row, others, np.mean))
        is_largest = ~(abs(others) >= row).any(axis=0) & ~np.isnan(row)
        is_total = (_fits(np.where(is_largest, row, np.nan), others, np.sum) < 1).any()
        return min(float(np.prod(fit)) if (fit < 1).all() else 1, WARN if is_total else 1)

    # A row stands apart if it follows a gap, or lacks the label or the date that the others have.
    lines, named = list(rows), [bool(row[0]) for row in rows.values()]
    numbered = [bool(re.search(r"\d", row[0])) for row in rows.values()]
    found = [(0, chance(values[0], values[1:]))]
    for k in range(max(len(lines) // 2 + 1, len(lines) - 4), len(lines)):
        after_gap = lines[k] - lines[k - 1] > lines[k - 1] - lines[k - 2]
        is_unlike = any(all(has[:k]) and not has[k] for has in (named, numbered))
        odds = chance(values[k], values[:k])
        if (after_gap and is_unlike) or (odds < 1 and (after_gap or is_unlike)):
            odds *= HINT
        if odds <= WARN:
            return found + [(later, odds) for later in range(k, len(lines))]
    return found


def _fits(row: Array, others: Array, statistic: Statistic) -> Array:
    """For each number that is its column's statistic, the chance of that accident; else 1."""
    chances = []
    for value, column in zip(row, others.T, strict=True):
        column = column[~np.isnan(column)]
        if np.isnan(value) or len(column) < 2:
            continue
        gap, size = abs(statistic(column) - value), max(abs(value), abs(column).max())
        decimals = len(np.format_float_positional(value, trim="-").partition(".")[2])
        is_beyond = abs(value) > 1.2 * abs(column).max()
        # A total may have been taken before its terms were rounded.
        slack = max(0.501 * 10.0**-decimals, size * (0.005 if is_beyond else 1e-9))
        # Values that differ by multiples of a coarse step, as doses do, agree more easily.
        unit = 10 ** (np.ceil(np.log10(size or 1)) - 12)
        step = unit * np.gcd.reduce(np.round((column - value) / unit).astype(np.int64))
        spread = size if is_beyond else 2.5 * column.std(ddof=1)
        # No one column is proof, since a designed series of doses can add up exactly.
        chance = np.clip(np.nan_to_num(max(step, 2 * gap) / spread, nan=1), 1e-3, 0.99)
        is_finer = decimals > 0 and (column == column.round(decimals - 1)).all()  # As a mean is.
        chances.append(1 if not gap <= slack else 1e-3 if is_finer else chance)
    return np.array(chances)
