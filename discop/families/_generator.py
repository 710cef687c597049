"""A user's Archimedean generator: checked, inverted and differentiated."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from discop._numeric.immutable import Immutable, freeze
from discop._numeric.inputs import UserFunction, show
from discop._numeric.roots import first_true
from discop._numeric.types import Array
from discop.errors import DiscopError, NotACopulaError
from discop.families import _shape_checks as checks
from discop.families._border import ALMOST_ONE, quiet
from discop.families._derivatives import derivative, find_jumps

Function: TypeAlias = Callable[[Any], Any]

#: A generator must be a finite, non-zero float this far from either end.
_RESOLVED = 1e-6
_LARGE = 1e280


class Generator(Immutable):
    """A convex function phi that falls strictly to phi(1) = 0, with its inverse psi."""

    @quiet
    def __init__(
        self, function: Function, inverse: Function | None, slope: Function | None, dim: int = 2
    ) -> None:
        self._function = UserFunction(function, "generator")
        self._inverse = None if inverse is None else UserFunction(inverse, "inverse")
        self._slope = None if slope is None else UserFunction(slope, "derivative")
        self._set_ends()
        t = checks.check_grid()
        t = t[t >= self.least] if self.top == math.inf else t
        values = self(t)
        self._check(t, values, dim)
        t = np.union1d(t, np.geomspace(self.least, t[1], 2000))
        self._knots, self._values = freeze(t[::-1]), freeze(np.maximum.accumulate(self(t[::-1])))

    def _set_ends(self) -> None:
        """Find phi(0), and the least t at which phi is a usable float."""
        t = np.append(2.0 ** -np.arange(1.0, 1000), 0)
        values = np.full(len(t), math.inf)
        try:
            values[:-1] = self._function(t[:-1])
            values[-1] = self._function(0.0)
        except DiscopError:
            # A formula for scalars raises where an array would hold inf, as math.log(0) does.
            for i, point in enumerate(t):
                try:
                    values[i] = self._function(point)
                except DiscopError:
                    if point >= _RESOLVED:
                        raise
                    break
        usable = abs(values[:-1]) < _LARGE
        count = len(usable) if usable.all() else int(usable.argmin())
        if count == 0 or t[count - 1] > _RESOLVED:
            raise NotACopulaError(
                f"generator must be finite on (0, 1], but at t = {show(t[count])} it is "
                f"{show(values[count])}. If it overflows, use a named family."
            )
        self.least, self.top = float(t[count - 1]), float(values[-1])
        if math.isnan(self.top):
            settled = abs(values[count - 1] - values[count // 2]) <= 1e-12 * values[count - 1]
            self.top = float(values[count - 1]) if settled else math.inf

    def _check(self, t: Array, values: Array, dim: int) -> None:
        name, scale, at_one = "generator", abs(float(self(np.array([0.5]))[0])), self._function(1.0)
        checks.refuse_where(np.isnan(values), t, values, name, "be a number")
        if abs(at_one) > 1e-12 * scale:
            raise NotACopulaError(f"generator must be 0 at t = 1, but it is {show(float(at_one))}.")
        noise = checks.NOISE * (abs(values) + scale + abs(np.gradient(values, t)))
        checks.refuse_where(values < -noise, t, values, name, "not be negative")
        checks.refuse_where(np.diff(values) > noise[1:], t[1:], values[1:], name, "decrease")
        flat = (values <= 0) & (t <= 1 - _RESOLVED)
        rule = "be positive below t = 1 (where rounding is the cause, use log1p and expm1)"
        if flat.any() and t[flat][0] < 0.99:
            checks.refuse_where(flat, t, values, name, rule)
        checks.check_convex(t, values, noise, name)
        for order in range(3, dim + 1):
            # An error in phi counts as one in t, through the slope.
            slack = noise / abs(np.gradient(values, t))
            found = checks.first_negative_difference(-values, t, slack, order)
            if found is not None:
                raise NotACopulaError(
                    f"generator gives no copula of {order} or more variables: the derivative of "
                    f"order {order} of its inverse has the wrong sign near t = {show(t[found[1]])}."
                )
        if self._slope is not None:
            checks.check_derivative(t, values, self._slope(t), noise, name)
        if self._inverse is not None:
            x, t = values[1:-1], t[1:-1]
            slack = 1e-9 + noise[1:-1] / abs(np.gradient(x, t))
            checks.check_agreement(x, self._inverse(x), t, np.fmin(slack, 1), "inverse", name)

    @property
    def usable(self) -> float:
        """A point that stands in for 0: sums of values of phi there still have an inverse."""
        return self.least * 16 if self.top == math.inf else 2.0**-53

    def arguments(self) -> dict[str, Any]:
        """Return the user's functions, under the keywords of `Archimedean`."""
        given = {"generator": self._function, "inverse": self._inverse, "derivative": self._slope}
        return {name: wrapped.function for name, wrapped in given.items() if wrapped is not None}

    def __call__(self, t: Array) -> Array:
        values = self._function(np.clip(t, self.least, ALMOST_ONE))
        return np.where(t == 1, 0, np.where(t < self.least, self.top, values))

    def inverse(self, x: Array) -> Array:
        """Return psi(x), which is 0 from phi(0) on."""
        result, i = (x <= 0).astype(float), np.flatnonzero((x > 0) & (x < self._values[-1]))
        if len(i):
            result[i] = np.clip((self._inverse or self._solve)(x[i]), 0, 1)
        return result

    def _solve(self, x: Array) -> Array:
        """Run the secant method from a table; what it does not settle is left to bisection."""
        cell = np.searchsorted(self._values, x)
        low, high = self._knots[cell], self._knots[cell - 1]
        old, t, old_miss, miss = high, low, self._values[cell - 1] - x, self._values[cell] - x
        for _ in range(4):
            step = np.nan_to_num(miss / (miss - old_miss) * (t - old), posinf=0, neginf=0)
            old, old_miss, t = t, miss, np.clip(t - step, low, high)
            miss = self._function(t) - x
        i = np.flatnonzero(abs(miss) > 4e-16 * x)
        i = i[(self(t[i] * (1 - 5e-16)) < x[i]) | (self(np.minimum(t[i] * (1 + 5e-16), 1)) > x[i])]
        if len(i):
            t[i] = first_true(lambda s: self._function(s) <= x[i], low[i], high[i])
        return t

    def _scaled_derivative(self, t: Array, order: int, floor: Array | float = 0.0) -> Array:
        """Return t^order times a derivative of phi, a product that does not overflow."""
        if self._slope is None:
            return derivative(self, t, order, unit=t, floor=floor)
        if order == 1:
            return np.asarray(t * self._slope(t))
        return t * derivative(self._slope, t, order - 1, unit=t, floor=floor / t)

    def log_psi(self, t: Array, order: int) -> Array:
        """Return log |psi^(k)| at phi(t), with one row for each k from 1 to `order`.

        Each derivative of psi is that of the last in t, divided by phi'(t). This is done on Taylor
        series in the relative change of t.
        """
        t = np.clip(t, self.least, ALMOST_ONE)
        slope = np.maximum(-self._scaled_derivative(t, 1), 1e-300)
        series = [
            self._scaled_derivative(t, k + 1, slope * t**k) / (-slope * math.factorial(k))
            for k in range(1, order)
        ]
        rows, terms = [], [np.ones_like(t)] + [np.zeros_like(t)] * (order - 1)
        for k in range(1, order + 1):
            for j in range(1, len(terms)):
                terms[j] = terms[j] - sum(series[i] * terms[j - 1 - i] for i in range(j))
            rows.append(np.log(np.maximum(terms[0], 0)) + np.log(t) - k * np.log(slope))
            terms = [j * terms[j] for j in range(1, len(terms))]
        return np.array(rows)

    def psi_ratio(self, x: Array, t: Array, order: int) -> Array:
        """Return a derivative of psi at x, divided by that at phi(t), which is at most x."""
        ratio = np.exp(self.log_psi(self.inverse(x), order)[-1] - self.log_psi(t, order)[-1])
        return np.where((x <= self.top * (1 + 1e-15)) & (x < np.inf), np.fmin(ratio, 1), 0)

    @cached_property
    @quiet
    def kinks(self) -> Array:
        """The points at which the slope jumps. Each makes a level curve that carries mass."""
        return freeze(find_jumps(lambda t: self.log_psi(t, 1)[0], 1e-5))

    @quiet
    def is_smooth(self, dim: int) -> bool:
        """Tell whether the derivative of psi of order dim - 1 has no jump, at phi(0) or before."""
        if len(self.kinks):
            return False
        if dim > 2 and len(find_jumps(lambda t: self.log_psi(t, dim - 1)[-1], 10.0 ** (dim - 6))):
            return False
        if self.top == math.inf:
            return True
        # The mass of the zero set. If there is none, this fades as a power of t.
        t = np.array([1e-3, 1e-5])
        far, near = self.log_psi(t, dim - 1)[-1]
        return bool(near < far - 0.03)
