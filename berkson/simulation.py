"""Monte Carlo studies that give the same result on one core or on many."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._inputs.checks import Array, Seed, generator, one_of, whole_number
from ._pickling import mend_scipy_pickles
from .datasets._examples import read_rows

__all__ = ["calibration_study", "replicate", "selector_study"]

_BATCHES = 200  # Enough to keep workers busy and a progress bar moving, and few enough to be cheap.

_Trial = Callable[[np.random.Generator], ArrayLike]


def replicate(
    trial: _Trial,
    repetitions: int,
    rng: Seed = 0,
    executor: Executor | None = None,
    progress: bool = False,
) -> Array:
    """Run a random trial many times, and stack the results along a new first axis.

    Each repetition has its own generator, which depends only on `rng` and its place in the order.
    So the result is the same with any executor and any number of workers, and a longer study
    begins with the results of a shorter one.

    Parameters
    ----------
    trial : callable
        Takes a NumPy ``Generator``, and returns a number or an array of fixed shape. A process
        pool must be able to pickle it: define it at the top of a module, or use
        ``functools.partial`` on such a function.
    repetitions : int
    rng : int or Generator
    executor : concurrent.futures.Executor, optional
        Where to run the trials; by default, in this process.
    progress : bool
        Show a progress bar. It needs tqdm, which the ``book`` extra installs.

    Examples
    --------
    >>> import berkson as bk
    >>> f_x, error = bk.Normal(sd=1), bk.Normal(sd=0.5)
    >>> def trial(rng):
    ...     return bk.BerksonKDE(f_x.rvs(100, rng), error, bandwidth=0.3).ise(f_x)
    >>> bk.simulation.replicate(trial, 20).shape
    (20,)
    """
    if not callable(trial):
        raise TypeError(f"trial must be a function of a Generator, not {type(trial).__name__}")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
            "for a Dask client, pass client.get_executor()"
        )
    count = whole_number(repetitions, "repetitions", 1)
    entropy = generator(rng).integers(2**63, size=2).tolist()
    step = -(-count // _BATCHES)
    batches = [range(start, min(start + step, count)) for start in range(0, count, step)]
    mend_scipy_pickles()  # A pool pickles the trial, with any laws among its arguments.
    run = map if executor is None else executor.map
    finished: Iterable[list[Array]]
    finished = run(_run_batch, [trial] * len(batches), [entropy] * len(batches), batches)
    if progress:
        from tqdm import tqdm  # type: ignore[import-untyped,unused-ignore]

        finished = tqdm(finished, total=len(batches), unit="batch")
    results = [result for batch in finished for result in batch]
    if len(shapes := {result.shape for result in results}) > 1:
        raise ValueError(f"trial returned the shapes {sorted(shapes)}; it must always return one")
    return np.stack(results)


def selector_study() -> list[dict[str, Any]]:
    """The stored scores that Chapter 11 shows, which ``make study`` recomputes.

    There is one dictionary for each case and selector. A case is its `group`, `density`, `n`,
    `error_variance` and `shape`, run by `replicate` with `repetitions` and `seed`. `mise_ratio` is
    the mean exact MISE at the choice of `method`, and `ise_ratio` the mean ISE of the estimates,
    each divided by its value at the optimal bandwidth. `mise_se` and `ise_se` are their Monte
    Carlo standard errors.

    Examples
    --------
    >>> import berkson as bk
    >>> first = bk.simulation.selector_study()[0]
    >>> first["density"], first["n"], first["error_variance"], first["method"]
    ('Normal', 50, 2.0, 'auto')
    """
    return read_rows("selector_study.csv")


def calibration_study(of: Literal["share", "mean", "density"] = "share") -> list[dict[str, Any]]:
    """The stored scores on NHANES that Chapter 20 shows, which ``make study`` recomputes.

    There is one dictionary for each case and `method`. A case is an `outcome`, a number of `pairs`
    and the `quantile` of the population that gives the `threshold`, above which the share is
    `truth`. It is run by `replicate` with `repetitions` and `seed`. The scores are the 95%
    interval's `coverage` and mean `width`, and the estimate's root mean squared error, `rmse`.

    With ``of="mean"`` a case has no threshold, and `truth` is the mean. With ``of="density"`` the
    scores are the mean integrated squared error, `ise`, and for a method with a band its
    simultaneous `coverage` and mean `width`.
    """
    one_of(of, "of", ("share", "mean", "density"))
    return read_rows("calibration_study.csv" if of == "share" else f"calibration_{of}_study.csv")


def _run_batch(trial: _Trial, entropy: list[int], places: range) -> list[Array]:
    results = []
    for place in places:
        result = trial(np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(place,))))
        if np.asarray(result).dtype.kind not in "biuf":
            raise TypeError(f"trial returned {result!r}; it must return real numbers")
        results.append(np.array(result, dtype=float))
    return results
