"""The project's settings agree with one another and with their schemas."""

import re
import subprocess
import sys
import tomllib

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
REQUIRED = by_name(PROJECT["dependencies"] + [line for lines in EXTRAS.values() for line in lines])
TARGETS = set(re.search(r"^\.PHONY: (.*)", text("Makefile"), re.MULTILINE)[1].split())


def test_environment_keeps_step_with_pyproject():
    python, *packages, pip, from_pip = yaml.safe_load(text("environment.yml"))["dependencies"]
    assert python.removeprefix("python=") in Requirement(f"p{PROJECT['requires-python']}").specifier
    named = by_name(packages)
    assert named.keys() >= {"jupyter-book", "numpy", "scipy", "matplotlib", "sympy", "nbval"}
    assert named == {name: REQUIRED[name] for name in named}
    assert pip == "pip"
    assert from_pip == {"pip": ["-c constraints.txt", f"-e .[{','.join(EXTRAS)}]"]}


def test_constraints_pin_every_requirement_and_name_no_index():
    assert "://" not in text("constraints.txt")
    pinned = by_name(line for line in text("constraints.txt").splitlines() if line[0] != "#")
    assert all(str(pin).startswith("==") for pin in pinned.values())
    for name, allowed in REQUIRED.items():
        assert str(pinned[name]).removeprefix("==") in allowed, name


@pytest.mark.parametrize(
    ("schema", "name"),
    [("github-workflows", ".github/workflows/book.yml"), ("citation-file-format", "CITATION.cff")],
)
def test_file_meets_its_schema(schema, name):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}"]
    result = subprocess.run([*command, ROOT / name], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_citation_names_this_version_and_the_paper():
    citation = yaml.safe_load(text("CITATION.cff"))
    assert citation["version"] == PROJECT["version"]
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
