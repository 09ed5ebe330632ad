"""The estimate and its exact risk, against the bandwidth, the error and the sample size."""

from functools import cache

import numpy as np

import berkson as bk

from .parts import (
    INDIGO,
    Frames,
    Mark,
    Panel,
    Scale,
    Scene,
    Slider,
    book_style,
    frames,
    significant,
)

F_X = bk.paper.DENSITIES["Bimodal 1"]
SEED = 2  # At n = 100 this gives the sample of chapters 2 and 3.

H = Slider("h", "Bandwidth $h$", [step / 20 for step in range(21)], 0.1, ".2f")
SD = Slider("sd", "Error size $σ_ε$", [0.1, 0.2, 0.4, 0.6, 0.8, 1.2], 0.2, ".1f")
N = Slider("n", "Sample size $n$", [30, 100, 300, 1000, 3000, 10_000], 100, ",")

# The tallest spikes leave the panel, so that the other frames can fill it.
Y, DENSITY, BANDWIDTH = Scale(-4.5, 7), Scale(0, 0.44), Scale(0, 1)
RISK_POINTS = np.linspace(0, 1, 81)
APPROACHES = {"h_Y": ("$h_Y$", "ring"), "h_X": ("$h_X$", "square"), "h=0": ("$h$ = 0", "diamond")}


@cache
def sample(n: int) -> np.ndarray:
    return F_X.rvs(n, rng=SEED)


def estimate(sd: float, n: int, h: float) -> list[int]:
    # A narrow bump needs more points than a wide one.
    step = min(np.hypot(sd, h) / 3, 0.125)
    y = np.linspace(Y.low, Y.high, round((Y.high - Y.low) / step) + 1)
    return DENSITY(bk.BerksonKDE(sample(n), bk.Normal(sd=sd), h).pdf(y))


def truth(sd: float) -> list[int]:
    return DENSITY(F_X.convolve(bk.Normal(sd=sd)).pdf(np.linspace(Y.low, Y.high, 116)))


@cache
def parts_for_one(sd: float, h: float) -> tuple[float, float]:
    return bk.mise_parts(F_X, bk.Normal(sd=sd), 1, h)


def parts(sd: float, n: int, h: float) -> tuple[float, float]:
    bias, variance = parts_for_one(sd, h)
    return bias, variance / n


def mise(sd: float, n: int, h: float) -> float:
    return sum(parts(sd, n, h))


@cache
def choice(approach: str, sd: float, n: int) -> float:
    if approach == "h=0":
        return 0.0
    return bk.optimal_bandwidth(F_X, bk.Normal(sd=sd if approach == "h_Y" else 0), n)


def least(sd: float, n: int) -> float:
    return mise(sd, n, choice("h_Y", sd, n))


def risk_scale(sd: float, n: int) -> Scale:
    return Scale(least(sd, n) / 4, 1.4 * max(mise(sd, n, 0), mise(sd, n, 1)), log=True)


def risk_ticks(sd: float, n: int) -> list[tuple[int, str]]:
    scale = risk_scale(sd, n)
    multiples = [1, 2, 5] if scale.high < 60 * scale.low else [1, 3]
    return scale.ticks(np.outer(10.0 ** np.arange(-6, 0), multiples).ravel())


def risk_curve(weights: tuple[int, int]) -> Frames:
    def heights(sd: float, n: int) -> list[int]:
        scale = risk_scale(sd, n)
        values = np.dot([parts(sd, n, h) for h in RISK_POINTS], weights)
        return scale(values.clip(min=scale.low / 20))

    return frames([SD, N], heights)


def on_risk_curve(sd: float, n: int, h: float) -> list[int]:
    return [BANDWIDTH(h), risk_scale(sd, n)(mise(sd, n, h))]


def ratio(sd: float, n: int, h: float) -> str:
    return f"{mise(sd, n, h) / least(sd, n):.2f}"


def approach_mark(name: str) -> Mark:
    label, shape = APPROACHES[name]
    places = frames([SD, N], lambda sd, n: on_risk_curve(sd, n, choice(name, sd, n)))
    return Mark(shape, name, places, label, book_style(name)["colour"])


def approach_row(name: str, heading: str) -> list[str | Frames]:
    return [
        heading,
        frames([SD, N], lambda sd, n: f"{choice(name, sd, n):.3f}"),
        frames([SD, N], lambda sd, n: significant(mise(sd, n, choice(name, sd, n)))),
        frames([SD, N], lambda sd, n: ratio(sd, n, choice(name, sd, n))),
    ]


def scene() -> Scene:
    everything = [SD, N, H]
    density = Panel(
        "density",
        "The estimate from one sample, and the true density",
        "$y$",
        "density",
        Y.ticks([-4, -2, 0, 2, 4, 6]),
        DENSITY.ticks([0, 0.1, 0.2, 0.3, 0.4]),
        [
            Mark("curve", "estimate", frames(everything, estimate), "estimate", INDIGO, fill=0.2),
            Mark("curve", "f_Y", frames([SD], truth), "$f_Y$", **book_style("f_Y")),
        ],
    )
    risk = Panel(
        "risk",
        "The exact MISE against the bandwidth, with its squared bias and variance",
        "bandwidth $h$",
        "MISE (log scale)",
        BANDWIDTH.ticks(),
        frames([SD, N], risk_ticks),
        [
            Mark("curve", "bias", risk_curve((1, 0)), "bias²", width=1, dashes=(6, 3)),
            Mark("curve", "variance", risk_curve((0, 1)), "variance", width=1, dashes=(1.5, 2)),
            Mark("curve", "mise", risk_curve((1, 1)), colour="#4d4d4d", width=1.6),
            *map(approach_mark, APPROACHES),
            Mark("circle", "yours", frames(everything, on_risk_curve), "yours", INDIGO),
        ],
        picks={"x": (H.name, BANDWIDTH(H.values))},
    )
    bias_share = frames(everything, lambda *at: f"{100 * parts(*at)[0] / mise(*at):.0f}")
    ratios = frames(everything, ratio)
    return Scene(
        "Bandwidth explorer",
        [H, SD, N],
        [density, risk],
        ["Your MISE is ", ratios, " times the least, and ", bias_share, "% of it is squared bias."],
        [
            ["", "$h$", "MISE", "MISE ratio"],
            [
                "yours",
                frames([H], "{:.3f}".format),
                frames(everything, lambda *at: significant(mise(*at))),
                ratios,
            ],
            approach_row("h_Y", "best, $h_Y$"),
            approach_row("h_X", "best for $X$, $h_X$"),
            approach_row("h=0", "no smoothing"),
        ],
    )
