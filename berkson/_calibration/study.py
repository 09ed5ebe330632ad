"""The rows of a calibration: predictors for all of them, and a measurement for some."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import Array, counted, is_gap, numbers, real_array
from .._inputs.frames import Names, column_names, in_order, warn_of_categories
from .._inputs.sample import Labels, checked_clusters, checked_weights, renumbered


class StudyRows(NamedTuple):
    predictors: Array
    """Shape (n, k)."""
    names: Names
    """The columns' names, if they came in a frame."""
    weights: Array | None
    labels: Labels | None
    probabilities: Array | None = None
    """Each row's probability of being measured, if they are not all alike."""

    @property
    def masses(self) -> Array:
        """The weights, scaled to sum to one."""
        count = len(self.predictors)
        if self.weights is None:
            return np.broadcast_to(1 / count, count)
        return self.weights / self.weights.sum()

    def name(self, column: int) -> str:
        return f"column {column}" if self.names is None else repr(self.names[column])

    def take(self, chosen: Labels) -> "StudyRows":
        weights = None if self.weights is None else self.weights[chosen]
        probabilities = None if self.probabilities is None else self.probabilities[chosen]
        labels = renumbered(self.labels, chosen)
        return StudyRows(self.predictors[chosen], self.names, weights, labels, probabilities)

    def if_measured(self) -> "StudyRows":
        """With the weight that each row would have as a pair: its own, over its probability."""
        if self.probabilities is None:
            return self
        return self._replace(weights=self.masses / self.probabilities)

    def of_positive_weight(self) -> tuple["StudyRows", Labels | slice]:
        """Those rows, and their places."""
        if self.weights is None or self.weights.all():
            return self, slice(None)
        places = np.flatnonzero(self.weights)
        return self.take(places), places


def checked_rows(
    predictors: ArrayLike,
    weights: ArrayLike | None,
    clusters: ArrayLike | None,
    like: StudyRows | None = None,
) -> StudyRows:
    """With `like`, the columns must be those of these other rows, and are matched by name."""
    values = real_array(predictors, "predictors")
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(
            f"predictors has shape {values.shape}; pass one value for each row, or a table with "
            "one column for each predictor"
        )
    warn_of_categories(predictors, "predictors")
    frame = predictors if values.ndim == 2 else None
    values, names = values.reshape(len(values), -1), column_names(frame)
    if like is not None:
        values, names = _in_the_same_order(values, frame, like), like.names
    count = len(values)
    return StudyRows(
        values, names, checked_weights(weights, count), checked_clusters(clusters, count)
    )


def _in_the_same_order(values: Array, frame: object, like: StudyRows) -> Array:
    if values.shape[1] != like.predictors.shape[1]:
        raise ValueError(
            f"predictors has {counted(values.shape[1], 'column')}, but the model was fitted on "
            f"{like.predictors.shape[1]}; pass the same predictors, one to a column"
        )
    given = column_names(frame)
    if given and like.names and (absent := [name for name in like.names if name not in given]):
        raise ValueError(
            f"predictors lacks the column {absent[0]!r}, on which the model was fitted; rename its "
            "columns, or pass a plain array to match them by position"
        )
    return in_order(values, frame, like.names, "predictors")


def checked_measurements(measured: ArrayLike, count: int, log: bool) -> Array:
    """A float for each row, NaN where none was taken."""
    values = np.array(numbers(_gaps_as_nan(measured), "measured", measured), dtype=np.float64)
    values = _one_to_a_row(values, "measured", count, "with NaN where nothing was measured")
    if (places := np.flatnonzero(np.isinf(values))).size:
        raise ValueError(
            f"measured has an infinite value at position {places[0]}; use NaN where nothing was "
            "measured, and log=True in place of taking logarithms yourself"
        )
    if log and (places := np.flatnonzero(values <= 0)).size:
        raise ValueError(
            f"measured is {values[places[0]]:g} at position {places[0]}, but zero and negative "
            "values have no logarithm; use log=False, with bounds for true zeros, or NaN if it is "
            "a code for a missing value"
        )
    return values


def checked_probabilities(given: ArrayLike | None, rows: StudyRows) -> Array | None:
    """A probability for each row, or None if they are all alike."""
    if given is None:
        return None
    values, count = real_array(given, "pair_probabilities"), len(rows.predictors)
    values = _one_to_a_row(values, "pair_probabilities", count, "whether it was measured or not")
    if (places := np.flatnonzero((values < 0) | (values > 1))).size:
        raise ValueError(
            f"pair_probabilities is {values[places[0]]:g} at position {places[0]}; give "
            "probabilities between 0 and 1, not percentages or weights"
        )
    if (places := np.flatnonzero((values == 0) & (rows.masses > 0))).size:
        raise ValueError(
            f"pair_probabilities is 0 at position {places[0]}, and no pair can stand for a row "
            "that could not be measured; leave such rows out, and reach them with transfer"
        )
    return values if np.ptp(values) or values[0] == 1 else None  # Certainty can be contradicted.


def _one_to_a_row(values: Array, name: str, count: int, advice: str) -> Array:
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"{name} has shape {values.shape}, but predictors has {counted(count, 'row')}; give "
            f"one entry for each row, {advice}"
        )
    return values.ravel()


def _gaps_as_nan(measured: Any) -> Any:
    """Here a gap is expected, whether it is written as None, as pandas' NA or with a mask."""
    if isinstance(measured, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(measured), np.nan, measured.data)
    if not isinstance(measured, list | tuple) and np.asarray(measured).dtype.kind != "O":
        return measured
    items = np.array(measured, dtype=object)
    gaps = [is_gap(item) for item in items.flat]
    items[np.reshape(gaps, items.shape)] = np.nan
    return items
