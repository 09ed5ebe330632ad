"""Labels that say which rows were sampled together."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import Array, counted, is_gap

Labels = NDArray[np.intp]


def checked_clusters(clusters: ArrayLike | None, count: int) -> Labels | None:
    """Labels of any kind, as the numbers 0, 1, ... in order of first appearance."""
    if clusters is None:
        return None
    given = np.asarray(clusters, dtype=object)
    if given.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"clusters has shape {given.shape}, but there are {counted(count, 'row')}; "
            "give one label for each"
        )
    numbers: dict[Any, int] = {}
    labels = np.array([numbers.setdefault(label, len(numbers)) for label in given.flat])
    if np.any(getattr(clusters, "_mask", False)) or any(map(_is_missing, numbers)):
        raise ValueError("clusters has a missing label; give such a row a label of its own")
    return labels


def renumbered(labels: Labels | None, rows: NDArray[Any]) -> Labels | None:
    """The labels of these rows alone, again with no number left out."""
    return None if labels is None else np.unique(labels[rows], return_inverse=True)[1]


def cluster_totals(values: Array, labels: Labels | None) -> Array:
    """Sums over each cluster, along the last axis. Without labels, each row is a cluster."""
    if labels is None:
        return values
    totals = [np.bincount(labels, row) for row in values.reshape(-1, len(labels))]
    return np.reshape(totals, (*values.shape[:-1], -1))


def _is_missing(label: Any) -> bool:
    if is_gap(label):
        return True
    return bool(label != label) or (isinstance(label, str) and not label.strip())
