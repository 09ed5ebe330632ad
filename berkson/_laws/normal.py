"""Normal mixtures. They are closed under convolution, so one algebra serves f_X, ε and f_Y."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import Rows, blocks, checks
from .._inputs.checks import Array, counted, covariance_factor, read_only, real_array, semidefinite
from .._inputs.frames import Names, check_row_order, column_names, column_order, per_axis
from .._pickling import Public
from . import distribution, error_law
from .distribution import BULK, Distribution, Kind, normal_function, normal_reach, whitening
from .error_law import ROUNDING, Batch, ErrorLaw, ErrorLike, MixtureParts, Profile, Spectrum
from .scipy import from_scipy

_WEIGHT_ROUNDING = 1e-6  # Weights in float32 sum to one this closely.
_TIED = 1e-11  # Of the atoms' spread: the rounding left in data that were centred by subtraction.
_MOST_SHOWN = 20  # Components that repr lists: enough for any fitted or published mixture.
_FEW = 8  # Up to about this many components, both kinds of sum take a pass for each.
_MODE_STEP, _MODE_MARGIN = 0.25, 1.01  # In half this many sd, a normal falls by under 1%.
_MOST_TERMS = 2**25  # In the search for a mixture's peak: a quarter of a second's worth.
_ALIVE = 8  # At this many times 1/sd, a normal characteristic function is 1e-14.


class NormalMixture(Distribution, ErrorLaw):
    r"""A mixture of k normal laws in p dimensions, :math:`\sum_j a_j \phi_{\Sigma_j}(x - \mu_j)`.

    It serves as a density of X and as an error law.

    Parameters
    ----------
    weights : array_like, shape (k,)
        Non-negative, with sum one.
    means : array_like, shape (k,) or (k, p)
    covariances : array_like, shape (k,) or (k, p, p)
        In one dimension, a flat list of variances (not standard deviations).

    Examples
    --------
    >>> import berkson as bk
    >>> f_x = bk.NormalMixture([0.7, 0.3], [0, 3], [1, 1])
    >>> f_y = f_x.convolve(bk.Normal(var=0.25))
    >>> f_y.pdf([0, 3]).round(4)
    array([0.2527, 0.1139])
    """

    weights: Array
    """Shape (k,)."""
    means: Array
    """Shape (k, p)."""
    covariances: Array
    """Shape (k, p, p)."""

    def __init__(self, weights: ArrayLike, means: ArrayLike, covariances: ArrayLike) -> None:
        alpha = checks.non_negative(weights, "weights")
        centres = real_array(means, "means")
        if centres.ndim == 2:
            self._names = column_names(means)
        if self._names and isinstance(covariances, list | tuple):
            covariances = [per_axis(matrix, self._names, "covariances") for matrix in covariances]
        spreads = real_array(covariances, "covariances")
        given = f"{alpha.shape}, {centres.shape} and {spreads.shape}"
        centres = centres[:, None] if centres.ndim == 1 else centres
        spreads = spreads[:, None, None] if spreads.ndim == 1 else spreads
        k, p = alpha.size, centres.shape[-1] if centres.ndim else 0
        if p == 0 or (alpha.shape, centres.shape, spreads.shape) != ((k,), (k, p), (k, p, p)):
            raise ValueError(
                f"weights, means and covariances have shapes {given}; k components in p "
                "dimensions need (k,), (k, p) and (k, p, p), or three flat lists when p is 1"
            )
        checks.limit_dimension(p, "means")
        check_row_order(weights=weights, means=means, covariances=covariances)
        if abs(alpha.sum() - 1) > _WEIGHT_ROUNDING:
            raise ValueError(f"weights sum to {alpha.sum():g}, not 1; divide them by their sum")
        self._store(alpha / alpha.sum(), centres, semidefinite(spreads, "covariances"))

    def _store(self, weights: Array, means: Array, covariances: Array) -> None:
        self.weights, self.means = read_only(weights), read_only(means)
        self.covariances, self.dim = read_only(covariances), means.shape[1]
        self._seal()

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.weights, self.means, self.covariances
        return Public("berkson:NormalMixture"), arguments, {"columns": self._names}

    def __repr__(self) -> str:
        if len(self.weights) > _MOST_SHOWN:
            return f"NormalMixture({len(self.weights):,} components)"
        parts = (self.weights, self.means, self.covariances)
        lists = [(part.ravel() if self.dim == 1 else part).tolist() for part in parts]
        return "NormalMixture(weights={}, means={}, covariances={})".format(*lists)

    @property
    def mean(self) -> Array:
        """The mean of the whole mixture, shape (p,)."""
        return self.weights @ self.means

    @property
    def cov(self) -> Array:
        """The covariance matrix of the whole mixture, shape (p, p)."""
        centred = self.means - self.mean
        within = np.einsum("k,kij->ij", self.weights, self.covariances)
        return within + (centred.T * self.weights) @ centred

    def convolve(self, error: ErrorLike) -> Distribution:
        """The law of X + ε, where X has this law and ε is an independent `error`.

        This is Chapter 1, equation (1.2). A normal or normal-mixture error gives a
        `NormalMixture`. A `scipy.stats` error gives an object with the same `pdf`, `logpdf`, `cdf`,
        `sf`, `ppf` and `rvs`.
        """
        law = checked_error(error)._for_columns(self._names)._pooled()
        checked_density(self, law)
        if not isinstance(law, NormalMixture):
            parts = MixtureParts(self.weights, self.means, self.covariances)
            return error_law.Convolution(parts, law, (self.convolve, (error,)))
        f_y = add(self, law)
        f_y.__setstate__({"columns": self._names or law._names})
        return f_y

    @cached_property
    def _has_density(self) -> bool:
        return checks.is_definite(self.covariances[self.weights > 0])

    @cached_property
    def _peak(self) -> float:
        if not self._has_density:
            return np.inf
        stacked = float(np.exp(self._whitened[2]).sum())  # Reached only if the means coincide.
        if self.dim > 1 or len(self.weights) == 1:
            return stacked
        trials = self._near_modes()
        if len(trials) * len(self.weights) > _MOST_TERMS:
            return stacked
        return min(stacked, _MODE_MARGIN * float(self._evaluate("pdf", trials[:, None]).max()))

    def _near_modes(self) -> Array:
        """Where to look for the peak: a grid between the means, or if shorter one around each."""
        used = self.weights > 0
        means, sds = self.means[used], np.sqrt(self.covariances[used, 0])
        around_each = (means + sds * np.arange(-1, 1 + _MODE_STEP, _MODE_STEP)).ravel()
        step = _MODE_STEP * sds.min()
        if np.ptp(means) >= step * len(around_each):
            return around_each
        return means.min() + np.arange(0, np.ptp(means) + step, step)

    @property
    def _reach(self) -> float:
        variances = self.covariances.ravel()
        return float(np.ptp(self.means)) + normal_reach(variances, variances[self.weights.argmax()])

    def _blurred(self, covariance: Array) -> "NormalMixture":
        """Variances add. Chapter 3, equation (3.4)."""
        used = self.weights > 0
        covariances = self.covariances[used] + covariance
        return trusted_mixture(self.weights[used], self.means[used], covariances)

    def _spectrum(self, weights: Array | None = None) -> Spectrum:
        return MixtureSpectrum(self)

    @cached_property
    def _is_discrete(self) -> bool:
        return not self.covariances[self.weights > 0].any()

    @property
    def _square_integrable(self) -> bool:
        return self._has_density

    def _for_columns(self, names: Names) -> "NormalMixture":
        order = column_order(self._names, names, "error")
        if order is None:
            return self
        reordered = object.__new__(type(self))
        reordered._names = names
        reordered._store(self.weights, self.means[:, order], self.covariances[:, order][..., order])
        return reordered

    @property
    def _term_cost(self) -> float:
        return 1 + len(self.weights) // _FEW if self.covariances.any() else 1

    def _batches(self, kind: Kind, masses: Array) -> Iterator[Batch]:
        # Components of one width go together: a thousand residuals take one pass, not a thousand.
        sds = np.sqrt(self.covariances.ravel())
        profiles = [self._profile(kind, sds == sd, sd) for sd in np.unique(sds)]
        yield Batch(profiles, slice(None), masses)

    def _profile(self, kind: Kind, alike: Rows, sd: float) -> Profile:
        weights, means = self.weights[alike], self.means[alike, 0]
        if sd > 0:
            return error_law.normal_profile(kind, sd)._replace(copies=(means, weights))
        jumps, tails = _step_function(self._lowered(means), weights)

        def steps(z: Array) -> Array:
            return weights.sum() * tails[kind][np.searchsorted(jumps, z, side="right")]

        return Profile(steps, (jumps[0], jumps[-1]), lambda *_: 0, min(len(means), _FEW), jumps)

    def _resolution(self) -> Array:
        return distribution.conditional_sds(self._whitened[1]).min(axis=0)

    @cached_property
    def _whitened(self) -> tuple[Array, Array, Array]:
        """For each component in use: its mean, its whitening matrix and the log of its height."""
        if not self._has_density:
            raise ValueError(
                "this law has no density, because its variance is zero in some direction; "
                "convolve it with a law that has variance there"
            )
        used = self.weights > 0
        matrices, log_peaks = whitening(self.covariances[used])
        return self.means[used], matrices, log_peaks + np.log(self.weights[used])

    def _evaluate(self, kind: Kind, points: Array) -> Array:
        if kind in ("cdf", "sf") and self._is_discrete:
            atoms, tails = self._steps
            return tails[kind][np.searchsorted(atoms, points[:, 0], side="right")]
        result = np.empty(len(points))
        for rows in blocks(len(points), self.means.size):
            if kind == "pdf":
                result[rows] = np.exp(self._log_components(points[rows])).sum(axis=0)
            elif kind == "logpdf":
                result[rows] = distribution.log_sum_exp(self._log_components(points[rows]).T)
            else:
                offsets, sds = points[rows] - self._centres, np.sqrt(self.covariances.ravel())
                result[rows] = normal_function(kind, offsets, sds) @ self.weights
        return result

    def _log_components(self, points: Array) -> Array:
        """log α_j φ_Σj(y - μ_j): a row for each component, and a column for each point."""
        means, whiteners, log_heights = self._whitened
        offsets = points.T - means[:, :, None]
        z = whiteners * offsets if self.dim == 1 else whiteners @ offsets
        return log_heights[:, None] - 0.5 * (z * z).sum(axis=1)

    @cached_property
    def _atoms(self) -> Array:
        return np.unique(self.means[(self.covariances[:, 0, 0] == 0) & (self.weights > 0), 0])

    @cached_property
    def _tied(self) -> float:
        # The median ignores a far outlier among the atoms.
        distances = np.abs(self._atoms - np.median(self._atoms)) if len(self._atoms) > 1 else 0
        return _TIED * float(np.median(distances))

    def _lowered(self, atoms: Array) -> Array:
        """Where the cdf takes its steps: a hair early, for the reason given in `_past_ties`."""
        return atoms - ROUNDING * np.abs(atoms) - self._tied

    @cached_property
    def _centres(self) -> Array:
        means = self.means.ravel()
        return np.where(self.covariances.ravel() > 0, means, self._lowered(means))

    def _quantiles(self, kind: Kind, tails: Array) -> Array:
        """An atom is the quantile for every probability that its step passes or reaches."""
        if not self._atoms.size:
            return super()._quantiles(kind, tails)
        sign, steps = (1 if kind == "cdf" else -1), self._lowered(self._atoms)[:, None]
        before = sign * self._evaluate(kind, np.nextafter(steps, -np.inf))
        after = sign * self._evaluate(kind, steps)
        targets = sign * distribution.slightly_sooner(kind, tails)
        first = np.searchsorted(after, targets).clip(max=len(after) - 1)
        result, between = self._atoms[first], (targets <= before[first]) | (targets > after[first])
        result[between] = super()._quantiles(kind, tails[between])
        return result

    def _support(self) -> tuple[float, float]:
        return (self._atoms[0], self._atoms[-1]) if self._is_discrete else super()._support()

    @cached_property
    def _steps(self) -> tuple[Array, dict[Kind, Array]]:
        return _step_function(self._centres, self.weights)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = rng.choice(len(self.weights), size=count, p=self.weights)
        draws, factors = rng.standard_normal((count, self.dim)), covariance_factor(self.covariances)
        for rows in blocks(count, self.dim**2):
            draws[rows] = np.einsum("nij,nj->ni", factors[chosen[rows]], draws[rows])
        return draws + self.means[chosen]

    def _bulk(self) -> tuple[Array, Array]:
        used = self.weights > 0
        reach = BULK * np.sqrt(np.diagonal(self.covariances[used], axis1=1, axis2=2))
        return (self.means[used] - reach).min(axis=0), (self.means[used] + reach).max(axis=0)


class Normal(NormalMixture):
    """A centred normal law. Give exactly one of `sd`, `var` and `cov`, by keyword.

    Zero is allowed, and so is a singular `cov`: they describe directions without error.

    Parameters
    ----------
    sd, var : float or array_like of shape (p,)
        One number means one dimension; p numbers mean p independent coordinates. For an error
        that differs between observations, see `NormalPerObservation`.
    cov : array_like, shape (p, p)

    Examples
    --------
    >>> import berkson as bk
    >>> bk.Normal(sd=0.5)
    Normal(var=0.25)
    >>> bk.Normal(sd=[1, 0]).cov
    array([[1., 0.],
           [0., 0.]])
    """

    def __init__(
        self,
        *,
        sd: ArrayLike | None = None,
        var: ArrayLike | None = None,
        cov: ArrayLike | None = None,
    ) -> None:
        if sum(value is not None for value in (sd, var, cov)) != 1:
            raise TypeError("Normal takes exactly one of sd=, var= and cov=")
        given = next(value for value in (sd, var, cov) if value is not None)
        if cov is None:
            variances = checked_variances(sd, var, "; pass a matrix as cov=")
            checks.limit_dimension(len(variances), "Normal", "; did you mean NormalPerObservation?")
            matrix = np.diag(variances)
        else:
            matrix = real_array(per_axis(cov, column_names(cov), "cov"), "cov")
            if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
                raise ValueError(
                    f"cov must be a square matrix, not of shape {matrix.shape}; pass variances "
                    "as var="
                )
            checks.limit_dimension(len(matrix), "cov")
            matrix = semidefinite(matrix, "cov")
        self._names = column_names(given)
        self._store(np.ones(1), np.zeros((1, len(matrix))), matrix[None])

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Public("berkson:Normal"), cov=self.cov), (), {"columns": self._names}

    def __repr__(self) -> str:
        return f"Normal(var={self.var:g})" if self.dim == 1 else f"Normal(cov={self.cov.tolist()})"

    @property
    def var(self) -> Array:
        """The variance: a number in one dimension, otherwise one for each coordinate."""
        return np.diagonal(self.covariances[0]).squeeze()[()]

    @property
    def sd(self) -> Array:
        """The square root of `var`."""
        return np.sqrt(self.var)


def _step_function(atoms: Array, weights: Array) -> tuple[Array, dict[Kind, Array]]:
    """The distinct atoms in order, and their law's cdf and sf before, between and after them."""
    jumps, places = np.unique(atoms, return_inverse=True)
    masses = np.bincount(places, weights)
    below, above = np.r_[0, masses.cumsum()], np.r_[masses[::-1].cumsum()[::-1], 0]
    return jumps, {"cdf": below / below[-1], "sf": above / above[0]}


def trusted_mixture(weights: Array, means: Array, covariances: Array) -> NormalMixture:
    """Build a mixture from arrays of full shape that need no checks."""
    mixture = object.__new__(NormalMixture)
    mixture._store(weights, means, covariances)
    return mixture


def add(first: NormalMixture, second: NormalMixture, sign: int = 1) -> NormalMixture:
    """The law of the sum of independent draws, or with sign -1 of their difference.

    Each pair of components gives one: weights multiply, and means and covariances add.
    Chapter 6, equation (6.1), is the density of the difference at zero.
    """
    p = first.dim
    weights = np.outer(first.weights, second.weights).ravel()
    means = (first.means[:, None] + sign * second.means).reshape(-1, p)
    covariances = (first.covariances[:, None] + second.covariances).reshape(-1, p, p)
    used = weights > 0
    return trusted_mixture(weights[used], means[used], covariances[used])


def checked_error(error: object) -> ErrorLaw:
    """The law that a user passed as `error`. SciPy's normal laws become ours."""
    law = error if isinstance(error, ErrorLaw) else from_scipy(error)
    return NormalMixture(*law) if isinstance(law, MixtureParts) else law


def checked_density(f_x: object, error: ErrorLaw) -> NormalMixture:
    if not isinstance(f_x, NormalMixture):
        raise TypeError(f"f_x must be a NormalMixture or a Normal, not {type(f_x).__name__}")
    if f_x.dim != error.dim:
        raise ValueError(
            f"f_x has {counted(f_x.dim, 'dimension')} but error has {error.dim}; give the error "
            f"as Normal(cov=...) with a {f_x.dim} by {f_x.dim} matrix"
        )
    return f_x


def law_in_space(error: ErrorLaw) -> NormalMixture:
    """Beyond one dimension every error is a normal mixture, and the code there takes it as one."""
    if not isinstance(error, NormalMixture):
        raise TypeError(f"in {error.dim} dimensions, error must be a Normal or a NormalMixture")
    return error


def checked_variances(sd: ArrayLike | None, var: ArrayLike | None, hint: str) -> Array:
    name = "var" if sd is None else "sd"
    values = checks.non_negative(var if sd is None else sd, name)
    if values.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must be a number or a flat list, not shape {values.shape}{hint}")
    return np.abs(values.ravel()) if sd is None else checks.squarable(values.ravel(), name) ** 2


def mixture_power(mixture: NormalMixture, omega: Array) -> Array:
    """|Σ α_j exp(iωμ_j - σ_j²ω²/2)|² at rising ω. Each term stops where it is negligible."""
    cf = np.zeros(len(omega), dtype=complex)
    means, variances = mixture.means.ravel(), mixture.covariances.ravel()
    with np.errstate(divide="ignore"):
        ends = np.searchsorted(omega, _ALIVE / np.sqrt(variances))
    for alpha, mu, variance, end in zip(mixture.weights, means, variances, ends, strict=True):
        term = alpha * np.exp(-variance / 2 * omega[:end] ** 2)
        cf[:end] += term * np.exp(1j * mu * omega[:end]) if mu else term
    return np.abs(cf) ** 2


class MixtureSpectrum(Spectrum):
    def __init__(self, error: NormalMixture) -> None:
        used = error.weights > 0
        centred = error.means - error.means[error.weights.argmax()]  # This keeps the phases small.
        self._error = trusted_mixture(error.weights[used], centred[used], error.covariances[used])
        self.has_one_scale = used.sum() == 1
        self.square_integrable = error._has_density

    def bias_weight(self, omega: Array) -> Array:
        return mixture_power(self._error, omega)
