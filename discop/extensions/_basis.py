"""The Bernstein basis b(n, r; x) = C(n, r) x^r (1 - x)^(n - r), in any degree.

Arrays have one row for each r and one column for each point.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from discop._numeric.exact import is_exact
from discop._numeric.immutable import freeze
from discop._numeric.limits import check_cells
from discop._numeric.roots import quantile_inverse
from discop._numeric.types import Array
from discop.extensions._axis import ratio

#: Up to this degree plain powers neither overflow nor lose a term that counts.
_PLAIN_DEGREE = 200
#: A power of 1 - x below this is too near to underflow to start a product with.
UNDERFLOW = 1e-250
_NEWTON_STEPS = 12


@lru_cache(maxsize=16)
def binomials(n: int, exact: bool) -> Array:
    return freeze(np.array([math.comb(n, r) for r in range(n + 1)], object if exact else float))


def _log_binomials(n: int) -> Array:
    r = np.arange(n + 1)
    return np.asarray(gammaln(n + 1) - gammaln(r + 1) - gammaln(n - r + 1))


def geometric(first: Array, factor: Array, terms: Array) -> Array:
    """Fill row r of `terms` with first * factor^r, doubling the number of rows at each step."""
    terms[0], done = first, 1
    while done < len(terms):
        factor = factor * factor if done > 1 else factor
        count = min(done, len(terms) - done)
        np.multiply(terms[:count], factor, out=terms[done : done + count])
        done += count
    return terms


def _monomials(n: int, x: Array) -> Array:
    """Return x^r (1 - x)^(n - r), as (1 - x)^n times the powers of the odds."""
    rest = 1 - x
    first = rest**n
    near_one = first < UNDERFLOW
    odds = ratio(x, np.where(near_one, 1, rest))
    terms = geometric(first, odds, np.empty((n + 1, len(x)), x.dtype))
    if near_one.any():
        # There the same works from the other end.
        x, rest = x[near_one], rest[near_one]
        terms[:, near_one] = geometric(x**n, rest / x, terms[:, near_one])[::-1]
    return terms


def _banded(n: int, x: Array) -> Array:
    """Return the basis from the ratios of neighbours, outwards from the mode.

    By Hoeffding's inequality the terms outside the band sum to less than 1e-17.
    """
    reach = math.ceil(4.5 * math.sqrt(n)) + 1
    mode = np.minimum(((n + 1) * x).astype(np.intp), n)
    step = np.arange(reach)
    start, odds = mode[:, None], ratio(x, 1 - x)[:, None]
    inverse_odds = ratio(1 - x, x * (mode > 0))[:, None]
    up = (np.maximum(n - start - step, 0) / (start + step + 1) * odds).cumprod(axis=1)
    down = (np.maximum(start - step, 0) / (n - start + step + 1) * inverse_odds).cumprod(axis=1)
    band = np.column_stack([down[:, ::-1], np.ones(len(x)), up])
    band /= band.sum(axis=1, keepdims=True)
    padded = np.zeros((n + 1 + 2 * reach, len(x)))
    padded[start + np.arange(2 * reach + 1), np.arange(len(x))[:, None]] = band
    return padded[reach:-reach]


def is_banded(n: int) -> bool:
    """Tell whether the float basis of this degree leaves out its smallest terms."""
    return n > _PLAIN_DEGREE


def basis(n: int, x: Array) -> Array:
    """Return the n + 1 basis polynomials, which are the probabilities of Binomial(n, x)."""
    if is_banded(n) and not is_exact(x):
        return _banded(n, x)
    values = _monomials(n, x)
    values *= binomials(n, is_exact(x))[:, None]
    return values


def beta_densities(n: int, x: Array) -> Array:
    """Return the densities of Beta(i + 1, n - i), for i < n."""
    return np.asarray(n * basis(n - 1, x))


def beta_log_densities(n: int, x: Array) -> Array:
    """Return their logarithms, which keep their relative accuracy far from the mode."""
    i = np.arange(n)[:, None]
    scale = math.log(n) + _log_binomials(n - 1)[:, None]
    return np.asarray(scale + xlogy(i, x) + xlog1py(n - 1 - i, -x))


def beta_cdfs(n: int, x: Array) -> Array:
    """Return the cdfs of Beta(i + 1, n - i), which are P(Binomial(n, x) > i), for i < n."""
    return basis(n, x)[:0:-1].cumsum(axis=0)[::-1]


def column_sums(first: Array, second: Array) -> Array:
    """Return the inner product of each column of one array with that of another."""
    return np.asarray(np.einsum("rm,rm->m", first, second))


def mixture_cdf(weights: Array, x: Array) -> Array:
    """Return the cdf of a mixture of those betas, with one column of weights for each point."""
    return np.asarray(
        np.minimum(column_sums(weights.cumsum(axis=0), basis(len(weights), x)[1:]), 1)
    )


def mixture_ppf(weights: Array, q: Array) -> Array:
    """Invert `mixture_cdf` by Newton's method in a bracket, and by bisection where that is slow."""
    n, running = len(weights), weights.cumsum(axis=0)
    # The polygon through the coefficients is close to the polynomial.
    cell = np.minimum((running < q).sum(axis=0), n - 1)
    chosen = cell, np.arange(len(q))
    x = (cell + np.clip(1 - ratio(running[chosen] - q, weights[chosen]), 0.01, 0.99)) / n
    todo: Array = np.arange(len(q))
    result, low, high = q.copy(), np.zeros_like(q), np.ones_like(q)
    done = (q == 0) | (q == 1)
    before = running - weights
    for _ in range(_NEWTON_STEPS):
        # The last step of de Casteljau's scheme gives the value and the slope from one basis.
        values = basis(n - 1, x)
        rise = column_sums(weights, values)
        excess = column_sums(before, values) + x * rise - q
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        step = ratio(excess, n * rise, 1)
        # Convergence is quadratic: after a step this small the error is that of rounding.
        settled = ~done & (np.abs(step) <= 1e-9 * np.minimum(x, 1 - x + 1e-6))
        x = x - step
        result[todo[settled]] = np.clip(x[settled], 0, 1)
        done |= settled
        x = np.where((low <= x) & (x <= high), x, (low + high) / 2)
        if 2 * done.sum() >= len(done):
            todo, q, x, low, high, weights, before, done = (
                array[..., ~done] for array in (todo, q, x, low, high, weights, before, done)
            )
            if not len(todo):
                return result
    todo, q, low, high, weights = (array[..., ~done] for array in (todo, q, low, high, weights))
    result[todo] = quantile_inverse(lambda x: mixture_cdf(weights, x), q, low, high)
    return result


def gram(m: int, n: int, *, exact: bool) -> Array:
    """Return the integrals of b(m, r) b(n, q): C(m, r) C(n, q) / ((m + n + 1) C(m + n, r + q))."""
    check_cells((m, n), "a measure of this Bernstein copula", exact=exact)
    if exact:
        sums = np.add.outer(np.arange(m + 1), np.arange(n + 1))
        top = np.multiply.outer(binomials(m, True), binomials(n, True))
        return np.asarray(top * (Fraction(1, m + n + 1) / binomials(m + n, True))[sums])
    logs = np.add.outer(_log_binomials(m), _log_binomials(n))
    logs -= np.lib.stride_tricks.sliding_window_view(_log_binomials(m + n), n + 1)
    values = np.exp(logs, out=logs)
    # Each row integrates b(m, r); rescaling to that removes most of the error of the logarithms.
    values /= (m + 1) * values.sum(axis=1, keepdims=True)
    return np.asarray(values)


def tail_sums(values: Array, axis: int) -> Array:
    """Return the sums over r > i along an axis, which turn basis polynomials into beta cdfs."""
    reverse = np.moveaxis(values, axis, 0)[:0:-1]
    return np.moveaxis(reverse.cumsum(axis=0)[::-1], 0, axis)
