"""The extension of a table to the grid I_n, as `discop describe` shows it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discop._numeric.limits import check_cells
from discop._numeric.types import Array
from discop.errors import InfeasibleError, TooLargeError, UndecidedError
from discop.finite import Subcopula
from discop.lp import CheckerboardClass, extends, rho

_LARGEST_DRAWN = 30
#: Far above the rounding of a knot; an overlap this thin is not relied on.
_THIN = 1e-9


@dataclass(frozen=True)
class GridExtension:
    """Whether matrices on I_n fit a table; if so, the least and greatest rho and who has them."""

    n: int
    status: str
    rho: tuple[float, float] | None = None
    masses: tuple[Array, ...] = ()
    reason: str = ""


def blocked_by_empty_cells(table: Subcopula, n: int) -> bool:
    """Tell whether every square of some row or column of I_n meets an empty cell of the table.

    A checkerboard fills a square evenly, so such a square can hold no mass. This settles raw
    data at once, whose linear program would have a row for every pair of distinct values.
    """
    check_cells((n + 1, n + 1), f"the grid I_{n}")
    spans, met = [], []
    for axis, knots in enumerate(table.grid):
        first = np.floor(knots[:-1] * n + _THIN).astype(np.intp)
        stop = np.ceil(knots[1:] * n - _THIN).astype(np.intp)
        stop = np.where(np.diff(knots) * n > 2 * _THIN, stop, first)
        index = table.cells.indices[:, axis]
        spans.append((first[index], stop[index]))
        met.append(
            np.cumsum(np.bincount(first, minlength=n + 1) - np.bincount(stop, minlength=n + 1))
        )
    filled = np.zeros((n + 1, n + 1), dtype=np.int64)
    for i, j in np.ndindex(2, 2):
        np.add.at(filled, (spans[0][i], spans[1][j]), (-1) ** (i + j))
    free = (filled.cumsum(axis=0).cumsum(axis=1) == np.outer(*met))[:n, :n]
    return not (free.any(axis=0).all() and free.any(axis=1).all())


def blocked_by_uneven_cells(table: Subcopula, n: int) -> bool:
    """Tell whether two cells of the table inside one square of I_n differ in density."""
    inside, squares, density = np.ones(len(table.cells.masses), dtype=bool), 0, table.cells.masses
    for index, knots, widths in zip(table.cells.indices.T, table.grid, table._widths, strict=True):
        square = np.floor(knots[:-1] * n - _THIN).astype(np.intp)
        inside &= ((square == np.floor(knots[1:] * n + _THIN)) & (widths > _THIN))[index]
        squares = squares * n + square[index]
        density = density / np.maximum(widths[index], _THIN)
    _, first, group = np.unique(np.asarray(squares)[inside], return_index=True, return_inverse=True)
    return not np.allclose(density[inside], density[inside][first][group], rtol=1e-6, atol=1e-6)


def grid_extension(table: Subcopula, n: int, time_limit: float | None) -> GridExtension:
    """Find the range of rho over the bistochastic matrices whose checkerboards fit the table."""
    if blocked_by_empty_cells(table, n) or blocked_by_uneven_cells(table, n):
        return GridExtension(n, "infeasible")
    try:
        bounds = CheckerboardClass([extends(table)], n, time_limit=time_limit).bounds(rho)
    except InfeasibleError:
        return GridExtension(n, "infeasible")
    except UndecidedError:
        return GridExtension(n, "undecided", reason="time ran out; see --time-limit")
    except TooLargeError:
        return GridExtension(n, "undecided", reason="it is too large; see --n and --limit")
    if not bounds.converged:
        return GridExtension(n, "undecided", reason="time ran out; see --time-limit")
    members = (bounds.minimizer, bounds.maximizer) if n <= _LARGEST_DRAWN else ()
    masses = tuple(np.asarray(member.discretize(n).mass, dtype=float) for member in members)
    return GridExtension(n, "feasible", (float(bounds.lower), float(bounds.upper)), masses)


def drawing(masses: tuple[Array, ...], titles: list[str]) -> list[str]:
    """Return matrices side by side, one character for each entry."""
    n = len(masses[0])
    width = max(n, *map(len, titles))
    symbols = np.array(list(".123456789#"))
    panels = []
    for title, mass in zip(titles, masses, strict=True):
        tenths = np.where(n * mass < 1e-9, 0, np.clip(np.rint(10 * n * mass), 1, 10)).astype(int)
        panels.append([line.ljust(width) for line in [title, *map("".join, symbols[tenths])]])
    return [("  " + "      ".join(parts)).rstrip() for parts in zip(*panels, strict=True)]
