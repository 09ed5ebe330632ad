"""Each headline figure of the README and the front page is that of the table it comes from.

A headline is a paragraph or an item. All its numbers are compared, in order, so its words can
change freely, but no figure can be wrong, swapped or added.
"""

import re
from decimal import Decimal

import pandas as pd
import pytest
from notebooks import ROOT
from test_studies import STUDIES

import berkson as bk

README, FRONT_PAGE = "README.md", "book/index.md"
NOT_FIGURES = re.compile(
    r"""^```.*?^``` | \]\([^)\s]*\) | (?:arXiv:|doi:)\S+
    | (?:Chapters?|Python) \s [\d.]+ (?: (?:,\s|\sand\s|\sto\s) [\d.]+ )*""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
FIGURE = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?%?")


def paragraphs(page):
    text = NOT_FIGURES.sub("", (ROOT / page).read_text(encoding="utf-8"))
    return [" ".join(part.split()) for part in re.split(r"\n\n|\n(?=[-|] )", text)]


def calibration(of, *labels):
    scores = pd.DataFrame(bk.simulation.calibration_study(of))
    return scores.pivot(index=["outcome", "pairs", *labels], columns="method")


def shares():
    cases = calibration("share", "quantile")
    fewer, more = cases.index.unique("pairs")
    return {
        "cases": str(len(cases)),
        "fewer pairs": str(fewer),
        "more pairs": str(more),
        "rows": f"{STUDIES['calibration_study'].ROWS:,}",
        "level": "95%",
        "coverage": f"{cases.coverage.calibrate.mean():.1%}",
        "least coverage": f"{cases.coverage.calibrate.min():.1%}",
        "width": f"{(cases.width.calibrate / cases.width['pairs alone']).mean():.2f}",
    }


def intervals():
    return list(shares().values())


def intervals_on_the_front_page():
    return [shares()[name] for name in ("cases", "level", "coverage", "width")]


def density():
    ise = calibration("density").ise.loc[["height", "weight"]]
    best = ise[["pdf", "pairs alone", "pairs, Sheather-Jones"]].min(axis=1)
    of_pairs = ise["pairs, Sheather-Jones"]
    ratios = ise.density / best, ise.density / of_pairs, ise["shuffled predictors"] / of_pairs
    return [f"{ratio.mean():.2f}" for ratio in ratios]


def bandwidth():
    scores = pd.DataFrame(bk.simulation.selector_study())
    ratios = scores.query("group == 'held out' and method == 'auto'").ise_ratio
    return [f"{ratios.mean():.2f}", f"{ratios.max():.2f}"]


def speed_ups(job, peer):
    """From the rows of the benchmarks whose job and peer hold these words."""
    text = (ROOT / "book/reference/benchmarks.md").read_text(encoding="utf-8")
    found = re.findall(rf"^\|[^|]*{job}[^|]*\|[^|]*{peer}[^|]*\|[^|]*\| ([\d,.]+)×", text, re.M)
    return [Decimal(figure.replace(",", "")) for figure in found]


def speed():
    points = "20,000"
    [at_points] = speed_ups(f"1-D `pdf`, n = m = {points}", "gaussian_kde")
    on_grids = speed_ups("", "FFTKDE")
    return [points, f"{at_points:,}", str(min(on_grids)), str(max(on_grids))]


def reproductions():
    """`test_paper.py` checks that they match."""
    cells = bk.paper.reference_tables()
    return [str(sum(column.startswith("printed_ratio") for cell in cells for column in cell))]


# The page, words that only that headline has, and its figures.
HEADLINES = [
    (README, "**The reproductions.**", reproductions),
    (README, "**Intervals on real data.**", intervals),
    (README, "**The corrected density.**", density),
    (README, "**The default bandwidth.**", bandwidth),
    (README, "**Speed.**", speed),
    (FRONT_PAGE, "as wide as", intervals_on_the_front_page),
]


@pytest.mark.parametrize(("page", "words", "figures"), HEADLINES)
def test_a_headline_has_the_figures_of_its_source(page, words, figures):
    [headline] = [paragraph for paragraph in paragraphs(page) if words in paragraph]
    assert FIGURE.findall(headline) == figures()


@pytest.mark.parametrize("page", [README, FRONT_PAGE])
def test_no_other_paragraph_has_a_decimal_or_a_percentage(page):
    known = [words for its_page, words, _ in HEADLINES if its_page == page]
    for paragraph in paragraphs(page):
        if re.search(r"\d\.\d|\d%", paragraph):
            assert any(words in paragraph for words in known), f"Add to HEADLINES: {paragraph}"
