"""A file as people save it gives the clean file's numbers, or a message that names the fault."""

import csv
import re
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from berkson.datasets import _table, read_table

COLUMNS = ["predicted", "sampler"]
CLEAN = """worker,predicted,sampler
W1,0.52,0.61
W2,1.94,
W3,2.35,1.87
W4,0.33,
W5,3.1,4.02
W6,1.25,
"""
RIGHT = pd.DataFrame(
    {
        "predicted": [0.52, 1.94, 2.35, 0.33, 3.1, 1.25],
        "sampler": [0.61, np.nan, 1.87, np.nan, 4.02, np.nan],
    }
)
WORKERS = RIGHT.assign(worker=[f"W{k}" for k in range(1, 7)])[["worker", *COLUMNS]]
ROWS = [["worker", *COLUMNS], *WORKERS.replace(np.nan, None).to_numpy().tolist()]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NUMBERED = RIGHT.set_axis([str(k) for k in range(1, 7)])


@pytest.fixture
def read(tmp_path):
    """Save text, bytes, or a workbook given as {sheet: rows}, and read it back."""

    def save_and_read(content, columns=COLUMNS, **settings):
        path = tmp_path / "dust"
        if isinstance(content, dict):
            book = openpyxl.Workbook(write_only=True)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, **settings)

    return save_and_read


def same(table, expected=RIGHT):
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def blanks_as(spelling, text=CLEAN, separator=","):
    return text.replace(f"{separator}\n", f"{separator}{spelling}\n")


def from_r(frame=NUMBERED, **settings):
    return frame.to_csv(index_label=False, quoting=csv.QUOTE_NONNUMERIC, **settings)


ORDINARY = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-32"]},
    **{f"bare {name}": CLEAN.encode(name) for name in ["utf-16-le", "utf-16-be"]},
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": GERMAN.replace("W1", "Zoë³").encode("cp1252"),
    "Windows-1251": CLEAN.replace("W1", "Иванов").encode("cp1251"),
    "Shift JIS": CLEAN.replace("W1", "山田表").encode("cp932"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": blanks_as("NA", GERMAN, ";").replace(";", " "),
    "quoted decimal commas": WORKERS.to_csv(decimal=",", index=False),
    "either mark": GERMAN.replace("0,52", "0.52"),
    "bars": CLEAN.replace(",", " | "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "aligned": WORKERS.to_string(index=False),
    "printed by pandas": WORKERS.to_string(),
    "pandas with its index": WORKERS.to_csv(),
    "all quoted": WORKERS.to_csv(quoting=csv.QUOTE_ALL, index=False),
    "R write.table": from_r(sep=" ", na_rep="NA"),
    "R with commas": from_r(na_rep="NA"),
    "R with some rows left out": from_r(RIGHT.set_axis(list("245789")), sep="\t"),
    "R with its rows sorted": from_r(RIGHT.set_axis(list("416253")), sep=" ", na_rep="NA"),
    "NumPy savetxt": "# " + RIGHT.to_csv(sep=" ", na_rep="nan", float_format="%.18e", index=False),
    "title": "Dust survey\nunit,mg/m3\n\n" + CLEAN,
    "title with the names": "Dust: predicted and sampler 2024\n" + CLEAN,
    "title with the names and separator": "Columns,predicted,sampler\n\n" + CLEAN,
    "title with a stray quote": '"Dust survey\n' + CLEAN,
    "title with another separator": "Dust survey, 2024, Hall A\n" + GERMAN,
    "group names above": ",model,measured\n" + CLEAN,
    "separator declared": "sep=;\n" + GERMAN,
    "blank rows": CLEAN.replace("W3", "\n  \n,,\nW3") + ",,\n\n",
    "separator ends each line": CLEAN.replace("\n", ",\n"),
    "separator ends each row": CLEAN.replace("\n", ",\n").replace("sampler,", "sampler"),
    "letter case": CLEAN.replace("predicted,sampler", " PREDICTED ,Sampler\xa0"),
    "line break in a cell": CLEAN.replace("W2", '"Smith,\nJo"'),
    "inches in a cell": CLEAN.replace("W2", '12" saw'),
    "a worker called Max": CLEAN.replace("W2", "Max"),
    "yes or no first": WORKERS.assign(worker=list("YNYYYN")).to_csv(index=False),
    "total as a category": WORKERS.assign(worker="total dust").to_csv(index=False),
    "average as a category": WORKERS.assign(use=["average"] * 2 + ["low"] * 4).to_csv(index=False),
    "a sample called #2 among others": CLEAN.replace("W", "#"),
    "a failed look-up for a name": CLEAN.replace("W2", "#N/A"),
    "commas and a line break in a cell": CLEAN.replace("W2", '"Jo, Leeds, UK,\nnights"'),
    "title with the name in a wider row": "Dust,predicted,sampler,2024,May\n" + GERMAN,
    "columns described in comments": "#Column\tpredicted\tsampler\tmg\n#Year\t2024\n" + GERMAN,
    "the names among the metadata": "#Read,predicted,sampler\n#Year,2024\n" + CLEAN,
    "station details above": "Latitude,52.1,N\nYear,2024,\n" + CLEAN,
    "a name as the first label": "sampler,predicted,worker\n0.61,0.52,predicted\n"
    + WORKERS.iloc[1:, ::-1].to_csv(index=False, header=False),
    "states": WORKERS.assign(worker=["OH", "PA", "RI", "SC", "NY", "SD"]).to_csv(index=False),
    "average among ratings": WORKERS.assign(use=[*"abcde", "average"]).to_csv(index=False),
    "a place called Mean": CLEAN.replace("W3", "Mean Street"),
    "remarks under no heading": WORKERS.assign(**{"": "ok"}).to_csv(index=False),
    "workbook": {"data": ROWS},
    "workbook with a title and notes": {
        "notes": [["predicted", "by the model"], ["sampler", "measured"]],
        "data": [["Dust survey"], [], *([None, *row] for row in ROWS)],
    },
    "workbook with numbers as text": {"data": [ROWS[0], ["W1", "0,52", " 0.61"], *ROWS[2:]]},
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_needs_no_settings(read, name):
    same(read(ORDINARY[name]))


@pytest.mark.parametrize(
    "spelling", ["NA", "N/A", "n.a.", "#N/A", "#NV", "NaN", "<NA>", "NULL", ".", ".a", '""']
)
def test_the_usual_spellings_of_missing(read, spelling):
    same(read(blanks_as(spelling)))


@pytest.mark.parametrize("code", [-999, -999.0, "-999", [np.int64(-999), "lost"]])
@pytest.mark.parametrize("written", ["-999", "-999.0", "-999.000", "-9.99e2", "−999"])
def test_codes_are_compared_as_numbers(read, code, written):
    same(read(blanks_as(written), missing=code))
    same(read(blanks_as(written.replace(".", ","), GERMAN, ";"), missing=code))


@pytest.mark.parametrize(
    "content",
    [
        "predicted\n0,52\n1,94\n2,35\n0,33\n3,1\n1,25\n",
        RIGHT.predicted.to_csv(index=False),
        RIGHT.predicted.to_csv(index=False, decimal=","),
        "Dust, predicted\n\n" + RIGHT.predicted.to_csv(index=False),
        from_r(NUMBERED[["predicted"]], sep=" "),
        from_r(NUMBERED[["predicted"]]),
    ],
)
def test_one_column(read, content):
    same(read(content, "predicted"), RIGHT[["predicted"]])


@pytest.mark.parametrize(
    ("cells", "settings", "right"),
    [
        (["1,250", "0,5"], {}, [1.25, 0.5]),
        (["1.250", "0.5"], {}, [1.25, 0.5]),
        (["1,250", "2,500.5"], {}, [1250, 2500.5]),
        (["1.250", "2.500.000"], {}, [1250, 2500000]),
        (["1\xa0250,5", "1'250"], {}, [1250.5, 1250]),
        (["1,250", "3"], {"decimal": ","}, [1.25, 3]),
        (["1,250", "3"], {"decimal": "."}, [1250, 3]),
        (["1.250", "3"], {"decimal": ","}, [1250, 3]),
        (["1,5E-03", "+,5"], {}, [0.0015, 0.5]),
        (["4.462e-01", "1.250e+00"], {}, [0.4462, 1.25]),
    ],
)
def test_decimal_marks_and_thousands(read, cells, settings, right):
    content = "id;dose\n" + "".join(f"a;{cell}\n" for cell in cells)
    assert read(content, "dose", **settings).dose.tolist() == right


@pytest.mark.parametrize("others", ["3", "0.5", "0.5\na;0,5"])
def test_a_number_with_two_readings_is_refused(read, others):
    with pytest.raises(ValueError, match="line 2 has '1,250' in column 'dose'.*decimal="):
        read(f"id;dose\na;1,250\na;{others}\n", "dose")


def test_three_decimals_are_in_doubt_only_where_points_may_separate_thousands(read):
    assert read("id,dose\na,1.250\n", "dose").dose[0] == 1.25
    assert read({"data": [["dose"], [1.125]]}, "dose", decimal=",").dose[0] == 1.125
    with pytest.warns(UserWarning, match="line 2 has '1.250'.*decimal="):
        assert read("id\tdose\na\t1.250\n", "dose").dose[0] == 1.25
    with pytest.warns(UserWarning, match="line 2 has '1.250'.*decimal="):
        assert read("year\tdose\n2001\t1.250\n", ["year", "dose"]).dose[0] == 1.25
    with pytest.raises(ValueError, match="line 2 has '1.250'.*decimal="):
        read("id;dose\na;1.250\n", "dose")
    with pytest.raises(ValueError, match="line 2 has '1.250'.*decimal="):
        read("dose\n1.250\n850\n", "dose")


@pytest.mark.parametrize(
    "row",
    [
        *["Total,9.49,6.5", "Hall A total,9.49,", "MEAN:,1.58,2.17", "SD,1.06,1.72", "n,6,3"],
        *["Max,3.1,4.02", ",9.49,6.5", "Итого,9.49,6.5", "Keskiarvo,1.58,2.17", ",1.58,"],
        *["Razem,9.5,6.51", "Range,2.77,3.41"],
    ],
)
def test_a_summary_row_is_refused_until_it_is_skipped_or_kept(read, row):
    with pytest.raises(ValueError, match=r"line 8 looks like a total.*skip_lines=\[8\]"):
        read(CLEAN + row)
    same(read(CLEAN + row, skip_lines=[8]))
    assert len(read(CLEAN + row, keep_lines=[8])) == 7


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (CLEAN.replace("W4", "Subtotal,4.81,2.48\nW4"), 5),
        (CLEAN.replace("W4", "Total,4.81,2.48\nW4") + "Total,4.68,4.02\nTotal,9.49,6.5", 5),
        (CLEAN.replace("W4", "A,4.81,2.48\nW4") + "B,4.68,4.02\nA and B,9.49,6.5", 10),
        (CLEAN.replace("W1", "Everyone,9.49,6.5\nW1"), 2),
        (RIGHT.to_csv(index=False) + "9.49,6.5\n1.58,2.17\n", 8),
        (CLEAN.replace("W1", "A total,4.81,2.48\nW1").replace("W4", "B total,4.68,\nW4"), 2),
        (CLEAN + "Total,9.49,2.17\n", 8),
        ("month,predicted,sampler\nJan,4.2,\nFeb,2.1,\nMar,5.5,\nAverage,3.93,\n", 5),
        ({"data": [*ROWS, [], [None, 9.49, 6.5]]}, 9),
    ],
)
def test_a_summary_is_found_wherever_it_stands(read, content, line):
    with pytest.raises(ValueError, match=f"line {line} looks like a total"):
        read(content)


@pytest.mark.parametrize("counts", [[1, 2, 1, 3, 7], [1, 3, 0, 4, 2], [20, 30, 40, 30, 30]])
def test_counts_that_add_up_by_accident_are_data(read, counts):
    assert read("\n".join(map(str, ["dose", *counts])), "dose").dose.tolist() == counts


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.61", "<0.05"), "line 2 has '<0.05' in column 'sampler'.*detection"),
        (CLEAN.replace("0.61", "61%"), "line 2 has '61%'"),  # It may be 61 or 0.61.
        (CLEAN.replace("0.61", "inf"), "line 2 has 'inf'"),
        (CLEAN.replace("0.61", "1e999"), "line 2 has '1e999'"),
        (CLEAN.replace("0.61", "#DIV/0!"), "line 2 has '#DIV/0!'"),
        (CLEAN.replace("0.61", "01.02.2024"), "line 2 has '01.02.2024'"),
        (CLEAN.replace("W1", ",mg/m3,mg/m3\nW1"), "line 2 has 'mg/m3'.*skip_lines"),
        (CLEAN.replace("1.94", "1,94"), "line 3 does not have the header's 3 cells"),
        (CLEAN.replace("W3,", ""), "line 4 does not have the header's 3 cells"),
        ("predicted,sampler\n1,52,4\n2,94,5\n", "line 2 does not have the header's 2 cells"),
        ('"predicted","sampler"\n"0","52","1"\n"0","33","2"\n', "line 2 does not have"),
        (CLEAN.replace(",", " "), "line 3 does not have the header's 3 cells"),
        (CLEAN.replace("W2", '"W2').replace("W4", 'W4"'), "line 3 has a quotation mark"),
        (CLEAN.partition("\n")[2], r"no header holds.*line 1.*names=\["),
        (CLEAN.replace("sampler", "sampler (mg)"), r"no header holds.*line 1.*sampler \(mg\)"),
        (CLEAN.replace("sampler", "pump"), r"no header holds \['sampler'\]"),
        (CLEAN.replace("worker", "sampler"), "2 of the columns .* are named 'sampler'"),
        ("id predicted sampler time\n1 0.5 0.6 2024-01-01 10:00\n", "line 2 does not have"),
        (b"PK\3\4 cut short", "intact .xlsx"),
        ("predicted,sampler\n1,\nbelow detection limit,\n2,3\n", "line 3 has 'below"),
        ("predicted,sampler\n", "no rows of data"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(40), "neither text nor an intact .xlsx"),
        ({"data": [*ROWS, ["W7", 1.5, "=B8*2"]]}, "line 8 has '=B8\\*2'.*formula"),
        ({"data": [*ROWS, ["W7", True]]}, "line 8 has 'True'"),
        ("year\tpredicted\tsampler\n2001\t1.5\t3.6\t365\n2002\t1.2\t3.4\t360\n", "line 2 does not"),
        (CLEAN.replace("W2", '"').replace("W3", '"'), "line 3 has a quotation mark.*ditto"),
        (CLEAN.replace("W1", "id,mg,mg\n---,---,---\nW1"), r"line 2 has 'mg'.*\[2, 3\]"),
        (CLEAN + "\nworker,sampler,predicted\nW7,1,2\n", r"line 9 is a second header"),
        ({"May": ROWS, "June": ROWS}, r"sheets \['May', 'June'\].*sheet="),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN + "\nSource: our own survey\n* sampler lost\n",
        CLEAN + "Checked on the day,,\n",
        CLEAN + "End,,\n",
        CLEAN + ",,\nPrinted,,\n",
        CLEAN.replace("W4", "Nights,,\nW4"),
        CLEAN.replace("W4", "#moved, for the day\nW4"),
        CLEAN.replace("W4", "# second shift\nW4"),
        CLEAN.replace("W4", "worker,predicted,sampler\nW4"),
        {"data": [*ROWS, [], ["Source: our own survey"]]},
    ],
)
def test_notes_below_the_header_are_left_out_with_a_warning(read, content):
    with pytest.warns(UserWarning, match="left out these lines as notes") as caught:
        same(read(content))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("content", "message", "right"),
    [
        ("id,pm\n1,1.5\n#2,88.5\n3,1.7\n", "line 3 .*comment", [1.5, 88.5, 1.7]),
        ("id,pm\n1,1.5\n2,1.7\nSource: ours, 2024\n", "line 4 .*comment", [1.5, 1.7, 2024]),
        ("id,pm\n1,4\n2,None\n3,12\n", "line 3 has 'None'.*zero", [4, np.nan, 12]),
        ("depth,pm\nm,1e-3\n1.0,35.1\n2.0,35.3\n", "line 2 .*units", [0.001, 35.1, 35.3]),
        ("co,pm,,\n2,6,41,\n3,38,,\n", "line 2 .*decimal commas", [6, 38]),
        ("pm\n0\n25\n60\n75\n160\n", "line 6 .*total", [0, 25, 60, 75, 160]),
        ("pm\n171\n164\n180\n177\n168\n169\n171.5\n", "line 8 .*summary", None),
        ("id,pm\nW1,1.5\nW2,2.5\nW3,4.1\n95%,3.9\n", "line 5 .*summary", [1.5, 2.5, 4.1, 3.9]),
        ("pm,id\n0.52,a\n1.94,b\n0.7,median\n", "line 4 .*summary", [0.52, 1.94, 0.7]),
        ("pm no2\n1 0.5 7\n2 0.8 9\n", "a cell short.*'pm' starts with '0.5'", [0.5, 0.8]),
        ("pm,no2\n1,0.5,7\n2,0.8,9\n", "a cell short", [0.5, 0.8]),
        ('"site","pm"\n"Quay",4.5,1\n"Mill",6.1,0\n', "line 1 is a cell short.*'4.5'", [1, 0]),
        ('"year","pm"\n"2001",4.5,1\n"2002",6.1,0\n', "a cell short", [1, 0]),
        ('"id","pm"\n"001",4.5,1\n"002",6.1,0\n', "a cell short", [1, 0]),
        ("year,pm\n2001,4.2\n2002,2.1\n2003,5.5\n\nLimit,50\n", "line 6 ", [4.2, 2.1, 5.5, 50]),
        ("a1,1.5\nid,pm\nk2,2.5\n", r"lines \[1\], which look like data", [2.5]),
    ],
)
def test_a_doubt_is_told_once(read, content, message, right):
    with pytest.warns(UserWarning, match=message) as caught:
        table = read(content, "pm")
    assert len(caught) == 1
    np.testing.assert_array_equal(table.pm, right or list(map(float, content.split()[1:])))


@pytest.mark.parametrize(
    "content", ["id,pm\n1,1.5\n#2,88.5\n3,1.7\n", CLEAN.replace("predicted", "pm") + "Sum,9.49,"]
)
def test_the_first_advice_keeps_every_row(read, content):
    with pytest.raises((UserWarning, ValueError)) as caught:
        read(content, "pm")
    setting, line = re.search(r"(\w+_lines)=\[(\d+)]", str(caught.value)).groups()
    assert len(read(content, "pm", **{setting: [int(line)]})) == len(content.splitlines()) - 1


def test_a_row_without_numbers_is_still_a_row(read):
    content = "time,pm\n2024-01-01 10:00,1.5\n2024-01-01 11:00,\n2024-01-01 12:00,2\n"
    np.testing.assert_array_equal(read(content, "pm").pm, [1.5, np.nan, 2])
    np.testing.assert_array_equal(read("site,pm\nLeeds,1\nSt Ives,\n", "pm").pm, [1, np.nan])


@pytest.mark.parametrize("separator", " \t,;")
@pytest.mark.parametrize(
    "top",
    [
        "# The pm is a daily mean\n# Visit 4\nyear|pm",
        "# The pm is a daily mean\n# 4 visits\n#\nyear|pm",
        "% The pm is a daily mean\n% Visit 4\nyear|pm",
        "# Columns: year, pm\n# Visits 4, 5\nyear|pm",
        "# The pm is a daily mean\n# Visit 4\n# year|pm",
        "# year|pm\n# The pm is a daily mean",
        "year|pm\n# pm daily",
    ],
)
@pytest.mark.filterwarnings("ignore:left out these lines as notes")
def test_a_comment_that_mentions_a_name_is_not_the_header(read, top, separator):
    content = f"{top}\n2001|0.5\n2002|0.8\n".replace("|", separator)
    assert read(content, "pm").pm.tolist() == [0.5, 0.8]


def test_the_advice_for_a_short_header_gives_the_other_reading(read):
    content = '"site","pm"\n"Quay",4.5,1\n"Mill",6.1,0\n'
    assert read(content, "pm", names=["site", "pm", "flag"], skip_lines=[1]).pm[0] == 4.5


def test_comments_above_a_file_without_a_header(read):
    table = read("# Monthly\n#\n#ppm\n2001 1 370.5\n", "pm", names=["year", "month", "pm"])
    assert table.pm.tolist() == [370.5]


@pytest.mark.parametrize("kind", ["heights", "doses", "halvings", "ratings"])
def test_clean_columns_are_never_refused_and_seldom_doubted(read, kind):
    rng, doubted = np.random.default_rng(0), 0
    for _ in range(40):
        values = {
            "doses": 25 * rng.integers(0, 9, 10),
            "halvings": 2.0 ** -np.arange(rng.integers(3, 30)),
        }.get(kind, rng.normal(170, 8, 10).round())
        frame = pd.DataFrame({"pm": values.astype(float)})
        if kind == "ratings":
            frame.insert(0, "rating", rng.choice(["good", "average", "poor"], 10))
        with warnings.catch_warnings(record=True, action="always") as caught:
            same(read(frame.to_csv(index=False), "pm"), frame[["pm"]])
        doubted += len(caught)
    assert doubted <= 3


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("count", [8, 10, 14])
def test_a_series_of_dilutions_is_no_total(read, order, count):
    dose = 10 * 2.0 ** np.arange(count)[::order]
    frame = pd.DataFrame({"dose": dose, "signal": (3.7 * dose + np.sin(dose)).round(1)})
    same(read(frame.to_csv(index=False), list(frame)), frame)


@pytest.mark.parametrize(
    "content",
    [
        "name,a,b\nLee,2,1\nKim,3,1\nSum,5,2\nWu,4,3\n",
        "a,b,use\n39,-0.8,some\n47,0.1,all\n43,0.2,some\n70,0,all\n64,-0.1,none\n64,-0.5,none\n"
        "72,-0.3,none\n28,0.5,none\n22,1.5,some\n21,0.1,all\n",
    ],
)
def test_a_summary_word_among_other_words_is_not_refused_for_a_chance_fit(read, content):
    with pytest.warns(UserWarning, match="is used, though"):
        assert len(read(content, ["a", "b"])) == content.count("\n") - 1


@pytest.mark.parametrize("label", ["#2", "Site: B"])
def test_a_missing_value_does_not_make_its_row_a_note(read, label):
    with pytest.warns(UserWarning, match="is used, though it may be a comment"):
        table = read(f"id,pm\n{label},1.5\n{label},\nQC,7\n", "pm")
    np.testing.assert_array_equal(table.pm, [1.5, np.nan, 7])


@pytest.mark.parametrize(
    "content",
    ["pm\n1.5\n\n7\n2\n", 'pm\n1.5\n""\n7\n2\n', {"data": [["pm"], [1.5], [], [7], [2]]}],
)
def test_a_gap_in_a_single_column_is_told(read, content):
    with pytest.warns(UserWarning, match=r"blank lines \[3\].*missing"):
        assert read(content, "pm").pm.tolist() == [1.5, 7, 2]
    assert len(read(content, "pm", skip_lines=[3])) == 3
    assert len(read("pm\r\r\n1.5\r\r\n7\r\r\n2\r\r\n", "pm")) == 3


def test_a_likely_code_gets_a_warning(read):
    with pytest.warns(UserWarning, match="line 3 has '-999.0'.*missing="):
        assert read(blanks_as("-999.0")).sampler[1] == -999


def test_the_keywords_settle_what_they_should(read):
    names = ["worker", *COLUMNS]
    same(read(CLEAN.partition("\n")[2], names=names))
    same(read(GERMAN.partition("\n")[2], names=names))
    same(read({"data": ROWS[1:]}, names=names))
    same(read(CLEAN.replace("worker", "sampler"), names=names, skip_lines=[1]))
    same(read({"May": ROWS[:3], "June": ROWS}, sheet="June"))
    same(read(CLEAN.replace(",\n", "\n"), keep_lines=[3, 5, 7]))
    same(read(blanks_as("lost"), missing="lost"))


def test_text_is_kept_as_written_and_a_blank_is_missing(read):
    content = "id;dose\n007;1\nNA;5\n;2\nZoë;9\n"
    for encoding in ["utf-8", "utf-16", "cp1252"]:
        table = read(content.encode(encoding), "dose", text="id")
        assert table.id.fillna("blank").tolist() == ["007", "NA", "blank", "Zoë"]
    assert read({"data": [["id", "dose"], [7, 1.5]]}, "dose", text="id").id[0] == "7"


def test_only_words_in_missing_apply_to_text(read):
    table = read("id,dose\n999,1\nNA,999\n", "dose", text="id", missing=[999, "NA"])
    assert table.iloc[0].tolist() == [1, "999"]
    assert table.iloc[1].isna().all()


def test_a_ditto_mark_among_labels_is_told(read):
    with pytest.warns(UserWarning, match="'site' has the ditto marks"):
        read({"data": [["site", "dose"], ["A", 1], ['"', 2]]}, "dose", text="site")


def test_text_that_looks_equal_is_equal(read):
    table = read("site,dose\nZoë A,1\n Zoe\u0308\xa0A ,2\n", "dose", text="site")
    assert table.site.tolist() == ["Zoë A", "Zoë A"]


def test_text_in_another_code_page_asks_for_its_encoding(read):
    content = CLEAN.replace("W1", "Иванов").encode("cp1251")
    assert read(content, text="worker", encoding="cp1251").worker[0] == "Иванов"
    with pytest.warns(UserWarning, match="encoding="):
        same(read(content, text="worker")[COLUMNS])


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_come_back_exactly(read, seed):
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0, 2, (rng.integers(5, 60), 3)).round(rng.choice([1, 2, 4, 12]))
    values[:, 1:][rng.random((len(values), 2)) < 0.3] = np.nan
    frame = pd.DataFrame(values, columns=["dose", "log dose", "dose, µg"])
    separator, decimal, spelling = map(rng.choice, [list(",;\t| "), list(".,"), ["NA", "."]])
    content = frame.to_csv(sep=separator, decimal=decimal, na_rep=spelling, index=seed % 2 == 0)
    same(read(content.encode(rng.choice(["utf-8", "utf-16", "cp1252"])), list(frame)), frame)


@pytest.mark.parametrize("content", [CLEAN * 100, {"data": ROWS * 100}], ids=["text", "workbook"])
def test_a_file_over_the_limit_is_refused(read, monkeypatch, content):
    monkeypatch.setattr(_table, "MAX_BYTES", 5000 if isinstance(content, str) else 50_000)
    with pytest.raises(ValueError, match="over the limit"):
        read(content)


def test_an_archive_that_is_no_workbook_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "dust.zip", "w") as archive:
        archive.writestr("dust.csv", CLEAN)
    with pytest.raises(ValueError, match="not an .xlsx workbook"):
        read_table(tmp_path / "dust.zip", COLUMNS)


@pytest.mark.parametrize(
    "settings",
    [{"columns": []}, {"columns": [0]}, {"text": "sampler"}, {"decimal": ";"}, {"sheet": "May"}],
)
def test_a_bad_argument_is_named(read, settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        read({"data": ROWS}, **settings)


@pytest.mark.parametrize("package", ["pandas", "openpyxl"])
def test_a_missing_extra_is_named(read, tmp_path, monkeypatch, package):
    read({"data": ROWS})
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        read_table(tmp_path / "dust", COLUMNS)


def test_importing_the_package_loads_neither_extra():
    code = "import berkson, sys; assert not {'pandas', 'openpyxl'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
