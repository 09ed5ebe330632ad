"""A sample on the line, binned as finely as the bandwidth being chosen turns out to need."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._inputs.checks import Array
from .._inputs.sample import Sample
from .._sums.line import cell_moments

_FIRST_BINS, _MAX_BINS = 2**12, 2**21
_BINS_PER_WIDTH = 16
_KERNEL_REACH = 8  # In bandwidths: points farther apart than this, plus the error, never meet.
_LOG_SPACING = 0.005


class Histogram:
    """Linear binning, and the power |cf|² of the result. All lengths are in bins."""

    def __init__(self, x: Array, masses: Array, step: float, reach: float, widest: float) -> None:
        ends = x.min(keepdims=True), x.max(keepdims=True)
        total, right = cell_moments(x[:, None], masses, *ends, np.r_[step], 2)
        self.step, self.counts = step, np.r_[total - right, 0] + np.r_[0, right]
        places = np.arange(len(self.counts))
        self.mean = float(self.counts @ places)
        self.sd = float(np.sqrt(self.counts @ (places - self.mean) ** 2))
        self.widest = min(widest / step, 2 * len(places), 4 * self.sd + 4)
        # The padding keeps the two ends from meeting on the FFT's circle.
        padding = reach / step + _KERNEL_REACH * self.widest
        size = fft.next_fast_len(len(places) + int(padding), real=True)
        self.power = np.abs(fft.rfft(self.counts, size)[1:]) ** 2
        self.omega = 2 * np.pi / size * np.arange(1, len(self.power) + 1)

    def quadrature(self, *integrands: Array) -> tuple[Array, ...]:
        """Few frequencies, and masses on them for (1/π) ∫ integrand × (smooth in log ω) dω."""
        position = np.log(self.omega / self.omega[0]) / _LOG_SPACING
        node = position.astype(np.intp)
        position -= node
        masses = [
            np.r_[np.bincount(node, values * (1 - position)), 0]
            + np.r_[0, np.bincount(node, values * position)]
            for values in integrands
        ]
        used = np.flatnonzero(np.any(masses, axis=0))
        omega = self.omega[0] * np.exp(_LOG_SPACING * used)
        return omega, *(mass[used] * self.omega[0] / np.pi for mass in masses)


def solve_binned(
    sample: Sample,
    reach: float,
    solve: Callable[[Histogram], tuple[float, float]],
    notes: list[str],
) -> float:
    """Call `solve` on ever finer bins until they resolve its answer.

    It returns a bandwidth and the finest width on which that depends, both in bins. Points
    interact over `reach` and a few bandwidths; longer gaps are closed up, which changes no sum
    over pairs and keeps outliers from coarsening the bins.
    """
    x, masses = sample.points[:, 0], sample.masses
    length, widest, gaps = (sample.high - sample.low).item(), np.inf, None
    # A huge sample has a narrow bandwidth, and a second pass would have to sort it.
    first = max(_FIRST_BINS, len(x) // 256)
    wanted = np.clip(reach / first, length / first, length / 256)
    while True:
        step = max(wanted, (length + reach) / _MAX_BINS)
        histogram = Histogram(x, masses, step, reach, widest)
        h, width = solve(histogram)
        if width >= _BINS_PER_WIDTH:
            return h * step
        if gaps is not None and step > wanted:
            if width < 4:
                notes.append(
                    f"x spans too many scales for {_MAX_BINS:,} bins, so the bandwidth was chosen "
                    f"from x rounded to {step:.3g}; transform x, or give a bandwidth"
                )
            return h * step
        if gaps is None:
            gaps, masses = sorted_gaps(sample)
        widest = step * min(histogram.widest, 4 * max(width, 2))
        x = np.minimum(gaps, reach + _KERNEL_REACH * widest).cumsum()
        length, wanted = x[-1], step * max(width, 1) / (2 * _BINS_PER_WIDTH)


def sorted_gaps(sample: Sample) -> tuple[Array, Array]:
    """In increasing order, each point's distance from the one before, and its weight."""
    x, masses = sample.points[:, 0], sample.masses
    if sample.weights is None:
        x = np.sort(x)
    else:
        order = np.argsort(x)
        x, masses = x[order], masses[order]
    return np.diff(x, prepend=x[0]), masses
