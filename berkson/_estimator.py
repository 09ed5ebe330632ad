"""The estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._inputs.checks import (
    Array,
    Seed,
    checked_bandwidth,
    confidence_level,
    evaluation_points,
    generator,
    kernel_covariance,
    one_of,
)
from ._intervals import Exceedance, density_band, exceedance_interval
from ._laws.distribution import Distribution, Kind
from ._laws.normal import NormalMixture, NormalPerObservation, centred_mixture, checked_density
from ._laws.observations import checked_inputs
from ._laws.scipy_stats import Law
from ._laws.spectrum import error_spectrum
from ._risk.ise import integrated_squared_error
from ._risk.optimal import NO_DENSITY, NOT_SQUARE_INTEGRABLE
from ._selectors.choose import METHODS, choose
from ._sums.grids import grid_axes, grid_density
from ._sums.kernel_sum import KernelSum, kernel_sum


class BerksonKDE(Distribution):
    r"""The kernel estimate of the density of Y = X + ε, from a sample of X and the law of ε.

    .. math:: \tilde f_Y(y) = \sum_i w_i \, (\phi_{H^2} * f_\varepsilon)(y - X_i)

    It is immutable, holds its own copy of the data, and can be pickled.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, p)
        The sample of X, one observation to a row.
    error : error law
        A `Normal` or `NormalMixture`. In one dimension also a `NormalPerObservation`, or any
        frozen continuous `scipy.stats` distribution; it need not be centred or symmetric.
    bandwidth : str, float or array_like
        The normal kernel's standard deviation, in the data's units: a number h (zero is allowed),
        one for each axis, or a symmetric positive semidefinite H, whose kernel has covariance H².
        A string is a method of `select_bandwidth`, and gives a number h; when the axes have
        different units, call that function with ``shape="diagonal"`` and pass its result.
    weights : array_like, shape (n,), optional
        Non-negative relative weights, matched to the rows by position.

    Examples
    --------
    >>> import berkson as bk
    >>> kde = bk.BerksonKDE([0, 1, 3], bk.Normal(sd=0.3), bandwidth=0.4)
    >>> kde.pdf([0, 2]).round(4)
    array([0.302 , 0.0721])
    >>> kde.ppf(0.5).round(3)
    np.float64(1.025)
    """

    error: Any
    """The error law, as given."""
    bandwidth: float | Array
    """A float h or a matrix H, in the data's units."""

    def __init__(
        self,
        x: ArrayLike,
        error: Any,
        bandwidth: str | ArrayLike = "auto",
        weights: ArrayLike | None = None,
    ) -> None:
        self._inputs = checked_inputs(x, error, weights)
        sample, law = self._inputs.sample, self._inputs.law
        self.error, self.dim = error, sample.dim
        if isinstance(bandwidth, str):
            one_of(bandwidth, "bandwidth", METHODS)
            bandwidth = choose(sample, law, bandwidth, "scalar")
        self.bandwidth = checked_bandwidth(bandwidth, self.dim)
        self._sum = kernel_sum(sample, law, kernel_covariance(self.bandwidth, self.dim))
        if not self._sum.has_density:
            raise ValueError(NO_DENSITY)
        self._seal()

    def __reduce__(self) -> tuple[Any, ...]:
        # Only public arguments are stored, so a pickle does not depend on what is private.
        return BerksonKDE, (self.x, self.error, self.bandwidth, self._inputs.weights)

    def __repr__(self) -> str:
        bandwidth = np.array2string(np.asarray(self.bandwidth), precision=4).replace("\n", "")
        name = getattr(getattr(self.error, "dist", None), "name", None)
        error = f"scipy.stats.{name}(...)" if name else repr(self.error)
        return f"BerksonKDE(n={len(self.x)}, error={error}, bandwidth={bandwidth})"

    @property
    def x(self) -> Array:
        """The sample, read-only, of shape (n,) in one dimension and otherwise (n, p)."""
        return self._inputs.points[:, 0] if self.dim == 1 else self._inputs.points

    @property
    def weights(self) -> Array:
        """The weights, read-only, scaled to sum to one."""
        return self._inputs.sample.masses if self._inputs.weights is None else self._inputs.weights

    def grid(
        self, size: ArrayLike | None = None, bounds: ArrayLike | None = None
    ) -> tuple[tuple[Array, ...], Array]:
        """The density on a regular grid; for a large sample, much faster than `pdf`.

        Parameters
        ----------
        size : int or sequence of p ints, optional
            Points along each axis: by default 256, and fewer in three or more dimensions.
        bounds : (low, high) or sequence of p such pairs, optional
            By default, the range of the data and the kernel's tails on either side.

        Returns
        -------
        axes : tuple of p arrays
        density : array
            ``density[i, j]`` belongs to the point ``(axes[0][i], axes[1][j])``.

        Examples
        --------
        >>> import berkson as bk
        >>> (y,), density = bk.BerksonKDE([0, 1], bk.Normal(sd=1), 0).grid(3, bounds=(0, 1))
        >>> y, density.round(3)
        (array([0. , 0.5, 1. ]), array([0.32 , 0.352, 0.32 ]))
        """
        axes = grid_axes(self._sum, size, bounds)
        with np.errstate(over="ignore", under="ignore"):
            return axes, grid_density(self._sum, axes)

    def confidence_band(
        self, y: ArrayLike, level: float = 0.95, simultaneous: bool = True, rng: Seed = 0
    ) -> tuple[Array, Array]:
        """Lower and upper confidence limits for the true f_Y at the points `y`.

        The band surrounds the estimate at h = 0, which has no bias, whatever this estimate's
        bandwidth is; a heavily smoothed curve can leave it. It rests on a normal approximation on
        the square-root scale, and covers too rarely wherever few observations lie within the
        error's reach: in the far tails, and everywhere if the error is tiny.

        Parameters
        ----------
        y : array_like
            The points, as for `pdf`.
        level : float
            The confidence level, strictly between 0 and 1.
        simultaneous : bool
            Cover f_Y at all of `y` at once, by a multiplier bootstrap, or else at each point.
        rng : int or Generator
            Seeds the bootstrap.
        """
        points, shape = evaluation_points(y, self.dim)
        if not isinstance(simultaneous, bool | np.bool_):
            raise TypeError(f"simultaneous must be True or False, not {simultaneous!r}")
        unsmoothed = self._unsmoothed()
        if not unsmoothed.has_density:
            raise ValueError(
                "error is zero in some direction or for some observation, so f_Y has no unbiased "
                "estimate to build a band on; in one dimension, exceedance still works"
            )
        with np.errstate(over="ignore", under="ignore"):
            lower, upper = density_band(
                unsmoothed, points, confidence_level(level), simultaneous, generator(rng)
            )
        return lower.reshape(shape)[()], upper.reshape(shape)[()]

    def exceedance(self, t: ArrayLike, level: float = 0.95) -> Exceedance:
        """P(Y > t) with a confidence interval, as a named tuple (estimate, lower, upper).

        The estimate is the unbiased mean of P(ε > t - X_i), which uses no bandwidth, so it differs
        a little from `sf`. The interval is Wilson's, with the variance of those terms. It allows
        for sampling alone, not for doubt about the error law, and covers too rarely when fewer
        than about ten observations are expected above `t`. One dimension only.

        Examples
        --------
        >>> import berkson as bk
        >>> kde = bk.BerksonKDE(range(100), bk.Normal(sd=5), bandwidth=0)
        >>> [round(float(value), 3) for value in kde.exceedance(80)]
        [0.195, 0.134, 0.276]
        """
        self._require_line("exceedance")
        thresholds, shape = evaluation_points(t, 1, "t")
        with np.errstate(over="ignore", under="ignore"):
            result = exceedance_interval(self._unsmoothed(), thresholds, confidence_level(level))
        return Exceedance(*(part.reshape(shape)[()] for part in result))

    def ise(self, f_x: NormalMixture) -> float:
        r"""The integrated squared error :math:`\int (\tilde f_Y - f_Y)^2`, if X has density `f_x`.

        Its mean over samples is `mise`. It is in closed form for normal and normal-mixture errors,
        and by adaptive quadrature for others.
        """
        law = self._inputs.law
        f_x = checked_density(f_x, law)
        if isinstance(law, NormalPerObservation):
            law = centred_mixture(np.array(self._inputs.sample.masses), law.var)
        unsmoothed = isinstance(law, Law) and self.bandwidth == 0
        if unsmoothed and np.isinf(error_spectrum(law).roughness(np.zeros(1))[0]):
            raise ValueError(NOT_SQUARE_INTEGRABLE)
        return integrated_squared_error(self._sum, f_x.convolve(law))

    def _unsmoothed(self) -> KernelSum:
        return kernel_sum(self._inputs.sample, self._inputs.law, np.zeros((self.dim, self.dim)))

    def _evaluate(self, kind: Kind, points: Array) -> Array:
        return self._sum._evaluate(kind, points)

    def _quantiles(self, kind: Kind, tails: Array) -> Array:
        return self._sum._quantiles(kind, tails)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._sum._draw(count, rng)

    def _bulk(self) -> tuple[Array, Array]:
        return self._sum._bulk()

    def _support(self) -> tuple[float, float]:
        return self._sum._support()
