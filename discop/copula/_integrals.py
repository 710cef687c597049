"""Measures of any bivariate copula, by adaptive quadrature."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from discop._numeric.quadrature import integrate_line, integrate_square
from discop._numeric.types import Array

if TYPE_CHECKING:
    from discop.copula._base import Copula

#: A measure that may be further off than this comes with a warning.
ACCURACY = 1e-6
# The work grows with the product of the breaks on both axes, and many kinks are each slight.
_MOST_BREAKS = 256


def cdf_at(copula: Copula, u: Array, v: Array) -> Array:
    """Return C at flat arrays of coordinates."""
    return copula._checked_cdf(np.array([u, v]).T)


def square_mean(
    function: Callable[[Array, Array], Array],
    copulas: tuple[Copula, ...],
    what: str,
    *,
    factor: float = 1,
    first_axis: int = 0,
    tol: float = ACCURACY / 2,
) -> float:
    """Return `factor` times the integral of a function with the kinks of these copulas."""
    breaks = [
        np.unique(np.concatenate([copula._breaks(axis) for copula in copulas]))
        for axis in (first_axis, 1 - first_axis)
    ]
    outer, inner = (x if len(x) <= _MOST_BREAKS else () for x in breaks)
    found = integrate_square(function, outer, inner, tol / factor)
    return factor * found.checked(ACCURACY / factor, what)


def concordance(a: Copula, b: Copula, tol: float = ACCURACY / 2) -> float:
    """Return 1 - 4 times the integral of dA/du dB/dv, which holds for singular copulas too."""

    def integrand(u: Array, v: Array) -> Array:
        along_u = a._conditional_cdf(v, u, 0)
        # The product can be a narrow ridge. It lies where the monotone factor rises.
        return np.array([along_u * b._conditional_cdf(u, v, 1), along_u])

    return 1 - square_mean(integrand, (a, b), "the concordance", factor=4, tol=tol)


def spearman_rho(copula: Copula, tol: float = ACCURACY / 20) -> float:
    """Return 12 times the integral of C - uv."""
    return square_mean(
        lambda u, v: cdf_at(copula, u, v) - u * v, (copula,), "rho", factor=12, tol=tol
    )


def diagonal_integral(copula: Copula, opposite: bool) -> float:
    """Return the integral of C(t, t), or of C(t, 1 - t)."""

    def other(t: Array) -> Array:
        return 1 - t if opposite else t

    breaks = np.concatenate([copula._breaks(0), other(copula._breaks(1))])
    found = integrate_line(lambda t: cdf_at(copula, t, other(t)), breaks)
    return found.checked(ACCURACY / 8, "the integral along a diagonal")


def chatterjee_xi(copula: Copula, given_axis: int) -> float:
    """Return 6 times the integral of the squared conditional cdf, less 2."""

    def integrand(given: Array, x: Array) -> Array:
        return copula._conditional_cdf(x, given, given_axis) ** 2

    return square_mean(integrand, (copula,), "xi", factor=6, first_axis=given_axis) - 2


def zeta1(copula: Copula, given_axis: int) -> float:
    """Return 3 times the mean distance of the conditional cdf from the uniform one."""

    def integrand(given: Array, x: Array) -> Array:
        return np.asarray(np.abs(copula._conditional_cdf(x, given, given_axis) - x))

    return square_mean(integrand, (copula,), "zeta1", factor=3, first_axis=given_axis)
