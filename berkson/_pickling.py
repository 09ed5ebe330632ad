"""Pickles name only public paths, so that they keep opening when a private module moves."""

import copyreg
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Public:
    """Stands for a class or function in `__reduce__`, by a path such as "berkson:Normal".

    Changing a class's `__module__` would also do, but would hide its source from `inspect`.
    """

    path: str

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return resolve_name(self.path)(*args, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (self.path,)


def pickle_publicly(module: str, *records: type) -> None:
    """For named tuples and dataclasses, which their fields alone rebuild."""
    for record in records:
        copyreg.pickle(record, partial(_reduce, Public(f"{module}:{record.__name__}")))


def _reduce(kind: Public, record: Any) -> tuple[Any, ...]:
    return kind, tuple(getattr(record, field) for field in record.__match_args__)
