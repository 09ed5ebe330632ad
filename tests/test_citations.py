"""Docstrings cite equations by the numbers that the book shows, and those can change."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("berkson/**/*.py"))
# The label of each equation that the package cites, and the number that it cites it by.
CITED = {
    "eq-01-model": "1.1",
    "eq-01-convolution": "1.2",
    "eq-02-plancherel": "2.10",
    "eq-03-estimator": "3.3",
    "eq-03-normal": "3.4",
    "eq-03-fourier": "3.5",
    "eq-03-matrix": "3.7",
    "eq-04-mise": "4.4",
    "eq-05-scalar": "5.3",
    "eq-05-optimum": "5.4",
    "eq-05-expansion": "5.6",
    "eq-06-overlap": "6.1",
    "eq-06-mise": "6.3",
    "eq-06-parts": "6.4",
    "eq-06-ise": "6.5",
    "eq-06-stable": "6.6",
    "eq-08-integrals": "8.1",
    "eq-09-objective": "9.1",
    "eq-09-diagonal": "9.2",
    "eq-11-risk": "11.1",
    "eq-11-pairs": "11.3",
    "eq-11-bootstrap": "11.4",
    "eq-12-own": "12.4",
    "eq-13-share": "13.1",
    "eq-13-beta": "13.3",
    "eq-13-unseen": "13.4",
    "eq-13-quantile": "13.5",
    "eq-13-band": "13.6",
    "eq-13-multiplier": "13.7",
    "eq-15-model": "15.1",
    "eq-15-corrected": "15.2",
    "eq-15-variance": "15.3",
    "eq-15-trusting": "15.4",
}


def shown_numbers():
    """Sphinx counts the labelled equations of each chapter."""
    for path in ROOT.glob("book/chapters/*.ipynb"):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        text = "\n".join("".join(cell["source"]) for cell in cells)
        labels = re.findall(r"(?:\$\$ *\(|:label: )(eq-[\w-]+)", text)
        for place, label in enumerate(labels, 1):
            yield label, f"{int(path.name[:2])}.{place}"


def test_each_cited_equation_still_has_its_number():
    shown = dict(shown_numbers())
    assert {label: shown.get(label) for label in CITED} == CITED


def test_the_package_cites_those_numbers_and_no_labels():
    numbers = re.findall(r"(?:[Ee]quations?|and|\d,)\s+\((\d+\.\d+)\)", SOURCE)
    assert set(numbers) == set(CITED.values())
    assert re.findall(r"\be[qx]-\d\d-[\w-]+", SOURCE) == []
