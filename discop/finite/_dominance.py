"""The weight of the discordant pairs of sparse cells, in O(k log k) steps and O(k) memory.

The algorithm reads the column indices bit by bit, from the highest, and moves the cells whose bit
is 0 in front of the others (a wavelet matrix). Cells that agree in the bits read so far then stand
together, still in the order of their rows.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from discop._numeric.types import Array
from discop.finite._cells import Cells


def _partitions(columns: Array, bits: int) -> Iterator[tuple[int, Array, Array]]:
    """Yield each bit, with the positions of the cells in which it is 0 and 1."""
    columns = columns.astype(np.int32 if bits < 32 else np.int64)
    for bit in reversed(range(bits)):
        high = (columns & (1 << bit)) != 0
        zeros, ones = np.flatnonzero(~high), np.flatnonzero(high)
        yield bit, zeros, ones
        columns = np.concatenate([columns.take(zeros), columns.take(ones)])


def prefix_sums(values: Array) -> Array:
    """Return the sums of the first 0, 1, ..., k values."""
    return np.cumsum(np.concatenate([np.zeros(1, dtype=values.dtype), values]))


def inversions(cells: Cells, column_sums: Array) -> Any:
    """Return the sum of p q over the pairs of cells with p in an earlier row and a later column."""
    weights = cells.masses
    bits = (cells.shape[1] - 1).bit_length()
    sums = [np.concatenate([column_sums, np.zeros(2**bits - len(column_sums), weights.dtype)])]
    for _ in range(bits - 1):
        sums.append(sums[-1][::2] + sums[-1][1::2])
    unweighted = weights.dtype.kind == "i" and bool((weights == 1).all())
    total, groups = 0, np.zeros(1, dtype=np.intp)
    for bit, zeros, ones in _partitions(cells.indices[:, 1], bits):
        # Count each 1 that stands before a 0, then take out the pairs from different groups.
        if unweighted:
            total += zeros.sum() - len(zeros) * (len(zeros) - 1) // 2
        else:
            low, high = weights.take(zeros), weights.take(ones)
            total += low @ prefix_sums(high).take(zeros - np.arange(len(zeros)))
            weights = np.concatenate([low, high])
        total -= sums[bit][2 * groups] @ prefix_sums(sums[bit][2 * groups + 1])[:-1]
        groups = np.concatenate([2 * groups, 2 * groups + 1])
    return total
