"""The first examples that a reader meets run from an installed copy, outside the checkout."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy
import pytest
import scipy
from hatchling.builders.wheel import WheelBuilder
from notebooks import ROOT

EXAMPLE = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    return result


def wheel(folder):
    return next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"]))


def git_url(folder):
    """A new repository of the working files, so that uncommitted edits are tested too."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    shutil.copytree(ROOT / "berkson", folder / "berkson")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    settings = ["-c", "user.name=test", "-c", "user.email=test", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "-m", "test"]):
        run("git", *settings, *command, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.fixture(scope="module", params=[wheel, git_url])
def installed(request, tmp_path_factory):
    """A folder that holds the installed package and nothing else."""
    source = request.param(tmp_path_factory.mktemp("source"))
    folder = tmp_path_factory.mktemp("installed")
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps"]
    run(*pip, "--no-build-isolation", "--target", folder, source, cwd=folder)
    return folder


def run_with_numpy_and_scipy_alone(code, folder):
    # -S hides the environment's own packages, the editable checkout among them.
    homes = [str(Path(module.__file__).parents[1]) for module in (numpy, scipy)]
    borrow = f"import sys; sys.path += {homes!r}; import numpy, scipy; del sys.path[-2:]\n"
    return run(
        sys.executable, "-S", "-E", "-X", "utf8", "-W", "error", "-c", borrow + code, cwd=folder
    )


@pytest.mark.parametrize("page", ["README.md", "book/index.md"])
def test_examples_run_and_print_what_the_page_shows(installed, page):
    examples = EXAMPLE.findall((ROOT / page).read_text(encoding="utf-8"))
    assert examples
    for code, shown in examples:
        result = run_with_numpy_and_scipy_alone(code, installed)
        assert (result.stdout, result.stderr) == (shown, "")


def test_the_package_brings_its_own_data_files_and_sees_no_extra(installed):
    code = """import importlib.util, berkson as bk
print(len(bk.paper.reference_tables()), len(bk.datasets.nhanes().age) > 5000)
print(importlib.util.find_spec("pandas"))
print(bk.__file__)"""
    data, pandas, path = run_with_numpy_and_scipy_alone(code, installed).stdout.splitlines()
    assert (data, pandas) == ("80 True", "None")
    assert Path(path).is_relative_to(installed)
