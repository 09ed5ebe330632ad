"""Where a spreadsheet shows one thing and holds another, `read_table` says so."""

import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font

from berkson.datasets import read_table

PM = [10.5, 0.03, 7.5]


@pytest.fixture
def page():
    sheet = openpyxl.Workbook().active
    for row in [("home", "pm", "no2"), *zip("ABC", PM, [1, 2, 4], strict=True)]:
        sheet.append(row)
    return sheet


@pytest.fixture
def read(page, tmp_path):
    """Save the workbook, with any `edits` to its XML that openpyxl cannot make, and read it."""

    def save_and_read(edits=(), **settings):
        page.parent.save(tmp_path / "saved.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "saved.xlsx") as saved,
            zipfile.ZipFile(tmp_path / "edited.xlsx", "w") as edited,
        ):
            for name in saved.namelist():
                xml = saved.read(name).decode().replace("<v></v>", "<v />")
                for old, new in dict(edits).items():
                    xml = xml.replace(old, new)
                edited.writestr(name, xml)
        return read_table(tmp_path / "edited.xlsx", "pm", **settings)

    return save_and_read


@pytest.mark.parametrize(
    "style",
    ['"<"0.00', r"\<0.00", '[<0.05]"<0.05";0.00', '[>=0.05]0.0;"ND"', "0%", "#,##0,", ";;;"],
)
def test_a_format_that_changes_the_meaning_is_told(page, read, style):
    page["B3"].number_format = style
    with pytest.warns(UserWarning, match="line 3 .*'pm' is shown otherwise"):
        assert read().pm.tolist() == PM
    assert read(keep_lines=[3]).pm.tolist() == PM


@pytest.mark.parametrize(
    "style",
    ["0.0", "#,##0.00", "0.00E+00", '0.0 "%"', '[<0.01]"<0.01";0.00', '0.0;[Red]-0.0;"ND"', "@"]
    + ['_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', '0.0" mg, dry"'],
)
def test_an_ordinary_format_is_not(page, read, style):
    for cell in page["B"][1:]:
        cell.number_format = style
    page["C2"].number_format = "0%"  # This column is not read.
    assert read().pm.tolist() == PM


def test_a_style_that_was_never_written_does_no_harm(read):
    assert read({'r="B2"': 'r="B2" s="9"'}).pm.tolist() == PM


def test_hidden_and_struck_cells_are_used_and_told(page, read):
    page.row_dimensions[3].hidden = page.row_dimensions[4].hidden = True
    page.column_dimensions["C"].hidden = True
    page["B2"].font = Font(strike=True)
    with pytest.warns(UserWarning) as caught:
        assert read().pm.tolist() == PM
    struck, hidden = (str(warning.message) for warning in caught)
    assert "line 2" in struck and "struck" in struck and "hidden" in hidden and "[3, 4]" in hidden
    assert read(skip_lines=[2, 3], keep_lines=[4]).pm.tolist() == [7.5]


def test_a_hidden_column_is_told(page, read):
    page.column_dimensions["B"].hidden = True
    with pytest.warns(UserWarning, match="'pm' is hidden"):
        assert read().pm.tolist() == PM


def test_a_visible_sheet_comes_before_a_hidden_one(page, read):
    old = page.parent.copy_worksheet(page)
    old.title, old.sheet_state, old["B2"] = "old", "hidden", 3
    with pytest.warns(UserWarning, match=r"read the sheet 'Sheet'; the hidden \['old'\]"):
        assert read().pm.tolist() == PM
    assert read(sheet="old").pm[0] == 3
    page["B1"] = "dust"
    with pytest.warns(UserWarning, match="read the sheet 'old'; the hidden"):
        assert read().pm[0] == 3


def test_a_cell_merged_over_rows_belongs_to_each(page, read):
    page.merge_cells("A2:A3")
    with pytest.warns(UserWarning, match="line 3 .*'home' is merged"):
        assert read(text="home").home.tolist() == ["A", "A", "C"]
    page.merge_cells("B2:B3")
    with pytest.warns(UserWarning, match="line 3 .*'pm' is merged"):
        assert read().pm.tolist() == [10.5, 10.5, 7.5]


def test_a_cell_merged_over_columns_belongs_to_the_first(page, read):
    page.merge_cells("A3:C3")
    with pytest.warns(UserWarning, match="line 3 .*taken as blank"):
        np.testing.assert_array_equal(read().pm, [10.5, np.nan, 7.5])


@pytest.mark.parametrize(
    ("span", "edits", "right"),
    [
        ("A3:B3", {}, [10.5, np.nan, 7.5]),
        ("A3:B4", {}, [10.5, np.nan, np.nan]),
        ("B2:B3", {}, [10.5, 10.5, 7.5]),
        ("B2:B3", {"<v>10.5</v>": ""}, [np.nan, np.nan, 7.5]),
    ],
)
def test_a_value_that_a_merged_cell_covers_is_not_read(read, span, edits, right):
    merged = f'</sheetData><mergeCells><mergeCell ref="{span}"/></mergeCells>'
    with pytest.warns(UserWarning, match="line 3 .*'pm' is merged"):
        np.testing.assert_array_equal(read(edits | {"</sheetData>": merged}).pm, right)


def test_strict_open_xml_is_refused_by_name(read):
    strict = {
        f"schemas.openxmlformats.org/{part}/2006": f"purl.oclc.org/ooxml/{part}"
        for part in ("spreadsheetml", "officeDocument")
    }
    with pytest.raises(ValueError, match="Strict Open XML; save it as an ordinary workbook"):
        read(strict)


def test_a_header_of_two_rows_and_a_tall_row(page, read):
    page.insert_rows(1)
    page["A1"], page["B1"] = "home", "Indoors"
    for span in ["A1:A2", "B1:C1", "A5:A6", "B5:B6", "C5:C6"]:
        page.merge_cells(span)
    assert read(text="home").to_numpy().tolist() == [[10.5, "A"], [0.03, "B"], [7.5, "C"]]


WORKED_OUT = {'fullCalcOnLoad="1"': ""}


@pytest.mark.parametrize("edits", [{}, WORKED_OUT, {"<v />": ""}, {"<v />": "<v>0</v>"}])
def test_a_formula_without_its_value_is_refused_only_where_it_is_read(page, read, edits):
    page["A3"] = "=LEFT(A2,1)"
    assert read(edits).pm.tolist() == PM
    with pytest.raises(ValueError, match="line 3 .*'home', a formula whose value was never stored"):
        read(edits, text="home")
    page["B5"] = "=B4*2"
    with pytest.raises(ValueError, match="line 5 has '=B4\\*2'"):
        read(edits)


def test_a_formula_with_its_value_is_read(page, read):
    page["B3"], page["C3"] = "=B2*2", "=B2*3"
    stored = {"B2*2</f><v />": "B2*2</f><v>21</v>"}
    assert read(stored | WORKED_OUT).pm.tolist() == [10.5, 21, 7.5]
    with pytest.warns(UserWarning, match="line 3 .*out of date"):
        assert read(stored).pm[1] == 21
    assert np.isnan(read({'r="B3"': 'r="B3" t="str"'} | WORKED_OUT).pm[1])  # It gave "".
