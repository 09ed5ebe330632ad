"""Time each job beside its peer, construction included, and print Markdown tables.

`make bench` runs them all; name sections to run only those: peers, ratios, growth. With --write
their tables replace those in the manual. On a busy machine, --cpu counts processor time alone.
"""

import argparse
import platform
import re
import time
import tracemalloc
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from KDEpy import FFTKDE
from KDEpy.bw_selection import improved_sheather_jones
from ppi_py import ppi_mean_ci
from scipy import stats
from sklearn.neighbors import KernelDensity

import berkson as bk

SD = 0.3
METHODS = ("silverman", "sheather-jones", "rule-of-thumb", "capped", "cv", "bootstrap", "auto")
MANUAL = Path(__file__).parents[2] / "book/reference/benchmarks.md"
Job = Callable[[], object]
clock, table = time.perf_counter, []  # `table` holds the lines of the one being printed.


def best_times(*jobs: Job) -> list[float]:
    """The least of up to nine runs, taken in turn so that every job meets the same machine."""
    times, start = [[] for _ in jobs], clock()
    # Seconds after which no further round starts: only a very slow job is run just once.
    for patience in (np.inf, 10, *[4] * 7):
        if clock() - start > patience:
            break
        for job, record in zip(jobs, times, strict=True):
            before = clock()
            job()
            record.append(clock() - before)
    return [min(record) for record in times]


def traced(job: Job) -> tuple[object, float]:
    """The result, and the peak of the memory allocated along the way, in MB."""
    tracemalloc.start()
    result, peak = job(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return result, peak / 1e6


def naive(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x, y = x.reshape(len(x), -1).T.copy(), y.reshape(len(y), -1)
    sums = [np.exp(-((point[:, None] - x) ** 2).sum(axis=0) / (2 * SD**2)).mean() for point in y]
    return np.array(sums) / (2 * np.pi * SD**2) ** (len(x) / 2)


def row(*cells: object) -> None:
    table.append(f"| {' | '.join(map(str, cells))} |\n")
    print(table[-1], end="", flush=True)


def header(*names: str) -> None:
    print()
    table.clear()
    row(*names)
    row(*["---"] * len(names))


def rounded(value: float, figures: int) -> str:
    """To that many significant figures, with no exponent: 1,300 or 0.80."""
    return f"{Decimal(f'{value:.{figures - 1}e}'):,f}"


def duration(seconds: float) -> str:
    return f"{rounded(seconds, 3)} s" if seconds >= 1 else f"{rounded(seconds * 1e3, 3)} ms"


def multiple(ratio: float) -> str:
    return f"{rounded(ratio, 2)}×"


def compare(name: str, ours: Job, peers: dict[str, Job], miss: Callable | None = None) -> None:
    own_time, *peer_times = best_times(ours, *peers.values())
    own, own_memory = traced(ours)
    for (peer, job), peer_time in zip(peers.items(), peer_times, strict=True):
        theirs, memory = traced(job)
        row(
            name,
            peer,
            f"{duration(own_time)} / {duration(peer_time)}",
            multiple(peer_time / own_time),
            f"{miss(own):.0e} / {miss(theirs):.0e}" if miss else "",
            f"{own_memory:.0f} / {memory:.0f}",
        )


def miss_at(x: np.ndarray, y: np.ndarray, chosen: np.ndarray) -> Callable[[np.ndarray], float]:
    exact = naive(x, y[chosen])
    return lambda values: np.abs(np.ravel(values)[chosen] - exact).max() / exact.max()


def grid_job(name: str, x: np.ndarray, size: int, sd: float = SD) -> None:
    dim, bounds = x.size // len(x), (x.min() - 1, x.max() + 1)
    mesh = np.meshgrid(*[np.linspace(*bounds, size)] * dim, indexing="ij")
    points = np.stack(mesh, axis=-1).reshape(-1, dim).squeeze()

    def ours() -> np.ndarray:
        return bk.BerksonKDE(x, bk.Normal(sd=[sd] * dim), 0).grid(size, bounds)[1]

    # The naive sum is slow, so check it where the density is: at its peak, and at random draws.
    density = ours().ravel()
    draws = np.random.default_rng(0).choice(density.size, 60, p=density / density.sum())
    peer = {"KDEpy `FFTKDE`": lambda: FFTKDE(bw=sd).fit(x).evaluate(points)}
    compare(name, ours, peer, miss_at(x, points, np.r_[density.argmax(), draws]))


def whitened(x: np.ndarray) -> np.ndarray:
    """gaussian_kde scales the data's covariance, so this gives it the same kernel as ours."""
    return x @ np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(x.T)))).T


def our_pdf(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return bk.BerksonKDE(x, bk.Normal(sd=[SD] * x.shape[1]), 0).pdf(y)


def scattered_job(name: str, x: np.ndarray, y: np.ndarray) -> None:
    x = whitened(x)
    peers = {"SciPy `gaussian_kde`": lambda: stats.gaussian_kde(x.T, SD)(y.T)}
    if x.shape[1] > 1:
        peers["scikit-learn"] = lambda: np.exp(KernelDensity(bandwidth=SD).fit(x).score_samples(y))
    compare(name, lambda: our_pdf(x, y), peers, miss_at(x, y, np.arange(2000)))


def paper_tables() -> None:
    for cell in bk.paper.reference_tables():
        f_x = bk.paper.DENSITIES[cell["density"]]
        error = bk.Normal(var=[cell["error_variance"]] * f_x.dim)
        bk.paper.compare_approaches(f_x, error, cell["n"])


def peers() -> None:
    rng = np.random.default_rng(0)
    header("Job", "Peer", "Time, ours / peer's", "Speed-up", "Error / peak", "Memory, MB")
    x = rng.normal(size=10**7)
    grid_job("1-D grid of 1,024, n = 10⁷", x, 1024)
    grid_job("The same, tied data", x.round(), 1024)
    grid_job("2-D grid of 256², n = 10⁶", rng.normal(size=(10**6, 2)), 256)
    grid_job("2-D grid of 256², n = 1,000", rng.normal(size=(1000, 2)), 256)
    grid_job("3-D grid of 64³, n = 30,000", np.random.default_rng(3).normal(size=(30_000, 3)), 64)
    scattered_job("1-D `pdf`, n = m = 20,000", *rng.normal(size=(2, 20_000, 1)))
    scattered_job("3-D `pdf`, n = m = 10,000", *rng.normal(size=(2, 10_000, 3)))
    for name, part in (("10⁶", x[: 10**6]), ("100", x[:100])):
        compare(
            f"`auto` bandwidth, n = {name}",
            lambda part=part: bk.select_bandwidth(part, bk.Normal(sd=SD)),
            {"KDEpy ISJ": lambda part=part: improved_sheather_jones(part[:, None])},
        )
    own, memory = duration(best_times(paper_tables)[0]), traced(paper_tables)[1]
    row("The 80 cells of the paper's tables", "not run", own, "", "", f"{memory:.0f}")


def ratio(name: str, job: Job, yardstick: str, other: Job) -> None:
    own, theirs = best_times(job, other)
    factor = multiple(max(own, theirs) / min(own, theirs))
    verdict = f"{factor} the time" if own > theirs else f"{factor} as fast"
    row(name, yardstick, f"{duration(own)} / {duration(theirs)}", verdict)


def interval_ratios(rng: np.random.Generator) -> None:
    kde = bk.BerksonKDE(rng.normal(size=10**6), bk.Normal(sd=SD), 0)
    y = np.linspace(-3, 3, 200)
    for name, job, yardstick, other in (
        ("`exceedance` at 200 thresholds", kde.exceedance, "`sf`", kde.sf),
        ("`confidence_band` at 200 points", kde.confidence_band, "`pdf`", kde.pdf),
    ):
        ratio(f"{name}, n = 10⁶", partial(job, y), f"{yardstick} there", partial(other, y))


def residuals_ratio(rng: np.random.Generator) -> None:
    x, residuals = rng.normal(size=600), rng.normal(0, SD, 200)
    ratio(
        "Default bandwidth with 200 residuals as the error, n = 600",
        lambda: bk.BerksonKDE(x, bk.NormalMixture(np.full(200, 1 / 200), residuals, np.zeros(200))),
        "A normal error",
        lambda: bk.BerksonKDE(x, bk.Normal(sd=SD)),
    )


def plane_ratio(rng: np.random.Generator) -> None:
    x, y = map(whitened, rng.normal(size=(2, 50_000, 2)))
    ratio(
        "2-D `pdf`, n = m = 50,000",
        lambda: our_pdf(x, y),
        "SciPy `gaussian_kde`",
        lambda: stats.gaussian_kde(x.T, SD)(y.T),
    )


def plane_growth_ratio(rng: np.random.Generator) -> None:
    """Ten times the time is linear, and a hundred times is quadratic."""
    x, y = rng.normal(size=(2, 500_000, 2))
    tenth = partial(our_pdf, x[:50_000], y[:50_000])
    ratio("2-D `pdf`, n = m = 500,000", partial(our_pdf, x, y), "A tenth of both", tenth)


def calibration_ratio(rng: np.random.Generator) -> None:
    rows, pairs, threshold = 10**6, 1000, 1
    predictor, measured = rng.normal(size=rows), np.full(rows, np.nan)
    measured[:pairs] = predictor[:pairs] + rng.normal(0, SD, pairs)

    def prediction_powered() -> object:
        known = ~np.isnan(measured)
        slope, intercept = np.polyfit(predictor[known], measured[known], 1)
        predicted = (intercept + slope * predictor > threshold).astype(float)
        above = (measured[known] > threshold).astype(float)
        return ppi_mean_ci(above, predicted[known], predicted[~known], alpha=0.05)

    ratio(
        "`calibrate` and one `exceedance`, 10⁶ rows and 1,000 pairs",
        lambda: bk.calibrate(predictor, measured).exceedance(threshold),
        "`ppi_mean_ci` with its least-squares fit",
        prediction_powered,
    )


def density_ratio(rng: np.random.Generator) -> None:
    predictor, measured = rng.normal(size=10**6), np.full(10**6, np.nan)
    measured[:1000] = predictor[:1000] + rng.normal(0, SD, 1000)
    y = np.linspace(-3, 3, 200)
    ratio(
        "`calibrate` and `density` at 200 points, 10⁶ rows and 1,000 pairs",
        lambda: bk.calibrate(predictor, measured).density(y),
        "The same with `pdf`",
        lambda: bk.calibrate(predictor, measured).pdf(y),
    )


def zero_quantile_ratio(rng: np.random.Generator) -> None:
    counts = rng.poisson(0.3, 100_000)

    def median(x: np.ndarray) -> object:
        return bk.BerksonKDE(x, bk.Normal(sd=0), 1).quantile(0.5)

    name = "A `quantile` of counts that is exactly zero, n = 10⁵"
    ratio(name, partial(median, counts), "The counts plus one", partial(median, counts + 1))


def ratios() -> None:
    rng = np.random.default_rng(2)
    header("Job", "Yardstick", "Time, job / yardstick", "Ratio")
    interval_ratios(rng)
    residuals_ratio(rng)
    plane_ratio(rng)
    plane_growth_ratio(rng)
    calibration_ratio(rng)
    density_ratio(rng)
    zero_quantile_ratio(rng)


def growth() -> None:
    error = bk.Normal(sd=SD)
    jobs = {
        "`pdf`": lambda x, y: bk.BerksonKDE(x, error, 0).pdf(y),
        "`cdf`": lambda x, y: bk.BerksonKDE(x, error, 0).cdf(y),
        "`pdf`, Laplace error, h = 0.05": lambda x, y: bk.BerksonKDE(
            x, stats.laplace(scale=SD), 0.05
        ).pdf(y),
    }
    for method in METHODS:
        jobs[f"`{method}`"] = lambda x, y, method=method: bk.select_bandwidth(x, error, method)
    header("Job", "n = 10⁵", "n = 10⁶", "n = 10⁷", "Memory at 10⁷, MB")
    x, y = np.random.default_rng(1).normal(size=(2, 10**7))
    for name, job in jobs.items():
        runs = [lambda n=10**k, job=job: job(x[:n], y[:n]) for k in (5, 6, 7)]
        row(name, *map(duration, best_times(*runs)), f"{traced(runs[-1])[1]:.0f}")


def write_table() -> None:
    """Replace the manual's table that has the same header."""
    old = re.compile(re.escape(table[0]) + r"(?:\|.*\n)+")
    text, count = old.subn(lambda _: "".join(table), MANUAL.read_text(encoding="utf-8"))
    if count != 1:
        raise SystemExit(f"{MANUAL} has no table that begins {table[0]}")
    MANUAL.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    sections = {"peers": peers, "ratios": ratios, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(sections))
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--cpu", action="store_true")
    options = parser.parse_args()
    if options.cpu:
        clock = time.process_time
    names = ("numpy", "scipy", "KDEpy", "scikit-learn", "ppi-python")
    packages = (f"{name} {version(name)}" for name in names)
    print(f"{platform.machine()}, Python {platform.python_version()}, {', '.join(packages)}")
    for section in options.sections:
        sections[section]()
        if options.write:
            write_table()
