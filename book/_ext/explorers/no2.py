"""The Watertown estimate against the error variance.

The book must build without the NO₂ files, so this explorer is drawn from stored results: curves no
sharper than those of the paper's Figure 5, and summaries. ../explorer_no2.py refreshes them.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import find_peaks

import berkson as bk

from .parts import SIDE, Frames, Mark, Panel, Scale, Scene, Slider, book_style, frames

STORED = Path(__file__).resolve().parents[2] / "_static" / "explorer-no2.json"
DECADE = [6, 8, 10, 12, 15, 20, 25, 30, 40, 50]
VARIANCES = [*(step / 1000 for step in DECADE), *(step / 100 for step in DECADE), 0.6]
VARIANCE = Slider("variance", "Error variance", VARIANCES, 0.06)
LIMIT = 40  # µg/m³
Y, DENSITY = Scale(1, 5), Scale(0, 1.15)
RULES = {
    "rule of thumb": ("rule-of-thumb", "h_Y"),
    "Silverman": ("silverman", "h_X"),
    "none": (0, "h=0"),
    "auto": ("auto", "auto"),
}


def summarise(kde: bk.BerksonKDE) -> dict[str, Any]:
    density = kde.pdf(np.linspace(Y.low, Y.high, 161))
    return {
        "bandwidth": round(kde.bandwidth, 3),
        "peaks": len(find_peaks(density, prominence=0.001)[0]),
        "percent_above": round(100 * float(kde.sf(np.log(LIMIT))), 1),
        "density_in_thousandths": np.rint(1000 * density).astype(int).tolist(),
    }


def compute() -> list[dict[str, Any]]:
    """One record for each error variance and rule, from the real homes."""
    x = bk.datasets.watertown().x
    return [
        {"variance": variance, "rule": rule}
        | summarise(bk.BerksonKDE(x, bk.Normal(var=variance), method))
        for variance in VARIANCES
        for rule, (method, _) in RULES.items()
    ]


def stored() -> list[dict[str, Any]]:
    return json.loads(STORED.read_text(encoding="utf-8"))


def scene() -> Scene:
    records = stored()

    def series(rule: str, key: str) -> list[Any]:
        found = {record["variance"]: record[key] for record in records if record["rule"] == rule}
        return [found[variance] for variance in VARIANCES]

    def column(rule: str, key: str, template: str) -> Frames:
        return Frames([VARIANCE], [template.format(value) for value in series(rule, key)])

    variances, bandwidths = Scale(0.005, 0.72, log=True), Scale(-0.02, 0.5)
    curves, widths = [], []
    for rule, (_, key) in RULES.items():
        style = book_style(key) | {"width": 1.6}
        heights = DENSITY(np.divide(series(rule, "density_in_thousandths"), 1000))
        curves.append(
            Mark("curve", rule, Frames([VARIANCE], heights), rule, optional=True, **style)
        )
        path = [variances(VARIANCES), bandwidths(series(rule, "bandwidth"))]
        widths.append(Mark("path", rule, path, **style))
    limit = Y(np.log(LIMIT))
    density = Panel(
        "density",
        "The estimated density of log exposure under each of four bandwidths",
        "log exposure $y$",
        "density",
        Y.ticks(),
        DENSITY.ticks([0, 0.25, 0.5, 0.75, 1]),
        [
            Mark("path", "limit", [[limit, limit], [0, SIDE]], width=0.7),
            Mark("text", "limit-label", [Y(4.3), DENSITY(1.07)], f"{LIMIT} µg/m³"),
            *curves,
        ],
    )
    cursor = frames([VARIANCE], lambda variance: [variances([variance] * 2), [0, SIDE]])
    chosen = Panel(
        "bandwidths",
        "The bandwidth that each rule chooses, against the error variance",
        "error variance (log scale)",
        "bandwidth $h$",
        variances.ticks([0.006, 0.02, 0.06, 0.2, 0.6]),
        bandwidths.ticks([0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        [Mark("path", "cursor", cursor, width=1.4), *widths],
        picks={"x": (VARIANCE.name, variances(VARIANCES))},
    )

    def spread(*shares: float) -> str:
        return f"{min(shares):.1f}% to {max(shares):.1f}%"

    shares = zip(*(series(rule, "percent_above") for rule in RULES), strict=True)
    return Scene(
        "Watertown explorer",
        [VARIANCE],
        [density, chosen],
        [
            "The four estimates put ",
            Frames([VARIANCE], [spread(*four) for four in shares]),
            f" of children above {LIMIT} µg/m³.",
        ],
        [
            ["", "$h$", "peaks", f"above {LIMIT}"],
            *(
                [
                    rule,
                    column(rule, "bandwidth", "{:.3f}"),
                    column(rule, "peaks", "{}"),
                    column(rule, "percent_above", "{:.1f}%"),
                ]
                for rule in RULES
            ),
        ],
    )
