"""One axis of a grid: between a coordinate, and a cell with a position inside it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from discop._numeric.exact import is_exact
from discop._numeric.types import Array


def ratio(top: Array, bottom: Array, default: Array | int = 0) -> Array:
    """Return top / bottom, and `default` where the bottom is 0; for floats or Fractions."""
    defined = bottom != 0
    with np.errstate(over="ignore"):
        if defined.all():
            return np.asarray(top / bottom)
        return np.where(defined, top / np.where(defined, bottom, 1), default + 0 * bottom)


class Axis:
    """Cells between knots. A cell holds its left knot, and the last non-empty one holds 1 too.

    `widths` are the margins. They differ from the steps of float knots by rounding, which matters
    for a cell that is narrower than the spacing of floats.
    """

    def __init__(self, knots: Array, widths: Array) -> None:
        self.size, self.widths = len(widths), widths
        self.last = self.size - 1 - int(np.argmax(widths[::-1] > 0))
        self.knots = knots
        if (knots[self.last + 1 :] != 1).any() or knots[self.last] > 1:
            self.knots = np.minimum(knots, 1)
            self.knots[self.last + 1 :] = 1

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.knots)

    @cached_property
    def _is_even(self) -> bool:
        even = np.arange(self.size + 1) / self.size
        return not is_exact(self.knots) and bool(np.abs(self.knots - even).max() < 0.1 / self.size)

    def cell_of(self, x: Array) -> Array:
        if self._is_even:
            nearest_knot = (x * self.size + 0.5).astype(np.intp)
            cell = nearest_knot - (x < self.knots.take(nearest_knot))
        else:
            cell = self.knots.searchsorted(x, "right") - 1
        return np.asarray(np.minimum(cell, self.last, out=cell))

    def locate(self, x: Array) -> tuple[Array, Array]:
        """Return the cell of each coordinate, and its position there, from 0 to 1."""
        cell = self.cell_of(x)
        return cell, ratio(x - self.knots.take(cell), self.steps.take(cell), 1)

    def place(self, cell: Array, position: Array) -> Array:
        """Return the coordinates of positions in cells."""
        x = self.knots.take(cell) + self.steps.take(cell) * position
        return np.asarray(np.minimum(x, 1))

    def middle(self, cell: Array) -> Array:
        return np.asarray((self.knots.take(cell) + self.knots.take(cell + 1)) / 2)
