"""The command that grades a folder, run for real on submissions that go wrong in ordinary ways."""

import csv
import importlib.util
import os
import sys
import zipfile
from types import SimpleNamespace

import coursetools as tools
import grade
import nbformat
import processes
import psutil
import pytest
import spreadsheets


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    return tools.assign("4-analysis", tmp_path_factory.mktemp("course"))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "submissions").mkdir()
    return tmp_path / "submissions"


def write_only(source, target, path):
    notebook = tools.read(target, "student")
    notebook.cells = [nbformat.v4.new_code_cell(source)]
    nbformat.write(notebook, path)


def graded(target, folder, *options):
    output = folder.with_name("grades.csv")
    result = tools.command("grade.py", target, folder, "--output", output, *options)
    assert result.returncode == 0 and "no sandbox" in result.stdout, result.stderr
    with output.open(encoding="utf-8-sig", newline="") as file:
        return {row["submission"]: row for row in csv.DictReader(file)}


def solution(target, *changes, first="", last=""):
    notebook = tools.read(target, "autograder")
    sources = tools.edited([cell.source for cell in notebook.cells], *changes)
    for cell, source in zip(notebook.cells, sources, strict=True):
        cell.source = source
    notebook.cells[1].source = f"{first}\n{notebook.cells[1].source}"
    notebook.cells.append(nbformat.v4.new_code_cell(last))
    return notebook


INSTALLS = """\
%pip install seaborn
!conda install -y seaborn
import pathlib, subprocess, sys, sysconfig
subprocess.check_call([sys.executable, "-m", "pip", "install", "--no-index", "seaborn"])
pathlib.Path(sysconfig.get_path("purelib"), "left_by_a_student.py").touch()
%cd ..
"""


@pytest.fixture(scope="module")
def download(target, tmp_path_factory):
    """A class in which only three notebooks are run, since each takes seconds."""
    folder = tmp_path_factory.mktemp("class") / "submissions"
    moodle = folder / "zoë b_102_assignsubmission_file_"  # Marked after the one that installs.
    moodle.mkdir(parents=True)
    (folder / "zoë b_102_assignsubmission_onlinetext_").mkdir()
    (folder / "007").mkdir()
    for clutter in (".DS_Store", "._ann_101_9001_4-analysis.ipynb"):
        (folder / clutter).touch()
    with zipfile.ZipFile(folder / "submissions.zip", "w") as archive:
        archive.writestr("ann_101_9001_4-analysis.ipynb", "")
    (folder / "=1+1.ipynb").write_text('{"cells": [')
    write_only("import os; os._exit(1)", target, folder / "ann_101_9001_4-analysis.ipynb")

    untidy = solution(target, first=INSTALLS, last="open = interval = 3\nexit()")
    untidy.cells = [cell for cell in untidy.cells if not cell.source.startswith("grader.check")]
    untidy.cells[1].metadata.tags = ["otter_ignore"]
    untidy.metadata.kernelspec.name = "a-kernel-on-their-laptop"
    nbformat.write(untidy, folder / "ann_LATE_101_9050_4-analysis-1.ipynb")

    slip = solution(
        target,
        ("    sd, freedom =", "    seen.append(len(pairs))\n    sd, freedom ="),
        ("pairs.modelled, ddof=1)", "pairs.modelled)"),
        first="import left_by_a_student\nseen = []",
        last="print('Sizes seen:', seen)",
    )
    slip.metadata = {}
    with zipfile.ZipFile(moodle / "work.zip", "w") as archive:
        archive.writestr("work/renamed.ipynb", nbformat.writes(slip))
        archive.writestr("work/coursework.py", "raise SystemExit")

    rows = graded(target, folder, "--timeout", 900, "--reports", folder.with_name("reports"))
    return rows, folder.with_name("reports")


def test_broken_submissions_do_not_stop_the_rest(download):
    rows, _ = download
    assert len(rows) == 5
    for name, reason in [
        ("'007", "0 notebooks"),
        ("'=1+1.ipynb", "cannot be read"),
        ("ann_101_9001_4-analysis.ipynb", "died"),
    ]:
        assert rows[name]["status"].startswith("not graded") and reason in rows[name]["status"]
        assert rows[name]["total"] == ""
    questions = ["q1", "q2", "q4", "q5", "q6", "q7"]
    assert list(rows["'007"]) == [
        "submission",
        "status",
        "total",
        "possible",
        *questions,
        "feedback",
    ]


def test_installs_a_change_of_folder_and_reused_names_lose_nothing(download):
    row = download[0]["ann_LATE_101_9050_4-analysis-1.ipynb"]
    assert (row["status"], float(row["total"]), row["feedback"]) == ("graded", 24, "")
    assert importlib.util.find_spec("left_by_a_student") is None


def test_a_failed_import_is_flagged_and_only_the_slip_loses_marks(download):
    row = download[0]["'zoë b_102_assignsubmission_file_"]
    assert row["status"].startswith("graded, review: code cell 1 (`import left_by_a_student`)")
    assert "ModuleNotFoundError" in row["status"] and "ModuleNotFoundError" in row["feedback"]
    assert [float(row[column]) for column in ("total", "possible", "q2", "q6")] == [21, 24, 0, 5]
    assert "q2: error_size, for four homes: Divide by m - 1" in row["feedback"]


def test_the_reports_count_the_best_file_and_show_no_hidden_input(download):
    _, reports = download
    with (reports / "gradebook.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = {row["student"]: row for row in csv.DictReader(file)}
    assert list(rows["ann"]) == [
        *("student", "id", "submission", "status", "code", "q3", "q8", "q9"),
        *("q3_comment", "q8_comment", "q9_comment", "code_comment"),
    ]
    assert (rows["ann"]["id"], float(rows["ann"]["code"]), rows["ann"]["q3"]) == ("101", 24, "")
    assert "late; review: best of 2 attempts" in rows["ann"]["status"]
    assert rows["'=1+1"]["code"] == "" and "submissions" not in rows

    page = (reports / "students/zoë-b-102.html").read_text(encoding="utf-8")
    assert "Divide by m - 1" in page and "data:image/png" in page
    assert "Sizes seen: [60]" in page
    assert "examiner" not in page and "noise_study(cw.SEED + 1)" not in page
    assert sorted(path.stem for path in reports.glob("questions/*")) == ["q3", "q8", "q9"]


def test_an_untouched_handout_is_named_and_late_work_can_be_left_out(target, folder):
    handout = tools.read(target, "student")
    handout.cells[1].source = tools.build.with_seed(handout.cells[1].source, 7)
    for name in ("ann_101_9001_a.ipynb", "bo_LATE_102_9002_a.ipynb"):
        nbformat.write(handout, folder / name)
    untouched, late = graded(target, folder, "--skip-late", "--timeout", 900).values()
    assert untouched["status"].startswith("graded, review: the handout is untouched")
    assert float(untouched["total"]) == 0 and "TypeError" not in untouched["status"]
    assert (late["status"], late["total"]) == ("not graded: late work is left out", "")


def test_each_run_of_a_notebook_has_the_whole_time_limit(target, tmp_path, monkeypatch):
    laps = tmp_path / "laps"
    monkeypatch.setenv("BERKSON_LAPS", str(laps))
    runs = []
    monkeypatch.setattr("builtins.note_lap", lambda: runs.append(laps.read_text()), raising=False)
    tools.examine(target, [*tools.code(target, "student"), "note_lap()"])
    assert len(set(runs)) == len(runs) == 6


def test_the_clock_starts_again_at_each_lap(tmp_path, monkeypatch):
    laps, times = tmp_path / "laps", []

    def a_minute_passes(_):
        times.append(60 * (len(times) + 1))
        laps.write_text("." * min(len(times), 10))

    clock = SimpleNamespace(monotonic=lambda: max(times, default=0), sleep=a_minute_passes)
    monkeypatch.setattr(processes, "time", clock)
    command = [sys.executable, "-c", "import time; time.sleep(600)"]
    reason = processes.run_limited(command, 180, 2, dict(os.environ), laps)
    assert (reason, times[-1]) == ("still running after 180 seconds", 600 + 240)


def test_an_endless_submission_is_stopped_and_the_next_is_read(target, folder):
    write_only("import time\nwhile True: time.sleep(1)", target, folder / "a.ipynb")
    (folder / "b.pdf").touch()
    endless, after = graded(target, folder, "--timeout", 15).values()
    assert endless["status"] == "not graded: still running after 15 seconds"
    assert after["status"] == "not graded: it is not a notebook, a zip or a folder"


def test_a_process_over_its_memory_is_stopped_with_the_kernel_that_it_started(tmp_path):
    record = tmp_path / "pid"
    script = f"""
import pathlib, subprocess, sys, time
idle = [sys.executable, "-c", "import time; time.sleep(600)"]
child = subprocess.Popen(idle, start_new_session=True)
pathlib.Path({str(record)!r}).write_text(str(child.pid))
hoard = b"x" * 200_000_000
time.sleep(600)
"""
    command = [sys.executable, "-c", script]
    reason = processes.run_limited(command, 300, 0.15, dict(os.environ), tmp_path / "laps")
    assert reason == "using over 0.15 GB of memory"
    assert not psutil.pid_exists(int(record.read_text()))


@pytest.mark.parametrize(
    "name", ["=A1.zip", "+1.ipynb", "-2.zip", "@x.ipynb", "\t=1.zip", "1e5", "1-2", "TRUE"]
)
def test_a_name_that_a_spreadsheet_would_convert_stays_text(name):
    assert grade.as_text(name) == spreadsheets.name_as_text(name) == f"'{name}"


@pytest.mark.parametrize("names", [["ann_101_9001_a", "bo_102_9002_a"], ["ann", "bo"]])
def test_a_download_one_folder_too_deep_is_refused(target, folder, monkeypatch, capsys, names):
    (folder / "class").mkdir()
    for name in names:
        write_only(name, target, folder / "class" / f"{name}.ipynb")
    reports = folder.with_name("reports")
    monkeypatch.chdir(folder.parent)
    monkeypatch.setattr("sys.argv", ["", str(target), str(folder), "--reports", str(reports)])
    with pytest.raises(SystemExit):
        grade.arguments()
    assert f"{folder / 'class'} " in capsys.readouterr().err and not reports.exists()


def test_existing_marks_are_not_overwritten(target, folder):
    (folder / "a.ipynb").touch()
    output = folder.with_name("grades.csv")
    output.write_text("marks")
    result = tools.command("grade.py", target, folder, "--output", output)
    assert result.returncode == 2 and "may hold marks" in result.stderr
    assert output.read_text() == "marks"


def test_an_existing_gradebook_is_not_overwritten(target, folder):
    (folder / "a.ipynb").touch()
    gradebook = folder.with_name("gradebook.csv")
    gradebook.write_text("marks")
    options = ["--output", folder.with_name("grades.csv"), "--reports", folder.parent]
    result = tools.command("grade.py", target, folder, *options)
    assert result.returncode == 2 and "may hold marks" in result.stderr
    assert gradebook.read_text() == "marks"
