"""A sample on the line, binned as finely as the bandwidth being chosen turns out to need."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._inputs.checks import Array
from .._inputs.sample import Sample
from .._sums import cell_moments

BINS_PER_WIDTH = 16  # Keeps a choice within 1e-3 of the one from unbinned data.
KERNEL_REACH = 8  # In bandwidths: points farther apart than this, plus the error, never meet.
_FEWEST_PER_WIDTH = 4  # With fewer bins the choice is visibly wrong, and the user is told.
_FEWEST_BINS, _FIRST_BINS = 2**8, 2**12  # Across the data; one pass serves most samples.
_POINTS_PER_BIN = 256  # A huge sample starts with finer bins, since a second pass must sort it.
_MAX_BINS = 2**21  # Keeps memory under 200 MB.
_WIDEST = 4  # The search ends at this many standard deviations, or times the last pass's width.
_LOG_SPACING = 0.005  # Between the frequencies of `quadrature`, for an error near 1e-5.


class Solution(NamedTuple):
    """A bandwidth, and the finest width on which it depends, both in bins."""

    h: float
    width: float


class Histogram:
    """Linear binning, and the `power` |f̂ₙ|² of the result at `omega`. All lengths are in bins."""

    def __init__(self, x: Array, masses: Array, step: float, reach: float, widest: float) -> None:
        low, high = x.min(keepdims=True), x.max(keepdims=True)
        total, to_right = cell_moments(x[:, None], masses, low, high, np.array([step]), 2)
        self.step = step
        self.counts = np.r_[total - to_right, 0] + np.r_[0, to_right]
        places = np.arange(len(self.counts))
        self.mean = float(self.counts @ places)
        self.sd = float(np.sqrt(self.counts @ (places - self.mean) ** 2))
        self.widest = min(widest / step, 2 * len(places), _WIDEST * (self.sd + 1))
        # The padding keeps the two ends from meeting on the FFT's circle.
        padding = reach / step + KERNEL_REACH * self.widest
        size = fft.next_fast_len(len(places) + int(padding), real=True)
        self.power = np.abs(fft.rfft(self.counts, size)[1:]) ** 2
        self.omega = 2 * np.pi / size * np.arange(1, len(self.power) + 1)

    def quadrature(self, *integrands: Array) -> tuple[Array, ...]:
        """Few frequencies, and masses on them for (1/π) ∫ integrand × (smooth in log ω) dω."""
        d_omega = self.omega[0]
        position = np.log(self.omega / d_omega) / _LOG_SPACING
        node = position.astype(np.intp)
        to_right = position - node
        masses = [
            np.r_[np.bincount(node, values * (1 - to_right)), 0]
            + np.r_[0, np.bincount(node, values * to_right)]
            for values in integrands
        ]
        used = np.flatnonzero(np.any(masses, axis=0))
        omega = d_omega * np.exp(_LOG_SPACING * used)
        return omega, *(mass[used] * d_omega / np.pi for mass in masses)


def solve_binned(
    sample: Sample, reach: float, solve: Callable[[Histogram], Solution], notes: list[str]
) -> float:
    """Call `solve` on ever finer bins until they resolve its answer, and return that bandwidth.

    Points interact over `reach` and a few bandwidths. Longer gaps are closed up, which changes no
    sum over pairs and keeps outliers from coarsening the bins.
    """
    length = (sample.high - sample.low).item()
    count = max(_FIRST_BINS, len(sample.points) // _POINTS_PER_BIN)
    wanted = np.clip(reach / count, length / count, length / _FEWEST_BINS)
    step = max(wanted, (length + reach) / _MAX_BINS)
    bins = Histogram(sample.points[:, 0], sample.masses, step, reach, np.inf)
    h, width = solve(bins)
    if width >= BINS_PER_WIDTH:
        return h * step

    gaps, masses = sorted_gaps(sample)
    while width < BINS_PER_WIDTH:
        # A width of under two bins is not to be trusted, so the search keeps some room.
        widest = step * min(bins.widest, _WIDEST * max(width, 2))
        x = np.minimum(gaps, reach + KERNEL_REACH * widest).cumsum()
        wanted = step * max(width, 1) / (2 * BINS_PER_WIDTH)
        step = max(wanted, (x[-1] + reach) / _MAX_BINS)
        bins = Histogram(x, masses, step, reach, widest)
        h, width = solve(bins)
        if step > wanted:
            break
    if width < _FEWEST_PER_WIDTH:
        notes.append(
            f"x spans too many scales for {_MAX_BINS:,} bins, so the bandwidth was chosen "
            f"from x rounded to {step:.3g}; transform x, or give a bandwidth"
        )
    return h * step


def sorted_gaps(sample: Sample) -> tuple[Array, Array]:
    """In increasing order, each point's distance from the one before, and its weight."""
    x, masses = sample.points[:, 0], sample.masses
    if sample.weights is None:
        x = np.sort(x)
    else:
        order = np.argsort(x)
        x, masses = x[order], masses[order]
    return np.diff(x, prepend=x[0]), masses
