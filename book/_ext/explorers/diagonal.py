"""The supplement's diagonal example: its optima against the two error sizes."""

from functools import cache

import numpy as np
from scipy.optimize import brentq

import berkson as bk

from .parts import (
    AMBER,
    GREY,
    INDIGO,
    SIDE,
    SKY,
    WINE,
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

F_X, N = bk.Normal(sd=[1, 1]), 100
SIZES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.2, 1.5, 2.0]
SD1 = Slider("sd1", "First error $σ_1$", SIZES, 1.0, ".1f")
SD2 = Slider("sd2", "Second error $σ_2$", SIZES, 0.3, ".1f")
BOTH = [SD1, SD2]
ERROR = Scale(0, 2.1)
LOOKS = {
    "unconstrained": ("circle", INDIGO),
    "clipped": ("cross", WINE),
    "constrained": ("square", AMBER),
    "exact": ("star", book_style("h_Y")["colour"]),
}


@cache
def bowl(sd1: float, sd2: float) -> tuple[np.ndarray, np.ndarray]:
    """The expansion's lowest point, which no public function gives if it is negative, and B′.

    The expansion is c − v·s + s·B′s in the squared bandwidths s, so differences give v and B′.
    """
    error, steps = bk.Normal(sd=[sd1, sd2]), np.eye(2)

    def height(s: np.ndarray) -> float:
        return bk.asymptotic_mise(F_X, error, N, np.sqrt(s))

    c = height(np.zeros(2))
    rise = np.array([height(step) - c for step in steps])
    joint_rise = np.array([[height(one + other) - c for one in steps] for other in steps])
    b = (joint_rise - rise - rise[:, None]) / 2
    v = np.diag(b) - rise
    return np.linalg.solve(2 * b, v), b


@cache
def optima(sd1: float, sd2: float) -> dict[str, np.ndarray]:
    if sd1 < sd2:  # The problem is symmetric, and the exact search is the slow part.
        return {name: s[::-1] for name, s in optima(sd2, sd1).items()}
    error, lowest = bk.Normal(sd=[sd1, sd2]), bowl(sd1, sd2)[0]
    return {
        "unconstrained": lowest,
        "clipped": lowest.clip(min=0),
        "constrained": np.diag(bk.asymptotic_bandwidth(F_X, error, N, "diagonal")) ** 2,
        "exact": np.diag(bk.optimal_bandwidth(F_X, error, N, "diagonal")) ** 2,
    }


@cache
def mise(name: str, sd1: float, sd2: float) -> float:
    return bk.mise(F_X, bk.Normal(sd=[sd1, sd2]), N, np.sqrt(optima(sd1, sd2)[name]))


@cache
def view(sd1: float, sd2: float) -> tuple[Scale, Scale]:
    """Axes of equal scale around the origin and all four optima."""
    points = np.array([[0, 0], *optima(sd1, sd2).values()])
    middle, reach = (points.min(0) + points.max(0)) / 2, 0.75 * np.ptp(points, axis=0).max()
    return Scale(middle[0] - reach, middle[0] + reach), Scale(middle[1] - reach, middle[1] + reach)


def place(s: np.ndarray, sd1: float, sd2: float) -> list[int]:
    return [scale(value) for scale, value in zip(view(sd1, sd2), s, strict=True)]


def contours(sd1: float, sd2: float) -> list:
    """Ellipses that fill the view. If the constraint binds, one passes through its optimum."""
    lowest, b = bowl(sd1, sd2)
    values, vectors = np.linalg.eigh(b)
    span = view(sd1, sd2)[0].high - view(sd1, sd2)[0].low
    axes = (vectors * np.sqrt(values[0] / values) * SIDE).T
    elongation = np.sqrt(values[1] / values[0])
    step = 0.14 * elongation**0.75
    first = step / 2
    if lowest.min() < 0:
        gap = optima(sd1, sd2)["constrained"] - lowest
        first = np.sqrt(gap @ b @ gap / values[0]) / span % step
    radii = np.arange(first, 1.2 * elongation, step)
    return [place(lowest, sd1, sd2), *np.rint(axes).astype(int).tolist(), radii.round(4).tolist()]


def forbidden(sd1: float, sd2: float) -> list[list[int]]:
    """The part of the view in which a squared bandwidth is negative."""
    x, y = place(np.zeros(2), sd1, sd2)
    return [[0, 0, x, x, SIDE, SIDE], [0, SIDE, SIDE, y, y, 0]]


def region_map() -> Panel:
    larger = np.linspace(0.05, ERROR.high + 0.05, 22)
    smaller = [brentq(lambda s, sd=sd: bowl(sd, s)[0][0], sd / 10, sd, rtol=1e-4) for sd in larger]
    edge = [ERROR([0, *larger, larger[-1]]), ERROR([0, *smaller, 0])]
    return Panel(
        "map",
        "A map of the pairs of errors that give a negative squared bandwidth",
        "$σ_1$",
        "$σ_2$",
        ERROR.ticks(),
        ERROR.ticks(),
        [
            Mark("path", "first", edge, colour=AMBER, width=0.8, fill=0.3),
            Mark("path", "second", edge[::-1], colour=SKY, width=0.8, fill=0.3),
            Mark("text", "first-label", ERROR([1.72, 0.3]), "$s_1$ < 0"),
            Mark("text", "second-label", ERROR([0.35, 1.75]), "$s_2$ < 0"),
            Mark("text", "both-label", ERROR([1.45, 1.75]), "both positive"),
            Mark("ring", "errors", frames(BOTH, lambda *sd: ERROR(sd)), "your errors", "#000000"),
        ],
        picks={"x": (SD1.name, ERROR(SIZES)), "y": (SD2.name, ERROR(SIZES))},
        square=True,
    )


def optimum_mark(name: str) -> Mark:
    shape, colour = LOOKS[name]
    return Mark(shape, name, frames(BOTH, lambda *sd: place(optima(*sd)[name], *sd)), name, colour)


def row(name: str) -> list[str | Frames]:
    def ratio(*sd: float) -> str:
        if optima(*sd)[name].min() < 0:
            return "no kernel"
        return f"{mise(name, *sd) / mise('exact', *sd):.2f}"

    def entry(axis: int) -> Frames:
        # The exact search may stop a rounding error short of the boundary.
        return frames(BOTH, lambda *sd: significant(optima(*sd)[name][axis].round(8)))

    return [name, entry(0), entry(1), frames(BOTH, ratio)]


def verdict(sd1: float, sd2: float) -> str:
    lowest = optima(sd1, sd2)["unconstrained"]
    if lowest.min() >= 0:
        return "Both squared bandwidths are positive, so the constraint changes nothing."
    low = lowest.argmin()
    cut = 1 - optima(sd1, sd2)["constrained"][1 - low] / lowest[1 - low]
    return f"$s_{low + 1}$ is negative. Holding it at zero lowers $s_{2 - low}$ by {cut:.1%}."


def scene() -> Scene:
    plane = Panel(
        "optima",
        "Elliptical contours of the expansion, with the four optima marked",
        "squared bandwidth $s_1$",
        "squared bandwidth $s_2$",
        frames(BOTH, lambda *sd: view(*sd)[0].ticks()),
        frames(BOTH, lambda *sd: view(*sd)[1].ticks()),
        [
            Mark("path", "forbidden", frames(BOTH, forbidden), colour=GREY, width=0, fill=0.18),
            Mark("rings", "contours", frames(BOTH, contours), width=0.7),
            *map(optimum_mark, LOOKS),
        ],
        square=True,
    )
    return Scene(
        "Diagonal bandwidth explorer",
        BOTH,
        [region_map(), plane],
        [frames(BOTH, verdict)],
        [["", "$s_1$", "$s_2$", "MISE ratio"], *map(row, LOOKS)],
    )
