"""What `make assignments` and the site's build write, and what they must leave out."""

import ast
import json
import re
import zipfile

import coursetools as tools
import nbformat
import otter.grade
import pandas as pd
import pytest
from docker_stand_in import Docker


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")
    result = tools.command("build.py", "--site", folder)
    assert (result.returncode, result.stderr) == (0, "")
    return folder


def secrets(master):
    """The lines of solutions and model answers, and the hidden checks as otter writes them."""
    lines, hidden, in_solution = [], [], False
    for cell in master.cells:
        if cell.cell_type == "raw":
            in_solution = cell.source == "# BEGIN SOLUTION"
        elif cell.source.startswith("# HIDDEN"):
            hidden.append(ast.unparse(ast.parse(cell.source).body[0]))
        elif in_solution and cell.cell_type == "markdown":
            lines += cell.source.splitlines()
        elif in_solution:
            for block in re.findall(r"(?s)# BEGIN SOLUTION(.*?)# END SOLUTION", cell.source):
                lines += block.splitlines()
            lines += re.findall(r"(.*)# SOLUTION", cell.source)
    # Short lines, such as plt.show(), also occur in the cells that students are given.
    return [line.strip() for line in lines if len(line.strip()) > 40], hidden


def test_the_site_gets_only_the_four_handouts(site):
    assert sorted(path.name for path in site.iterdir()) == [f"{name}.zip" for name in tools.NAMES]


@pytest.mark.parametrize("name", tools.NAMES)
def test_a_handout_holds_no_solution_and_no_hidden_check(site, name):
    with zipfile.ZipFile(site / f"{name}.zip") as archive:
        files = {path.removeprefix(f"{name}/"): archive.read(path) for path in archive.namelist()}
        (wheel,) = (path for path in archive.namelist() if path.endswith(".whl"))
        with zipfile.ZipFile(archive.open(wheel)) as package:
            assert all(path.startswith("berkson") for path in package.namelist())
    notebook = nbformat.reads(files.pop(f"{name}.ipynb").decode(), as_version=4)
    del files[wheel.removeprefix(f"{name}/")]
    others = {path for path in files if path and not path.startswith("tests/")}
    assert others == {"README.txt", "requirements.txt", "coursework.py"}
    assert not any(cell.get("outputs") for cell in notebook.cells)

    text = "\n".join(
        [cell.source for cell in notebook.cells] + [*map(bytes.decode, files.values())]
    )
    lines, hidden = secrets(nbformat.read(tools.COURSE / f"{name}.ipynb", as_version=4))
    assert len(lines) > 30 and len(hidden) > 5
    assert [secret for secret in lines + hidden if secret in text] == []
    assert "Density Estimation with Berkson Error" in notebook.cells[0].source
    assert "**Import only**" in notebook.cells[0].source
    assert "hidden=False" in text and not re.search("hidden=True|SOLUTION|Model answer", text)


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    options = ["--output", folder, "--seed", 41, "--only", "4-analysis"]
    # As on Windows, the locale's encoding is not UTF-8.
    result = tools.command("build.py", *options, LC_ALL="C", PYTHONUTF8="0")
    assert "with seed 41 the solution earns all 24 points" in result.stdout, result.stderr
    return folder / "4-analysis"


def test_a_class_gets_its_seed_a_gradescope_zip_and_a_solution_with_outputs(target):
    assert "\nSEED = 41 " in tools.code(target, "student")[0]
    assert "\nSEED = 41\n" in (target / "student/coursework.py").read_text(encoding="utf-8")
    with zipfile.ZipFile(target / "autograder/4-analysis-autograder.zip") as archive:
        assert {"setup.sh", "run_autograder", "tests/q1.py"} <= set(archive.namelist())
        assert b"\nSEED = 41\n" in archive.read("files/coursework.py")
    outputs = [
        part for cell in tools.read(target, "autograder").cells for part in cell.get("outputs", [])
    ]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)


def test_otter_grade_marks_with_the_zip_and_the_wheel_in_it(target, tmp_path, monkeypatch):
    notebook = tools.read(target, "autograder")
    notebook.metadata = {}
    setup = notebook.cells[1]
    setup.source = f"import absent\n{setup.source}\nif '.whl' not in bk.__file__: del bk"
    nbformat.write(notebook, tmp_path / "mine.ipynb")

    docker = Docker(tmp_path / "container")
    monkeypatch.setattr("otter.grade.containers.docker", docker)
    archive = target / "autograder/4-analysis-autograder.zip"
    otter.grade.main(name="a4", paths=[str(tmp_path)], autograder=archive, output_dir=tmp_path)
    row = pd.read_csv(tmp_path / "final_grades.csv", index_col="file").loc["mine.ipynb"]
    assert (row.grading_status, row.total_points_earned) == ("Completed", 24), docker.run.stderr

    # Docker runs these before it has copied the wheel.
    for early in ("setup.sh", "environment.yml"):
        script = docker.inside(f"/autograder/source/{early}").read_text()
        assert not re.search(r"files/|berkson", script)
    gradescope = json.loads(docker.inside("/autograder/results/results.json").read_text())
    assert sum(test.get("score", 0) for test in gradescope["tests"]) == 24
    assert "No module named 'absent'" in gradescope["output"]


def test_a_negative_seed_is_refused(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["build.py", "--seed", "-1"])
    with pytest.raises(SystemExit):
        tools.build.main()
    assert "zero or more" in capsys.readouterr().err
