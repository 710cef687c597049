"""Cell masses of an exchangeable copula, from half of a grid, one band at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discop._numeric.points import CHUNK, chunks
from discop._numeric.rounding import restore_margins
from discop._numeric.types import Array


def is_square(grid: tuple[Array, ...]) -> bool:
    """Tell whether two axes have the same knots, none of them repeated."""
    return len(grid) == 2 and np.array_equal(*grid) and bool((np.diff(grid[0]) > 0).all())


def square_masses(knots: Array, block: Callable[[slice, slice], Array]) -> Array:
    """Return the masses of the cells; `block(rows, columns)` gives C at those inner knots."""
    n = len(knots) - 1
    values = np.zeros((n + 1, n + 1))
    values[-1] = values[:, -1] = knots
    for part in chunks(n - 1, CHUNK // 2 // n):
        rows, columns = slice(part.start + 1, part.stop + 1), slice(part.start + 1, n)
        values[rows, columns] = found = block(rows, columns)
        values[columns, rows] = found.T
    strips = values[1:] - values[:-1]
    mass = strips[:, 1:] - strips[:, :-1]
    # A difference this far below the values it came from is rounding, not mass.
    values *= 2.0**-51
    mass[mass <= values[1:, 1:]] = 0
    return restore_margins(mass, [np.diff(knots)] * 2)
