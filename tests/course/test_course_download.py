"""Whose work each entry of a platform's download is, and which notebook in it counts."""

import copy
import io
import zipfile
from datetime import datetime
from pathlib import Path

import attempts
import coursetools as tools
import nbformat
import platforms
import pytest
from marking import Marks, Score
from nbformat import v4
from submissions import NoNotebook, is_worked, read_submission

WHEN = "attempt_2026-10-02-09-00-00"


@pytest.fixture(scope="module")
def outline(tmp_path_factory):
    return tools.outline(tools.assign("4-analysis", tmp_path_factory.mktemp("course")))


def listed(folder, *names):
    for name in names:
        (folder / name).touch()
    return platforms.entries(folder)


@pytest.mark.parametrize(
    ("name", "student", "number", "is_submission"),
    [
        ("studenta_101_9001_4-analysis.ipynb", "studenta", "101", True),
        ("van_der_berg2_LATE_101_9050_hw_4_2026_final-1.ipynb", "van_der_berg2", "101", True),
        ("anon_aB3xZ_9001_4-analysis.ipynb", "anon_aB3xZ", "", True),
        ("LATE_anon_12345_9001_4_1_work.ipynb", "anon_12345", "", True),
        ("anon_aB3xZ_link.html", "anon_aB3xZ", "", True),
        ("studenta_101_text.html", "studenta", "101", True),
        ("studenta_LATE_101_link.html", "studenta", "101", True),
        ("Student B_102_assignsubmission_file_", "Student B", "102", True),
        ("Zoë O'Neil_102_assignsubmission_file_4_1_work.ipynb", "Zoë O'Neil", "102", True),
        ("Student B_102_assignsubmission_onlinetext_", "Student B", "102", False),
        (f"Week_4_2026_studentc_{WHEN}_4-analysis.ipynb.txt", "studentc", "studentc", True),
        (f"Title_studentc_{WHEN}.txt", "studentc", "studentc", False),
        ("Ann B. Cole.ipynb.json", "Ann B. Cole", "", True),
    ],
)
def test_a_platforms_name_gives_the_student(tmp_path, name, student, number, is_submission):
    (entry,) = listed(tmp_path, name, f"._{name}", ".DS_Store")
    assert (entry.student, entry.id, entry.is_submission) == (student, number, is_submission)
    assert entry.late == ("LATE" in name)


def test_blackboards_attempt_is_late_after_the_deadline(tmp_path):
    listed(tmp_path, f"T_bo_{WHEN}_a.ipynb", "T_bo_attempt_2026-10-02-09-00-01_a.ipynb")
    entries = platforms.entries(tmp_path, due=datetime(2026, 10, 2, 9))
    assert [entry.late for entry in entries] == [False, True]


@pytest.mark.parametrize(
    ("submission", "feedback"),
    [
        ("ann_LATE_101_9050_4_1.ipynb", "ann_LATE_101_9050_feedback.html"),
        ("anon_aB3xZ_9001_a.ipynb", "anon_aB3xZ_9001_feedback.html"),
        ("B_C_102_assignsubmission_file_", "B C_102_assignsubmission_file_feedback.html"),
        (f"Week_4_2026_bo_{WHEN}_a.ipynb", ""),
        ("ann_101_text.html", ""),
    ],
)
def test_feedback_has_the_name_that_the_platform_looks_for(submission, feedback):
    assert platforms.feedback_name(submission) == feedback


@pytest.mark.parametrize(
    ("names", "students"),
    [
        ([f"HW_4_j_li_{WHEN}_a.ipynb", f"HW_4_k_li_{WHEN}_a.ipynb"], ["j_li", "k_li"]),
        (["hw_4_2026_ann.ipynb", "hw_4_2026_bo.ipynb"], ["hw_4_2026_ann", "hw_4_2026_bo"]),
    ],
)
def test_underscores_do_not_merge_two_students(tmp_path, names, students):
    assert [entry.student for entry in listed(tmp_path, *names)] == students


def test_a_receipt_settles_where_the_title_ends(tmp_path):
    (tmp_path / f"HW_j_li_{WHEN}.txt").write_text("Name: Jo Li (j_li)\nAssignment: HW\n")
    assert {entry.student for entry in listed(tmp_path, f"HW_j_li_{WHEN}_a.ipynb")} == {"j_li"}


def scoring(points, **more):
    return Marks([Score("q1", points, 5, [])], **more)


def counted(folder, marks):
    entries = listed(folder, *marks)
    everybody = attempts.students(entries, {each: marks[each.path.name] for each in entries})
    return {student.id: student for student in everybody}


def test_the_latest_attempt_counts_even_if_it_is_worse_but_a_stray_file_does_not(tmp_path):
    marks = {
        f"T_ann_{WHEN}_a.ipynb": scoring(5),
        "T_ann_attempt_2026-10-03-08-00-00_b.ipynb": scoring(1),
        "T_ann_attempt_2026-10-04-08-00-00_Untitled.ipynb": scoring(0, is_attempt=False),
        f"T_bo_{WHEN}_z.ipynb": scoring(4),
        "T_bo_attempt_2026-11-01-08-00-00_a.ipynb": Marks(problem="damaged"),
        f"T_cy_{WHEN}.txt": None,
    }
    rows = counted(tmp_path, marks)
    assert rows["ann"].code == 1
    assert rows["ann"].status == (
        f"graded; latest of 2 attempts (others: T_ann_{WHEN}_a.ipynb [5 of 5]); "
        "other files, not marked: T_ann_attempt_2026-10-04-08-00-00_Untitled.ipynb"
    )
    assert rows["bo"].status == (
        f"not graded: damaged; latest of 2 attempts (others: T_bo_{WHEN}_z.ipynb [4 of 5])"
    )
    assert rows["cy"].status == "not graded: no file was handed in"


@pytest.mark.parametrize("work", [scoring(5), scoring(0), Marks(problem="damaged")])
@pytest.mark.parametrize("uploads", [(9001, 9002), (9002, 9001)])
def test_of_canvas_files_the_best_counts_and_never_an_untouched_handout(tmp_path, work, uploads):
    own, handout = (f"ann_1_{upload}_a.ipynb" for upload in uploads)
    marks = {own: work, handout: scoring(0, is_untouched=True), "ann_2_9003_a.ipynb": scoring(2)}
    rows = counted(tmp_path, marks)
    assert rows["1"].submission == own and "review: best of 2" in rows["1"].status
    assert (rows["2"].code, rows["2"].status) == (2, "graded")


FOLDER = "Bo B_1_assignsubmission_file_"
OLD, NEW, NEWEST = (scoring(points, cells=[v4.new_code_cell(f"{points}")]) for points in (1, 4, 2))
HANDOUT = scoring(0, cells=[v4.new_code_cell("...")], is_untouched=True)
DAMAGED = Marks(problem="the notebook cannot be read (a.ipynb)")
TWO = Marks(problem="it holds 2 notebooks that differ")
STOPPED = Marks(problem="still running after 1 seconds")


def after(*downloads, marked=None):
    """The one student, when these downloads have been graded in turn."""
    marked = marked or {}
    for download in downloads:
        paths = list(map(Path, download))
        new = {platforms.identify(path, paths, datetime.max): download[path.name] for path in paths}
        marked = attempts.with_new_work(marked, new)
    (student,) = attempts.students(list(marked), marked)
    return student


@pytest.mark.parametrize("name", [FOLDER, "Bo B.ipynb", f"T_bo_{WHEN}_a.ipynb"])
@pytest.mark.parametrize(
    ("versions", "code"),
    [
        ([OLD, NEW, OLD], 4),
        ([OLD, NEW, NEWEST, NEW, OLD], 2),
        ([OLD, NEW, OLD, OLD, NEWEST], 2),
        ([DAMAGED, NEW, DAMAGED], 4),
        ([TWO, NEW, NEW, TWO], 4),
        ([OLD, DAMAGED, OLD], None),
        ([OLD, TWO, OLD], 1),  # The instructor kept one of the two.
        ([OLD, NEW, STOPPED, OLD], 4),
        ([NEW, HANDOUT], 4),
        ([OLD, HANDOUT, NEW, HANDOUT], 4),
    ],
)
def test_work_that_has_been_seen_keeps_its_place(name, versions, code):
    student = after(*({name: marks} for marks in versions))
    assert (student.code, student.submission) == (code, name)


def test_old_work_that_0_3_0_made_the_latest_goes_back_to_its_place():
    versions = {
        FOLDER: (2, OLD),
        f"{FOLDER} (version 1)": (0, OLD),
        f"{FOLDER} (version 2)": (1, NEW),
    }
    marked = {
        platforms.Entry(Path(name), "Bo B", "1", order): marks
        for name, (order, marks) in versions.items()
    }
    assert after({FOLDER: NEW}, marked=marked).code == 4


def test_late_work_can_be_left_out_and_let_in_again():
    first, late = {"bo_1_9001_a.ipynb": OLD}, "bo_LATE_1_9002_a.ipynb"
    downloads = [first, {late: NEW}, {late: attempts.LEFT_OUT}, {late: NEW}]
    assert [after(*downloads[:count]).code for count in (2, 3, 4)] == [4, 1, 4]
    assert "not marked" not in after(*downloads).status


@pytest.mark.parametrize(
    "downloads",
    [
        [{"bo_1_9001_a.ipynb": NEW}, {"bo_1_9001_a.ipynb": NEW, "bo_1_9002_b.ipynb": HANDOUT}],
        [{"bo_1_9001_a.ipynb": NEW}, {"bo_LATE_1_9002_b.ipynb": HANDOUT}],
        [{f"T_bo_{WHEN}_a.ipynb": NEW, "T_bo_attempt_2026-11-01-08-00-00_a.ipynb": HANDOUT}],
    ],
)
def test_a_later_handout_displaces_no_work_and_is_flagged(downloads):
    student = after(*downloads)
    assert student.code == 4 and "review: an untouched handout came last" in student.status


def test_a_handout_with_a_name_or_other_words_under_its_title_is_still_untouched(outline):
    handout = copy.deepcopy(outline.handout)
    handout.cells[0].source = f"# {outline.title}\n\nBo B"
    assert not is_worked(handout, outline)
    handout.cells[-1].source += "My answer."
    assert is_worked(handout, outline)


@pytest.mark.parametrize(
    ("files", "downloads"),
    [
        (["submissions/ann.ipynb"], ["submissions"]),
        (["late/bo_LATE_2_9002_a.ipynb"], ["late"]),
        ([f"Stats-HW-7/Stats-HW-7/{FOLDER}/a.ipynb"], ["Stats-HW-7"]),
        (["cy.ipynb", f"all/T_ann_{WHEN}_a.zip", f"all/T_bo_{WHEN}_a.zip"], ["all"]),
        (["bo_2_9002_a.ipynb", "hw.zip"], ["hw.zip"]),
        (["Ann/a.ipynb", "Ann/fig_1_2_a.png", "Ann/.venv/test_2_3_a.ipynb"], []),
        (["submissions_ann/a.ipynb", "submissions_bo/a.ipynb"], []),
        (["Ann/hw_4_2026_a.ipynb", "Ann/hw_4_2026_b.ipynb", "Bo/a.ipynb"], []),
        ([f"{FOLDER}/hw_4_2026_a.ipynb", "bo_2_9002_a.zip"], []),
    ],
)
def test_a_download_inside_the_folder_is_no_student(tmp_path, files, downloads):
    for name in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(zipped({"bo_2_9002_a.ipynb": ""}))
    found = platforms.downloads_among(platforms.entries(tmp_path))
    assert [entry.path.name for entry in found] == downloads


def saved(*sources, like=None, encoding="utf-8", **metadata):
    cells = [*(like.cells if like else []), *map(v4.new_code_cell, sources)]
    return nbformat.writes(v4.new_notebook(cells=cells, metadata=metadata)).encode(encoding)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def read(folder, outline, files):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return read_submission(folder, outline)


@pytest.mark.parametrize("name", ["a.ipynb.txt", "a.IPYNB.json", "a.ipynb-1.txt"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_renamed_notebook_with_no_metadata_is_read(tmp_path, outline, name, encoding):
    (tmp_path / name).write_bytes(saved("é = 1", like=outline.handout, encoding=encoding))
    assert read_submission(tmp_path / name, outline).cells[-1].source == "é = 1"


def test_the_work_is_found_among_what_else_a_zip_holds(tmp_path, outline):
    work = saved("mine", like=outline.handout)
    files = {
        "Untitled.ipynb": saved("def prepare(raw): pass"),
        "Untitled1.ipynb": saved("older", like=outline.handout),
        "Untitled2.ipynb": b"",
        "handout.zip": zipped({"4-analysis.ipynb": saved(like=outline.handout)}),
        "3-sympy.ipynb": saved("other", otter={"assignment_name": "3-sympy"}),
        "work/mine.ipynb": work,
        "work/.ipynb_checkpoints/mine-checkpoint.ipynb": saved("older", like=outline.handout),
        "__MACOSX/work/._mine.ipynb": b"\0",
    }
    notebook = read(tmp_path, outline, {"all.zip": zipped(files), "copy.ipynb": work})
    assert notebook.cells[-1].source == "mine"


def test_two_versions_are_not_guessed_between(tmp_path, outline):
    files = {f"{name}.ipynb": saved(name, like=outline.handout) for name in "ab"}
    with pytest.raises(ValueError, match="keep one of a.ipynb, b.ipynb"):
        read(tmp_path, outline, files)


def test_an_untouched_handout_is_not_marked_in_place_of_a_damaged_notebook(tmp_path, outline):
    with pytest.raises(ValueError, match=r"cannot be read \(b.ipynb"):
        read(tmp_path, outline, {"a.ipynb": saved(like=outline.handout), "b.ipynb": b"{"})


def test_another_assignment_is_refused_even_without_its_metadata(tmp_path, outline):
    other = nbformat.read(tools.COURSE / "1-estimator.ipynb", as_version=4)
    with pytest.raises(NoNotebook, match="not for 4-analysis"):
        read(tmp_path, outline, {"a.ipynb": saved(like=other)})
