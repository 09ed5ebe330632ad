"""The book's two real examples, and ``read_table`` for a file of your own.

**NHANES.** An extract of the National Health and Nutrition Examination Survey comes with the
package, and needs no network.

**Nitrogen dioxide in children's homes.** These data were collected by Ferris et al. (1979) and the
studies in Tosteson et al. (1989), and supplied to the paper's authors by Len Stefanski.
Concentrations are in µg/m³.

Their files have no licence, so the package does not carry them. It looks in the folder named by
``BERKSON_DATA``, then in ``berkson`` under the user's cache folder (``XDG_CACHE_HOME``,
``LOCALAPPDATA`` or ``~/.cache``), and then downloads them there, unless ``BERKSON_OFFLINE=1``.
Every read checks the SHA-256 checksum, and a damaged copy is never used.
"""

from ._examples import (
    Adults,
    DataUnavailableError,
    HealthStudy,
    ValidationStudy,
    netherlands,
    nhanes,
    portage,
    simulated_watertown,
    watertown,
)
from ._table import read_table

__all__ = ["read_table", "nhanes", "watertown", "simulated_watertown", "portage", "netherlands"]
__all__ += ["Adults", "HealthStudy", "ValidationStudy", "DataUnavailableError"]
