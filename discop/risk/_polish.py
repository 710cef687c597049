"""The rearrangement algorithm, kept from moving mass between the cells that statements speak of."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from discop._numeric.types import Array
from discop.copula import Copula
from discop.extensions import Checkerboard
from discop.finite import Subcopula
from discop.risk._tails import Bracket, Tails

_SWEEPS = 12


def _particles(
    tails: Tails, member: Copula, grid: Sequence[Array], size: int
) -> tuple[Array, Array, int]:
    """Return the cells and masses of particles, and how many of the first make up the tail.

    The cells with the greatest sums form the tail, in about `size` pieces. The others stay whole.
    """
    mass = member.restrict([1 - x[::-1] for x in grid] if tails.worst else grid).mass.astype(float)
    mass = np.flip(mass) if tails.worst else mass
    cells = np.array(np.nonzero(mass))
    sums = sum(risk.after(x[i]) for risk, x, i in zip(tails.risks, grid, cells, strict=True))
    cells = cells[:, np.argsort(-np.asarray(sums), kind="stable")]
    mass = mass[tuple(cells)]
    inside = np.clip(tails.needed - (np.cumsum(mass) - mass), 0, mass)
    # A crumb that rounding leaves in the tail would set its least sum.
    inside[inside < 1e-14] = 0
    pieces, outside = np.ceil(inside / tails.needed * size).astype(int), inside < mass
    cells = np.hstack([np.repeat(cells, pieces, axis=1), cells[:, outside]])
    masses = np.r_[np.repeat(inside / np.maximum(pieces, 1), pieces), (mass - inside)[outside]]
    return cells, masses, int(pieces.sum())


def polish(
    tails: Tails, member: Copula, grid: Sequence[Array], strips: Sequence[Array], size: int
) -> Bracket:
    """Rearrange the tail of a member, read on a grid, within the coarser strips of each axis.

    Every particle gets a stretch of its own on each axis, and is valued at the far end of it. The
    result has the member's mass in each cell of the strips.
    """
    cells, masses, count = _particles(tails, member, grid, size)
    homes = [
        np.searchsorted(coarse, (fine[i] + fine[i + 1]) / 2)
        for coarse, fine, i in zip(strips, grid, cells, strict=True)
    ]
    places, values = np.empty_like(cells), np.empty((len(grid), count))
    last_of_all = np.full(len(masses) - count, np.inf)

    def arrange(axis: int, keys: Array) -> None:
        order = np.lexsort((np.r_[keys, last_of_all], homes[axis]))
        places[axis, order] = np.arange(len(order))
        ends = np.cumsum(masses[order], dtype=np.longdouble).astype(float)
        values[axis] = tails.risks[axis].before(np.minimum(ends[places[axis, :count]], 1 - 1e-15))

    for axis, noise in enumerate(np.random.default_rng(0).random(values.shape)):
        arrange(axis, cells[axis, :count] + noise)
    best, best_value = places.copy(), -np.inf
    for _ in range(_SWEEPS if len(grid) > 2 else 3):
        for axis in range(len(grid)):
            arrange(axis, np.delete(values, axis, axis=0).sum(axis=0))
        if (value := float(values.sum(axis=0).min())) > best_value:
            best, best_value = places.copy(), value
    indices = len(masses) - 1 - best.T if tails.worst else best.T
    witness = Checkerboard(Subcopula._from_cells(indices, masses, (len(masses),) * len(grid)))
    return Bracket(np.inf, best_value, lambda: witness)
