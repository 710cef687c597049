"""Drawing from a finite law in constant time."""

from __future__ import annotations

import numpy as np

from discop._numeric.types import Array


class AliasTable:
    """Walker's alias table of float weights, built from running sums without a loop.

    Each of the k outcomes owns a slot of probability 1/k. One that is too light fills its slot from
    the heavy outcome in turn; a heavy one that has given too much borrows from the next.
    """

    def __init__(self, weights: Array) -> None:
        self._keep = weights * (len(weights) / weights.sum())
        self._alias = np.arange(len(weights))
        light, heavy = np.flatnonzero(self._keep < 1), np.flatnonzero(self._keep > 1)
        if not (len(light) and len(heavy)):
            return
        taken = np.concatenate([[0], np.cumsum(1 - self._keep[light])])
        spare = np.cumsum(self._keep[heavy] - 1)[:-1]
        self._alias[light] = heavy[spare.searchsorted(taken[:-1], "right")]
        self._alias[heavy[:-1]] = heavy[1:]
        overdraft = taken[np.minimum(taken.searchsorted(spare), len(light))] - spare
        self._keep[heavy[:-1]] = 1 - overdraft

    def draw(self, size: int, generator: np.random.Generator) -> Array:
        """Return `size` outcomes."""
        slot = generator.integers(len(self._keep), size=size)
        return np.where(
            generator.random(size) < self._keep.take(slot), slot, self._alias.take(slot)
        )
