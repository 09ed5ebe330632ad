"""The Fourier transform of a piecewise polynomial, exact at every frequency."""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import factorial

from .._inputs.blocks import blocks
from .._inputs.checks import Array
from .piecewise import TERMS, Piecewise

_SMALL = 1.5  # Below this argument the Bessel recurrence is unstable,
_TAYLOR_TERMS = 20  # and the first Taylor term left out is below 2e-15.


def power(f: Piecewise, frequencies: Array) -> Array:
    """|∫ f(t) exp(iωt) dt|². A Legendre polynomial's transform is a spherical Bessel function."""
    half = f.widths / 2
    # Phases are measured from the heaviest panel, to keep them small.
    centres = f.breaks[:-1] + half - f.breaks[np.argmax(f.areas)]
    coefficients = f.series * f.widths[:, None] * 1j ** np.arange(TERMS)
    result = np.empty_like(frequencies)
    for rows in blocks(len(frequencies), len(half) * 4):
        omega = frequencies[rows, None]
        panels = np.einsum("kfp,pk->fp", _spherical_bessels(omega * half), coefficients)
        result[rows] = np.abs((panels * np.exp(1j * omega * centres)).sum(axis=1)) ** 2
    return result


def _spherical_bessels(a: Array) -> Array:
    """Every order at once, ten times as fast as SciPy gives them one by one."""
    large = np.maximum(a, _SMALL)
    orders = [np.sin(large) / large]
    orders.append((orders[0] - np.cos(large)) / large)
    for k in range(1, TERMS - 1):
        orders.append((2 * k + 1) / large * orders[k] - orders[k - 1])
    result, small = np.array(orders), a < _SMALL
    result[:, small] = _TAYLOR @ np.vander(a[small], _TAYLOR_TERMS, increasing=True).T
    return result


def _taylor_coefficients() -> Array:
    """Of j_k(a) = ∫ P_k(t) exp(iat) dt / 2iᵏ over (-1, 1), with a row for each order k."""
    t, weights = legendre.leggauss(_TAYLOR_TERMS)
    degrees, orders = np.arange(_TAYLOR_TERMS), np.arange(TERMS)[:, None]
    moments = (legendre.legvander(t, TERMS - 1).T * weights / 2) @ t[:, None] ** degrees
    return np.asarray(moments * (1j ** (degrees - orders)).real / factorial(degrees))


_TAYLOR = _taylor_coefficients()
