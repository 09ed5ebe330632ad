"""The simulated data of the four assignments, and the helpers that their checks use.

Keep this file beside the notebook. Marking uses a fresh copy, so editing it changes no mark.
"""

import contextlib
import copy
import dis
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

import berkson as bk

SEED = 0

Mistakes = Iterable[tuple[ArrayLike, str]]

VARIANCE_FOR_SD = "A variance stands where a standard deviation belongs: take its square root."
ADDED_SDS = "In a convolution the variances add, and the standard deviations do not."
MISPRINT = "That is the preprint's misprinted formula. Check the units of each term."
CLIPPED = "That is clipping. With one entry held at zero, the best value of the other changes."
UPSIDE_DOWN = "The weights are upside down: a home that was likelier to be drawn stands for fewer."
UNWEIGHTED = "That describes the sample, and not the town: use the weights."
POINTWISE = "That band holds at each point separately. We need one that holds at all at once."

QUADRATURE = {"quad", "quad_vec", "fixed_quad", "simpson", "trapezoid", "trapz"}
SEARCH = {"bisect", "brentq", "fsolve", "newton", "root_scalar"}
SEARCH |= {"lsq_linear", "minimize", "minimize_scalar", "nnls"}


# The data


class Mixture(NamedTuple):
    """A mixture of normal densities in one dimension, as three plain arrays."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, *columns: ArrayLike) -> Self:
        return cls(*np.array(columns, dtype=float))


TWO_TEETH = Mixture.of([0.4, 0.6], [0, 1], [0.04, 0.09])


def stadium(seed: int) -> tuple[bk.NormalMixture, np.ndarray, float]:
    """Assignment 1: the density of planned arrivals, a sample from it, and the delay's sd."""
    rng = np.random.default_rng([1, seed])
    early = rng.integers(35, 46) / 100
    means = [rng.integers(-64, -55), rng.integers(-24, -17)]
    f_x = bk.NormalMixture([early, 1 - early], means, [rng.integers(11, 14) ** 2, 36])
    return f_x, f_x.rvs(60, rng=rng), rng.integers(25, 36) / 10


def spectrum(seed: int) -> tuple[Mixture, float]:
    """Assignment 2: the teeth of the spectrum, and the error's sd."""
    rng = np.random.default_rng([2, seed])
    sites = rng.integers(8, 14)
    means = np.arange(sites + 1)
    weights = stats.binom.pmf(means, sites, rng.integers(35, 51) / 100)
    variances = np.full(sites + 1, (rng.integers(120, 141) / 1000) ** 2)
    return Mixture.of(weights, means, variances), int(rng.integers(235, 256)) / 1000


def stage(seed: int) -> dict[str, float]:
    """Assignment 3: the spread of the commands, the backlash, the two jitters, and n."""
    rng = np.random.default_rng([3, seed])
    return {
        "sigma_X": int(rng.integers(115, 126)) / 100,
        "d": int(rng.integers(130, 146)) / 100,
        "sigma_1": int(rng.integers(98, 106)) / 100,
        "sigma_2": int(rng.integers(29, 32)) / 100,
        "n": int(rng.integers(36, 45)) * 100,
    }


def noise_study(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Assignment 4: the survey of homes, as delivered, and the validation study."""
    rng = np.random.default_rng([4, seed])
    busy_share, error_sd = rng.uniform(0.17, 0.22), rng.uniform(2.4, 3.2)
    centres = rng.uniform([40, 53], [42, 54])

    def homes(count: int) -> tuple[np.ndarray, np.ndarray]:
        busy = rng.random(count) < 3 * busy_share / (1 + 2 * busy_share)
        level = rng.normal(np.where(busy, centres[1], centres[0]), np.where(busy, 1.6, 2.8))
        return np.where(busy, "main", "side"), level.round(1)

    road, modelled = homes(600)
    modelled[rng.choice(600, rng.integers(8, 15), replace=False)] = -99
    survey = pd.DataFrame({"home": np.arange(1001, 1601), "road": road, "modelled": modelled})
    repeats = survey.sample(rng.integers(15, 26), random_state=rng)
    survey = pd.concat([survey, repeats]).sample(frac=1, random_state=rng)
    modelled, errors = homes(60)[1], np.ones(60)
    # The model answers need a typical validation study, so a freak one is drawn again.
    while not _typical(modelled, errors / error_sd):
        errors = rng.normal(0, error_sd, 60)
    measured = (modelled + errors).round(1)
    return survey.reset_index(drop=True), pd.DataFrame({"modelled": modelled, "measured": measured})


def _typical(modelled: np.ndarray, z: np.ndarray) -> bool:
    standard = abs(z.mean()) < 0.15 and abs(z.std() - 1) < 0.1 and abs(z).max() < 2.8
    unrelated = standard and abs(np.corrcoef(modelled, z)[0, 1]) < 0.06
    return bool(unrelated and stats.shapiro(z).pvalue > 0.2)


# The checks


class Wrong(AssertionError):
    """Advice on an answer, and what the answer was."""

    def __init__(self, advice: str, shown: str = "") -> None:
        super().__init__(advice)
        self.detail = f" It is {shown:.80}." if shown else ""


@contextlib.contextmanager
def case(label: str, hidden: bool = False) -> Iterator[None]:
    """Name the answer and the case in any failure. A hidden case repeats none of its values."""
    try:
        yield
    except Wrong as wrong:
        raise AssertionError(f"{label}: {wrong}{'' if hidden else wrong.detail}") from None
    except Exception as error:
        detail = f" ({error})" if isinstance(error, NameError) or not hidden else ""
        raise AssertionError(f"{label}: It raised {type(error).__name__}{detail}.") from None


def call(function: Callable[..., Any], *arguments: object) -> Any:
    """Pass copies, so that a function that changes its arguments cannot spoil another check."""
    return function(*copy.deepcopy(arguments))


def require(condition: ArrayLike, advice: str) -> None:
    if not np.all(condition):
        raise Wrong(advice)


def defined(**answers: object) -> None:
    """Fail, by name, on any answer that is missing or still a placeholder."""
    for name, answer in answers.items():
        if answer is None or answer is ...:
            raise AssertionError(f"{name} has no value yet: complete its cell and run it.")


def class_seed(seed: object) -> int:
    """The class's seed, once the notebook is known to use it."""
    if seed != SEED:
        raise AssertionError(
            f"This notebook has SEED = {seed}, but the class's is {SEED}. "
            "Use the handout that your instructor gave out."
        )
    return SEED


def _names_used(function: object) -> set[str]:
    """The globals, attributes and packages that a function uses, itself or through its helpers."""
    if not isinstance(function, FunctionType):
        return set()
    names, pending = set(), [function.__code__]
    for code in pending:
        pending += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        names |= {name.partition(".")[0] for name in code.co_names}
        loaded = [
            step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"
        ]
        for value in map(function.__globals__.get, loaded):
            origin = getattr(value, "__module__", None) or getattr(value, "__name__", "")
            names.add(origin.partition(".")[0])
            is_helper = isinstance(value, FunctionType) and value.__module__ == function.__module__
            if is_helper and value.__code__ not in pending:
                pending.append(value.__code__)
    return names


def by_hand(without: Iterable[str] = (), **functions: object) -> None:
    """Fail if a function uses the package, or another routine that its question rules out."""
    for name, function in functions.items():
        if used := _names_used(function) & {"berkson", *without}:
            raise AssertionError(f"Write {name} yourself, without {' or '.join(sorted(used))}.")


def numbers(answer: object) -> np.ndarray:
    """An answer as an array of floats, with any axes of length one removed."""
    if answer is None or answer is ...:
        raise Wrong("There is no result yet: replace each ... and return the answer.")
    try:
        parts = (
            [np.squeeze(part) for part in answer] if isinstance(answer, tuple | list) else answer
        )
        values = np.asarray(parts, dtype=complex)
    except (TypeError, ValueError):
        raise Wrong("The result should be numbers.", repr(answer)) from None
    if np.any(abs(values.imag) > 1e-9 * abs(values).max(initial=0)):
        raise Wrong("The result should be real, but it has an imaginary part.")
    return values.real.squeeze()


def prepared(modelled: ArrayLike, weight: ArrayLike) -> pd.DataFrame:
    """A table with the columns that Assignment 4's `prepare` gives."""
    table = pd.DataFrame({"modelled": modelled, "weight": weight}, dtype=float)
    roads = np.where(table.weight < table.weight.mean(), "main", "side")
    return table.assign(home=table.index + 1, road=roads)[["home", "road", "modelled", "weight"]]


def new_table(function: Callable[..., Any], raw: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """The table that a function makes from another, in the order of the first of these columns."""
    given = raw.copy()
    answer = function(given)
    unchanged = given.equals(raw) and given.index.names == raw.index.names
    require(unchanged, "It changed the table that it was given. Work on a copy.")
    is_table = isinstance(answer, pd.DataFrame) and set(columns) <= set(answer.columns)
    require(is_table, f"Return a DataFrame that has the columns {', '.join(columns)}.")
    # Any index and any type of number will do.
    values = pd.DataFrame({column: np.ravel(numbers(answer[column])) for column in columns})
    return values.sort_values(columns[0])


def estimate(answer: Any) -> bk.BerksonKDE:
    """An answer that must be one of the package's estimates."""
    require(isinstance(answer, bk.BerksonKDE), "Return the bk.BerksonKDE itself.")
    return answer


def evaluate(expression: Any, **values: float) -> np.ndarray:
    """A SymPy expression or matrix in closed form, at values given by the symbols' names."""
    import sympy as sp

    if expression is ...:
        raise Wrong("There is no expression yet: replace each ... with your answer.")
    if isinstance(expression, list | tuple | np.ndarray):
        expression = sp.Matrix(expression)
    if not isinstance(expression, sp.Basic | sp.MatrixBase):
        raise Wrong("The result should be a SymPy expression.", repr(expression))
    if expression.has(sp.Integral):
        raise Wrong("An integral is left unevaluated. Expand the integrand and try again.")
    extra = sorted({symbol.name for symbol in expression.free_symbols} - values.keys())
    if extra:
        raise Wrong(f"Use only the symbols {', '.join(values)}, not {', '.join(extra)}.")
    point = {symbol: values[symbol.name] for symbol in expression.free_symbols}
    result = np.asarray(expression.subs(point).evalf(), dtype=complex)
    if np.any(abs(result.imag) > 1e-9 * abs(result.real)):
        raise Wrong("The expression should be real, but it has an imaginary part.")
    return result.real


def expect(answer: object, right: ArrayLike, mistakes: Mistakes = (), rtol: float = 1e-5) -> None:
    """Fail unless the answer is right, with the advice of the first mistake that explains it."""
    got, wanted = numbers(answer), numbers(right)

    def matches(value: np.ndarray) -> bool:
        return got.shape == value.shape and np.allclose(
            got, value, rtol=rtol, atol=1e-8 * np.abs(value).max()
        )

    if matches(wanted):
        return
    for value, advice in mistakes:
        if matches(numbers(value)):
            raise Wrong(advice)
    if got.shape != wanted.shape:
        raise Wrong(f"Expected {_size(wanted)}, but got {_size(got)}.")
    shown = np.array2string(got, precision=5, threshold=6, edgeitems=2)
    raise Wrong("The result is not right.", shown)


def _size(values: np.ndarray) -> str:
    if values.ndim > 1:
        return f"an array of shape {values.shape}"
    return f"{values.size} numbers" if values.ndim else "one number"
