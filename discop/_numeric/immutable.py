"""Read-only arrays, and objects that keep them so."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from discop._numeric.types import Array


def freeze(array: Array) -> Array:
    """Make an array of our own read-only, and return it. Copy a caller's array first."""
    array.setflags(write=False)
    return array


def _freeze_all(value: Any) -> None:
    if isinstance(value, np.ndarray):
        freeze(value)
    elif isinstance(value, tuple):
        for item in value:
            _freeze_all(item)


class Immutable:
    """Pickles without its cached properties, and comes back with read-only arrays."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).copy().items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        _freeze_all(tuple(state.values()))
        vars(self).update(state)


class ReadOnly(Immutable):
    """Refuses public attributes too: `copula.theta = 3` must not seem to have worked."""

    @property
    def _is_users(self) -> bool:
        return not type(self).__module__.startswith("discop.")

    # A type checker that saw this method would accept any misspelt attribute.
    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            if not (name.startswith("_") or self._is_users):
                raise AttributeError(
                    f"cannot set {name}: a {type(self).__name__} is read-only. Build a new one."
                )
            object.__setattr__(self, name, value)
