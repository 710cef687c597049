"""Derivatives of a user's function, which may have kinks and may blow up at an end."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from discop._numeric.types import Array, ArrayLike

_EPSILON = float(np.finfo(float).eps)
#: The terms of Newton's series that are used, past the leading one.
_TERMS = 5


@cache
def _series(order: int) -> Array:
    """Return the coefficients of log(1 + D)^order, which turn forward differences into it."""
    k = np.arange(1, order + _TERMS + 1)
    logarithm = np.polynomial.Polynomial(np.append(0, -((-1.0) ** k) / k))
    return np.asarray((logarithm**order).coef[1 : len(k) + 1])


def _one_sided(
    function: Callable[[Array], Array], t: Array, step: Array, order: int
) -> tuple[Array, Array]:
    """Return step^order times the derivative, and an estimate of its error."""
    series = _series(order)
    table = function(t + step * np.arange(len(series) + 1)[:, None])
    noise = _EPSILON * (abs(table).max(axis=0) + abs((table[1] - table[0]) / step) * t)
    terms = []
    for coefficient in series:
        table = np.diff(table, axis=0)
        terms.append(coefficient * table[0])
    return sum(terms[:-1], terms[-1]), abs(terms[-1]) + abs(terms[-2]) / 8 + 2**order * noise


def derivative(
    function: Callable[[Array], Array],
    t: Array,
    order: int = 1,
    *,
    unit: ArrayLike = 1.0,
    floor: ArrayLike = 0.0,
) -> Array:
    """Return unit^order times a derivative at the flat array t, of a function on [0, 1].

    Stencils to either side are tried, at falling steps, until the error is small beside the
    result plus `floor`. Of two sides, one is free of a nearby kink.
    """
    unit, floor = np.broadcast_to(unit, t.shape), np.broadcast_to(floor, t.shape)
    wanted, reach = 1e-11 * 300 ** (order - 1), order + _TERMS
    result, least = np.full(t.shape, np.nan), np.full(t.shape, np.inf)
    room = np.maximum(np.minimum(t, 1 - t), 1e-300)
    first = 2.0 ** (-8 + min(order - 1, 3))
    # Steps in proportion to the distance from an end suit a pole there; fixed steps suit the rest.
    ladder = [(first, room), (first, 1.0), (first * 2, room), (first / 4, 1.0)]
    ladder += [(first / 4**k, room) for k in range(1, 9)] + [
        (first / 64**k, 1.0) for k in (1, 2, 3)
    ]
    for size, scale in ladder:
        for sign in 1, -1:
            # A power of two keeps the points of the stencil evenly spaced after rounding.
            step = sign * np.ldexp(size, np.frexp(np.broadcast_to(scale, t.shape))[1])
            fits = (t + reach * step >= 0) & (t + reach * step <= 1) & (t + step != t)
            if not len(i := np.flatnonzero(fits & ~(least < wanted))):
                continue
            value, error = _one_sided(function, t[i], step[i], order)
            factor = (unit[i] / step[i]) ** order
            relative = error / (abs(value) + floor[i] / abs(factor))
            better = (relative < least[i] / 2) | np.isnan(result[i])
            result[i[better]] = (value * factor)[better]
            least[i[better]] = np.fmin(relative[better], math.inf)
    return result


def find_jumps(rising: Callable[[Array], Array], size: float = 1e-6) -> Array:
    """Return points of (0, 1) where a non-decreasing function jumps by more than `size`.

    Each of 500 intervals is halved again and again, towards the greater rise.
    """
    knots = np.linspace(1e-4, 1 - 1e-4 * math.pi / 3, 501)
    values = rising(knots)
    low, high, below, above = knots[:-1], knots[1:], values[:-1], values[1:]
    for _ in range(34):
        low, high, below, above = (x[above - below > size] for x in (low, high, below, above))
        if not len(low):
            break
        middle = (low + high) / 2
        value = rising(middle)
        left = value - below > above - value
        low, below = np.where(left, low, middle), np.where(left, below, value)
        high, above = np.where(left, middle, high), np.where(left, value, above)
    # Noise in a numerical derivative makes steps too, but they are no part of a wider rise.
    wide = rising(high + 1e-9) - rising(low - 1e-9) if len(low) else low
    return np.asarray(high[wide > np.maximum(size, (above - below) / 2)])
