"""Many risks: copulas that come near the bound, by the rearrangement algorithm."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from discop._numeric.types import Array
from discop.copula import Copula
from discop.extensions import Checkerboard
from discop.finite import Subcopula
from discop.risk._dual import dual_bound
from discop.risk._tails import Bracket, Tails

_MOST_ENTRIES = 2**23
_MOST_SWEEPS = 100
#: Sweeps without a gain of a hundredth of the gap, after which a stall is assumed.
_PATIENCE = 4


def rearrange(values: Array, bound: float) -> tuple[Array, float]:
    """Order each descending row opposite to the sum of the others, to raise the least column sum.

    Return which entry of each row stands in each column, and that sum.
    """
    lowest = values[:, -1:]
    # An entry that lifts its column to the bound need be no larger, and then swamps no sum.
    capped = np.minimum(values - lowest, max(bound - lowest.sum(), 0))
    # The start must be unordered, but the answer must not vary from call to call.
    places = np.tile(np.arange(values.shape[1], dtype=np.int32), (len(values), 1))
    places = np.random.default_rng(0).permuted(places, axis=1)
    best, best_value, stalled = places.copy(), -np.inf, 0
    for _ in range(_MOST_SWEEPS):
        total = np.take_along_axis(capped, places, axis=1).sum(axis=0)
        for row, place in zip(capped, places, strict=True):
            total -= row[place]
            place[np.argsort(total)] = np.arange(len(place))
            total += row[place]
        value = float(np.take_along_axis(values, places, axis=1).sum(axis=0).min())
        stalled = 0 if value - best_value > (bound - value) / 100 else stalled + 1
        if value > best_value:
            best, best_value = places.copy(), value
        if stalled == _PATIENCE or value >= bound:
            break
    return best, best_value


def _witness(tails: Tails, places: Array) -> Copula:
    """Return the checkerboard with these cells in the tail, and one more for all the rest."""
    dim, size = places.shape
    cells = np.vstack([places.T, np.full(dim, size)])
    masses = np.r_[np.full(size, tails.needed / size), 1 - tails.needed]
    cells = size - cells if tails.worst else cells
    return Checkerboard(Subcopula._from_cells(cells.astype(np.intp), masses, (size + 1,) * dim))


def rearrangements(tails: Tails) -> Iterator[Bracket]:
    """Yield brackets from ever more cells, each valued at its far end, until they stop gaining."""
    bound, value, size = dual_bound(tails), -np.inf, 300
    most = min(_MOST_ENTRIES // len(tails.risks), 300_000)
    while True:
        ends = np.arange(1, size + 1) / size * tails.needed
        columns = {risk: risk.before(ends) for risk in dict.fromkeys(tails.risks)}
        places, found = rearrange(np.array([columns[risk] for risk in tails.risks]), bound)
        yield Bracket(bound, found, partial(_witness, tails, places))
        if size >= most or (size > 10_000 and found - value < (bound - found) / 8):
            return
        value, size = found, min(4 * size, most)
