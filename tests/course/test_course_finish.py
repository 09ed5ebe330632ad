"""From a marked gradebook to totals, pages and an upload, with late work added on the way."""

import contextlib
import csv
import re
import shutil
import zipfile
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import coursetools as tools
import exports
import finish
import grade
import platforms
import pytest
import record
import reports
import spreadsheets
from bs4 import BeautifulSoup
from gradebook import STALE
from marking import Marks, Score
from nbformat import v4

OLD = Path(__file__).parents[1] / "stored/reports-0.2.0"
ANN, ZOE, BO = "ann_101_9001_a.ipynb", "zoë_102_9002_a.ipynb", "Bo B_103_assignsubmission_file_"
COMMENT = 'Très bien; "but" <b>why</b>,\n$2 or $3?'
TYPED = {"q3": "3.5", "q8": "4", "q9": "6", "q3_comment": COMMENT}


@pytest.fixture(scope="module")
def outline(tmp_path_factory):
    return tools.outline(tools.assign("4-analysis", tmp_path_factory.mktemp("course")))


@pytest.fixture
def hand_in(tmp_path, outline):
    """Write the reports as grade.py does once it has these points for code."""

    def write(points, work="first", output="", **more):
        marked = {}
        for name, score in points.items():
            scores = [] if score is None else [Score("q1", score, 24, [])]
            printed = v4.new_code_cell(
                "print(luck)", outputs=[v4.new_output("stream", text=output)]
            )
            cells = (
                [v4.new_markdown_cell(work), printed] if output else [v4.new_markdown_cell(work)]
            )
            problem = "" if scores else "damaged"
            entry = platforms.identify(Path(name), [Path(name)], datetime.max)
            marked[entry] = Marks(scores, cells, problem, **more)
        is_begun = (tmp_path / "gradebook.csv").exists()
        reports.write_reports(tmp_path, marked, outline, is_begun and record.read_record(tmp_path))
        return tmp_path

    return write


@pytest.fixture
def folder(hand_in):
    return hand_in({ANN: 24, ZOE: 21, BO: 10})


def rows(path):
    header, *body = spreadsheets.read_table(path).rows
    return {row["id"]: row for row in (dict(zip(header, cells, strict=True)) for cells in body)}


def type_in(folder, marks, encoding="utf-8-sig", delimiter=","):
    """As Excel saves: few quotes, an empty row at the end, and here the rows sorted anew."""
    typed = [row | marks.get(row["id"], {}) for row in rows(folder / "gradebook.csv").values()]
    with (folder / "gradebook.csv").open("w", newline="", encoding=encoding) as file:
        columns = list(dict.fromkeys(name for row in typed for name in row))
        writer = csv.DictWriter(file, columns, delimiter=delimiter)
        writer.writeheader()
        writer.writerows([*reversed(typed), {}])


def totals(folder):
    finish.finish(folder)
    final = rows(folder / "final.csv")
    assert {row["possible"] for row in final.values()} == {"40"}
    return {number: row["total"] for number, row in final.items()}


def zipped(path):
    with zipfile.ZipFile(path) as archive:
        return sorted(archive.namelist())


def page(folder, name):
    return BeautifulSoup((folder / "students" / name).read_text("utf-8"), "html.parser")


@pytest.mark.parametrize(
    ("encoding", "delimiter", "point"),
    [("utf-8-sig", ",", "."), ("cp1252", ";", ","), ("mac_roman", ",", ","), ("utf-16", "\t", ".")],
)
def test_totals_and_comments_survive_excel_and_late_work(
    folder, hand_in, encoding, delimiter, point
):
    typed = TYPED | {"q3": f"3{point}5"}
    type_in(folder, {"101": typed, "102": typed | {"code": "23"}}, encoding, delimiter)
    expected = {"101": f"37{point}5", "102": f"36{point}5", "103": ""}
    assert totals(folder) == expected
    hand_in({"cy_LATE_104_9050_a.ipynb": 5, ZOE: 21})
    assert totals(folder) == expected | {"104": ""}
    marks = page(folder, "zoë-102.html").select_one("#marks")
    assert COMMENT in marks.text and not marks.select("b, math")
    assert all(text in marks.text for text in ("36.5 of 40", "3.5 of 4", "23 of 24", "set this"))
    assert not any(STALE in row["status"] for row in rows(folder / "gradebook.csv").values())
    question = (folder / "questions/q3.html").read_text("utf-8")
    assert "ann (101)" in question and "cy (104)" in question


@pytest.mark.parametrize(
    "mark", ["", " ", "three", "-1", "4.5", "03. Mai", "nan", "1e0", "3/4", "."]
)
def test_a_bad_mark_is_named_and_takes_the_total_away(folder, capsys, mark):
    type_in(folder, {"101": TYPED, "102": TYPED | {"q3": "0"}})
    assert totals(folder)["101"] == "37.5"
    type_in(folder, {"101": {"q3": mark}})
    assert totals(folder) == {"101": "", "102": "31", "103": ""}
    assert "ann (101) has no total: q3 is " in capsys.readouterr().out
    assert "Total" not in page(folder, "ann-101.html").text
    with zipfile.ZipFile(folder / "feedback.zip") as archive:
        assert archive.namelist() == ["zoë_102_9002_feedback.html"]
        assert b"Total: 31 of 40" in archive.read(archive.namelist()[0])


def test_finishing_again_changes_nothing(folder):
    type_in(folder, {"101": TYPED})
    totals(folder)
    before = {path: path.read_bytes() for path in folder.rglob("*.[hc]*")}
    totals(folder)
    assert {path: path.read_bytes() for path in before} == before


def test_titles_as_people_type_them_and_an_id_with_decimals_are_understood(folder):
    text = "sep=;\nStudent;ID;Code;Q3;Q8;Q9;Q3 comments\nann;101,00;24,00;3,50;4;6;Well put\n"
    (folder / "gradebook.csv").write_text(text)
    assert totals(folder)["101"] == "37,5"
    assert "Well put" in page(folder, "ann-101.html").text


def test_rows_that_are_doubled_deleted_or_added_are_reported(folder, capsys):
    lines = ["student,id,code,q3,q8,q9", "ann,101,1,1,1,1", "ann,101,2,2,2,2", "zo?,102,3,3,3,3"]
    (folder / "gradebook.csv").write_text("\n".join([*lines, "dee,105,4,4,4,4"]))
    assert totals(folder) == {"101": "", "102": "12", "105": "16", "103": ""}
    said = capsys.readouterr().out
    assert all(text in said for text in ("more than one row", "row is missing", "no page"))
    assert rows(folder / "final.csv")["102"]["student"] == "zoë"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("student,id,code,q3,q8\nann,101,1,1,1", "must name the column q9"),
        ("student,id,code,q3,q8,q9,q3\nann,101,1,1,1,1,2", "two columns called q3"),
        ("student,id,code,q3,q8,q9,q3_comment\nann,101,24,3,5,4,6,", "ann has more cells"),
        ("student,id,code,q3,q8,q9\nann,102,1,1,1,1\nzoë,101,2,2,2,2", "102, which is that of zoë"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_gradebook_with_two_readings_is_refused(folder, text, advice):
    (folder / "gradebook.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=advice):
        finish.finish(folder)


def test_new_work_keeps_what_was_typed_and_asks_for_a_second_look(folder, hand_in, capsys):
    type_in(folder, {"101": TYPED | {"mine": "see me"}, "102": {"code": "20"}, "103": TYPED})
    before = (folder / "gradebook.csv").read_bytes()
    hand_in({"ann_LATE_101_9050_a.ipynb": 18, "zoë_LATE_102_9051_a.ipynb": 24, BO: None}, "second")
    assert (folder / "gradebook-before-1.csv").read_bytes() == before
    hand_in({})
    ann, zoe, bo = (rows(folder / "gradebook.csv")[number] for number in ("101", "102", "103"))
    assert ann.items() >= (TYPED | {"mine": "see me", "code": "18"}).items()
    assert (zoe["code"], bo["code"], bo["q3"]) == ("20", "", "3.5")
    assert "[10 of 24]" in bo["status"]
    assert all(row["status"].count(STALE) == 1 for row in (ann, zoe, bo))
    capsys.readouterr()
    assert totals(folder)["101"] == ""
    assert re.search(rf"ann \(101\) has no total: .*{STALE}", capsys.readouterr().out)
    assert zipped(folder / "feedback.zip") == []
    type_in(folder, {"101": {"status": ann["status"].replace(STALE, "")}})
    assert totals(folder)["101"] == "31.5"


def test_an_old_download_or_a_handout_changes_no_mark_and_needs_no_second_look(folder, hand_in):
    hand_in({BO: 24}, "second")
    type_in(folder, {"103": TYPED})
    hand_in({ANN: 24, ZOE: 21, BO: 10})
    assert totals(folder)["103"] == "37.5"
    hand_in({BO: 0}, "the handout", is_untouched=True)
    assert totals(folder)["103"] == "37.5"
    assert rows(folder / "gradebook.csv")["103"]["submission"] == f"'{BO}"


def test_the_reason_for_a_changed_mark_reaches_the_student(folder, capsys):
    type_in(folder, {"101": TYPED | {"code": "22"}, "102": TYPED | {"Q2 comments": "Hm", "x": "1"}})
    totals(folder)
    said = capsys.readouterr().out
    assert "checks' 24, with no reason in code_comment." in said
    assert re.findall("column '(.*)' is on no page", said) == ["Q2 comments"]
    type_in(folder, {"101": {"code_comment": COMMENT}, "102": {"code_comment": "Neat."}})
    totals(folder)
    assert "no reason" not in capsys.readouterr().out
    assert COMMENT in page(folder, "ann-101.html").text
    assert "Neat." in page(folder, "zoë-102.html").text


def test_changed_pages_gather_in_a_zip_of_their_own_until_it_is_deleted(folder, hand_in):
    changed, late = folder / "feedback-changed.zip", "cy_LATE_104_9050_a.ipynb"
    hand_in({ANN: 24}, "random", output="0.25")
    type_in(folder, {"101": TYPED, "102": TYPED, "103": TYPED})
    totals(folder)
    totals(folder)
    assert not changed.exists()

    hand_in({ANN: 24}, "random", output="0.75")
    hand_in({ZOE: 21, late: 5})
    type_in(folder, {"104": TYPED})
    totals(folder)
    assert zipped(changed) == ["cy_LATE_104_9050_feedback.html"]
    type_in(folder, {"102": {"q8_comment": "Good"}, "104": {"q8": "5"}})
    totals(folder)
    totals(folder)
    assert zipped(changed) == ["cy_LATE_104_9050_feedback.html", "zoë_102_9002_feedback.html"]
    assert b"19.5 of 40" in zipfile.Path(changed, "cy_LATE_104_9050_feedback.html").read_bytes()

    changed.unlink()
    hand_in({BO: 10}, "other words, for the same marks")
    type_in(folder, {"103": {"status": ""}})
    totals(folder)
    assert zipped(changed) == [f"{BO}feedback.html"] and len(zipped(folder / "feedback.zip")) == 4
    type_in(folder, {"103": {"q3": ""}})
    totals(folder)
    assert not changed.exists()


def test_a_zero_typed_for_missing_work_does_not_hide_the_late_works_mark(hand_in, capsys):
    folder = hand_in({"ann_101_text.html": None, ZOE: 21})
    type_in(folder, {"101": TYPED | {"code": "0"}, "102": TYPED})
    totals(folder)
    said = capsys.readouterr().out
    assert "so send them: ann-101.html." in said and "in place of" not in said
    hand_in({"ann_LATE_101_9050_a.ipynb": 18})
    book = rows(folder / "gradebook.csv")
    assert "the checks give 18" in book["101"]["status"] and book["102"]["status"] == "graded"
    type_in(folder, {"101": {"status": ""}})
    assert totals(folder)["101"] == "13.5"
    said = capsys.readouterr().out
    assert "code is 0, typed in place of the checks' 18" in said and "send them" not in said


def test_questions_from_0_2_0_are_in_the_handouts_order(tmp_path):
    shutil.copytree(OLD, tmp_path, dirs_exist_ok=True)
    last = tmp_path / "questions/q9.html"
    last.write_bytes(last.read_bytes().replace(b"column q9", b"column q10"))
    last.rename(last.with_name("q10.html"))
    assert record.read_record(tmp_path).written == ["q3", "q8", "q10"]


def test_a_gradebook_from_0_2_0_gives_totals_and_takes_late_work(tmp_path, hand_in, outline):
    shutil.copytree(OLD, tmp_path, dirs_exist_ok=True)
    assert totals(tmp_path) == {"101": "", "102": "", "103": ""}
    marks = {"q3": "4", "q8": "5", "q9": "2"}
    type_in(tmp_path, {"101": marks, "102": marks, "103": marks | {"code": "1"}})
    expected = {"101": "19", "102": "16", "103": "12"}
    assert totals(tmp_path) == expected
    assert "Total: 19 of 40" in page(tmp_path, "studenta-101.html").text

    with pytest.raises(ValueError, match="put the first download in the same folder"):
        grade.earlier_reports(tmp_path, tmp_path, outline)
    first = {member.submission: member.code for member in record.read_record(tmp_path).members}
    hand_in(first | {"cy_LATE_104_9050_a.ipynb": 5})
    assert totals(tmp_path) == expected | {"104": ""}
    assert STALE not in (tmp_path / "gradebook.csv").read_text("utf-8")


def test_reports_from_0_3_0_keep_their_marks_and_take_late_work(tmp_path, hand_in):
    shutil.copytree(OLD.with_name("reports-0.3.0"), tmp_path, dirs_exist_ok=True)
    assert totals(tmp_path) == {"101": "37.5", "102": ""}
    hand_in({"cy_LATE_104_9050_a.ipynb": 5})
    assert totals(tmp_path) == {"101": "37.5", "102": "", "104": ""}
    row = rows(tmp_path / "gradebook.csv")["101"]
    assert (row["q3_comment"], row["code_comment"]) == (COMMENT, "")
    assert not (tmp_path / "feedback-changed.zip").exists()


def test_reports_from_0_4_0_keep_their_marks_and_the_order_of_their_attempts(tmp_path, hand_in):
    shutil.copytree(OLD.with_name("reports-0.4.0"), tmp_path, dirs_exist_ok=True)
    hand_in({BO: 10})
    assert totals(tmp_path) == {"103": "35.5"}
    assert "Two points off: late." in page(tmp_path, "Bo-B-103.html").text


# Each export has {} where the totals of 101 and 102 go.
CANVAS = (
    "Student,ID,SIS User ID,Section,Homework 4 (71),Homework 4 resit (72),Current Score\r\n"
    ",,,,Manual Posting,,\r\n"
    "    Points Possible,,,,40.00,10.00,(read only)\r\n"
    '"A, Ann",101,102,01,{},9.50,95.00\r\n"Z, Zoë",102,007,01,{},EX,\r\n'
    '"B, Bo",103,,01,7.00,,\r\n"Student, Test",999,,01,,,\r\n'
)
MOODLE = (
    "Identifier,Full name,Username,Grade,Maximum Grade,Grade can be changed\r\n"
    "Participant 101,Ann A,102,{},40.00,Yes\r\nParticipant 102,Zoë Z,z,{},40.00,Yes\r\n"
    "Participant 999,Dee D,d,,40.00,Yes\r\n"
)
GERMAN = (
    "ID,Vollständiger Name,Anmeldename,Bewertung,Bestwertung,Bewertung kann geändert werden\r\n"
    + MOODLE.partition("\n")[2].replace("Participant ", "Teilnehmer/in")
)
BLACKBOARD = (
    '"Last Name","Username","Student ID","Homework 4 [Total Pts: 40 Score] |71"\r\n'
    '"A","101","102","{}"\r\n"Zoë","102","","{}"\r\n"D","999","",""\r\n'
)


@pytest.mark.parametrize(
    ("export", "column", "encoding"),
    [
        (CANVAS, "Homework 4", "utf-8"),
        (MOODLE, "Grade", "utf-8-sig"),
        (GERMAN, "Bewertung", "utf-8-sig"),
        (BLACKBOARD, "Home", "cp1252"),
        (BLACKBOARD.replace('","', '"\t"'), "Homework 4", "utf-16"),
    ],
    ids=["Canvas", "Moodle", "Moodle in German", "Blackboard", "Blackboard with tabs"],
)
def test_the_upload_is_the_export_but_for_our_totals(folder, capsys, export, column, encoding):
    type_in(folder, {"101": TYPED, "102": TYPED | {"q3": "0"}})
    (folder / "export.csv").write_bytes(export.format("", "12").encode(encoding))
    finish.finish(folder, folder / "export.csv", column)
    assert (folder / "upload.csv").read_bytes() == export.format("37.5", "31").encode(encoding)
    said = capsys.readouterr().out.splitlines()
    (absent,) = (line for line in said if line.startswith("Only in the export"))
    assert "999" in absent and "For 102, 31 replaces 12." in said
    assert ("Only in the gradebook: 103." in said) == (export is not CANVAS)
    assert not any("out of" in line for line in said)
    assert said[-2].startswith(f"Totals in the column '{column}") and said[-2].endswith(": 2.")


def filled(tmp_path, export, column, student="101"):
    (tmp_path / "export.csv").write_text(export.format("", ""), encoding="utf-8", newline="")
    table = spreadsheets.read_table(tmp_path / "export.csv")
    return exports.fill(table, column, {student: Decimal(30)}, possible=40)


SPANISH = BLACKBOARD.replace("Total Pts: 40 Score", "Puntos totales: 40 Puntuación")


@pytest.mark.parametrize(
    ("export", "column"),
    [(CANVAS, "Homework 4"), (MOODLE, "Grade"), (GERMAN, "Bewertung"), (SPANISH, "Homework")],
)
def test_a_column_with_another_maximum_is_reported(tmp_path, export, column):
    assert "is out of 100" in filled(tmp_path, export.replace("40", "100"), column)[0]
    assert not any("out of" in note for note in filled(tmp_path, export, column))


@pytest.mark.parametrize(
    ("export", "column"),
    [
        ("Name,ID,Essay,Bonus\nAnn,101,,40\n", "Essay"),
        ("ID,Name,Bewertung\nTeilnehmer/in101,Ann,\n", "Bewertung"),
        (MOODLE, "Username"),
        (GERMAN, "Bestwertung"),
        (CANVAS.replace("40.00", ""), "Homework 4"),
        (BLACKBOARD.replace("Score", "Percentage"), "Homework 4"),
    ],
)
def test_a_maximum_that_cannot_be_confirmed_is_reported(tmp_path, export, column):
    assert "does not confirm" in filled(tmp_path, export, column)[0]


@pytest.mark.parametrize(
    ("export", "column", "cause"),
    [
        (MOODLE.replace("Maximum Grade", "Scale").replace("40.00", "Seen"), "Grade", "scale"),
        (GERMAN.replace("40.00", '"1\n2\n3"'), "Bewertung", "scale"),
        (BLACKBOARD.replace("Score", "Letter"), "Homework 4", "scale"),
        (BLACKBOARD.replace(": 40", ": up to 40"), "Homework 4", "calculated"),
        (SPANISH.replace(": 40", ": hasta 40"), "Homework 4", "calculated"),
        (CANVAS.replace("read only", "schreibgeschützt"), "Current", "read-only"),
        (CANVAS.replace("(read only)", "（只读）"), "Current", "read-only"),
    ],
)
def test_a_column_that_takes_no_points_is_refused(tmp_path, export, column, cause):
    with pytest.raises(ValueError, match=f"takes no marks: .*{cause}"):
        filled(tmp_path, export, column)


def test_a_student_whom_canvas_excuses_stays_excused(folder, capsys):
    type_in(folder, {"101": TYPED, "102": TYPED})
    (folder / "export.csv").write_bytes(CANVAS.format("", "EX").encode())
    finish.finish(folder, folder / "export.csv", "Homework 4")
    assert (folder / "upload.csv").read_bytes() == CANVAS.format("37.5", "EX").encode()
    said = capsys.readouterr().out
    assert "For 102, EX is left" in said and "(71)': 1." in said


@pytest.mark.parametrize(
    "options", ["", "--fill export.csv", "--fill export.csv --column X", "--fill no --column ID"]
)
def test_a_run_that_writes_no_upload_says_that_the_last_is_old(
    folder, monkeypatch, capsys, options
):
    (folder / "export.csv").write_bytes(CANVAS.format("", "").encode())
    finish.finish(folder, folder / "export.csv", "Homework 4")
    assert "earlier run" not in capsys.readouterr().out
    monkeypatch.chdir(folder)
    monkeypatch.setattr("sys.argv", ["finish.py", ".", *options.split()])
    with contextlib.suppress(SystemExit):
        finish.main()
    assert "upload.csv is from an earlier run" in "".join(capsys.readouterr()).splitlines()[-1]


@pytest.mark.parametrize("cell", ["EX", "B+", "N/A", "-2", "Needs Grading", "30.00"])
def test_whatever_a_total_replaces_is_reported_unless_it_says_nothing_else(tmp_path, cell):
    notes = filled(tmp_path, BLACKBOARD.format(cell, ""), "Homework 4")
    assert (f"For 101, 30 replaces {cell}." in notes) == (cell not in ("Needs Grading", "30.00"))


@pytest.mark.parametrize(
    ("column", "student", "advice"),
    [
        ("Home", "101", "2 columns"),
        ("Essay", "101", "0 columns"),
        ("Current", "101", "takes no marks"),
        ("ID", "101", "takes no marks"),
        ("Student", "101", "takes no marks"),
        ("Homework 4", "007", "no student"),
    ],
)
def test_totals_go_in_no_column_that_we_would_have_to_guess(tmp_path, column, student, advice):
    with pytest.raises(ValueError, match=advice):
        filled(tmp_path, CANVAS, column, student)


def test_the_command_says_what_is_wrong_with_a_folder(tmp_path):
    result = tools.command("finish.py", tmp_path)
    assert result.returncode == 2 and "is not a folder of reports" in result.stderr
