"""Score every bandwidth selector by simulation, for the table that Chapter 11 shows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

import berkson as bk

FIRST_SEED = 11_000
METHODS = ("auto", "cv", "bootstrap", "capped", "rule-of-thumb", "sheather-jones", "silverman")
METHODS_IN_SPACE = ("auto", "cv", "rule-of-thumb", "silverman")


class Case(NamedTuple):
    group: str
    density: str
    f_x: bk.NormalMixture
    n: int
    error_variance: float
    repetitions: int
    shape: str = "scalar"

    @property
    def error(self) -> bk.Normal:
        return bk.Normal(var=np.full(self.f_x.dim, self.error_variance))

    @property
    def methods(self) -> list[str]:
        methods = METHODS if self.f_x.dim == 1 else METHODS_IN_SPACE
        return [method for method in methods if self.error_variance or method != "rule-of-thumb"]


def mixture(weights: np.ndarray, means: np.ndarray, sds: np.ndarray) -> bk.NormalMixture:
    return bk.NormalMixture(weights / weights.sum(), means, sds**2)


def held_out_densities() -> dict[str, bk.NormalMixture]:
    """Densities that played no part in choosing the constants of `auto`."""
    ladder, counts, rng = 1.6 ** np.arange(-6, 4), np.arange(9), np.random.default_rng(FIRST_SEED)
    densities = {
        "Sharp edge": mixture(ladder * np.exp(-ladder), ladder, 0.3 * ladder),
        "Heavy tails": mixture(0.3 ** np.arange(5), np.zeros(5), 2.0 ** np.arange(5)),
        "Blurred counts": mixture(stats.poisson(2.5).pmf(counts), counts, np.full(9, 0.12)),
        "Spike": mixture(np.array([0.9, 0.1]), np.array([0, 1]), np.array([1, 0.02])),
    }
    for size in (2, 3, 4, 5, 7, 10):
        densities[f"Random {size}"] = mixture(
            rng.dirichlet(np.full(size, 2)),
            rng.uniform(-3, 3, size),
            rng.lognormal(-0.7, 0.6, size),
        )
    return densities


def cases() -> Iterator[Case]:
    """Scores vary most with a small error and a small sample, so those get most repetitions."""
    for name, f_x in bk.paper.DENSITIES.items():
        if f_x.dim == 1:
            for n in (50, 100):
                for variance in bk.paper.ERROR_VARIANCES:
                    yield Case("paper", name, f_x, n, variance, 500 if variance < 0.2 else 120)
    for name, f_x in bk.paper.MARRON_WAND.items():
        for n in (100, 500):
            for share in (0.05, 0.2, 0.5):
                repetitions = 800 if (n, share) == (100, 0.05) else 100
                yield Case("Marron-Wand", name, f_x, n, share**2 * f_x.cov.item(), repetitions)
    for name, f_x in held_out_densities().items():
        for n, repetitions in ((20, 120), (200, 60), (10_000, 12)):
            for share in (0, 0.2):
                yield Case("held out", name, f_x, n, share**2 * f_x.cov.item(), repetitions)
    for name, f_x in bk.paper.DENSITIES.items():
        if f_x.dim == 3:
            for variance in (0.125, 1.0):
                for shape in ("scalar", "full"):
                    yield Case("3-D", name, f_x, 100, variance, 40, shape)


def trial(case: Case, best: float | np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The MISE and this sample's ISE: at the optimal bandwidth, then at each selector's."""
    f_x, error, x = case.f_x, case.error, case.f_x.rvs(case.n, rng)
    chosen = [bk.select_bandwidth(x, error, method, case.shape) for method in case.methods]
    return np.array(
        [
            (bk.mise(f_x, error, case.n, h), bk.BerksonKDE(x, error, h).ise(f_x))
            for h in (best, *chosen)
        ]
    )


def job(case: Case) -> Callable[[np.random.Generator], np.ndarray]:
    best = bk.optimal_bandwidth(case.f_x, case.error, case.n, case.shape)
    return partial(trial, case, best)


def scores(case: Case, seed: int, losses: np.ndarray) -> Iterator[dict[str, object]]:
    optimal = losses[:, 0]
    for place, method in enumerate(case.methods, start=1):
        # Dividing by the optimum's loss on the same samples removes most of the noise in the ISE.
        ratio = losses[:, place].mean(axis=0) / optimal.mean(axis=0)
        error = stats.sem(losses[:, place] - ratio * optimal) / optimal.mean(axis=0)
        yield {
            "group": case.group,
            "density": case.density,
            "n": case.n,
            "error_variance": f"{case.error_variance:.6g}",
            "shape": case.shape,
            "repetitions": case.repetitions,
            "seed": seed,
            "method": method,
            "mise_ratio": f"{ratio[0]:.4f}",
            "mise_se": f"{error[0]:.4f}",
            "ise_ratio": f"{ratio[1]:.4f}",
            "ise_se": f"{error[1]:.4f}",
        }
