"""The Archimedean copula of a user's generator."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from discop._numeric.inputs import as_count
from discop._numeric.quadrature import integrate_line
from discop._numeric.roots import quantile_inverse
from discop._numeric.types import Array, Scalar
from discop.copula import Copula
from discop.errors import DiscopError
from discop.families._border import cdf_formula, density_formula, inside, quiet
from discop.families._family import Family
from discop.families._generator import Function, Generator

#: Numerical derivatives of higher order have too few digits.
_MOST_VARIABLES = 5


class Archimedean(Family):
    """C(u, v) = psi(phi(u) + phi(v)), for a generator phi of your own and its inverse psi.

    Phi must be convex and fall strictly to phi(1) = 0; phi(0) may be finite, and psi is 0 from
    there on. For more variables psi must be `dim`-monotone. This is checked on a grid, and an
    error names the point of failure. A kink of phi gives a singular part, as does a finite slope
    at 0.

    Parameters
    ----------
    generator : callable
        Phi, on [0, 1]. A function that takes arrays is much faster than one for single numbers.
    dim : int
        The number of variables, at most 5.
    inverse, derivative : callable, optional
        Psi and phi', which are otherwise found numerically. They are checked against phi.

    Examples
    --------
    >>> copula = dc.Archimedean(lambda t: (1 - t) ** 2)
    >>> round(copula.cdf(0.3, 0.6), 6), copula.has_density
    (0.193774, False)
    """

    def __init__(
        self,
        generator: Function,
        dim: int = 2,
        *,
        inverse: Function | None = None,
        derivative: Function | None = None,
    ) -> None:
        self._dim = as_count(dim, "dim", minimum=2)
        if self.dim > _MOST_VARIABLES:
            raise DiscopError(
                f"Archimedean differentiates numerically, so dim is at most {_MOST_VARIABLES}, "
                f"not {dim}. The named families have no such limit."
            )
        self._phi = Generator(generator, inverse, derivative, self.dim)

    def _arguments(self) -> dict[str, Any]:
        return self._phi.arguments() | {"dim": self.dim}

    def _has_density(self) -> bool:
        return self._phi.is_smooth(self.dim)

    def _level(self, points: Array) -> Array:
        return self._phi.inverse(self._phi(points).sum(axis=1))

    @cdf_formula
    def _cdf(self, points: Array) -> Array:
        return self._level(points)

    @density_formula
    def _logpdf(self, points: Array) -> Array:
        phi, points = self._phi, np.maximum(points, self._phi.usable)
        level = self._level(points)
        joint = phi.log_psi(level, self.dim)[-1]
        return np.where(level > 0, joint - sum(phi.log_psi(u, 1)[0] for u in points.T), -np.inf)

    @quiet
    def _next_cdf(self, x: Array, level: Array, axis: int) -> Array:
        """Return the conditional cdf on `axis`, given earlier coordinates whose cdf is `level`."""
        phi, level = self._phi, np.maximum(level, self._phi.usable)
        return np.where(x == 1, 1.0, phi.psi_ratio(phi(level) + phi(x), level, axis))

    @quiet
    def _next_ppf(self, q: Array, level: Array, axis: int) -> Array:
        """Invert `_next_cdf`. The search is for the next level, so that it needs no psi."""
        phi, level = self._phi, np.maximum(level, self._phi.usable)
        target = np.log(inside(q)) + phi.log_psi(level, axis)[-1]
        found = quantile_inverse(lambda t: phi.log_psi(t, axis)[-1], target, upper=level)
        return phi.inverse(phi(found) - phi(level))

    def _conditional_cdf(self, x: Array, given: Array, given_axis: int) -> Array:
        return self._next_cdf(x, given, 1)

    def _conditional_ppf(self, q: Array, given: Array, given_axis: int) -> Array:
        return self._next_ppf(q, given, 1)

    @quiet
    def _rosenblatt(self, points: Array) -> Array:
        result = points.copy(order="K")
        for axis in range(1, self.dim):
            level = self._level(points[:, :axis]) if axis > 1 else points[:, 0]
            result[:, axis] = self._next_cdf(points[:, axis], level, axis)
        return result

    @quiet
    def _inverse_rosenblatt(self, points: Array) -> Array:
        result = points.copy(order="K")
        for axis in range(1, self.dim):
            level = self._level(result[:, :axis]) if axis > 1 else result[:, 0]
            result[:, axis] = self._next_ppf(points[:, axis], level, axis)
        return result

    def _kendall_cdf(self, t: Array) -> Array:
        """Return P(C(U) <= t), the Taylor sum of psi from phi(t) back to 0."""
        k = np.arange(1, self.dim)[:, None]
        logs = self._phi.log_psi(t, self.dim - 1) + k * np.log(
            self._phi(np.maximum(t, self._phi.least))
        )
        return np.asarray(t + (np.exp(logs) / np.cumprod(k, axis=0)).sum(axis=0))

    @quiet
    def _sample(self, size: int, generator: np.random.Generator) -> Array:
        # Radial sampling (McNeil and Neslehova 2009): phi(C(U)) is split at random.
        radius = self._phi(quantile_inverse(self._kendall_cdf, generator.random(size)))
        shares = generator.dirichlet(np.ones(self.dim), size)
        return self._phi.inverse((radius[:, None] * shares).ravel()).reshape(size, self.dim)

    def _margin(self, axes: tuple[int, ...]) -> Copula:
        if len(axes) == self.dim:
            return self
        return Archimedean(**self._phi.arguments(), dim=len(axes))

    @quiet
    def _kendall_tau(self) -> Scalar:
        found = integrate_line(self._kendall_cdf, self._phi.kinks)
        return 3 - 4 * found.checked(1e-7, "tau")

    def _spearman_rho(self) -> Scalar:
        return Copula._spearman_rho(self)

    def _tail(self, corner: tuple[int, int]) -> Scalar:
        return generator_tail(self, self._phi, corner)


@quiet
def generator_tail(copula: Copula, phi: Generator, corner: tuple[int, int]) -> Scalar:
    """Return a tail coefficient. The lower one can be read off far closer to its corner."""
    if corner == (0, 0):
        t = phi.least ** np.array([0.4, 0.5])
        far, near = copula._cdf(np.array([t, t]).T) / t
        if math.isclose(far, near, abs_tol=1e-10):
            return float(near) if near > 1e-10 else 0.0
    return Copula._tail(copula, corner)
