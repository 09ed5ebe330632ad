"""Rules for the whole suite: unit tests, doctests and notebooks. Loaded by pyproject.toml."""

import os

import pytest
from notebooks import ROOT, needs_no2, no2_available

NOT_THE_PACKAGE = [
    "book",
    "tests/course",
    "tests/reproductions",
    "tests/site",
    "tests/datasets/test_template.py",
    "tests/test_calibration_study.py",
    "tests/test_chapter_settings.py",
    "tests/test_headlines.py",
    "tests/test_install.py",
    "tests/test_notebooks.py",
    "tests/test_project.py",
    "tests/test_quoted_numbers.py",
]


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail any test that is skipped")
    parser.addoption("--site", metavar="FOLDER", help="test this built site, not a fresh one")
    parser.addoption("--package", action="store_true", help="leave out the book and its tools")


def pytest_configure(config):
    # Tests use the NO2 files if they are on disk, but never fetch them.
    os.environ["BERKSON_OFFLINE"] = "1"


def pytest_ignore_collect(collection_path, config):
    outside = any(collection_path.is_relative_to(ROOT / name) for name in NOT_THE_PACKAGE)
    # False would overrule pytest's own reasons to ignore a path.
    return (outside and config.getoption("--package")) or None


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path):
    """Look for doctests in the package alone: collecting them imports every script it meets."""
    collectors = yield
    if file_path.suffix != ".py" or file_path.is_relative_to(ROOT / "berkson"):
        return collectors
    return [collector for collector in collectors if type(collector) is pytest.Module]


def pytest_collection_modifyitems(items):
    skip = pytest.mark.skip(
        reason="needs the NO2 files: set BERKSON_DATA, or run `make book` online"
    )
    for item in items:
        in_no2_notebook = item.path.suffix == ".ipynb" and needs_no2(item.path)
        if (in_no2_notebook or item.get_closest_marker("needs_no2")) and not no2_available():
            item.add_marker(skip)


@pytest.fixture(scope="module")
def without_no2(tmp_path_factory):
    """The environment of a machine that has neither the NO2 files nor a way to fetch them."""
    elsewhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path_factory.mktemp("home")))
    unset = ("BERKSON_DATA", "BERKSON_STORED_OUTPUTS", "PYTEST_ADDOPTS")
    return {name: value for name, value in os.environ.items() if name not in unset} | elsewhere


def refuse_skip(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"--no-skips forbids this skip: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return refuse_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return refuse_skip((yield), collector.config)
