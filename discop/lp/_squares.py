"""Rank correlations form a positive semidefinite matrix, which a coarse grid does not know.

The corner model inflates each variance. So it is told that the variance of a sum of the variables
is not negative, for those weights with which its solutions break this.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from discop._numeric.types import Array
from discop.copula import Copula
from discop.families import Gaussian
from discop.lp._grids import Question
from discop.lp._members import satisfies
from discop.lp._model import Index, Model
from discop.lp._program import Objective, Program
from discop.lp._quantity import Quantity
from discop.lp._solver import Effort, Session, Solution

_ROUNDS, _MOST_VARIABLES = 40, 20_000
#: Weights are integers up to this multiple of 1, ..., 16, so that simple ratios stay exact.
_LARGEST_WEIGHT = 720_720


@dataclass(frozen=True)
class Square:
    """The sum of a_i a_j rho[i, j] over that of a_i^2: a ratio of variances, so at least 0."""

    weights: tuple[int, ...]

    def magnitude(self, model: Model) -> Fraction:
        return Fraction(8 * len(self.weights))

    def coefficients(
        self, model: Model, index: Index, side: int, form: int, exact: bool
    ) -> tuple[Any, Any]:
        knots, one = model.integers if exact else (model.floats, 1.0)
        terms = [
            a * (2 * knots[axis][(index[axis + 1] + 1) // 2] - one)
            for axis, a in zip(model.corners, self.weights, strict=True)
        ]
        diagonal = sum(a * a for a in self.weights) * one * one
        return diagonal + 3 * (sum(terms) ** 2 - sum(x * x for x in terms)), diagonal


def _correlations(model: Model, solution: Solution) -> Array:
    """Return the matrix of rho for the axes that have corners."""
    index = np.unravel_index(solution.columns, model.shape)
    scores = np.array([2 * model.floats[k][(index[k + 1] + 1) // 2] - 1 for k in model.corners])
    matrix = 3 * (scores * solution.x) @ scores.T
    np.fill_diagonal(matrix, 1)
    return np.asarray(matrix)


def with_squares(
    model: Model, question: Question, effort: Effort, quantity: Quantity | None = None
) -> Model:
    """Return an outer model with the squares that matter for its emptiness, or for a minimum."""
    if len(model.corners) < 3 or model.size > _MOST_VARIABLES:
        return model
    cost = None if quantity is None else Objective.of(quantity, model).cost
    for _ in range(_ROUNDS):
        solution = Session(Program(model, question.statements), effort).minimise(cost)
        values, vectors = np.linalg.eigh(_correlations(model, solution))
        if not solution.fits or values[0] > (-1e-13 if cost is None else -1e-7):
            break
        broken = vectors[:, values < values[0] / 4]
        weights = np.rint(broken / abs(broken).max(axis=0) * _LARGEST_WEIGHT).astype(int)
        weights //= np.gcd.reduce(weights)
        squares = [Square(tuple(a)) for a in weights.T.tolist()]
        if squares[0] in model.never_negative:
            break
        model = replace(model, never_negative=(*model.never_negative, *squares))
    return model


def gaussian_member(model: Model, solution: Solution, question: Question) -> Copula | None:
    """Return the Gaussian copula with the rank correlations of a solution, if it is a member."""
    if len(model.corners) < 3:
        return None
    corr = np.eye(model.dim)
    corr[np.ix_(model.corners, model.corners)] = 2 * np.sin(
        np.pi / 6 * _correlations(model, solution)
    )
    np.fill_diagonal(corr, 1)
    if np.linalg.eigvalsh(corr)[0] < 1e-9:
        return None
    copula = Gaussian((corr + corr.T) / 2)
    fits = all(satisfies(copula, x, exactly=False) for x in question.statements)
    return copula if fits else None
