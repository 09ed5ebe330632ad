"""A checked, weighted sample, and the labels that say which of its rows were drawn together."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import blocks, checks
from .checks import Array, counted, is_gap, numbers, read_only, require_finite

_WIDEST_SPAN = 1e101  # Ten times the largest standard deviation allowed; its cube is still finite.
Labels = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Sample:
    """Points as rows, with positive weights that sum to one, or None for equal weights."""

    points: Array
    weights: Array | None = None
    known_corners: Array | None = None

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @property
    def masses(self) -> Array:
        """The weights as an array, which takes no memory when they are equal."""
        count = len(self.points)
        return np.broadcast_to(1 / count, count) if self.weights is None else self.weights

    @cached_property
    def size(self) -> float:
        """Kish's effective size: equal weights on this many points give the same variance."""
        if self.weights is None:
            return float(len(self.points))
        return max(1.0, kish_size(self.weights))

    @cached_property
    def _corners(self) -> Array:
        if self.known_corners is not None:
            return self.known_corners
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def low(self) -> Array:
        return self._corners[0]

    @property
    def high(self) -> Array:
        return self._corners[1]

    @cached_property
    def covariance(self) -> Array:
        """Unbiased; exactly zero for a constant column."""
        if self.size == 1:
            return np.zeros((self.dim, self.dim))
        if (self.high - self.low).max() > _WIDEST_SPAN:
            raise ValueError(
                "x spans over 1e101, too far for a rule that uses its variance; remove any code "
                "for a missing value, or use 'auto'"
            )
        centred = self.points - self.points[0]
        centred -= np.average(centred, axis=0, weights=self.weights)
        return (centred.T * self.masses) @ centred * self.size / (self.size - 1)


def kish_size(weights: Array) -> float:
    """The effective sample size (Σw)² / Σw², for weights that sum to one."""
    return float(1 / (weights @ weights))


def checked_points(x: ArrayLike, dim: int) -> tuple[Array, Array]:
    """A read-only copy, stored by columns, and the corners of the box that holds it."""
    raw = numbers(x, "x")
    if raw.size == 0:
        raise ValueError("x is empty; give at least one observation")
    if dim == 1 and raw.ndim < 2:
        raw = raw.reshape(-1, 1)
    if raw.ndim != 2 or raw.shape[1] != dim:
        checks.refuse_columns("x", raw.shape, dim)
    points, ends = np.empty(raw.shape, order="F"), []
    # Each block's range is taken while it is still in the cache; it also reveals NaN and infinity.
    for rows in blocks(len(raw), dim):
        points[rows] = raw[rows]
        ends += [points[rows].min(axis=0), points[rows].max(axis=0)]
    if not np.isfinite(ends).all():
        require_finite(points, "x", x)
    low, high = np.min(ends, axis=0), np.max(ends, axis=0)
    if (high / 2 - low / 2).max() > np.finfo(float).max / 2:
        raise ValueError("x spans more than a float can hold; remove any code for a missing value")
    return read_only(points), np.array([low, high])


def checked_weights(weights: ArrayLike | None, count: int) -> Array | None:
    if weights is None:
        return None
    array = np.atleast_1d(checks.non_negative(weights, "weights"))
    if array.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"weights has shape {array.shape}, but x has {counted(count, 'observation')}; "
            "give one for each"
        )
    if not array.any():
        raise ValueError("weights are all zero; at least one must be positive")
    scaled = array.ravel() / array.max()
    return read_only(scaled / scaled.sum())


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
