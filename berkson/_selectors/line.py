"""Selectors in one dimension: each estimates P = |cf of X|², and minimises Theorem 1 with it."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._inputs.checks import Array
from .._inputs.sample import Sample
from .._laws.normal import ErrorLaw, NormalMixture
from .._laws.scipy_stats import Law
from .._laws.spectrum import error_spectrum
from .._risk.search import local_minima, log_grid
from .histogram import Histogram, solve_binned, sorted_gaps
from .mixture_fit import fit_mixtures, moment_features
from .rules import NoMinimumError, sheather_jones

_CELLS = 256


def select_on_line(sample: Sample, error: ErrorLaw, method: str, notes: list[str]) -> float:
    """The `cv`, `bootstrap` or `auto` bandwidth."""
    n, reach, spectrum = sample.size, _reach(error), error_spectrum(error, sample.weights)
    length = (sample.high - sample.low).item()
    bounded = np.isfinite(spectrum.roughness(np.zeros(1))[0])
    # Once an error dwarfs the data its size no longer matters, and a smaller one needs fewer bins.
    one_scale = isinstance(error, Law) or (
        isinstance(error, NormalMixture) and error.means.size == 1
    )
    shrink = max(1.0, reach / (1000 * length)) if one_scale else 1.0
    pilot = sheather_jones(sample, notes) if method == "bootstrap" else 0.0
    rounding: Callable[[], float] = cache(lambda: _rounding(sample))

    def solve(bins: Histogram) -> tuple[float, float]:
        if method == "bootstrap":
            power = bins.power * np.exp(-((pilot / bins.step * bins.omega) ** 2))
        else:
            power = (n * bins.power - 1) / (n - 1)
        if method == "auto":
            share = n / (2 * n + 1000)
            power = share * power + (1 - share) * _mixture_power(bins, n)
        frequencies = bins.omega / (bins.step * shrink)
        noise_weight = spectrum.variance_weight(frequencies)
        omega, signal, noise = bins.quadrature(
            spectrum.bias_weight(frequencies) * power, noise_weight * (1 - power) / n
        )

        def risk_change(h: Array) -> Array:
            """MISE(h) - MISE(0), which keeps its digits when h is small."""
            loss = np.expm1(-0.5 * (h[:, None] * omega) ** 2)
            return np.asarray(loss**2 @ signal + loss * (2 + loss) @ noise)

        lowest, highest = 0.01 / np.sqrt(n), bins.widest
        h = local_minima(risk_change, log_grid(lowest, highest))[0]
        if h < 16 and not (bounded or pilot) and rounding() > 0:
            # Ties send the criterion to minus infinity, so look only above their spacing.
            lowest = max(lowest, rounding() / bins.step)
            h = local_minima(risk_change, log_grid(lowest, max(highest, 2 * lowest)))[0]
            if h < 1.001 * rounding() / bins.step:
                raise NoMinimumError
        alive = bins.omega[noise_weight > np.exp(np.minimum((h * bins.omega) ** 2 - 16, 1))]
        width = 4 / alive.max(initial=bins.omega[0])
        if bounded and isinstance(error, Law):
            # A jump in the error's density has no finest scale, but soon stops mattering.
            width = max(width, min(reach / 1024, length / 16) / bins.step)
        return float(h), float(width)

    return solve_binned(sample, reach / shrink + 8 * pilot, solve, notes)


def _mixture_power(bins: Histogram, n: float) -> Array:
    """|cf|² averaged over fitted normal mixtures."""
    places = np.flatnonzero(bins.counts > 0)
    counts, unit = bins.counts[places], max(bins.sd, 1)
    # Cells that are both light and short stand in for the points.
    cells = (_CELLS * (counts.cumsum() - counts / 2 + places / len(bins.counts))).astype(np.intp)
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    features = moment_features((places[:, None] - bins.mean) / unit)
    sums = np.add.reduceat(features * counts[:, None], starts)

    omega, power = bins.omega * unit, np.zeros(len(bins.omega))
    for fit in fit_mixtures(sums / sums[:, :1], sums[:, 0], n, 1, unit**-2):
        ends = np.searchsorted(omega, 7 / np.sqrt(fit.covariances.ravel()))
        cf = np.zeros(ends.max(), dtype=complex)
        for weight, mean, variance, end in zip(*fit[1:], ends, strict=True):
            cf[:end] += weight * np.exp(omega[:end] * (1j * mean - variance[0] * omega[:end] / 2))
        power[: len(cf)] += fit.support * np.abs(cf) ** 2
    return power


def _reach(error: ErrorLaw) -> float:
    """How far apart two errors can be. Parts far wider than the rest are too flat to matter."""
    if isinstance(error, Law):
        low, high = error.standard.frozen.ppf([0.001, 0.999])
        return float(error.scale * min(2 * (high - low), 50 * error.standard.spread))
    if isinstance(error, NormalMixture):
        variances, offset = error.covariances.ravel(), float(np.ptp(error.means))
        typical = variances[error.weights.argmax()]
    else:
        variances, offset, typical = error.var, 0.0, np.median(error.var)
    return float(offset + 12 * np.sqrt(min(variances.max(), 1e4 * typical)))


def _rounding(sample: Sample) -> float:
    """The usual gap between distinct values, if ties outweigh the variance term; otherwise 0."""
    gaps, masses = sorted_gaps(sample)
    atoms = np.add.reduceat(masses, np.r_[0, np.flatnonzero(gaps)])
    tied_pairs = (sample.size * (atoms @ atoms) - 1) / (sample.size - 1)
    return float(np.median(gaps[gaps > 0])) if tied_pairs * sample.size > 0.5 else 0.0
