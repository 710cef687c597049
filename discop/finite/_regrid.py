"""The masses that a checkerboard gives to the cells of another grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from discop._numeric.exact import is_exact
from discop._numeric.limits import check_cells, get_limits
from discop._numeric.overlaps import overlaps
from discop._numeric.types import Array
from discop.finite._cells import (
    Cells,
    Store,
    along,
    blank,
    check_sparse,
    join,
    merge,
    sum_by,
    to_dense,
)


def _most_cells(exact: bool) -> int:
    return get_limits().exact_cells if exact else get_limits().cells


def regrid_axis(store: Store, axis: int, old: Array, new: Array) -> Store:
    """Share each cell's mass among the new cells along one axis, in proportion to the overlaps."""
    if np.array_equal(old, new):
        return store
    source, target, lengths = overlaps(old, new)
    shares = lengths / sum_by(source, lengths, len(old) - 1)[source]
    shape = (*store.shape[:axis], len(new) - 1, *store.shape[axis + 1 :])
    exact, what = is_exact(lengths), f"a grid of shape {shape}"
    if isinstance(store, Cells):
        count = int(np.bincount(source, minlength=len(old))[store.indices[:, axis]].sum())
        size = max(math.prod(shape), math.prod(store.shape))
        if size > min(count * len(shape), _most_cells(exact)):
            # The indices are held twice while they are merged.
            cell, piece = join(store.indices[:, axis], source, 2 * len(shape), what, exact)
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


def _check_growth(
    cells: Cells, old: Sequence[Array], new: Sequence[Array], axes: list[int]
) -> None:
    """Refuse at once cells that these axes would cut into too many pieces."""
    shape, exact = tuple(len(knots) - 1 for knots in new), is_exact(cells.masses)
    if math.prod(shape) <= _most_cells(exact):
        return
    pieces = np.ones(len(cells.masses))
    for axis in axes:
        cuts = np.bincount(overlaps(old[axis], new[axis]).first, minlength=len(old[axis]))
        pieces = np.minimum(pieces * cuts[cells.indices[:, axis]], 1e100)
    check_sparse(int(pieces.sum()), len(shape), f"a grid of shape {shape}", exact=exact)


def regrid(store: Store, old: Sequence[Array], new: Sequence[Array]) -> Store:
    """Move masses from one grid to another; the axes that shrink go first, to save memory."""
    growing = [axis for axis in range(len(old)) if len(new[axis]) > len(old[axis])]
    order = sorted(range(len(old)), key=lambda k: len(new[k]) / len(old[k]))
    for done, axis in enumerate(order):
        if done == len(order) - len(growing) and isinstance(store, Cells):
            _check_growth(store, old, new, growing)
        store = regrid_axis(store, axis, old[axis], new[axis])
    return store
