"""Build the assignments, and mark their notebooks quickly, in this process and with no kernel."""

import contextlib
import os
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import matplotlib.pyplot as plt
import nbformat

with warnings.catch_warnings():
    # Otter imports ipylab, which uses a deprecated form of traitlets.
    warnings.filterwarnings("ignore", "Traits should be given", DeprecationWarning)
    from otter.test_files import ExceptionTestFile

COURSE = Path(__file__).resolve().parents[2] / "book/course"
sys.path[:0] = [str(COURSE), str(COURSE / "_tools")]

import build  # noqa: E402
import coursework  # noqa: E402
from examiner import Examiner  # noqa: E402
from otter.execute import Checker  # noqa: E402
from outline import Outline  # noqa: E402

NAMES = ["1-estimator", "2-risk", "3-sympy", "4-analysis"]


def command(script, *arguments, **variables):
    words = [sys.executable, COURSE / "_tools" / script, *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, env=os.environ | variables)


def assign(name, folder, seed=0):
    """Build one assignment as `make assignments` does, but with an empty file for the wheel."""
    wheel = folder / "berkson-0-py3-none-any.whl"
    wheel.touch()
    build.assign(COURSE / f"{name}.ipynb", folder / name, seed, wheel, autograder=True)
    return folder / name


def outline(target):
    return Outline.of(target / f"autograder/{target.name}-autograder.zip")


def read(target, version):
    return nbformat.read(target / version / f"{target.name}.ipynb", as_version=4)


def code(target, version):
    cells = read(target, version).cells
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    return [source for source in sources if not source.startswith("grader.check")]


def run(sources, folder, seed=0, names=(), forgiving=False):
    """The names that these cells leave behind. Marking is forgiving: it runs on past an error."""
    names = dict(names)
    with (
        contextlib.chdir(folder),
        plt.rc_context(),
        mock.patch.object(plt, "show", lambda: plt.close("all")),
    ):
        for source in sources:
            with contextlib.suppress(Exception if forgiving else ()):
                exec(build.with_seed(source, seed), names)
    plt.close("all")
    return names


def check(target, version, question, names, seed=0):
    checks = ExceptionTestFile.from_file(str(target / version / f"tests/{question}.py"))
    with mock.patch.object(coursework, "SEED", seed):
        checks.run(names)
    return checks


def check_all(target, version, names, seed=0):
    questions = [path.stem for path in sorted((target / version / "tests").glob("*.py"))]
    assert questions
    return [check(target, version, question, names, seed) for question in questions]


def examine(target, cells):
    """Each question's checks after these cells, as grade.py runs them but with no kernel."""
    shell = SimpleNamespace(user_ns={}, events=mock.Mock(), transform_cell=str)
    key = outline(target)
    solution = [cell for cell in key.solution_code() if not cell.startswith("grader.check")]
    with (
        contextlib.chdir(target / "autograder"),
        plt.rc_context(),
        mock.patch.object(plt, "show"),
        mock.patch.object(Checker, "_test_files", []),
    ):
        examiner = Examiner(shell)
        for cell in cells:
            examiner.replay([cell], shell.user_ns, pinned={})
            examiner.note(None)
        examiner.finish(cells, solution, key.handout_names())
        return {checks.name: checks for checks in Checker.get_results()}


def edited(cells, *changes):
    for right, wrong in changes:
        assert any(right in cell for cell in cells), right
        cells = [cell.replace(right, wrong) for cell in cells]
    return cells


def advice(checks):
    """The last line of each failure, which is the exception without the source that raised it."""
    return [case.message.splitlines()[-1] for case in checks.test_case_results if not case.passed]
