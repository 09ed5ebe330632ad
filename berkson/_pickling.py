"""Pickles name only public paths, so that they keep opening when a private module moves."""

import copyreg
from dataclasses import dataclass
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


def pickle_publicly(*named_tuples: type[tuple[Any, ...]]) -> None:
    for kind in named_tuples:
        copyreg.pickle(kind, _reduce_named_tuple)


def _reduce_named_tuple(result: tuple[Any, ...]) -> tuple[Any, ...]:
    return Public(f"berkson:{type(result).__name__}"), tuple(result)
