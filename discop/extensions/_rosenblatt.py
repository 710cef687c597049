"""The Rosenblatt transform of a patchwork in any dimension.

Given a prefix of cells that has no mass, any law will do; these functions take the uniform one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from discop._numeric.types import Array
from discop.copula import Copula
from discop.extensions._axis import Axis, ratio
from discop.extensions._fills import slope
from discop.extensions._layout import Layout


def past_rounding(axis: Axis, cell: Array, position: Array, x: Array) -> Array:
    """Return positions moved up by the rounding error of x, so that an atom at x is counted."""
    return np.asarray(np.minimum(position + ratio(4.5e-16 * x, axis.steps.take(cell)), 1))


def _levels_inside(cells: Layout, fill: Copula, points: Array) -> tuple[Array, Array, Array]:
    """Return the cells of points, their positions, and the fill's own transform of those."""
    cell, position = cells.locate(points)
    if fill.has_density:
        return cell, position, fill._rosenblatt(position.T).T
    inside = position.copy()
    for k in range(1, len(cell)):
        nudged = position.copy()
        nudged[k] = past_rounding(cells.axes[k], cell[k], position[k], points[:, k])
        inside[k] = fill._rosenblatt(nudged.T)[:, k]
    return cell, position, inside


def _likelihoods(fill: Copula, position: Array) -> Array:
    """Return in row k the fill's density at the first k + 1 positions; huge on an atom."""
    factors = np.ones_like(position)
    if slope(fill) != 0:
        reach = 1e-6 if fill.has_density else 1e-9
        for k in range(1, len(position) - 1):
            low, high = position.copy(), position.copy()
            low[k], high[k] = np.maximum(low[k] - reach, 0), np.minimum(high[k] + reach, 1)
            rise = fill._rosenblatt(high.T)[:, k] - fill._rosenblatt(low.T)[:, k]
            factors[k] = rise / (high[k] - low[k])
    return factors.cumprod(axis=0)


def rosenblatt(parts: Sequence[tuple[Copula, Layout]], points: Array) -> Array:
    """Return the conditional cdfs, for each fill and the cells that have it.

    Where several fills share a prefix of cells, each counts with its likelihood so far.
    """
    below, total = np.zeros((2, *points.T.shape))
    for fill, cells in parts:
        cell, position, inside = _levels_inside(cells, fill, points)
        weight = _likelihoods(fill, position) if parts[1:] else np.ones_like(position)
        node, possible = cell[0], np.ones(len(points), dtype=bool)
        for k, level in enumerate(cells.levels, start=1):
            found = level.find(node, cell[k])
            below[k] += possible * weight[k - 1] * (found.before + found.mass * inside[k])
            total[k] += possible * weight[k - 1] * found.total
            node, possible = found.node, possible & (found.mass > 0)
    return np.asarray(np.minimum(ratio(below, total, points.T), 1).T)


def inverse_rosenblatt(fill: Copula, cells: Layout, levels: Array) -> Array:
    """Walk down the tree of cells, and then invert the one fill inside the cell reached."""
    cell, inside = np.empty(levels.T.shape, dtype=np.intp), np.empty(levels.T.shape)
    cell[0], inside[0] = cells.axes[0].locate(levels[:, 0])
    node = cell[0]
    for k, level in enumerate(cells.levels, start=1):
        node, inside[k] = level.quantile(node, levels[:, k])
        cell[k] = level.index.take(node)
    position = fill._inverse_rosenblatt(inside.T).T
    points = np.array(list(map(Axis.place, cells.axes, cell, position)))
    points[0] = levels[:, 0]
    # Rounding must not carry a point over to the next cell, whose conditional laws differ.
    for k, axis in enumerate(cells.axes[1:-1], start=1):
        last_inside = np.nextafter(axis.knots.take(cell[k] + 1), 0)
        points[k] = np.maximum(np.minimum(points[k], last_inside), axis.knots.take(cell[k]))
    return points.T
