"""A user's Archimedean generator: checked, inverted and differentiated."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np

from discop._numeric.immutable import Immutable, freeze
from discop._numeric.inputs import UserFunction, show
from discop._numeric.types import Array
from discop.errors import DiscopError, NotACopulaError
from discop.families import _shape_checks as checks
from discop.families._border import ALMOST_ONE, quiet
from discop.families._derivatives import find_jumps
from discop.families._generator_slopes import Slopes
from discop.families._tabulated import invert, tabulate

Function: TypeAlias = Callable[[Any], Any]

#: A generator must be a finite, non-zero float this far from either end.
_RESOLVED = 1e-6
_LARGE = 1e280


class Generator(Immutable):
    """A convex function phi that falls strictly to phi(1) = 0, with its inverse psi."""

    #: Where 1 - t is below the first number, phi is the second times a power, the third.
    _end = (0.0, 0.0, 1.0)

    @quiet
    def __init__(
        self, function: Function, inverse: Function | None, slope: Function | None, dim: int = 2
    ) -> None:
        self._function = UserFunction(function, "generator")
        self._inverse = None if inverse is None else UserFunction(inverse, "inverse")
        self._slope = None if slope is None else UserFunction(slope, "derivative")
        self._set_ends()
        self._mend_end()
        t = checks.check_grid()
        t = t[t >= self.least] if self.top == math.inf else t
        values = self(t)
        self._check(t, values, dim)
        self.knots = freeze(np.union1d(t, np.geomspace(self.least, t[1], 1000)))
        self._table = tabulate(self.knots, self._negative(self.knots))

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
        limit = float(values[count - 1])
        settled = abs(limit - values[count // 2]) <= 1e-12 * limit
        if math.isnan(self.top):
            self.top = limit if settled else math.inf
        if settled and abs(self.top - limit) > 1e-9 * limit:
            raise NotACopulaError(
                f"generator must be continuous, but it tends to {show(limit)} at t = 0, "
                f"where it is {show(self.top)}."
            )

    def _mend_end(self) -> None:
        """Continue phi as a power where rounding drowns it near 1, if it is a power by then.

        Without this, -log(1 - (1 - t)^5) would be 0 from t = 0.9995 on.
        """
        slopes = Slopes(self, None, 1, _RESOLVED)
        t = 1 - (1 - slopes.sound[1]) * np.array([1, 1.25])
        values = self(t)
        near, far = (1 - t) / values / np.exp(slopes(t)[0])
        if abs(near - far) < 1e-5 * near and t[0] < 1 - _RESOLVED:
            self._end = (float(1 - t[0]), float(values[0]), max(float(near), 1))

    def _check(self, t: Array, values: Array, dim: int) -> None:
        name, scale, at_one = "generator", abs(float(self._function(0.5))), self._function(1.0)
        checks.refuse_where(np.isnan(values), t, values, name, "be a number")
        if abs(at_one) > 1e-12 * scale:
            raise NotACopulaError(f"generator must be 0 at t = 1, but it is {show(float(at_one))}.")
        noise = checks.NOISE * (abs(values) + scale + abs(np.gradient(values, t)))
        checks.refuse_where(values < -noise, t, values, name, "not be negative")
        checks.refuse_where(np.diff(values) > noise[1:], t[1:], values[1:], name, "decrease")
        flat = (values <= 0) & (t <= 0.999)
        rule = "be positive below t = 1"
        checks.refuse_where(flat, t, values, name, rule, checks.ROUNDING_ADVICE)
        checks.check_convex(t, values, noise, name)
        # An error in phi counts as one in t, through the slope.
        self._check_monotone(t, values, noise / abs(np.gradient(values, t)), dim)
        if self._slope is not None:
            checks.check_derivative(t, values, self._slope(t), noise, name)
        if self._inverse is not None:
            x, t = values[1:-1], t[1:-1]
            slack = 1e-9 + noise[1:-1] / abs(np.gradient(x, t))
            checks.check_agreement(x, self._inverse(x), t, np.fmin(slack, 1), "inverse", name)

    def _check_monotone(self, t: Array, x: Array, noise: Array, dim: int) -> None:
        """Check the signs of the divided differences of psi, which is t at x and 0 past phi(0)."""
        if self.top < math.inf:
            beyond = self.top * np.linspace(2, 1, 4096, endpoint=False)
            t, x, noise = (
                np.append(0 * beyond, t),
                np.append(beyond, x),
                np.append(0 * beyond, noise),
            )
        for order in range(3, dim + 1):
            if (found := checks.first_negative_difference(-x, t, noise, order)) is not None:
                raise NotACopulaError(
                    f"generator gives no copula of {order} or more variables: its inverse is not "
                    f"{order}-monotone where t is near {show(t[found[order // 2]])}."
                )

    @property
    def usable(self) -> float:
        """A point that stands in for 0: sums of values of phi there still have an inverse."""
        return self.least * 16 if self.top == math.inf else 2.0**-53

    def arguments(self) -> dict[str, Any]:
        """Return the user's functions, under the keywords of `Archimedean`."""
        given = {"generator": self._function, "inverse": self._inverse, "derivative": self._slope}
        return {name: wrapped.function for name, wrapped in given.items() if wrapped is not None}

    def __call__(self, t: Array) -> Array:
        reach, value, power = self._end
        if t.size and self.least <= t.min() and t.max() < 1 - reach:
            return self._function(t)
        values = self._function(np.clip(t, self.least, ALMOST_ONE))
        if reach:
            values = np.where(t > 1 - reach, value * ((1 - t) / reach) ** power, values)
        return np.where(t == 1, 0, np.where(t < self.least, self.top, values))

    def inverse(self, x: Array) -> Array:
        """Return psi(x), which is 0 from phi(0) on."""
        result, i = (x <= 0).astype(float), np.flatnonzero((x > 0) & (-x > self._table[1][0]))
        if len(i) and self._inverse is not None:
            result[i] = np.clip(self._inverse(x[i]), 0, 1)
        elif len(i):
            result[i] = invert(self._negative, self._table, -x[i], 4e-16 * x[i])
        return result

    def _negative(self, t: Array) -> Array:
        return -self(t)

    @cached_property
    def _slopes(self) -> Callable[[int], Slopes]:
        return cache(lambda order: Slopes(self, self._slope, order, self.least))

    def log_psi(self, t: Array, order: int) -> Array:
        """Return log |psi^(k)| at phi(t), with one row for each k from 1 to `order`."""
        return self._slopes(order)(t)

    @quiet
    def power_at_one(self) -> tuple[float, float]:
        """Return the a for which phi(1 - s) is like s^a as s falls to 0, and an error estimate."""
        s = 2.0 ** -np.arange(1, max(-math.log2(1 - self._slopes(1).sound[1]), 7))
        terms = -np.diff(np.log2(self(1 - s)))
        estimates: list[tuple[float, float]] = []
        for k in 1, 2, 3:
            estimates += zip(np.fmin(abs(np.diff(terms)), np.inf), terms[1:], strict=True)
            terms = terms[1:] + np.diff(terms) / (2**k - 1)
        error, power = min(estimates)
        return max(float(power), 1.0), float(error)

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
