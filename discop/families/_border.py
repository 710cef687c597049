"""Decorators that carry a formula for the open cube over to its border."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from discop._numeric.frechet import within_bounds
from discop._numeric.types import Array

Method = TypeVar("Method", bound=Callable[..., Any])

TINY = float(np.finfo(float).tiny)
ALMOST_ONE = 1 - 2.0**-53


def quiet(method: Method) -> Method:
    """Let a formula pass through infinities without a warning."""
    return np.errstate(all="ignore")(method)


def inside(u: Array) -> Array:
    """Return the nearest normal floats in (0, 1)."""
    return np.asarray(np.clip(u, TINY, ALMOST_ONE))


def least_and_rest(points: Array) -> tuple[Array, list[Array]]:
    """Return the least coordinate of each point, and its other coordinates."""
    least, rest = points[:, 0], []
    for u in points.T[1:]:
        rest.append(np.maximum(least, u))
        least = np.minimum(least, u)
    return least, rest


def excess(u: Array, v: Array) -> Array:
    """Return u + v - 1, without rounding where it is small."""
    return np.asarray(np.minimum(u, v) - (1 - np.maximum(u, v)))


def cdf_formula(method: Method) -> Method:
    """Keep a cdf between W and M, which takes off its rounding and fixes it on the border."""

    @wraps(method)
    @quiet
    def bounded(self: Any, points: Array) -> Array:
        values = method(self, points)
        if (unknown := np.isnan(values)).any():
            values[unknown] = method(self, inside(points[unknown]))
        return within_bounds(values, points)

    return cast(Method, bounded)


def density_formula(method: Method) -> Method:
    """Where a formula reads 0/0, as in a corner with no limit, take the nearest point inside."""

    @wraps(method)
    @quiet
    def extended(self: Any, points: Array) -> Array:
        values: Array = method(self, points)
        if (unknown := np.isnan(values)).any():
            values[unknown] = method(self, inside(points))[unknown]
        return values

    return cast(Method, extended)


def conditional_formula(method: Method) -> Method:
    """Make a conditional cdf or quantile function with no atoms run from 0 at 0 to 1 at 1."""

    @wraps(method)
    @quiet
    def extended(self: Any, x: Array, given: Array, given_axis: int) -> Array:
        values = method(self, x, given, given_axis)
        np.copyto(values, x, where=(x == 0) | (x == 1))
        if (unknown := np.isnan(values)).any():
            values[unknown] = method(self, inside(x[unknown]), inside(given[unknown]), given_axis)
        return np.asarray(np.minimum(np.maximum(values, 0), 1))

    return cast(Method, extended)
