"""The bounds of Frechet and Hoeffding, between which every copula lies."""

from __future__ import annotations

from functools import reduce

import numpy as np

from discop._numeric.exact import is_exact
from discop._numeric.types import Array


def frechet_bounds(points: Array) -> tuple[Array, Array]:
    """Return W and M at float points of shape (m, dim). On the margins they are equal."""
    # Taking 1 - larger first is exact wherever W is positive, unlike u + v - 1.
    lower = reduce(lambda u, v: np.minimum(u, v) - (1 - np.maximum(u, v)), points.T)
    return np.maximum(lower, 0), reduce(np.minimum, points.T)


def within_bounds(values: Array, points: Array) -> Array:
    """Take back cdf values that rounding has carried past W or M; this makes margins exact."""
    if is_exact(values):
        return values
    lower, upper = frechet_bounds(points)
    return np.asarray(np.minimum(np.maximum(values, lower, out=lower), upper, out=upper))
