"""The project's settings agree with one another and with their schemas."""

import re
import subprocess
import sys
import tomllib
from importlib.metadata import requires

import pytest
import yaml
from notebooks import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from pdf_pages import pages


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def by_name(lines):
    return {canonicalize_name(item.name): item.specifier for item in map(Requirement, lines)}


PROJECT = tomllib.loads(text("pyproject.toml"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
WORKFLOWS = [".github/workflows/book.yml", ".github/workflows/newest.yml"]
TARGETS = set(re.search(r"^\.PHONY: (.*)", text("Makefile"), re.MULTILINE)[1].split())


def required_by(extras):
    """What the extras ask for, through any other extras that they name."""
    found = {}
    for line in (line for extra in extras for line in EXTRAS[extra]):
        item = Requirement(line)
        found |= required_by(item.extras) if item.name == "berkson" else by_name([line])
    return found


REQUIRED = by_name(PROJECT["dependencies"]) | required_by(EXTRAS)


def installed_by(target):
    extras = re.search(rf"^{target}: .*\$\(WITH\)(\S+)", text("Makefile"), re.MULTILINE)[1]
    return required_by(extras.split(",")).keys()


def test_conda_supplies_only_python_and_pip_installs_everything_pinned():
    python, pip, from_pip = yaml.safe_load(text("environment.yml"))["dependencies"]
    assert python.removeprefix("python=") in Requirement(f"p{PROJECT['requires-python']}").specifier
    assert (pip, from_pip) == ("pip", {"pip": ["-c constraints.txt", "-e .[book,course,dev]"]})
    assert required_by(["book", "course", "dev"]) == required_by(EXTRAS)


def test_a_reader_has_what_the_notebooks_import():
    assert required_by(["book"]).keys() >= {"jupyterlab", "openpyxl", "pandas", "pooch", "sympy"}


def test_a_target_installs_no_tool_that_belongs_to_another():
    owners = {"mypy": {"lint"}, "jupyterlab": {"lab"}, "distributed": {"test"}}
    owners |= {"playwright": {"pdf", "test"}, "ppi-python": {"bench", "study", "test"}}
    owners |= {"otter-grader": {"assignments", "test"}, "jupyter-book": {"book", "test"}}
    for tool, targets in owners.items():
        assert {name for name in TARGETS - {"clean"} if tool in installed_by(name)} == targets


def test_the_site_installs_otter_alone_but_has_all_that_otter_imports():
    in_makefile = re.search(r'--no-deps "(.+)"', text("Makefile"))[1]
    assert in_makefile in EXTRAS["course"]
    asked = by_name(line for line in requires("otter-grader") if "extra ==" not in line)
    come_with_the_rest = {
        "click",
        "ipython",
        "ipywidgets",
        "jinja2",
        "nbformat",
        "pyyaml",
        "requests",
    }
    assert asked.keys() <= installed_by("book") | come_with_the_rest


def test_the_oldest_versions_tested_are_those_declared():
    tested = by_name(re.findall(r"\w+==[\d.]+", text(".ci/oldest")))
    assert tested == by_name(line.replace(">=", "==") for line in PROJECT["dependencies"])


def test_publishing_has_no_schedule_allows_no_skips_and_waits_for_every_check():
    workflow = yaml.safe_load(text(WORKFLOWS[0]))
    triggers, jobs = workflow[True], workflow["jobs"]  # YAML reads the key `on` as true.
    assert "schedule" not in triggers
    assert jobs["check"]["env"]["PYTEST_ADDOPTS"] == "--no-skips"
    assert {*jobs["deploy"]["needs"], "deploy"} == jobs.keys()
    assert not any("-latest" in text(name) for name in WORKFLOWS)


def test_constraints_pin_every_requirement_and_name_no_index():
    assert "://" not in text("constraints.txt")
    pinned = by_name(line for line in text("constraints.txt").splitlines() if line[0] != "#")
    assert all(str(pin).startswith("==") for pin in pinned.values())
    for name, allowed in REQUIRED.items():
        assert str(pinned[name]).removeprefix("==") in allowed, name


@pytest.mark.parametrize(
    ("schema", "name"),
    [*(("github-workflows", name) for name in WORKFLOWS), ("citation-file-format", "CITATION.cff")],
)
def test_file_meets_its_schema(schema, name):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}"]
    result = subprocess.run([*command, ROOT / name], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_citation_names_this_version_and_the_paper():
    citation = yaml.safe_load(text("CITATION.cff"))
    assert citation["version"] == PROJECT["version"]
    assert set(re.findall(r"berkson-([\d.]+)-py3", text("book/reference/running.md"))) == {
        PROJECT["version"]
    }
    assert citation["preferred-citation"]["doi"] in text("book/references.bib")


@pytest.mark.parametrize("name", [".ci/run", ".github/workflows/book.yml"])
def test_continuous_integration_runs_the_make_targets(name):
    used = set(re.findall(r"(?:^|run: ) *make (\w+)", text(name), re.MULTILINE))
    assert {"lint", "test", "book"} <= used <= TARGETS


def test_the_manual_shows_how_to_type_each_recipe_by_hand():
    manual = text("book/reference/running.md")
    assert set(re.findall(r"^\| `make (\w+)`", manual, re.MULTILINE)) == TARGETS
    recipes = text("Makefile").partition("\nclean:")[0]
    for command in re.findall(r"^\t\$\(BIN\)/([^$\n]+)", recipes, re.MULTILINE):
        assert f"`{command.strip()}`" in manual


def test_every_page_is_in_the_table_of_contents():
    patterns = [
        "*.md",
        "chapters/*.ipynb",
        "reproductions/*.ipynb",
        "course/*.md",
        "reference/*.md",
    ]
    found = {path.with_suffix("") for pattern in patterns for path in ROOT.glob(f"book/{pattern}")}
    assert found == {ROOT / name for _, name in pages(ROOT)}
