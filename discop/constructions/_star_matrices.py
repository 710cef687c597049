"""Measures of a star product of densities, from matrix products on ever finer grids."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from discop._numeric.types import Array, Scalar
from discop.copula import Copula
from discop.copula._integrals import ACCURACY
from discop.extensions import Checkerboard
from discop.finite import Subcopula

_FIRST_CELLS, _MOST_CELLS = 32, 1024


def _graded(breaks: Array, cells: int) -> Array:
    """Return knots that crowd towards each break, where a density may be unbounded."""
    share = np.sin(np.pi / 2 * np.arange(cells) / cells) ** 2
    share = share**2 * (3 - 2 * share)
    return np.unique(np.append(breaks[:-1, None] + np.diff(breaks)[:, None] * share, 1))


def extrapolate(steps: Sequence[Copula], measure: Callable[[Copula], Scalar]) -> float | None:
    """Return a measure of the product of the steps, or None if this method does not settle.

    The error of the checkerboards falls with the square of the cell size, so Richardson's
    extrapolation applies. Two successive extrapolations must agree.
    """
    if not all(step.has_density for step in steps):
        return None
    distinct = {id(step): step for step in steps}
    breaks = np.concatenate([[0, 1], *(x._breaks(k) for x in distinct.values() for k in (0, 1))])
    breaks = np.unique(breaks.round(14))
    values: list[float] = []
    cells = max(_FIRST_CELLS // (len(breaks) - 1), 4)
    while cells * (len(breaks) - 1) <= _MOST_CELLS:
        knots = _graded(breaks, cells)
        widths = np.diff(knots)[:, None]
        moves = {key: x._cell_masses((knots, knots)) / widths for key, x in distinct.items()}
        mass = widths * moves[id(steps[0])]
        for step in steps[1:]:
            mass = mass @ moves[id(step)]
        values.append(float(measure(Checkerboard(Subcopula._from_mass(mass)))))
        limits = np.add(values[1:], np.diff(values) / 3)
        if len(limits) > 1 and abs(limits[-1] - limits[-2]) < ACCURACY:
            return float(limits[-1])
        cells *= 2
    return None
