"""The estimator."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _intervals, plotting
from ._inputs import checks
from ._inputs.checks import Array, Seed, checked_bandwidth, generator, true_or_false
from ._inputs.frames import check_row_order, per_axis
from ._inputs.sample import Labels, checked_clusters, renumbered
from ._intervals import (
    Exceedance,
    Quantile,
    density_band,
    quantile_interval,
    share_interval,
    unsmoothed,
)
from ._kernel_sum import KernelSum, kernel_sum
from ._laws import Distribution, ErrorLike, Kind, NormalMixture, checked_density, checked_inputs
from ._numerics.grids import grid_axes, grid_density, warn_if_coarse
from ._numerics.search import nearest_sums
from ._pickling import Public
from ._risk import NO_DENSITY, NOT_SQUARE_INTEGRABLE, integrated_squared_error
from ._selectors.choose import METHODS, choose

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BerksonKDE(Distribution):
    r"""The kernel estimate of the density of Y = X + ε, from a sample of X and the law of ε.

    .. math:: \tilde f_Y(y) = \sum_i w_i \, (\phi_{H^2} * f_\varepsilon)(y - X_i)

    This is Chapter 3, equation (3.3). It is immutable, holds its own copy of the data,
    and can be pickled.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, p)
        The sample of X, one observation to a row. If it is a data frame, later frames with the same
        column names are matched to it by name.
    error : error law
        A `Normal` or `NormalMixture`. In one dimension also a `NormalPerObservation`, or any
        continuous law from `scipy.stats`, be it a frozen distribution or a random variable; it
        need not be centred or symmetric.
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

    error: ErrorLike
    """The error law, as given, with any named coordinates in the order of `x`."""
    bandwidth: float | Array
    """A float h or a matrix H, in the data's units."""

    def __init__(
        self,
        x: ArrayLike,
        error: ErrorLike,
        bandwidth: str | ArrayLike = "auto",
        weights: ArrayLike | None = None,
    ) -> None:
        self._inputs = checked_inputs(x, error, weights)
        sample, law = self._inputs.sample, self._inputs.law
        self.dim, self._names = sample.dim, self._inputs.names
        self.error = error if self._names is None else law
        if isinstance(bandwidth, str):
            checks.one_of(bandwidth, "bandwidth", METHODS)
            bandwidth = choose(sample, law, bandwidth, "scalar")
        self.bandwidth = checked_bandwidth(per_axis(bandwidth, self._names, "bandwidth"), self.dim)
        self._sum = kernel_sum(sample, law, checks.kernel_covariance(self.bandwidth, self.dim))
        if not self._sum.has_density:
            raise ValueError(NO_DENSITY)
        self._seal()

    def __reduce__(self) -> tuple[Any, ...]:
        # Only public arguments are stored, so a pickle does not depend on what is private.
        arguments = self.x, self.error, self.bandwidth, self._inputs.weights
        return Public("berkson:BerksonKDE"), arguments, {"columns": self._names}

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

        It warns if the nodes lie so far apart that they step over the density's peaks.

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
        size, bounds = per_axis(size, self._names, "size"), per_axis(bounds, self._names, "bounds")
        axes = grid_axes(self._sum, size, bounds)
        with np.errstate(over="ignore", under="ignore"):
            density = grid_density(self._sum, self._sum.sample, self._sum.kernel, axes)
            warn_if_coarse(self._sum, self._sum.kernel, axes, density)
        return axes, density

    def confidence_band(
        self,
        y: ArrayLike,
        level: float = 0.95,
        simultaneous: bool = True,
        rng: Seed = 0,
        clusters: ArrayLike | None = None,
    ) -> tuple[Array, Array]:
        """Lower and upper confidence limits for the true f_Y at the points `y`.

        The band surrounds the estimate at h = 0, which has no bias, whatever this estimate's
        bandwidth is; a heavily smoothed curve can leave it. It allows for an observation that the
        sample has missed, so it stays open in the tails, and is wide if the error is tiny.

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
        clusters : array_like, shape (n,), optional
            As for `exceedance`.
        """
        points, shape = self._points(y)
        bootstrap = generator(rng) if true_or_false(simultaneous, "simultaneous") else None
        estimate, labels = self._unsmoothed(), self._labels(clusters)
        if not estimate.has_density:
            raise ValueError(
                "error is zero in some direction or for some observation, or is discrete, as the "
                "residuals' own law is, so f_Y has no unbiased estimate to build a band on; use a "
                "continuous error. With validation pairs use calibrate(...).density; otherwise, in "
                "one dimension, exceedance still serves"
            )
        with np.errstate(over="ignore", under="ignore"):
            lower, upper = density_band(
                estimate, points, checks.confidence_level(level), labels, bootstrap
            )
        return lower.reshape(shape)[()], upper.reshape(shape)[()]

    def exceedance(
        self, t: ArrayLike, level: float = 0.95, clusters: ArrayLike | None = None
    ) -> Exceedance:
        """P(Y > t) with a confidence interval, as a named tuple (estimate, lower, upper).

        The estimate is the unbiased mean of P(ε > t - X_i), which uses no bandwidth, so it differs
        a little from `sf`. With no error the interval is Clopper and Pearson's. It takes the
        error's law as known; if that was estimated, use `calibrate`. One dimension only.

        Parameters
        ----------
        t : array_like
            The thresholds.
        level : float
            The confidence level, strictly between 0 and 1.
        clusters : array_like, shape (n,), optional
            A label for each row. Rows that share one, such as pupils of a school, may be dependent.

        Examples
        --------
        >>> import berkson as bk
        >>> kde = bk.BerksonKDE(range(100), bk.Normal(sd=5), bandwidth=0)
        >>> [round(float(value), 3) for value in kde.exceedance(80)]
        [0.195, 0.129, 0.278]
        """
        self._require_line("exceedance")
        thresholds, shape = self._points(t, "t")
        result = self._shares(level, clusters)(thresholds[:, 0])
        return Exceedance(*(part.reshape(shape)[()] for part in result))

    def quantile(
        self, q: ArrayLike, level: float = 0.95, clusters: ArrayLike | None = None
    ) -> Quantile:
        """The value with a share `q` of Y at or below it, as (estimate, lower, upper).

        It inverts `exceedance`, so it too uses no bandwidth, and differs a little from `ppf`. A
        limit is infinite where the sample is too small to give one. One dimension only.

        Examples
        --------
        >>> import berkson as bk
        >>> kde = bk.BerksonKDE(range(100), bk.Normal(sd=5), bandwidth=0)
        >>> [round(float(value), 1) for value in kde.quantile(0.99)]
        [102.0, 98.8, inf]
        """
        self._require_line("quantile")
        estimate = self._unsmoothed()
        low, high = estimate._bulk()
        thresholds = _intervals.search_thresholds(low[0], high[0])
        found = quantile_interval(
            self._shares(level, clusters), q, thresholds, estimate.kernel._tied
        )
        return Quantile(*(nearest_sums(estimate.sample, estimate.kernel, part) for part in found))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimate on `ax`, by default Matplotlib's current axes, and return them.

        In one dimension it is a curve, with the simultaneous 95% `confidence_band` if the error and
        the sample allow one. In two it is a contour map.
        """
        if self.dim > 2:
            raise ValueError(
                f"plot draws one or two dimensions, not {self.dim}; plot fewer columns"
            )
        ax = plotting.axes_or_current(ax)
        if self.dim == 2:
            plotting.draw_contours(ax, self.grid(bounds=plotting.contour_bounds(self.rvs(4000, 0))))
            return ax
        marks = self.ppf(plotting.MARKS)
        y = plotting.curve_points(self.pdf, self.cdf, marks)
        density = self.pdf(y)
        with plotting.showing(ax, y, density, marks):
            colour = plotting.draw_curve(ax, y, density, "estimate")
            if self._unsmoothed().has_density and self._inputs.sample.size >= 2:
                plotting.draw_band(ax, y, self.confidence_band(y), colour)
        return ax

    def ise(self, f_x: NormalMixture) -> float:
        r"""The integrated squared error :math:`\int (\tilde f_Y - f_Y)^2`, if X has density `f_x`.

        Its mean over samples is `mise`. It is in closed form for normal and normal-mixture errors,
        and by adaptive quadrature for others.
        """
        law = self._inputs.law
        f_x = checked_density(f_x, law)._for_columns(self._names)
        if not np.any(self.bandwidth) and not law._square_integrable:
            raise ValueError(NOT_SQUARE_INTEGRABLE)
        f_y = f_x.convolve(law._pooled(self._inputs.sample.weights))
        return integrated_squared_error(self._sum, f_y)

    def _unsmoothed(self) -> KernelSum:
        return unsmoothed(self._inputs.sample, self._inputs.law)

    def _labels(self, clusters: ArrayLike | None) -> Labels | None:
        """The clusters of the rows that have weight."""
        labels = checked_clusters(clusters, len(self.x))
        check_row_order(self._inputs.row_labels, clusters=clusters)
        return None if labels is None else renumbered(labels, self.weights > 0)

    def _shares(self, level: float, clusters: ArrayLike | None) -> Callable[[Array], Exceedance]:
        level, labels = checks.confidence_level(level), self._labels(clusters)
        if self._inputs.law._atoms.size:
            checks.warn_if_single_precision(self.x, "x")
        return partial(share_interval, self._unsmoothed(), level=level, labels=labels)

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

    def _least_trusted(self, kind: Kind) -> float:
        return self._sum._least_trusted(kind)
