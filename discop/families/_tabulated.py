"""Inverting one monotone function at many levels, from a table of its values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discop._numeric.roots import first_true
from discop._numeric.types import Array, ArrayLike

_SECANT_STEPS = 4
#: Knots this close together enclose a known jump.
_NARROW = 1e-11


def tabulate(knots: Array, values: Array) -> tuple[Array, Array]:
    """Return increasing knots and the values of a non-decreasing function, its noise evened."""
    return knots, np.maximum.accumulate(np.fmax(values, -np.inf))


def invert(
    function: Callable[[Array], Array], table: tuple[Array, Array], levels: Array, tol: ArrayLike
) -> Array:
    """Return the least t at which a function reaches each level, or comes within `tol` of it.

    The secant method starts from the table. What it does not settle, as at a jump, is left to
    bisection. A level outside the table gives its first or last knot.
    """
    knots, values = table
    result: Array = np.where(levels <= values[0], knots[0], knots[-1])
    i = np.flatnonzero((levels > values[0]) & (levels <= values[-1]))
    levels, tol = levels[i], np.broadcast_to(tol, levels.shape)[i]
    cell = np.searchsorted(values, levels)
    low, high = knots[cell - 1], knots[cell]
    old, t, old_miss, miss = low, high, values[cell - 1] - levels, values[cell] - levels
    for _ in range(_SECANT_STEPS):
        if not len(i):
            return result
        step = np.nan_to_num(miss / (miss - old_miss) * (t - old), posinf=0, neginf=0)
        old, old_miss, t = t, miss, np.clip(t - step, low, high)
        result[i], miss = t, function(t) - levels
        going = ~(abs(miss) <= tol) & (high - low > _NARROW * high)
        i, levels, tol, low, high, old, t, old_miss, miss = (
            x[going] for x in (i, levels, tol, low, high, old, t, old_miss, miss)
        )
    if len(i):
        below, above = (function(np.clip(t * (1 + x), low, high)) for x in (-5e-16, 5e-16))
        going = ~((below <= levels) & (levels <= above))
        i, levels, low, high = (x[going] for x in (i, levels, low, high))
    if len(i):
        result[i] = first_true(lambda s: function(s) >= levels, low, high)
    return result
