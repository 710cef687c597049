"""The masses that a checkerboard gives to the cells of another grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from discop._numeric.exact import is_exact
from discop._numeric.limits import check_cells, get_limits
from discop._numeric.overlaps import overlaps
from discop._numeric.types import Array
from discop.finite._cells import Cells, Store, along, blank, join, merge, sum_by, to_dense


def regrid_axis(store: Store, axis: int, old: Array, new: Array) -> Store:
    """Share each cell's mass among the new cells along one axis, in proportion to the overlaps."""
    if np.array_equal(old, new):
        return store
    source, target, lengths = overlaps(old, new)
    shares = lengths / sum_by(source, lengths, len(old) - 1)[source]
    shape = (*store.shape[:axis], len(new) - 1, *store.shape[axis + 1 :])
    exact, what = is_exact(lengths), f"a grid of shape {shape}"
    if isinstance(store, Cells):
        count = np.bincount(source, minlength=len(old))[store.indices[:, axis]].sum()
        size = max(math.prod(shape), math.prod(store.shape))
        if size > min(
            count * len(shape), get_limits().exact_cells if exact else get_limits().cells
        ):
            cell, piece = join(store.indices[:, axis], source, len(shape), what, exact)
            indices = store.indices.take(cell, axis=0)
            indices[:, axis] = target[piece]
            return merge(indices, store.masses[cell] * shares[piece], shape)
        store = to_dense(store)
    check_cells(shape, what, exact=exact)
    pieces = store.take(source, axis=axis)
    pieces *= along(shares, axis, len(shape))
    filled, starts = np.unique(target, return_index=True)
    mass = blank(shape, store)
    mass[(slice(None),) * axis + (filled,)] = np.add.reduceat(pieces, starts, axis=axis)
    return mass


def regrid(store: Store, old: Sequence[Array], new: Sequence[Array]) -> Store:
    """Move masses from one grid to another; the axes that shrink go first, to save memory."""
    for axis in sorted(range(len(old)), key=lambda k: len(new[k]) / len(old[k])):
        store = regrid_axis(store, axis, old[axis], new[axis])
    return store
