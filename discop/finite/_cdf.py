"""Between masses and the values of the cdf on the grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from discop._numeric.dominance import dominance_sums
from discop._numeric.exact import is_exact
from discop._numeric.inputs import first_index, show, show_point
from discop._numeric.overlaps import nearest
from discop._numeric.rounding import differences
from discop._numeric.types import Array
from discop.errors import DiscopError, NotACopulaError
from discop.finite._cells import Cells, merge, to_dense
from discop.finite._reading import TOLERANCE, as_tuple, check_axes, read_numbers

#: A float this close to a knot means that knot.
_ON_GRID = 1e-12
_SMALL_ARRAY = 2**20


def edge(axis: int, dim: int) -> tuple[Any, ...]:
    """Return the index of the cdf values at which all coordinates but one are 1."""
    return tuple(slice(None) if k == axis else -1 for k in range(dim))


def accumulate(weights: Array) -> Array:
    """Return the running sums along every axis, with a border of zeros."""
    values = np.zeros([length + 1 for length in weights.shape], dtype=weights.dtype)
    values[(slice(1, None),) * weights.ndim] = weights
    for axis in range(weights.ndim):
        np.cumsum(values, axis=axis, out=values)
    return values


def locate(points: Array, knots: Array, axis: int) -> Array:
    """Return the index of the knot at each coordinate, or refuse one that is off the grid."""
    allowed = 0 if is_exact(points) else _ON_GRID
    found = nearest(knots, points)
    for m in np.flatnonzero(abs(knots[found] - points) > allowed)[:1]:
        right = np.searchsorted(knots, points[m])
        raise DiscopError(
            f"{show(points[m])} is not on the grid of axis {axis}: it lies between the knots "
            f"{show(knots[right - 1])} and {show(knots[right])}. A finite object is known on its "
            "grid only; to evaluate it elsewhere extend it, for instance with Checkerboard."
        )
    return found


def sums_below(cells: Cells, knots: Sequence[Array]) -> Array:
    """Return the weight below each point, given as one array of knot indices for each axis."""
    used = [np.unique(column, return_inverse=True) for column in knots]
    shape = [len(distinct) + 1 for distinct, _ in used]
    if math.prod(length + 1 for length in shape) <= _SMALL_ARRAY:
        coarse = [
            np.searchsorted(x, i, "right") for (x, _), i in zip(used, cells.indices.T, strict=True)
        ]
        table = to_dense(merge(np.column_stack(coarse), cells.masses, shape))
        return np.asarray(accumulate(table)[tuple(places + 1 for _, places in used)])
    return dominance_sums(cells.indices, np.column_stack(knots), cells.masses, strict=True)


def masses_from_cdf(values: Array, tolerance: float) -> Array:
    """Return the volumes of the cells, after checking the axioms."""
    check_axes(values, "values")
    for axis in range(values.ndim):
        border = values.take([0], axis=axis)
        if abs(border).max() > tolerance:
            index = first_index(abs(border) > tolerance)
            raise NotACopulaError(
                f"values{list(index)} is {show(values[index])}, not 0. "
                "Include the border of zeros, where a coordinate is 0."
            )
    if abs(values).max() > 1 + tolerance:
        index = first_index(abs(values) > 1 + tolerance)
        raise NotACopulaError(f"values{list(index)} is {show(values[index])}, outside [0, 1].")
    index = tuple(length - 1 for length in values.shape)
    if abs(values[index] - 1) > tolerance:
        raise NotACopulaError(f"values{list(index)} is {show(values[index])}, not 1.")
    mass = differences(values)
    rounding = tolerance if tolerance > TOLERANCE else min(tolerance, _ON_GRID)
    if mass.min() < -rounding:
        cell = first_index(mass < -rounding)
        raise NotACopulaError(
            f"values are not {values.ndim}-increasing: cell {show_point(cell)}, from "
            f"values{list(cell)} to values{[i + 1 for i in cell]}, has mass {show(mass[cell])}."
        )
    if not is_exact(mass):
        # A difference this far below the values it came from is rounding, not mass.
        corner = abs(values[(slice(1, None),) * values.ndim])
        mass[mass <= corner * 2.0 ** (values.ndim - 53)] = 0
    return mass


def check_grid(values: Array, grid: Any, tolerance: float) -> None:
    """Refuse a grid that is not the margins of the cdf values."""
    listed = list(as_tuple(grid) or ())
    if listed and not isinstance(listed[0], Sequence | np.ndarray):
        listed = [listed] * values.ndim
    if len(listed) != values.ndim:
        raise DiscopError(
            f"grid must hold one list of knots, or one for each of {values.ndim} axes, "
            f"not {show(grid)}."
        )
    for axis, points in enumerate(listed):
        knots = read_numbers(points, f"grid[{axis}]", is_exact(values))
        margin = values[edge(axis, values.ndim)]
        if knots.shape != margin.shape:
            raise DiscopError(
                f"grid[{axis}] must list {len(margin)} knots, 0 and 1 included, "
                f"not have shape {knots.shape}."
            )
        for i in np.flatnonzero(abs(margin - knots) > tolerance)[:1]:
            raise NotACopulaError(
                f"margin {axis} is not uniform: at the knot {show(knots[i])} "
                f"the cdf is {show(margin[i])}."
            )
