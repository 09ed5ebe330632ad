"""Who counts for how much in a corrected mean: weights, clusters, strata, and very many rows.

This is bookkeeping, and a first reading can skip it.
"""

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from .._inputs.checks import Array
from .._inputs.sample import Labels, cluster_totals
from .._laws import Kind
from .bounds import Bounds, Curve
from .regression import Regression
from .study import StudyRows

_MANY = 4096  # Beyond this many, rows without a pair are merged, and so are their clusters.
_CELLS_PER_SD = 256  # Rows are merged only if their predictions are this close.
_LEAST_IN_STRATUM = 4  # Pairs, or clusters of them, enough for a stratum's own mean miss.
_STEPS_PER_SD = 4  # Of a lattice on which a curve is stored,
_REACH = 5  # and the standard deviations at which a normal kernel has died.


class Design:
    """The rows, with the pairs first."""

    x: Array
    """The predictions. That of a pair comes from a fit that left it out."""
    y: Array
    """The pairs' measurements, on the fitted scale."""
    weights: Array
    """Of all the rows. They sum to one."""
    pair_weights: Array
    """Of the pairs, when they stand for the whole population. They also sum to one."""
    size: float
    """As many independent pairs, of equal weight, would be as unlikely to miss something rare."""

    def __init__(
        self, model: Regression, error: str, rows: StudyRows, pairs: Labels, bounds: Bounds
    ) -> None:
        self.model, self.error, self.y, self.bounds = model, error, model.y, bounds
        self.size, count = _cautious_size(model, rows), len(pairs)
        x, w, strata = model.predict(rows.predictors), rows.masses, _strata(model, rows, pairs)
        x[pairs], own = model.held_out, strata[pairs]

        places = _places(x, strata, pairs)
        self.weights = cluster_totals(w, places)
        self.x = cluster_totals(w * (x - model.mean), places) / self.weights + model.mean
        self._strata = np.zeros(len(self.x), np.intp)
        self._strata[places] = strata

        # Each stratum's pairs stand for that stratum, however many of them the draw gave.
        in_stratum = model.weights / cluster_totals(model.weights, own)[own]
        self.pair_weights = in_stratum * cluster_totals(self.weights, self._strata)[own]
        self._stratum_means = sparse.csr_array((in_stratum, (np.arange(count), own)))

        # These two matrices weight the deviations and total them in each independent unit.
        if rows.labels is None:
            units = places
            self._of_rows = sparse.diags_array(np.sqrt(np.bincount(places, w**2)), format="csr")
        else:
            units = _units(rows.labels, pairs)
            self._of_rows = sparse.csr_array((w, (places, units)))
        # A unit pulls the mean miss towards its own. As in the jackknife, we undo that.
        held = self.pair_weights / (1 - _part_of_stratum(model, own))
        shape = count, self._of_rows.shape[1]
        self._of_pairs = sparse.csr_array((held, (np.arange(count), units[pairs])), shape)

    def totals(self, centred: Array, d: Array) -> Array:
        """The weighted deviations of each independent row or cluster, from both kinds of term.

        `centred` holds the model's values less the estimate, and `d` the pairs' misses.
        """
        mean_miss = np.asarray(d @ self._stratum_means)[:, self._strata]
        of_pairs = (d - mean_miss[:, : len(self.y)]) @ self._of_pairs
        return (centred + mean_miss) @ self._of_rows + of_pairs

    def expectation(self, kind: Kind, blur: float) -> Curve:
        """A function that gives each row's "sf" or "pdf" of Y at some points, by the model.

        The error is that of the held-out predictions, blurred by a normal kernel. Any model serves
        in a corrected mean, so we may as well read this one from a table.
        """
        errors, weights = self.y - self.model.held_out, self.model.weights
        if self.error == "normal":
            blur = float(np.sqrt(blur**2 + weights @ errors**2))
            errors, weights = np.zeros(1), np.ones(1)
        step = blur / _STEPS_PER_SD
        nodes = lattice(errors, step, _REACH * blur)
        # Each error's weight is split between its two nodes, and then spread by the kernel.
        left, beyond = np.divmod(np.interp(errors, nodes, np.arange(len(nodes))), 1)
        ends = np.r_[left, left + 1].astype(np.intp)
        masses = np.bincount(ends, np.r_[weights * (1 - beyond), weights * beyond], len(nodes))
        masses = gaussian_filter1d(masses, _STEPS_PER_SD, mode="constant")
        table = masses / step if kind == "pdf" else np.cumsum(masses[::-1])[::-1] - masses / 2
        return lambda points: np.interp(points[:, None] - self.x, nodes, table)


def lattice(centres: Array, step: float, reach: float) -> Array:
    """The multiples of `step` within reach of any centre. An outlier adds only a short stretch."""
    steps = np.ceil(reach / step)
    cells = np.unique(np.rint(centres / step))
    stretches = np.split(cells, np.flatnonzero(np.diff(cells) > 2 * steps) + 1)
    return step * np.concatenate([np.arange(s[0] - steps, s[-1] + steps + 1) for s in stretches])


def _strata(model: Regression, rows: StudyRows, pairs: Labels) -> Labels:
    """Rows with the same probability of being measured, if every such group has enough pairs."""
    if rows.probabilities is not None:
        values, strata = np.unique(rows.probabilities, return_inverse=True)
        all_seen = len(np.unique(strata[pairs])) == len(values)
        if all_seen and _part_of_stratum(model, strata[pairs]).max() < 1.001 / _LEAST_IN_STRATUM:
            return strata
    return np.zeros(len(rows.predictors), np.intp)


def _part_of_stratum(model: Regression, strata: Labels) -> Array:
    """For each pair, the fraction of its stratum's weight that it holds, with its cluster."""
    labels = np.arange(len(strata)) if model.pairs.labels is None else model.pairs.labels
    together = np.unique(labels * (strata.max() + 1) + strata, return_inverse=True)[1]
    own = cluster_totals(model.weights, together)[together]
    return own / cluster_totals(model.weights, strata)[strata]


def _places(x: Array, strata: Labels, pairs: Labels) -> Labels:
    """Each row's column: the pairs, and then the others in order of x, which reads a table faster.

    Of very many rows, those of one stratum and nearly one x are merged into one column.
    """
    if len(x) - len(pairs) <= _MANY:
        cells = np.argsort(np.argsort(x))
    else:
        low, middle, high = np.quantile(x[pairs], [0.16, 0.5, 0.84])
        cells = _cells((x - middle) / ((high - low) / 2 or np.std(x) or 1), len(pairs))
        cells = cells * (strata.max() + 1) + strata
    counts = np.bincount(cells)
    counts -= np.bincount(cells[pairs], minlength=len(counts))
    places = (len(pairs) - 1 + np.cumsum(counts > 0))[cells]
    places[pairs] = np.arange(len(pairs))
    return places


def _cells(z: Array, pairs: int) -> Labels:
    """Cells that hold about a pair's worth of z. They widen outwards, so an outlier adds few."""
    stretched = np.copysign(np.log(np.abs(z) + 1), z)
    cells = np.rint(stretched * max(_CELLS_PER_SD, pairs / 3)).astype(np.intp)
    return cells - cells.min()


def _units(labels: Labels, pairs: Labels) -> Labels:
    """The clusters, renumbered. Very many without a pair are pooled, as their variances add."""
    has_pair = np.bincount(labels[pairs], minlength=labels.max() + 1) > 0
    others = has_pair.sum() + (np.cumsum(~has_pair) - 1) % _MANY
    return np.where(has_pair, np.cumsum(has_pair) - 1, others)[labels]


def _cautious_size(model: Regression, rows: StudyRows) -> float:
    """The pairs' effective size, if the three pairs' worth that they may miss are the heaviest."""
    if_measured = rows.if_measured().weights
    if if_measured is None:
        return model.size
    order = np.argsort(-if_measured)
    expected_pairs = np.cumsum((rows.masses / if_measured)[order])
    expected_pairs = expected_pairs * len(model.y) / expected_pairs[-1]
    missed = np.interp(3, np.r_[0, expected_pairs], np.r_[0, np.cumsum(rows.masses[order])])
    return model.size * min(float(3 / missed * (model.weights @ model.weights)), 1)
