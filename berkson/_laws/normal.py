"""Normal mixtures. They are closed under convolution, so one algebra serves f_X, ε and f_Y."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from .._inputs.checks import (
    Array,
    counted,
    covariance_factor,
    is_definite,
    limit_dimension,
    non_negative,
    read_only,
    real_array,
    semidefinite,
    squarable,
)
from .distribution import Distribution, Kind, blocks, log_sum_exp
from .error_law import ErrorLaw
from .scipy_stats import Law, LawMixture

if TYPE_CHECKING:
    from .spectrum import Spectrum

LOG_2PI = float(np.log(2 * np.pi))
BULK = 5.0  # Standard deviations that a plot or a default grid extends to.


def normal_function(kind: Kind, offsets: Array, sd: Array | float) -> Array:
    """A centred normal's function in one dimension. With sd zero, cdf and sf are steps."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = offsets / sd
    if kind in ("cdf", "sf"):
        if not np.all(sd):
            z[np.isnan(z)] = np.inf
        return np.asarray(ndtr(z if kind == "cdf" else -z))
    z *= z
    z *= -0.5
    if kind == "logpdf":
        return np.asarray(z - (np.log(sd) + LOG_2PI / 2))
    return np.asarray(np.exp(z, out=z) / (sd * np.sqrt(2 * np.pi)))


def normal_reach(variances: Array, typical: float) -> float:
    """Parts far wider than the rest are too flat to matter."""
    return float(12 * np.sqrt(min(variances.max(), 1e4 * typical)))


def whitening(covariances: Array) -> tuple[Array, Array]:
    """Matrices W with W C Wᵀ = I, and the logarithm of each normal density's peak."""
    scale = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    factors = np.linalg.cholesky(covariances / scale[..., None] / scale[..., None, :])
    diagonal = scale * np.diagonal(factors, axis1=-2, axis2=-1)
    return np.linalg.inv(factors) / scale[..., None, :], -(np.log(diagonal) + LOG_2PI / 2).sum(-1)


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
        shares = non_negative(weights, "weights")
        centres, spreads = real_array(means, "means"), real_array(covariances, "covariances")
        given = f"{shares.shape}, {centres.shape} and {spreads.shape}"
        centres = centres[:, None] if centres.ndim == 1 else centres
        spreads = spreads[:, None, None] if spreads.ndim == 1 else spreads
        k, p = shares.size, centres.shape[-1] if centres.ndim else 0
        if p == 0 or (shares.shape, centres.shape, spreads.shape) != ((k,), (k, p), (k, p, p)):
            raise ValueError(
                f"weights, means and covariances have shapes {given}; k components in p "
                "dimensions need (k,), (k, p) and (k, p, p), or three flat lists when p is 1"
            )
        limit_dimension(p, "means")
        if abs(shares.sum() - 1) > 1e-6:
            raise ValueError(f"weights sum to {shares.sum():g}, not 1; divide them by their sum")
        self._store(shares / shares.sum(), centres, semidefinite(spreads, "covariances"))

    def _store(self, weights: Array, means: Array, covariances: Array) -> None:
        self.weights, self.means = read_only(weights), read_only(means)
        self.covariances, self.dim = read_only(covariances), means.shape[1]
        self._seal()

    def __reduce__(self) -> tuple[Any, ...]:
        return NormalMixture, (self.weights, self.means, self.covariances)

    def __repr__(self) -> str:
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
        return np.asarray(within + (centred.T * self.weights) @ centred)

    def convolve(self, error: Any) -> Distribution:
        """The law of X + ε, where X has this law and ε is an independent `error`.

        A normal or normal-mixture error gives a `NormalMixture`. A `scipy.stats` error gives an
        object with the same `pdf`, `logpdf`, `cdf`, `sf`, `ppf` and `rvs`.
        """
        law = checked_error(error)
        require_same_dimension(self, law)
        if isinstance(law, Law):
            pairs = zip(self.covariances.ravel(), self.means.ravel(), strict=True)
            return LawMixture(self.weights, [law.blurred(*pair) for pair in pairs])
        mixture = law._pooled()._as_mixture()
        assert mixture is not None
        return add(self, mixture)

    @property
    def _reach(self) -> float:
        variances = self.covariances.ravel()
        return float(np.ptp(self.means)) + normal_reach(variances, variances[self.weights.argmax()])

    def _blurred(self, covariance: Array) -> "NormalMixture":
        return widen(self, covariance)

    def _spectrum(self, weights: Array | None = None) -> "Spectrum":
        from .normal_spectrum import mixture_spectrum

        return mixture_spectrum(self.weights, self.means.ravel(), self.covariances.ravel())

    def _as_mixture(self) -> "NormalMixture":
        return self

    @cached_property
    def _has_density(self) -> bool:
        return is_definite(self.covariances[self.weights > 0])

    @cached_property
    def _whitened(self) -> tuple[Array, Array, Array]:
        if not self._has_density:
            raise ValueError(
                "this law has no density, because its variance is zero in some direction; "
                "convolve it with a law that has variance there"
            )
        used = self.weights > 0
        matrices, log_peaks = whitening(self.covariances[used])
        return self.means[used], matrices, log_peaks + np.log(self.weights[used])

    def _evaluate(self, kind: Kind, points: Array) -> Array:
        result = np.empty(len(points))
        for rows in blocks(len(points), self.means.size):
            if kind in ("cdf", "sf"):
                offsets, sds = points[rows] - self.means.T, np.sqrt(self.covariances.ravel())
                result[rows] = normal_function(kind, offsets, sds) @ self.weights
                continue
            means, matrices, log_peaks = self._whitened
            offsets = points[rows].T - means[:, :, None]
            z = matrices * offsets if self.dim == 1 else matrices @ offsets
            logs = log_peaks[:, None] - 0.5 * (z * z).sum(axis=1)
            result[rows] = log_sum_exp(logs.T) if kind == "logpdf" else np.exp(logs).sum(axis=0)
        return result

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
        if cov is None:
            variances = _variances(sd, var, "; pass a matrix as cov=")
            limit_dimension(len(variances), "Normal", "; did you mean NormalPerObservation?")
            matrix = np.diag(variances)
        else:
            matrix = real_array(cov, "cov")
            if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
                raise ValueError(
                    f"cov must be a square matrix, not of shape {matrix.shape}; pass variances "
                    "as var="
                )
            limit_dimension(len(matrix), "cov")
            matrix = semidefinite(matrix, "cov")
        self._store(np.ones(1), np.zeros((1, len(matrix))), matrix[None])

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Normal, cov=self.cov), ()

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


class NormalPerObservation(ErrorLaw):
    r"""Centred normal errors in one dimension, with a known size for each observation.

    The estimate is then of the density of :math:`X_I + \varepsilon_I` for an observation I drawn
    at random. Bandwidth selection and risk assume that the sizes are unrelated to X.

    Parameters
    ----------
    sd, var : array_like, shape (n,)
        Exactly one of them, by keyword, in the order of the sample.

    Examples
    --------
    >>> import berkson as bk
    >>> error = bk.NormalPerObservation(sd=[0.2, 0.5, 1.0])
    >>> bk.BerksonKDE([0, 1, 3], error, bandwidth=0).pdf([0, 3]).round(3)
    array([0.702, 0.133])
    """

    dim = 1
    var: Array
    """The variance of each observation's error."""

    def __init__(self, *, sd: ArrayLike | None = None, var: ArrayLike | None = None) -> None:
        if (sd is None) == (var is None):
            raise TypeError("NormalPerObservation takes exactly one of sd= and var=")
        self.var = read_only(_variances(sd, var, "; give one for each observation"))
        self._observations = len(self.var)
        self._seal()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(NormalPerObservation, var=self.var), ()

    def __repr__(self) -> str:
        return f"NormalPerObservation(sd={np.array2string(self.sd, threshold=6, separator=', ')})"

    @property
    def sd(self) -> Array:
        """The standard deviation of each observation's error."""
        return np.sqrt(self.var)

    @property
    def _has_density(self) -> bool:
        return bool(self.var.all())

    @property
    def _reach(self) -> float:
        return normal_reach(self.var, float(np.median(self.var)))

    def _blurred(self, covariance: Array) -> "NormalPerObservation":
        return NormalPerObservation(var=self.var + covariance.item())

    def _spectrum(self, weights: Array | None = None) -> "Spectrum":
        from .normal_spectrum import per_observation_spectrum

        return per_observation_spectrum(self.var, weights)

    def _for_rows(self, rows: slice | NDArray[Any]) -> "NormalPerObservation":
        return NormalPerObservation(var=self.var[rows])

    def _pooled(self, weights: Array | None = None) -> NormalMixture:
        variances, labels = np.unique(self.var, return_inverse=True)
        shares = np.bincount(labels, weights)
        return centred_mixture(shares / shares.sum(), variances)


class ScipyContinuous(Protocol):
    """A continuous distribution or random variable from `scipy.stats`."""

    def pdf(self, x: Any, /) -> Any: ...

    def support(self) -> Any: ...


ErrorLike = ErrorLaw | ScipyContinuous
"""What a user may pass as `error`."""


def _variances(sd: ArrayLike | None, var: ArrayLike | None, hint: str) -> Array:
    name = "var" if sd is None else "sd"
    values = non_negative(var if sd is None else sd, name)
    if values.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must be a number or a flat list, not shape {values.shape}{hint}")
    return values.ravel() if sd is None else squarable(values.ravel(), name) ** 2


def trusted_mixture(weights: Array, means: Array, covariances: Array) -> NormalMixture:
    """Build a mixture from arrays of full shape that need no checks."""
    mixture = object.__new__(NormalMixture)
    mixture._store(weights, means, covariances)
    return mixture


def centred_mixture(weights: Array, variances: Array) -> NormalMixture:
    return trusted_mixture(weights, np.zeros((len(weights), 1)), variances[:, None, None])


def add(first: NormalMixture, second: NormalMixture, sign: int = 1) -> NormalMixture:
    """The law of the sum of independent draws, or with sign -1 of their difference."""
    p = first.dim
    weights = np.outer(first.weights, second.weights).ravel()
    means = (first.means[:, None] + sign * second.means).reshape(-1, p)
    covariances = (first.covariances[:, None] + second.covariances).reshape(-1, p, p)
    used = weights > 0
    return trusted_mixture(weights[used], means[used], covariances[used])


def widen(mixture: NormalMixture, covariance: Array) -> NormalMixture:
    used = mixture.weights > 0
    return trusted_mixture(
        mixture.weights[used], mixture.means[used], mixture.covariances[used] + covariance
    )


def checked_error(error: object) -> ErrorLaw:
    if isinstance(error, ErrorLaw):
        return error
    from scipy import stats  # Slow to import, and whoever passes one of its laws has done so.

    frozen: Any = error() if isinstance(error, stats.rv_histogram) else error
    if not isinstance(getattr(frozen, "dist", None), stats.rv_continuous):
        raise TypeError(
            "error must be a Normal, a NormalMixture, a NormalPerObservation or a frozen "
            "continuous scipy.stats law, such as Normal(sd=0.3) or "
            f"scipy.stats.laplace(scale=0.3), not {type(error).__name__}"
        )
    law = Law.from_scipy(frozen)
    if type(frozen.dist) is type(stats.norm):
        return NormalMixture([1], [law.loc], [law.scale**2])
    return law


def checked_density(f_x: object, error: ErrorLaw) -> NormalMixture:
    if not isinstance(f_x, NormalMixture):
        raise TypeError(f"f_x must be a NormalMixture or a Normal, not {type(f_x).__name__}")
    require_same_dimension(f_x, error)
    return f_x


def require_same_dimension(f_x: NormalMixture, error: ErrorLaw) -> None:
    if f_x.dim != error.dim:
        raise ValueError(
            f"f_x has {counted(f_x.dim, 'dimension')} but error has {error.dim}; give the error "
            f"as Normal(cov=...) with a {f_x.dim} by {f_x.dim} matrix"
        )
