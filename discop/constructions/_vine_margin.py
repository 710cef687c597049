"""The margins of a vine that are neither a vine nor a star product."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from discop._numeric.dominance import dominance_sums
from discop._numeric.limits import check_size
from discop._numeric.points import chunks
from discop._numeric.quadrature import Integral
from discop._numeric.types import Array, Scalar
from discop.constructions._vine_integrals import ROUGH
from discop.copula._views import Marginal
from discop.errors import DiscopError

_SCRAMBLINGS = 4
_LOG_POINTS = 16


class VineMargin(Marginal):
    """A margin whose measures are means over Sobol points: nested quadrature would take minutes."""

    @cached_property
    def _nets(self) -> Array:
        """The images of a few fixed scramblings of one net, of shape (scramblings, points, dim)."""
        from scipy.stats import qmc

        vine, count = self._copula, 2**_LOG_POINTS
        check_size(count * vine.dim, "values", "a measure of this margin")
        nets = np.empty((_SCRAMBLINGS, count, self.dim))
        for seed, net in enumerate(nets):
            levels = qmc.Sobol(vine.dim, seed=seed).random_base2(_LOG_POINTS)
            for part in chunks(count):
                net[part] = vine._inverse_rosenblatt(levels[part])[:, self._axes]
        return nets

    def _mean(self, function: Callable[[Array], Array], what: str) -> float:
        means = np.array([function(net).mean() for net in self._nets])
        return Integral(np.array(means.mean()), np.array(means.std(ddof=1))).checked(ROUGH, what)

    def _kendall_tau(self) -> Scalar:
        # A point stands for a small box, about half of which lies below it.
        return self._mean(lambda x: 4 * (dominance_sums(x, x) - 0.5) / len(x) - 1, "tau")

    def _spearman_rho(self) -> Scalar:
        return self._mean(lambda x: 12 * (x - 0.5).prod(axis=1), "rho")

    def _diagonal_integral(self, opposite: bool) -> Scalar:
        def values(x: Array) -> Array:
            u, v = x.T
            return np.asarray(abs(1 - u - v) / 2 if opposite else (1 - abs(u - v)) / 2)

        return self._mean(values, "the integral along a diagonal")

    def _rosenblatt(self, points: Array) -> Array:
        if self.dim > 2:
            raise DiscopError(
                f"this vine has no closed conditional laws in the order {self._axes}. "
                "Build or fit it with the variables in the order in which they are given."
            )
        return super()._rosenblatt(points)
