"""Inverting monotone functions, many at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discop._numeric.types import Array, ArrayLike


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
