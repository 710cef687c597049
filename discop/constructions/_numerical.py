"""Numerical steps that several constructions share."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from discop._numeric.roots import first_true
from discop._numeric.types import Array, ArrayLike
from discop.copula._base import Copula
from discop.copula._conditionals import numerical_pdf
from discop.errors import DiscopError
from discop.extensions._axis import ratio

_FAST_STEPS = 60
_RELATIVE_ERROR = 1e-15
#: The corners of a box cancel more digits with each axis.
_MOST_DIFFERENCED_AXES = 4


def invert(
    function: Callable[[Array, Array], Array],
    levels: Array,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    tol: float = _RELATIVE_ERROR,
) -> Array:
    """Return the least x where a non-decreasing `function(x, rows)` reaches `levels[rows]`.

    Chandrupatla's method keeps a bracket, so jumps and flat parts are safe, and takes a dozen
    steps where the function is smooth. Finished rows drop out. `tol` is relative.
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
        with np.errstate(all="ignore"):
            least = tol * high / np.abs(b - a)
            where, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
            parabola = fa / (fc - fb) * (fc / (fa - fb) + (c - a) / (b - a) * fb / (fc - fa))
            parabola = np.where((rise**2 < where) & ((1 - rise) ** 2 < 1 - where), parabola, 0.5)
        going = least < 0.5
        share = np.clip(parabola, least, 1 - least)
    rows, low, high = rows[going], np.minimum(a, b)[going], np.maximum(a, b)[going]
    result[rows] = first_true(lambda x: function(x, rows) >= levels[rows], low, high)
    return result


def conditional_quantile(
    copula: Copula, q: Array, given: Array, given_axis: int, tol: float = _RELATIVE_ERROR
) -> Array:
    """Invert a conditional cdf that is costly to evaluate."""
    return invert(lambda x, rows: copula._conditional_cdf(x, given[rows], given_axis), q, tol=tol)


def within_bounds(values: Array, points: Array) -> Array:
    """Put computed values of a cdf between W and M, which makes the margins exact."""
    least = points.min(axis=1)
    shortfall = (1 - points).sum(axis=1) - (1 - least)
    return np.asarray(np.clip(values, np.maximum(least - shortfall, 0), least))


def shows_atoms(copula: Copula) -> bool:
    """Tell whether the conditional cdf jumps at one of 2048 points of a fixed sample."""
    u, v = copula.sample(2048, rng=0).T
    narrow, wide = (
        copula._conditional_cdf(np.minimum(v + reach, 1), u, 0)
        - copula._conditional_cdf(np.maximum(v - reach, 0), u, 0)
        for reach in (1e-8, 1e-7)
    )
    return bool(((narrow > 1e-5) & (narrow > 0.5 * wide)).any())


def loses_atoms(result: Copula, *parts: Copula) -> bool:
    """Tell whether a construction has removed the singular parts that went into it.

    Atoms too light to be seen in a part count as kept.
    """
    if result.dim > 2 or not all(part.has_density or shows_atoms(part) for part in parts):
        return False
    return not shows_atoms(result)


def _small_boxes(points: Array, axes: int) -> tuple[Array, Array]:
    """Return boxes around points, of the size that suits a mixed difference along `axes` axes."""
    if axes > _MOST_DIFFERENCED_AXES:
        raise DiscopError(
            f"this needs a numerical derivative along {axes} axes, and rounding allows "
            f"{_MOST_DIFFERENCED_AXES}. Take a margin first, or use cdf and volume."
        )
    reach = 1e-17 ** (1 / (axes + 2))
    reach = np.clip(np.minimum(points, 1 - points) / 16, reach / 16, reach)
    return np.maximum(points - reach, 0), np.minimum(points + reach, 1)


def _conditional_on_boxes(
    copula: Copula, points: Array, axis: int
) -> Callable[[Array, Array], Array]:
    """Return the cdf of one axis, given that those before it lie in a small box at each point."""
    if not copula.has_density:
        raise DiscopError(
            f"{copula!r} has a singular part in more than two dimensions, where its conditional "
            "laws cannot be found from its cdf. Take a margin of two variables."
        )
    lower, upper = np.zeros_like(points), np.ones_like(points)
    lower[:, :axis], upper[:, :axis] = _small_boxes(points[:, :axis], axis)

    def mass(x: Array, rows: Array) -> Array:
        total = np.zeros(len(rows))
        for is_lower in itertools.product([False, True], repeat=axis):
            corner = upper[rows]
            corner[:, :axis] = np.where(is_lower, lower[rows, :axis], corner[:, :axis])
            corner[:, axis] = x
            total += (-1) ** sum(is_lower) * copula._checked_cdf(corner)
        return total

    whole = mass(np.ones(len(points)), np.arange(len(points)))
    return lambda x, rows: np.clip(ratio(mass(x, rows), whole[rows], x), 0, 1)


class Differenced(Copula):
    """A copula that beyond two dimensions gets its density and conditionals from small boxes."""

    def _pdf(self, points: Array) -> Array:
        if self.dim == 2:
            return numerical_pdf(self, points)
        lower, upper = _small_boxes(points, self.dim)
        return np.asarray(self._volume(lower, upper) / (upper - lower).prod(axis=1))

    def _rosenblatt(self, points: Array) -> Array:
        if self.dim == 2:
            return super()._rosenblatt(points)
        result, rows = points.copy(), np.arange(len(points))
        for axis in range(1, self.dim):
            result[:, axis] = _conditional_on_boxes(self, points, axis)(points[:, axis], rows)
        return result

    def _inverse_rosenblatt(self, points: Array) -> Array:
        if self.dim == 2:
            return super()._inverse_rosenblatt(points)
        result = points.copy()
        for axis in range(1, self.dim):
            law = _conditional_on_boxes(self, result, axis)
            result[:, axis] = invert(law, points[:, axis], tol=1e-7)
        return result
