"""The member of greatest entropy, by Newton's method on the dual: mass = volume * exp(A'y)."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from discop._numeric.limits import check_cells
from discop._numeric.types import Array
from discop.lp._highs import Clock
from discop.lp._program import Program
from discop.lp._solver import Effort, Session

_RESIDUAL = 1e-14
_STEPS = 200
#: A density below this may be a zero that Newton's method can only approach.
_FAINT = 1e-8


def entropy_masses(program: Program, effort: Effort) -> tuple[Array, float]:
    """Return the masses of a non-empty program with the greatest entropy, and their residual."""
    volumes = reduce(np.multiply.outer, map(np.diff, program.model.floats)).ravel()
    live = volumes > 0
    masses, residual = _maximise(program, volumes, live, effort.clock)
    faint = live & (masses < _FAINT * volumes)
    if faint.any():
        forced = _forced_zeros(program, faint, effort)
        if forced.any():
            masses, residual = _maximise(program, volumes, live & ~forced, effort.clock)
    return masses, residual


def _forced_zeros(program: Program, suspects: Array, effort: Effort) -> Array:
    """Return those of the suspects that no member gives any mass."""
    session = Session(program, effort, np.flatnonzero(~suspects)[::7])
    for _ in range(8):
        solution = session.minimise(-suspects.astype(float))
        if solution.bound > -1e-12 or not suspects.any():
            return suspects
        suspects = suspects.copy()
        suspects[solution.columns] = False
    return np.zeros_like(suspects)


def _maximise(program: Program, volumes: Array, live: Array, clock: Clock) -> tuple[Array, float]:
    """Solve with the equations, then add the inequalities that are missed until none is."""
    from scipy.sparse import csr_array

    # A symmetry is met exactly, by one variable for each orbit.
    orbit = np.arange(len(volumes))
    equal = program.lower == program.upper
    for part, offset in zip(program.parts, program.offsets, strict=False):
        if part.images is not None:
            orbit, equal[offset : offset + len(part.lower)] = part.images[orbit], False
    columns = np.flatnonzero(live)
    _, orbit = np.unique(orbit[columns], return_inverse=True)
    weights = np.bincount(orbit, volumes[columns])
    share = volumes[columns] / weights[orbit]
    rows, signs = np.flatnonzero(equal), np.ones(int(equal.sum()))
    y, free = np.zeros(len(rows)), len(rows)
    while True:
        check_cells((len(rows), len(rows)), "the maximum of entropy")
        row, column, value = program.entries(rows, columns)
        entries = signs[row] * value * share[column], (row, orbit[column])
        matrix = csr_array(entries, shape=(len(rows), len(weights)))
        if matrix.nnz * 20 > len(rows) * len(weights):
            check_cells(matrix.shape, "the maximum of entropy")
            matrix = matrix.toarray()
        targets = np.where(signs > 0, program.lower[rows], -program.upper[rows])
        y, x = _newton(matrix, targets, weights, y, free, clock)
        values = program.apply(columns, x[orbit] * share)
        miss = np.maximum(program.lower - values, values - program.upper)
        side = np.where(values < program.lower, 1.0, -1.0)
        new = (miss > 100 * _RESIDUAL) & (program.lower < program.upper)
        new[rows[signs == side[rows]]] = False
        if not new.any():
            masses = np.zeros(len(volumes))
            masses[columns] = x[orbit] * share
            return masses, float(miss.max())
        added = np.flatnonzero(new)
        added = np.union1d(added[:: 1 + len(added) // 100], added[miss[added].argmax()])
        rows, signs = np.append(rows, added), np.append(signs, side[added])
        y = np.append(y, np.zeros(len(added)))


def _newton(
    matrix: Any, targets: Array, weights: Array, y: Array, free: int, clock: Clock
) -> tuple[Array, Array]:
    """Minimise sum(weights exp(A'y)) - targets.y, where all but the first `free` y are >= 0."""
    from scipy.linalg import cho_factor, cho_solve

    signed, transposed = np.arange(len(y)) >= free, matrix.T
    x = weights * np.exp(transposed @ y)
    for _ in range(_STEPS):
        clock.left()
        gradient = matrix @ x - targets
        moving = ~(signed & (y <= 0) & (gradient >= 0))
        residual = np.abs(gradient[moving]).max()
        if residual <= _RESIDUAL:
            break
        hessian = (matrix * x) @ transposed
        hessian = hessian if isinstance(hessian, np.ndarray) else hessian.toarray()
        step = np.zeros(len(y))
        # An inequality that the step would push through 0 is let go, and the step made again.
        for _ in range(20):
            part = hessian[np.ix_(moving, moving)]
            part[np.diag_indices_from(part)] *= 1 + 1e-11
            part[np.diag_indices_from(part)] += 1e-3 * residual**1.5 + 1e-18
            pull = gradient[moving] + hessian[np.ix_(moving, ~moving)] @ step[~moving]
            step[moving] = -cho_solve(cho_factor(part, check_finite=False), pull)
            blocked = moving & signed & (y <= 0) & (step < 0)
            if not blocked.any():
                break
            moving &= ~blocked
            step[blocked] = 0
        for length in 0.5 ** np.arange(50):
            change = np.where(signed, np.maximum(length * step, -y), length * step)
            growth = np.minimum(transposed @ change, 50)
            # The change of the dual, written so that it keeps its digits near the minimum.
            if (
                gradient @ change * 0.999 + x @ (np.expm1(growth) - growth) <= 0
                and growth.max() < 50
            ):
                break
        else:
            break
        y = y + change
        x = weights * np.exp(transposed @ y)
    return y, x
