"""Checks, on a grid, that a user's function has the shape that a copula needs."""

from __future__ import annotations

import numpy as np

from discop._numeric.inputs import show
from discop._numeric.types import Array, ArrayLike
from discop.errors import DiscopError, NotACopulaError

#: The error allowed in a user's formula, relative to the size of its terms.
NOISE = 1e-13
ROUNDING_ADVICE = "If rounding is the cause, write it with log1p and expm1."


def check_grid() -> Array:
    """Return increasing points of [0, 1], which crowd towards both ends."""
    ends = 2.0 ** -np.arange(12.25, 30, 0.25)
    return np.unique(np.concatenate([np.linspace(0, 1, 4097), ends, 1 - ends]))


def refuse_where(
    bad: Array, t: Array, values: Array, name: str, rule: str, advice: str = ""
) -> None:
    """Name the first point at which a function breaks a rule."""
    for i in np.flatnonzero(bad)[:1]:
        fault = f"{name} must {rule}, but at t = {show(t[i])} it is {show(values[i] + 0.0)}."
        raise NotACopulaError(f"{fault} {advice}".strip())


def first_negative_difference(x: Array, y: Array, noise: Array, order: int) -> Array | None:
    """Return the indices of the divided difference of this order that is most clearly negative.

    Wider spacings follow the finest, since a mild fault hides in the noise of close points.
    """
    for stride in 1, 8, 64, 512:
        index = np.unique(np.append(np.arange(0, len(x), stride), len(x) - 1))
        table, slack, knots = y[index], noise[index], x[index]
        for k in range(1, order + 1):
            width = knots[k:] - knots[:-k]
            table, slack = np.diff(table) / width, (slack[1:] + slack[:-1]) / abs(width)
        if (table < -slack).any():
            start = np.nanargmin(np.where(table < -slack, table / slack, 0))
            return np.asarray(index[start : start + order + 1])
    return None


def check_convex(t: Array, values: Array, noise: Array, name: str) -> None:
    """Name a point at which a function lies above a chord."""
    if (found := first_negative_difference(t, values, noise, 2)) is not None:
        a, b, c = t[found]
        chord = np.interp(b, [a, c], values[found[::2]])
        height = values[found[1]] - chord
        raise NotACopulaError(
            f"{name} must be convex, but at t = {show(b)} it is {show(values[found[1]])}, which is "
            f"{height:.2g} above its chord from {show(a)} to {show(c)}."
            + f" {ROUNDING_ADVICE}"
            * bool(height < 1e-13)
        )


def check_agreement(
    t: Array, given: Array, expected: Array, slack: ArrayLike, name: str, owner: str
) -> None:
    """Name the first point at which a user's shortcut differs from what it stands for."""
    for i in np.flatnonzero(~(abs(given - expected) <= slack))[:1]:
        raise DiscopError(
            f"{name} does not belong to {owner}: at {show(t[i])} it gives {show(given[i])}, "
            f"not {show(expected[i])}. Mend it, or leave it out."
        )


def check_derivative(t: Array, values: Array, slopes: Array, noise: Array, owner: str) -> None:
    """Check given slopes of a convex function: each lies between those of the chords beside it."""
    chords, slack = np.diff(values) / np.diff(t), (noise[1:] + noise[:-1]) / np.diff(t)
    middle, spread = (chords[1:] + chords[:-1]) / 2, abs(np.diff(chords)) / 2
    known = np.isfinite(middle)
    allowed = spread + slack[1:] + slack[:-1] + 1e-9 * abs(middle)
    check_agreement(
        t[1:-1][known], slopes[1:-1][known], middle[known], allowed[known], "derivative", owner
    )
