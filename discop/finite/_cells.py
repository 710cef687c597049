"""Arrays stored whole or as their non-zero cells, and what both forms can do."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from discop._numeric.exact import is_exact
from discop._numeric.immutable import Immutable, freeze
from discop._numeric.limits import check_cells, check_size
from discop._numeric.rounding import axis_sums
from discop._numeric.types import Array


@dataclass(frozen=True, eq=False)
class Cells(Immutable):
    """The non-zero cells of a mass array, in C order.

    Attributes
    ----------
    indices : ndarray of shape (k, dim)
        The position of each cell.
    masses : ndarray of shape (k,)
        The mass of each cell.
    shape : tuple of int
        The shape of the whole array.

    Examples
    --------
    >>> dc.PermutationCopula([1, 0]).cells.indices.tolist()
    [[0, 1], [1, 0]]
    """

    indices: Array
    masses: Array
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        freeze(self.indices)
        freeze(self.masses)


Store: TypeAlias = Array | Cells


def entries(store: Store) -> Array:
    """Return the numbers that are stored."""
    return store.masses if isinstance(store, Cells) else store


def apply(function: Callable[[Array], Array], store: Store) -> Store:
    """Apply to each stored number a function that keeps 0."""
    if not isinstance(store, Cells):
        return function(store)
    return _without_zeros(store.indices, function(store.masses), store.shape)


def blank(shape: int | tuple[int, ...], like: Array) -> Array:
    """Return zeros of the same kind as `like`: floats, integers or fractions."""
    if like.size and isinstance(like.flat[0], Fraction):
        return np.full(shape, Fraction(0), dtype=object)
    return np.zeros(shape, dtype=like.dtype)


def sum_by(groups: Array, values: Array, count: int) -> Array:
    """Return the sum of the values in each of `count` groups."""
    if values.dtype == float:
        return np.bincount(groups, values, minlength=count)
    sums = blank(count, values)
    np.add.at(sums, groups, values)
    return sums


def check_sparse(count: int, dim: int, what: str, *, exact: bool) -> None:
    """Refuse to build this many cells; each takes one index for each axis."""
    check_size(count, "exact_cells" if exact else "cells", what)
    check_size(3 * count * dim // 2, "values", what)


def _without_zeros(indices: Array, values: Array, shape: tuple[int, ...]) -> Cells:
    kept = values != 0
    return (
        Cells(indices, values, shape) if kept.all() else Cells(indices[kept], values[kept], shape)
    )


def sort_keys(indices: Array, shape: Sequence[int]) -> Array:
    """Return one integer for each cell, increasing in C order, however large the shape."""
    keys, span = np.zeros(len(indices), dtype=np.int64), 1
    for column, length in zip(indices.T, shape, strict=True):
        if span * length >= 2**63:
            keys, span = np.unique(keys, return_inverse=True)[1], len(keys)
        keys *= length
        keys += column
        span *= length
    return keys


def merge(indices: Array, values: Array, shape: Sequence[int]) -> Cells:
    """Return cells in C order, with repeated ones added up and empty ones left out."""
    shape = tuple(map(int, shape))
    indices = np.asarray(indices, dtype=np.intp)
    keys = sort_keys(indices, shape)
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys)
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        indices = indices.take(order[starts], axis=0)
        values = np.add.reduceat(values[order], starts)
    return _without_zeros(indices, values, shape)


def to_cells(store: Store) -> Cells:
    """Return the non-zero cells."""
    if isinstance(store, Cells):
        return store
    filled = store != 0
    check_size(int(np.count_nonzero(filled)) * store.ndim, "values", "the list of non-zero cells")
    return Cells(np.argwhere(filled), store[filled], store.shape)


def to_dense(store: Store, what: str = "the dense array") -> Array:
    """Return the whole array, if the limits allow it."""
    if not isinstance(store, Cells):
        return store
    check_cells(store.shape, f"{what} of shape {store.shape}", exact=is_exact(store.masses))
    array = blank(store.shape, store.masses)
    array[tuple(store.indices.T)] = store.masses
    return array


def is_crowded(cells: Cells) -> bool:
    """Tell whether the whole array takes no more memory than these cells."""
    return math.prod(cells.shape) <= cells.indices.size


def slice_sums(store: Store, axis: int) -> Array:
    """Return the one-dimensional margin along `axis`."""
    if isinstance(store, Cells):
        return sum_by(store.indices[:, axis], store.masses, store.shape[axis])
    return axis_sums(store, axis)


def project(store: Store, axes: Sequence[int]) -> Store:
    """Return the margin on these axes, in this order."""
    if isinstance(store, Cells):
        return merge(store.indices[:, list(axes)], store.masses, [store.shape[k] for k in axes])
    others = tuple(k for k in range(store.ndim) if k not in axes)
    summed = store.sum(axis=others) if others else store
    return np.ascontiguousarray(summed.transpose([sorted(axes).index(k) for k in axes]))


def flip(store: Store, axes: Sequence[int]) -> Store:
    """Return the array with these axes reversed."""
    if not isinstance(store, Cells):
        return np.ascontiguousarray(np.flip(store, tuple(axes)))
    indices = store.indices.copy()
    for axis in axes:
        indices[:, axis] = store.shape[axis] - 1 - indices[:, axis]
    return merge(indices, store.masses, store.shape)


def subtract(first: Store, second: Store) -> Array:
    """Return the entries of the difference of two arrays of one shape, less some zeros."""
    if not (isinstance(first, Cells) and isinstance(second, Cells)):
        return np.asarray(to_dense(first) - to_dense(second))
    indices = np.concatenate([first.indices, second.indices])
    return merge(indices, np.concatenate([first.masses, -second.masses]), first.shape).masses


def join(keys: Array, sorted_keys: Array, dim: int, what: str, exact: bool) -> tuple[Array, Array]:
    """Return all pairs of positions (i, j) with keys[i] == sorted_keys[j]."""
    sizes = np.bincount(sorted_keys, minlength=int(keys.max(initial=0)) + 1)
    repeats = sizes[keys]
    check_sparse(int(repeats.sum()), dim, what, exact=exact)
    left = np.repeat(np.arange(len(keys)), repeats)
    shift = np.cumsum(sizes)[keys] - np.cumsum(repeats)
    return left, np.arange(len(left)) + shift[left]


def along(vector: Array, axis: int, dim: int) -> Array:
    """Return a vector shaped to broadcast along one axis."""
    return vector.reshape([-1 if k == axis else 1 for k in range(dim)])


def slice_name(axis: int, index: int, dim: int) -> str:
    """Return the name of a row, a column or a slice, for a message."""
    return f"{('row', 'column')[axis]} {index}" if dim == 2 else f"slice {index} of axis {axis}"
