"""Cell masses of an exchangeable copula, from half of a grid, one band at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from discop._numeric.points import chunks
from discop._numeric.rounding import restore_margins
from discop._numeric.types import Array

#: A function that gives C at the inner knots of two slices, one of rows and one of columns.
Block: TypeAlias = Callable[[slice, slice], Array]

#: The cells of a band: few enough for the cache, and to keep the allocator from asking for pages.
_BAND = 10_000
#: A difference this far below the values it came from is rounding, not mass.
_ROUNDING = 2.0**-51


def is_square(grid: tuple[Array, ...]) -> bool:
    """Tell whether two axes have the same knots, none of them repeated."""
    u = grid[0]
    return len(grid) == 2 and np.array_equal(*grid) and bool((u[1:] > u[:-1]).all())


def square_masses(knots: Array, block: Block) -> Array:
    """Return the masses of the cells; `block` counts from the first knot after 0."""
    n = len(knots) - 1
    mass, trimmed = np.empty((n, n)), False
    for band in chunks(n, max(_BAND // n, 16)):
        first, last = band.start, band.stop
        values = np.zeros((last - first + 1, n - first + 1))
        values[:, -1] = knots[first : last + 1]
        if last == n:
            values[-1] = knots[first:]
        start, skip = max(first - 1, 0), int(first == 0)
        found = block(slice(start, min(last, n - 1)), slice(start, n - 1))
        values[skip : skip + len(found), skip:-1] = found
        strips = values[1:] - values[:-1]
        cells = strips[:, 1:] - strips[:, :-1]
        if cells.min() <= _ROUNDING:
            cells[cells <= values[1:, 1:] * _ROUNDING] = 0
            trimmed = True
        mass[first:, band], mass[band, first:] = cells.T, cells
    widths, ones = knots[1:] - knots[:-1], np.ones(n)
    if trimmed or (abs(np.array([mass @ ones, ones @ mass]) - widths) > 2e-13 * widths).any():
        return restore_margins(mass, [widths, widths])
    return mass
