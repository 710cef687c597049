"""Extreme-value copulas whose spectral measure has finitely many atoms."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from scipy.special import expit

from discop._numeric.immutable import freeze
from discop._numeric.inputs import as_array, check_finite, first_index, show
from discop._numeric.types import Array, ArrayLike
from discop.copula import Copula, Independence
from discop.errors import DiscopError, NotACopulaError
from discop.families._border import cdf_formula, quiet
from discop.families._extreme_value import ExtremeValueFamily


class MaxLinear(ExtremeValueFamily):
    """C(u) = the product over k of min_j u_j^weights[k, j], the max-linear extreme-value model.

    A row of `weights` is a shock, and a column a variable. The entries are not negative, and each
    column sums to 1. A shock that hits two variables gives a singular part. `params` lists the
    entries row by row. Conditional laws are available for pairs.

    Examples
    --------
    >>> copula = dc.MaxLinear([[0.5, 0.5], [0.5, 0], [0, 0.5]])
    >>> copula.tail_dependence().upper, round(7 * copula.spearman_rho(), 9)
    (0.5, 3.0)
    """

    def __init__(self, weights: ArrayLike) -> None:
        matrix = as_array(weights, "weights", limit="cells")
        if matrix.ndim != 2 or matrix.shape[1] < 2:
            raise DiscopError(
                "weights must have a row for each shock and a column for each of 2 or more "
                f"variables, not shape {matrix.shape}."
            )
        check_finite(matrix, "weights")
        if (matrix < 0).any():
            k, j = first_index(matrix < 0)
            raise NotACopulaError(f"weights[{k}, {j}] is {show(matrix[k, j])}, below 0.")
        for j in np.flatnonzero(abs(matrix.sum(axis=0) - 1) > 1e-12)[:1]:
            raise NotACopulaError(
                f"column {j} of weights sums to {show(matrix[:, j].sum())}, not 1. "
                "Divide it by its sum."
            )
        self._weights, self._dim = freeze(matrix + 0.0), matrix.shape[1]
        self._params = tuple(self._weights.ravel().tolist())
        if np.count_nonzero(matrix, axis=1).max() == 1:
            self._act_as(Independence(self.dim))

    @property
    def weights(self) -> Array:
        """The read-only matrix of weights."""
        return self._weights

    def _arguments(self) -> dict[str, Any]:
        return {"weights": self._weights}

    def _has_density(self) -> bool:
        return False

    def _stable_tail(self, *lengths: Array) -> Array:
        terms = (reduce(np.maximum, map(np.multiply, shock, lengths)) for shock in self._weights)
        return np.asarray(sum(terms))

    @cdf_formula
    def _cdf(self, points: Array) -> Array:
        return np.asarray(np.exp(-self._stable_tail(*-np.log(points.T))))

    @quiet
    def _thresholds(self) -> tuple[Array, Array]:
        """Return the shocks, and the log(x / y) above which each is decided by x."""
        shocks = self._weights[self._weights.any(axis=1)]
        return shocks, np.log(shocks[:, 1] / shocks[:, 0])

    def _log_slope(self, r: Array, axis: int) -> Array:
        shocks, thresholds = self._thresholds()
        thresholds = -thresholds if axis else thresholds
        order = np.argsort(thresholds)
        totals = np.append(0, np.cumsum(shocks[order, axis]))
        return np.asarray(np.log(totals[np.searchsorted(thresholds[order], r, side="right")]))

    def _kinks(self) -> Array:
        return np.asarray(expit(-self._thresholds()[1]))

    @quiet
    def _sample(self, size: int, generator: np.random.Generator) -> Array:
        lengths = np.full((self.dim, size), np.inf)
        for shock in self._weights:
            np.fmin(lengths, generator.standard_exponential(size) / shock[:, None], out=lengths)
        return np.asarray(np.exp(-lengths).T)

    def _margin(self, axes: tuple[int, ...]) -> Copula:
        return MaxLinear(self._weights[:, axes])
