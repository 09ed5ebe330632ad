"""K_h * f_ε by quadrature, for an error with no closed form."""

import numpy as np

from .._inputs.blocks import blocks
from .._inputs.checks import Array
from .base import log_sum_exp
from .normal_density import REACH, normal_function
from .piecewise import Piecewise, gauss_rule
from .scipy_standard import StandardLaw

_WINDOW = np.linspace(-REACH, REACH, 10)  # Panel edges that cover a standard normal density.
_TOLERANCE = 1e-10  # Ten times that of the table which is being blurred.
_ZOOMS = 14  # Each narrows the search for a summit fourfold: to 4e-9 of its range in all.
_STEPS = 3.0 ** np.arange(-10, 4)  # Panel edges beside a summit, from 2e-5 to 27 sd.


def blurred_table(law: StandardLaw, sd: float) -> Piecewise:
    """The density of this law plus a centred normal."""
    table = law.table
    marks = np.r_[table.breaks[[0, -1]], table.corners, law.median]
    breaks = np.r_[table.breaks, np.add.outer(marks, sd * _WINDOW).ravel()]
    # Blurring leaves no detail finer than sd, so one break in each such length is enough.
    breaks = breaks[np.unique(np.floor(breaks / sd), return_index=True)[1]]
    return Piecewise.fit(lambda y: _convolved(table, y, sd), breaks, relative=_TOLERANCE)


def _convolved(f: Piecewise, y: Array, sd: float) -> Array:
    """∫ f(t) φ(y - t) dt, on panels that end at every break of f within the normal's reach."""
    result = f(y)
    for rows in blocks(len(y), len(f.breaks) * 4):
        window = y[rows, None] + sd * _WINDOW
        edges = np.sort(np.c_[window, f.breaks.clip(window[:, :1], window[:, -1:])])
        row, column = np.nonzero(np.diff(edges))
        nodes, weights = gauss_rule(edges[row, column], edges[row, column + 1])
        weights *= np.exp(-0.5 * ((nodes - y[rows][row, None]) / sd) ** 2)
        # Dividing by the rule's own total cancels the rounding of a very narrow window.
        total = np.bincount(row, weights.sum(axis=1), len(window))
        mass = np.bincount(row, (weights * f(nodes)).sum(axis=1), len(window))
        np.divide(mass, total, out=result[rows], where=total > 0)
    return result


def blurred_log_tail(law: StandardLaw, y: Array, sd: float) -> Array:
    """The log of a blurred density too small to tabulate: integrate around the summit."""
    result = np.empty(len(y))
    for rows in blocks(len(y), 256):
        edges = _summits(law, y[rows], sd)[:, None] + sd * np.r_[-_STEPS[::-1], 0, _STEPS]
        edges = edges.clip(*law.frozen.support())
        rule = gauss_rule(edges[:, :-1], edges[:, 1:])
        nodes, weights = (part.reshape(len(edges), -1) for part in rule)
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = _log_integrand(law, nodes, y[rows], sd) + np.log(weights)
        logs = log_sum_exp(np.where(weights > 0, terms, -np.inf))
        # So far out that rounding has closed every panel, the blur changes nothing.
        result[rows] = np.where(weights.any(axis=1), logs, law.logpdf(y[rows]))
    return result


def _log_integrand(law: StandardLaw, t: Array, y: Array, sd: float) -> Array:
    return law.logpdf(t) + normal_function("logpdf", t - y[:, None], sd)


def _summits(law: StandardLaw, y: Array, sd: float) -> Array:
    """Where the integrand is greatest, which is between the median and y."""
    inner, outer = np.full_like(y, law.median), y.clip(*law.frozen.support())
    row = np.arange(len(y))
    for _ in range(_ZOOMS):
        trials = np.linspace(inner, outer, 9, axis=1)
        best = _log_integrand(law, trials, y, sd).argmax(axis=1)
        inner, outer = trials[row, (best - 1).clip(0)], trials[row, (best + 1).clip(0, 8)]
    return np.asarray(trials[row, best])
