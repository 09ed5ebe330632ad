"""What nbval cannot see in a stored notebook, and proof that it sees the rest."""

import ast
import re
import subprocess
import sys
from base64 import b64decode
from io import BytesIO

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_notebook, new_output
from notebooks import ROOT, book_notebooks, execute, figures, needs_no2, read, with_palette
from PIL import Image

# The package, its dependencies and its `book` extra, by the names under which they are imported.
READERS_HAVE = {"berkson", "numpy", "scipy", "IPython", "matplotlib", "mpl_toolkits", "mpmath"}
READERS_HAVE |= {"openpyxl", "pandas", "sympy", "tqdm", *sys.stdlib_module_names}

every_notebook = pytest.mark.parametrize("path", book_notebooks(), ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


def syntax(path):
    return ast.walk(ast.parse("\n".join(cell.source for cell in code_cells(path))))


@every_notebook
def test_every_cell_was_run_in_order_and_none_escapes_comparison(path):
    cells = code_cells(path)
    # nbval compares nothing in a cell that has no execution count, or that opts out.
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        marks = f"{cell.source} {cell.metadata.get('tags', [])}"
        assert not re.search(r"(?i)nbval.|pytest.validate|raises-exception|skip-execution", marks)
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr"
    assert any(
        isinstance(node, ast.Assert) or "assert" in getattr(node, "attr", "")
        for node in syntax(path)
    )


@every_notebook
def test_a_notebook_needs_only_the_book_extra_and_declares_the_no2_files(path):
    imported, called = set(), set()
    for node in syntax(path):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.split(".")[0])
        elif isinstance(node, ast.Attribute):
            called.add(node.attr)
    assert imported <= READERS_HAVE
    assert needs_no2(path) == bool(called & {"watertown", "portage", "netherlands"})


@pytest.mark.parametrize(
    "path",
    [path for path in book_notebooks() if path.stem.startswith(("table", "figure", "estimated"))],
    ids=lambda path: path.stem,
)
def test_a_reproduction_has_one_visible_cell_of_inputs_and_ends_with_changes_to_try(path):
    _, inputs, *others = code_cells(path)
    assert inputs.metadata.get("tags") == ["parameters"]
    assert not any("parameters" in cell.metadata.get("tags", []) for cell in others)
    assert all(isinstance(line, ast.Assign) for line in ast.parse(inputs.source).body)
    text = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "markdown")
    headings = re.findall("^## (.*)", text, re.MULTILINE)
    assert (headings[0], headings[-1]) == ("Inputs", "Try your own")


@every_notebook
def test_stored_figures_have_twice_the_pixels_that_they_show_and_a_palette(path):
    advice = f"refresh them with: python book/_ext/notebooks.py {path.relative_to(ROOT)}"
    for figure in figures(read(path)):
        image = Image.open(BytesIO(b64decode(figure.data["image/png"])))
        assert figure.metadata.get("image/png") == {"width": image.width // 2}, advice
        assert image.mode == "P", advice


def test_a_palette_shrinks_a_figure_and_hardly_moves_its_colours():
    figure, full = Figure(dpi=260), BytesIO()
    for phase in range(5):
        figure.gca().fill_between(range(50), np.sin(np.arange(50) / 5 + phase), alpha=0.3)
    figure.savefig(full, format="png")
    small = BytesIO(with_palette(full.getvalue()))
    before, after = (np.asarray(Image.open(png).convert("RGB"), int) for png in (full, small))
    assert np.abs(after - before).max() <= 16
    assert after[0, 0].tolist() == [255, 255, 255]
    assert len(small.getvalue()) < len(full.getvalue()) / 2


def run_pytest(*arguments, env=None):
    """Run pytest with the project's settings, as `make test` does."""
    command = [sys.executable, "-m", "pytest", "-c", ROOT / "pyproject.toml", "-v", *arguments]
    command += ["-p", "no:cacheprovider"]
    return subprocess.run(command, env=env, capture_output=True, encoding="utf-8").stdout


def test_one_changed_number_fails_in_every_kind_of_output(tmp_path):
    sources = {
        "text/plain": "1.25",
        "text/latex": "Latex('$1.25$')",
        "text/html": "HTML('<td>1.25</td>')",
        "text/markdown": "Markdown('1.25')",
    }
    path = tmp_path / "changed.ipynb"
    imports = "from IPython.display import HTML, Latex, Markdown\nprint(1.25)"
    cells = [new_code_cell(source) for source in (imports, "print(1.25)", *sources.values())]
    nbformat.write(new_notebook(cells=cells), path)
    notebook = execute(path)
    notebook.cells[1].outputs[0].text = "1.26\n"
    for cell, kind in zip(notebook.cells[2:], sources, strict=True):
        cell.outputs[0].data[kind] = cell.outputs[0].data[kind].replace("1.25", "1.26")
    nbformat.write(notebook, path)
    report = run_pytest(path)
    assert "5 failed, 1 passed" in report
    assert "Cell 0 PASSED" in report


def test_a_new_warning_fails_too(tmp_path):
    cell = new_code_cell("import warnings; warnings.warn('stray')", execution_count=1)
    nbformat.write(new_notebook(cells=[cell]), tmp_path / "warns.ipynb")
    report = run_pytest(tmp_path / "warns.ipynb")
    assert "1 failed" in report and "stderr" in report


def test_one_changed_digit_in_a_reproduced_table_fails(tmp_path):
    notebook = read(ROOT / "book" / "reproductions" / "table-1.ipynb")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    table = next(output.data for output in outputs if "text/html" in output.get("data", {}))
    table["text/html"] = re.sub(
        r"(<td>[^<]*?)(\d)", lambda m: f"{m[1]}{(int(m[2]) + 1) % 10}", table["text/html"], count=1
    )
    nbformat.write(notebook, tmp_path / "table-1.ipynb")
    report = run_pytest(tmp_path / "table-1.ipynb")
    assert re.search(r"\b1 failed", report)
    assert "mismatch 'text/html'" in report


def test_without_the_no2_files_exactly_their_checks_skip_unless_skips_are_refused(
    tmp_path, without_no2
):
    folder = tmp_path / "checks"
    folder.mkdir()
    stored = [new_output("stream", name="stdout", text="231\n")]
    cell = new_code_cell("print(231)", outputs=stored, execution_count=1)
    notebook = new_notebook(cells=[cell], metadata={"berkson": {"needs_no2": True}})
    nbformat.write(notebook, folder / "real.ipynb")
    (folder / "test_some.py").write_text(
        "import pytest\n@pytest.mark.needs_no2\ndef test_real(): pass\ndef test_other(): pass\n"
    )
    report = run_pytest(folder, env=without_no2)
    assert "1 passed, 2 skipped" in report
    assert "needs the NO2 files" in report
    assert "1 passed, 2 errors" in run_pytest(folder, "--no-skips", env=without_no2)
