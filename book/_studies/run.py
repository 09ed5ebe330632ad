"""Rerun the simulation studies that are too long for a notebook, and store their tables.

`make study` runs them all; name one on the command line to run it alone. The results do not depend
on the number of cores. A few single repetitions of each run go to `repetitions/`, and
`tests/test_studies.py` replays them, to notice when a table no longer describes the code.

A study is a module beside this one. It lists its `cases()`, gives the `job(case)` that is one
repetition, and turns the results of them all into rows of `scores`.
"""

import csv
import hashlib
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

import berkson as bk

TABLES = Path(__file__).parents[2] / "berkson" / "data"
REPETITIONS = Path(__file__).parent / "repetitions"


class Kept(NamedTuple):
    """The `first` repetitions of one case in `every` are stored."""

    first: int
    every: int = 1


STUDIES = {
    "selector_study": Kept(1, every=7),  # No loop over its cases has a length that 7 divides.
    "calibration_study": Kept(3),
    "calibration_mean_study": Kept(3),
    "calibration_density_study": Kept(1),
}


def cases_by_seed(study: ModuleType) -> dict[int, Any]:
    return dict(enumerate(study.cases(), start=study.FIRST_SEED + 1))


def checksum(name: str) -> str:
    """Of a study's table, whatever its line endings. It ties the repetitions to their own run."""
    text = (TABLES / f"{name}.csv").read_text(encoding="utf-8")
    return hashlib.sha256(text.encode()).hexdigest()


def write_table(name: str, rows: list[dict[str, object]]) -> None:
    with (TABLES / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write_repetitions(name: str, results: dict[int, np.ndarray]) -> None:
    """A line of JSON for the table's checksum, then one for each case that is kept."""
    first, every = STUDIES[name]
    records: list[dict[str, object]] = [{"table_sha256": checksum(name)}]
    for seed in list(results)[::every]:
        records.append({"seed": seed, "results": results[seed][:first].tolist()})
    lines = "".join(f"{json.dumps(record)}\n" for record in records)
    (REPETITIONS / f"{name}.jsonl").write_text(lines, encoding="utf-8", newline="\n")


def store(name: str) -> None:
    study, rows, results = import_module(name), [], {}
    with ProcessPoolExecutor() as pool:
        for seed, case in tqdm(cases_by_seed(study).items(), unit="case"):
            results[seed] = bk.simulation.replicate(study.job(case), case.repetitions, seed, pool)
            rows += study.scores(case, seed, results[seed])
    write_table(name, rows)
    write_repetitions(name, results)
    print(f"Stored {name}. Run `make notebooks`, and reread the pages that it changes.")


if __name__ == "__main__":
    names = sys.argv[1:] or list(STUDIES)
    if unknown := set(names) - set(STUDIES):
        sys.exit(f"There is no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}.")
    for name in names:
        store(name)
