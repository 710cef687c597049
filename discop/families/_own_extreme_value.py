"""The extreme-value copula of a user's Pickands function."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from discop._numeric.immutable import freeze
from discop._numeric.inputs import UserFunction
from discop._numeric.types import Array
from discop.copula import Copula
from discop.families import _derivatives
from discop.families import _shape_checks as checks
from discop.families._border import quiet
from discop.families._extreme_value import ExtremeValueFamily
from discop.families._generator import Function

#: A point this close to a kink, in the log of x / y, counts as lying on it.
ON_KINK = 1e-12


class ExtremeValue(ExtremeValueFamily):
    """C(u, v) = (uv)^A(log v / log uv), for a Pickands function A of your own.

    A must be convex, with max(t, 1 - t) <= A(t) <= 1. This is checked on a grid, and an error names
    the point of failure. A kink of A gives a singular part.

    Parameters
    ----------
    pickands : callable
        A, on [0, 1]. A function that takes arrays is much faster than one for single numbers.
    derivative : callable, optional
        A', which is otherwise found numerically. It is checked against A.

    Examples
    --------
    >>> copula = dc.ExtremeValue(lambda t: 1 - t * (1 - t))
    >>> copula.tail_dependence().upper
    0.5
    """

    @quiet
    def __init__(self, pickands: Function, *, derivative: Function | None = None) -> None:
        self._function = UserFunction(pickands, "pickands")
        self._derivative = None if derivative is None else UserFunction(derivative, "derivative")
        t = checks.check_grid()
        values, noise = self._pickands(t), np.full(len(t), checks.NOISE)
        within = (np.maximum(t, 1 - t) - noise <= values) & (values <= 1 + noise)
        checks.refuse_where(~within, t, values, "pickands", "lie between max(t, 1 - t) and 1")
        checks.check_convex(t, values, noise, "pickands")
        if self._derivative is not None:
            checks.check_derivative(t, values, self._slope(t), noise, "pickands")

    def _arguments(self) -> dict[str, Any]:
        given = {"pickands": self._function, "derivative": self._derivative}
        return {name: wrapped.function for name, wrapped in given.items() if wrapped is not None}

    def _pickands(self, t: Array) -> Array:
        # A formula may read 0/0 at the ends, where every Pickands function is 1.
        inner = (t > 0) & (t < 1)
        return np.where(inner, self._function(np.where(inner, t, 0.5)), 1)

    def _slope(self, t: Array) -> Array:
        t = np.clip(t, 2.0**-53, 1 - 2.0**-53)
        if self._derivative is not None:
            return self._derivative(t)
        return _derivatives.derivative(self._pickands, t, floor=1.0)

    def _stable_tail(self, x: Array, y: Array) -> Array:
        return np.asarray((x + y) * self._pickands(y / (x + y)))

    def _log_slope(self, r: Array, axis: int) -> Array:
        t = expit(r if axis else -r)
        return np.asarray(np.log(np.clip(self._pickands(t) + (axis - t) * self._slope(t), 0, 1)))

    def _conditional_cdf(self, x: Array, given: Array, given_axis: int) -> Array:
        # The nudge puts a point of a singular curve on the side that includes its atom.
        nudged = x if self.has_density else x ** (1 - ON_KINK)
        return super()._conditional_cdf(nudged, given, given_axis)

    def _log_bend(self, r: Array) -> Array:
        t = expit(-r)
        function, order = (self._pickands, 2) if self._derivative is None else (self._slope, 1)
        bend = _derivatives.derivative(function, t, order, floor=1.0)
        return np.asarray(np.log(np.maximum(t * (1 - t) * bend, 0)))

    @cached_property
    @quiet
    def _jumps(self) -> Array:
        return freeze(_derivatives.find_jumps(self._slope))

    def _kinks(self) -> Array:
        return self._jumps

    def _has_density(self) -> bool:
        return not len(self._jumps)

    def _margin(self, axes: tuple[int, ...]) -> Copula:
        return Copula._margin(self, axes)
