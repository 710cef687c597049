"""Inverting monotone functions, many at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discop._numeric.types import Array, ArrayLike

#: Bisection on bit patterns takes over after this many steps, for roots near 0.
_FAST_STEPS = 64


def first_true(
    predicate: Callable[[Array], Array], lower: ArrayLike, upper: ArrayLike, steps: int = 64
) -> Array:
    """Return the least x in [lower, upper] where a monotone predicate holds, else `upper`.

    The ends are non-negative. Bisection runs on the bit patterns of floats, so the result is right
    to the last bit however small it is; each step fewer than 64 gives up one bit.
    """
    low, high = (
        (np.array(end, dtype=float) + 0.0).view(np.int64)
        for end in np.broadcast_arrays(np.atleast_1d(lower), upper)
    )
    low = low - 1
    for _ in range(steps):
        if (high - low <= 1).all():
            break
        middle = high - (high - low) // 2
        holds = predicate(middle.view(float))
        low, high = np.where(holds, low, middle), np.where(holds, middle, high)
    return np.asarray(high.view(float))


def quantile_inverse(
    function: Callable[[Array], Array],
    levels: Array,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
) -> Array:
    """Return inf{x: function(x) >= level} for a non-decreasing function, which may jump."""
    return first_true(lambda x: function(x) >= levels, np.broadcast_to(lower, levels.shape), upper)


def invert(
    function: Callable[[Array, Array], Array],
    levels: Array,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    tol: float = 0.0,
) -> Array:
    """Return the least x where a non-decreasing `function(x, rows)` reaches `levels[rows]`.

    The ends are non-negative. Chandrupatla's method keeps a bracket, so jumps and flat parts are
    safe, and takes a dozen steps where the function is smooth. Finished rows drop out. `tol` is
    relative; with 0 the result is right to the last bit.
    """
    rows = np.arange(len(levels))
    a, b = (np.broadcast_to(end, levels.shape).astype(float) for end in (lower, upper))
    fa, fb = function(a, rows) - levels, function(b, rows) - levels
    result = np.where(fa >= 0, a, b)
    going = (fa < 0) & (fb >= 0)
    share = np.full(len(rows), 0.5)
    for _ in range(_FAST_STEPS):
        rows, a, b, fa, fb, share = (x[going] for x in (rows, a, b, fa, fb, share))
        if not len(rows):
            return result
        x = a + share * (b - a)
        fx = function(x, rows) - levels[rows]
        same_side = (fx >= 0) == (fa >= 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        a, fa, b, fb = x, fx, np.where(same_side, b, a), np.where(same_side, fb, fa)
        result[rows] = high = np.maximum(a, b)
        width, allowed = np.abs(b - a), np.maximum(tol * high, high - np.nextafter(high, 0))
        with np.errstate(all="ignore"):
            least = np.minimum(allowed / width, 0.5)
            where, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
            parabola = fa / (fc - fb) * (fc / (fa - fb) + (c - a) / (b - a) * fb / (fc - fa))
            parabola = np.where((rise**2 < where) & ((1 - rise) ** 2 < 1 - where), parabola, 0.5)
        going = width > 1.5 * allowed
        share = np.clip(parabola, least, 1 - least)
    rows, low, high = rows[going], np.minimum(a, b)[going], np.maximum(a, b)[going]
    result[rows] = first_true(lambda x: function(x, rows) >= levels[rows], low, high)
    return result
