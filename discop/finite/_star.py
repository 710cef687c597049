"""The star product of finite objects."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from discop._numeric.exact import common_denominator, is_exact
from discop._numeric.limits import check_cells, check_size
from discop._numeric.types import Array
from discop.finite._cells import (
    Cells,
    Store,
    apply,
    entries,
    is_crowded,
    join,
    merge,
    to_dense,
)
from discop.finite._regrid import regrid_axis
from discop.finite._repair import make_uniform
from discop.finite._subcopula import Subcopula
from discop.finite._tables import shares

if TYPE_CHECKING:
    from discop.finite._discrete import DiscreteCopula

_WHAT = "this star product"
#: A step on Python integers costs about this many steps on floats.
_EXACT_COST = 1000


def _exact_product(left: Array, right: Array) -> Array:
    """Multiply matrices of fractions as integers, which is a hundred times faster."""
    (a, first), (b, second) = common_denominator(left), common_denominator(right)
    bound = a.max() * b.max() * len(b)
    if bound < 2**53:
        product = (a.astype(float) @ b.astype(float)).astype(np.int64)
    else:
        words = 1 + bound.bit_length() // 512
        check_size(a.size * b.shape[1] * _EXACT_COST * words**2, "operations", _WHAT)
        product = a @ b
    return shares(product, first * second, True)


def _sparse_matrix(store: Store) -> Any:
    from scipy.sparse import csr_array

    if not isinstance(store, Cells):
        return store
    return csr_array((store.masses, tuple(store.indices.T)), shape=store.shape)


def multiply(left: Store, right: Store) -> Store:
    """Return the matrix product, as a new array; it is sparse if both factors are."""
    exact, shape = is_exact(entries(left)), (left.shape[0], right.shape[1])
    if isinstance(left, Cells) and isinstance(right, Cells):
        pairs = int(
            np.bincount(right.indices[:, 0], minlength=right.shape[0])[left.indices[:, 1]].sum()
        )
        if pairs < math.prod(shape) or (exact and pairs < 10**6):
            i, j = join(left.indices[:, 1], right.indices[:, 0], 2, _WHAT, exact)
            indices = np.column_stack([left.indices[i, 0], right.indices[j, 1]])
            return merge(indices, left.masses[i] * right.masses[j], shape)
    check_cells(shape, _WHAT, exact=exact)
    if exact:
        return _exact_product(to_dense(left), to_dense(right))
    left, right = (
        to_dense(x) if isinstance(x, Cells) and is_crowded(x) else x for x in (left, right)
    )
    if isinstance(left, Cells) or isinstance(right, Cells):
        product = _sparse_matrix(left) @ _sparse_matrix(right)
        return np.ascontiguousarray(product.toarray() if hasattr(product, "toarray") else product)
    check_size(left.size * shape[1], "operations", _WHAT)
    return np.asarray(left @ right)


def star_product(first: Subcopula, second: Subcopula) -> Subcopula:
    """Return the object whose checkerboard is the star product of two bivariate checkerboards.

    The columns of the first are moved to the row grid of the second, whose rows become
    conditional laws. The result is exact if both factors are, and a `DiscreteCopula` if both are
    on one grid I_n.
    """
    from discop.finite._discrete import DiscreteCopula

    first, second = first._bivariate("star"), second._bivariate("star")
    if (
        isinstance(first, DiscreteCopula)
        and isinstance(second, DiscreteCopula)
        and first.n == second.n
    ):
        return discrete_product(first, second)
    if first.exact != second.exact:
        first, second = first._as_float(), second._as_float()
    left = regrid_axis(first._store, 1, first.grid[1], second.grid[0])
    right, widths = second._store, second._widths[0]
    if isinstance(right, Cells):
        right = Cells(right.indices, right.masses / widths[right.indices[:, 0]], right.shape)
    else:
        right = right / np.where(widths > 0, widths, 1)[:, None]
    return Subcopula._from_store(multiply(left, right))


def _permute(store: Store, sigma: Array, axis: int) -> Store:
    """Move slice i along `axis` to the place sigma[i]."""
    if not isinstance(store, Cells):
        return store.take(np.argsort(sigma), axis=axis)
    indices = store.indices.copy()
    indices[:, axis] = sigma[indices[:, axis]]
    return merge(indices, store.masses, store.shape)


def discrete_product(first: DiscreteCopula, second: DiscreteCopula) -> DiscreteCopula:
    """Return the product on one grid. A permutation only moves entries, so fractions stay exact."""
    from discop.finite._discrete import DiscreteCopula
    from discop.finite._permutation import PermutationCopula, invert

    if isinstance(first, PermutationCopula) and isinstance(second, PermutationCopula):
        sigma = second.sigma.take(first.sigma)
        return PermutationCopula._from_sigmas(sigma[None], first.exact or second.exact)
    if isinstance(first, PermutationCopula):
        return DiscreteCopula._from_store(_permute(second._store, invert(first.sigma), 0))
    if isinstance(second, PermutationCopula):
        return DiscreteCopula._from_store(_permute(first._store, second.sigma, 1))
    if first.exact != second.exact:
        first, second = first._as_float(), second._as_float()
    product = multiply(first._store, second._store)
    if isinstance(product, Cells):
        return DiscreteCopula._from_store(apply(lambda masses: masses * first.n, product))
    product *= first.n
    return DiscreteCopula._from_store(product)


def power(copula: DiscreteCopula, exponent: int) -> DiscreteCopula:
    """Return a star power by repeated squaring."""
    from discop.finite._permutation import PermutationCopula

    if exponent == 0:
        return copula.comonotone(copula.n, exact=copula.exact)
    result = copula
    for bit in bin(exponent)[3:]:
        if not isinstance(result, PermutationCopula):
            _check_digits(result)
        result = discrete_product(result, result)
        if bit == "1":
            result = discrete_product(result, copula)
        if not (result.exact or isinstance(result, PermutationCopula)):
            # Each squaring would double the rounding error of the margins.
            result = result._from_store(make_uniform(result._store))
    return result


def _check_digits(copula: DiscreteCopula) -> None:
    if copula.exact:
        masses = copula.cells.masses
        words = max(x.denominator for x in masses).bit_length() // 16
        what = "this power in fractions, whose digits double at each squaring,"
        check_size(len(masses) * words**2 * _EXACT_COST * 4, "operations", what)
