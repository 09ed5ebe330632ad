"""Nitrogen dioxide in children's homes: the three studies of the paper's example."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._inputs.checks import Array, Seed, generator, whole_number
from ._download import read_verified


@dataclass(frozen=True, eq=False, repr=False)
class HealthStudy:
    """Room concentrations and symptoms, one entry for each child; exposure was not measured."""

    kitchen: Array
    """The concentration in the kitchen."""
    bedroom: Array
    """The concentration in the child's bedroom."""
    wheeze: NDArray[np.bool_]
    """Whether the child wheezed."""
    persistent_wheeze: NDArray[np.bool_]
    """Whether the child wheezed persistently."""
    simulated: bool
    """True for the look-alike, false for the real homes."""

    @property
    def x(self) -> Array:
        """Modelled log exposure, 1.22 + 0.3 ln(kitchen) + 0.33 ln(bedroom), as in the paper."""
        return np.asarray(1.22 + 0.3 * np.log(self.kitchen) + 0.33 * np.log(self.bedroom))

    def __repr__(self) -> str:
        return f"HealthStudy({len(self.kitchen)} {'SIMULATED' if self.simulated else 'real'} homes)"


@dataclass(frozen=True, eq=False, repr=False)
class ValidationStudy:
    """Room concentrations beside measured personal exposure, one entry for each person."""

    kitchen: Array
    """The concentration in the kitchen."""
    bedroom: Array
    """The concentration in the bedroom."""
    personal: Array
    """The measured personal exposure."""

    def __repr__(self) -> str:
        return f"ValidationStudy({len(self.kitchen)} people)"


def watertown() -> HealthStudy:
    """The 231 homes in Watertown, Massachusetts."""
    wheeze, persistent, kitchen, bedroom = _columns("HEALTH.txt", 231)
    return HealthStudy(kitchen, bedroom, wheeze == 1, persistent == 1, simulated=False)


def portage() -> ValidationStudy:
    """The validation study in Portage, Wisconsin, with 81 records."""
    return ValidationStudy(*_columns("Readme_plus_PORTAGE.txt", 81))


def netherlands() -> ValidationStudy:
    """The validation study in the Netherlands, with 564 records."""
    return ValidationStudy(*_columns("DUTCH.txt", 564))


def simulated_watertown(rng: Seed = None, size: int = 231) -> HealthStudy:
    """A simulated look-alike of `watertown`, for working without the files.

    The log concentrations are bivariate normal, with the real homes' means and covariance.
    Symptoms have the real rates but are independent of them. Draw no conclusion from it.

    Examples
    --------
    >>> import berkson as bk
    >>> bk.datasets.simulated_watertown(rng=0)
    HealthStudy(231 SIMULATED homes)
    """
    random, count = generator(rng), whole_number(size, "size", 1)
    logs = random.multivariate_normal(
        [3.174, 2.77], [[0.576, 0.468], [0.468, 0.444]], count, method="cholesky"
    )
    kitchen, bedroom = np.exp(logs).T
    severity = random.random(count)
    return HealthStudy(kitchen, bedroom, severity < 0.255, severity < 0.065, simulated=True)


def _columns(name: str, rows: int) -> Array:
    """All but the identifier. One file starts with a description, and one ends with Ctrl-Z."""
    lines = read_verified(name).decode("latin-1").replace("\x1a", "").splitlines()
    return np.loadtxt([line for line in lines if line.strip()][-rows:]).T[1:].copy()
