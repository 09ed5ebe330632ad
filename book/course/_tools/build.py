"""Turn the master notebooks into handouts and autograders."""

import argparse
import math
import re
import shutil
import sys
import tempfile
import zipfile
from importlib.metadata import version
from pathlib import Path

import nbformat
import yaml
from hatchling.builders.wheel import WheelBuilder
from marking import mark
from otter.assign import main as otter_assign

COURSE = Path(__file__).resolve().parents[1]
ROOT = COURSE.parents[1]
MASTERS = sorted(COURSE.glob("*.ipynb"))
HELPERS = "coursework.py"
LIBRARIES = ("numpy", "scipy", "matplotlib", "pandas", "sympy")
MARKING = ("examiner", "instrument", "kernel", "outline", "submissions")

README = """\
This assignment goes with the book "Density Estimation with Berkson Error".

To start, with Python 3.11 or later, open a terminal in this folder and type:

    python -m venv .venv
    source .venv/bin/activate          (on Windows: .venv\\Scripts\\activate)
    python -m pip install -r requirements.txt
    jupyter lab {name}.ipynb

Only the installation needs a network. It serves all four assignments: for the next one,
activate the same .venv, change to that assignment's folder and start jupyter lab there.
The berkson package comes from the .whl file in this folder; do not install it by name.

Import nothing beyond requirements.txt and Python's own modules: marking has no other
packages, and installs none.

Keep coursework.py and the tests folder beside the notebook. Hand in the notebook alone.
"""


def with_seed(source: str, seed: int) -> str:
    return re.sub(r"(?m)^SEED = \d+", f"SEED = {seed}", source)


def settings(name: str, wheel: Path, autograder: bool) -> dict[str, object]:
    """Otter's configuration, the same for every master."""
    return {
        "name": name,
        "files": [HELPERS, wheel.name],
        "tests": {"files": True, "ok_format": False},
        # Otter's own first cell names the notebook, and so breaks when a student renames it.
        "init_cell": False,
        "export_cell": False,
        "show_question_points": True,
        "generate": {"show_hidden": True} if autograder else False,
        "python_version": f"{sys.version_info.major}.{sys.version_info.minor}",
        # Not the wheel: `otter grade` installs these before it copies it. kernel.py finds it.
        "requirements": [f"{library}=={version(library)}" for library in LIBRARIES],
    }


def assign(master: Path, target: Path, seed: int, wheel: Path, autograder: bool) -> None:
    """Write target/student and target/autograder, replacing what was there."""
    notebook = nbformat.read(master, as_version=4)
    for cell in notebook.cells:
        cell.source = with_seed(cell.source, seed)
    config = yaml.safe_dump(settings(master.stem, wheel, autograder))
    notebook.cells.insert(0, nbformat.v4.new_raw_cell(f"# ASSIGNMENT CONFIG\n{config}"))
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(scratch).resolve()
        nbformat.write(notebook, stage / master.name)
        helpers = with_seed((COURSE / HELPERS).read_text(encoding="utf-8"), seed)
        (stage / HELPERS).write_text(helpers, encoding="utf-8")
        shutil.copy(wheel, stage)
        otter_assign(str(stage / master.name), str(stage / "out"), no_run_tests=True)
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(stage / "out", target)

    requirements = [f"./{wheel.name}", "otter-grader>=7,<8", "jupyterlab", *LIBRARIES]
    (target / "student/requirements.txt").write_text("\n".join(requirements) + "\n")
    (target / "student/README.txt").write_text(README.format(name=master.stem))
    for archive in list(target.glob("autograder/*.zip")):
        add_marking(archive, target)
        archive.unlink()


def add_marking(otters_zip: Path, target: Path) -> None:
    """Write NAME-autograder.zip: Otter's zip, with what it needs to mark as grade.py does."""
    tools, notebook = COURSE / "_tools", f"{target.name}.ipynb"
    ours = {
        "run_otter.py": tools / "run_otter.py",
        "files/marking/handout.ipynb": target / "student" / notebook,
        "files/marking/solution.ipynb": target / "autograder" / notebook,
        **{f"files/marking/{module}.py": tools / f"{module}.py" for module in MARKING},
    }
    path = otters_zip.with_name(f"{target.name}-autograder.zip")
    with zipfile.ZipFile(otters_zip) as otters, zipfile.ZipFile(path, "w") as archive:
        for member in otters.infolist():
            if member.filename not in ours:
                archive.writestr(member, otters.read(member))
        for name, file in ours.items():
            archive.write(file, name)


def zip_handout(target: Path, folder: Path) -> None:
    """Write folder/NAME.zip, which unpacks to a copy of target/student called NAME."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(target / "student", Path(scratch, target.name))
        shutil.make_archive(str(folder / target.name), "zip", scratch, target.name)


def run_solution(target: Path) -> float:
    """Mark the solution as a submission, and keep its outputs for whoever marks by hand."""
    solution = target / "autograder" / f"{target.name}.ipynb"
    archive = solution.with_name(f"{target.name}-autograder.zip")
    marks = mark(solution, archive, seconds=math.inf, gigabytes=math.inf)
    if marks.status != "graded" or not 0 < marks.total == marks.possible:
        advice = [line for question in marks.scores for line in question.advice]
        raise SystemExit("\n".join([f"{target.name}: the solution fails.", marks.status, *advice]))

    notebook = nbformat.read(solution, as_version=4)
    for cell, executed in zip(notebook.cells, marks.cells, strict=True):
        if cell.cell_type == "code":
            cell.update(outputs=executed.outputs, execution_count=executed.execution_count)
    nbformat.write(notebook, solution)
    return marks.possible


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="changes the numbers for a class")
    parser.add_argument(
        "--only", choices=[master.stem for master in MASTERS], help="build just one"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--output", type=Path, default=ROOT / "_build/assignments", metavar="FOLDER")
    where.add_argument("--site", type=Path, metavar="FOLDER", help="write only the handouts' zips")
    options = parser.parse_args()
    if options.seed < 0:
        parser.error(f"the seed must be a whole number, zero or more, not {options.seed}")

    with tempfile.TemporaryDirectory() as scratch:
        wheel = Path(next(WheelBuilder(str(ROOT)).build(directory=scratch, versions=["standard"])))
        for master in MASTERS:
            if options.only not in (None, master.stem):
                continue
            target = Path(scratch if options.site else options.output).resolve() / master.stem
            assign(master, target, options.seed, wheel, autograder=not options.site)
            zip_handout(target, options.site.resolve() if options.site else target)
            if not options.site:
                marks = run_solution(target)
                print(f"{target}: with seed {options.seed} the solution earns all {marks:g} points")


if __name__ == "__main__":
    main()
