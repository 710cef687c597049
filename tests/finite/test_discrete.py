import functools
import operator
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import discop as dc
from discop.finite._star import star_product
from tests.strategies import discrete_copulas, permutations, subcopulas


def sparse(D):
    return type(D).from_cells(D.cells.indices, D.cells.masses, D.shape)


def mixture(terms):
    return sum(weight * P.matrix for weight, P in terms)


@given(discrete_copulas(count=2, exact=True))
def test_the_star_product_is_the_matrix_product_in_every_storage(pair):
    A, B = pair
    expected = A.matrix @ B.matrix
    for first in (A, sparse(A), A._as_float(), sparse(A._as_float())):
        for second in (B, sparse(B), sparse(B._as_float())):
            product = first @ second
            assert product.exact == (first.exact and second.exact)
            assert abs(product.matrix - expected).max() <= (0 if product.exact else 1e-15)


def test_thin_sparse_factors_multiply_like_dense_ones():
    A = dc.DiscreteCopula(sum(np.roll(np.eye(40), k * k, axis=1) for k in range(10)) / 10)
    for product in (sparse(A) @ sparse(A), sparse(A) @ A, A @ sparse(A)):
        assert product.matrix == approx(A.matrix @ A.matrix)


@given(discrete_copulas(exact=True), st.integers(0, 60))
def test_a_permutation_moves_rows_and_columns_and_keeps_fractions(D, seed):
    P = dc.PermutationCopula.random(D.n, rng=seed)
    for form in (D, sparse(D)):
        assert ((P @ form).matrix == P.matrix.astype(int) @ D.matrix).all()
        assert ((form @ P).matrix == D.matrix @ P.matrix.astype(int)).all()


@given(discrete_copulas(exact=True) | permutations(), st.integers(0, 20))
def test_a_power_is_a_repeated_product(D, k):
    identity = dc.DiscreteCopula.comonotone(D.n)
    assert functools.reduce(operator.matmul, [D] * k, identity) == D**k


def test_huge_powers_reach_their_limit_or_are_refused():
    assert (dc.DiscreteCopula.random(5, rng=0) ** 10**30).matrix == approx(0.2, abs=1e-12)
    P = dc.PermutationCopula([1, 2, 0])
    assert P**10**30 == P and P.transpose() == P**-1
    with pytest.raises(dc.TooLargeError, match="digits"):
        dc.DiscreteCopula.random(3, rng=0, exact=True) ** 10**9


def test_star_products_on_unequal_grids_match_known_values():
    E = dc.Subcopula.from_table([[3, 1, 0], [1, 2, 3]], exact=True)
    assert (120 * star_product(E, E.transpose()).mass).tolist() == [[31, 17], [17, 55]]
    assert (120 * star_product(E, E).mass).tolist() == [[29, 13, 6], [19, 23, 30]]


@given(subcopulas(exact=True), subcopulas(exact=True))
def test_transposing_reverses_a_star_product(S, T):
    product = star_product(S, T)
    assert product.transpose() == star_product(sparse(T).transpose(), sparse(S).transpose())
    assert product.isclose(star_product(S._as_float(), sparse(T)), tol=1e-14)
    assert (product.grid[0] == S.grid[0]).all() and (product.grid[1] == T.grid[1]).all()


@given(discrete_copulas(exact=True, max_n=7))
def test_birkhoff_is_exact_within_its_bound_on_terms(D):
    terms = D.birkhoff()
    assert len(terms) <= (D.n - 1) ** 2 + 1
    assert (mixture(terms) == D.matrix).all()
    assert mixture(D._as_float().birkhoff()) == approx(D.matrix.astype(float), abs=1e-13)


@pytest.mark.parametrize("n", [2, 3, 5, 12, 40])
def test_birkhoff_is_safe_under_rounding(n):
    D = dc.DiscreteCopula.from_weights(np.random.default_rng(n).random((n, n)) ** 8)
    terms = D.birkhoff()
    weights = [weight for weight, _ in terms]
    assert len(terms) <= (n - 1) ** 2 + 1 and weights == sorted(weights, reverse=True)
    assert weights[-1] > 0 and mixture(terms) == approx(D.matrix, abs=1e-11)


def test_birkhoff_handles_huge_denominators_and_large_sparse_matrices():
    tiny = F(1, 10**400)
    terms = dc.DiscreteCopula([[1 - tiny, tiny], [tiny, 1 - tiny]]).birkhoff()
    assert [weight for weight, _ in terms] == [1 - tiny, tiny]
    parts = [dc.PermutationCopula.random(20_000, rng=k).cells for k in range(2)]
    D = dc.DiscreteCopula.from_cells(
        np.vstack([part.indices for part in parts]),
        np.concatenate([0.7 * parts[0].masses, 0.3 * parts[1].masses]),
        parts[0].shape,
    )
    assert [weight for weight, _ in D.birkhoff()] == approx([0.7, 0.3])


def test_the_matrix_comes_back_as_given():
    matrix = dc.DiscreteCopula.random(7, rng=0).matrix
    assert np.array_equal(dc.DiscreteCopula(matrix).matrix, matrix)
    assert np.array_equal(dc.DiscreteCopula.comonotone(49).matrix, np.eye(49))


@pytest.mark.parametrize(
    "matrix", [np.full((3, 3), 1 / 3, dtype=np.float32), [[1, 1e-10], [0, 1]], [[1]]]
)
def test_rounding_in_the_input_does_not_reach_the_margins(matrix):
    D = dc.DiscreteCopula(matrix)
    assert D.matrix == approx(np.asarray(matrix), abs=1e-7)
    assert [*D.matrix.sum(axis=0), *D.matrix.sum(axis=1)] == approx([1] * 2 * D.n, abs=1e-12)


@pytest.mark.parametrize("exact", [False, True])
def test_the_named_copulas_have_their_textbook_cdfs(exact):
    u, v, w = np.meshgrid(*[np.arange(4) / 3] * 3, indexing="ij")
    for D, expected in [
        (dc.DiscreteCopula.independence(3, 3, exact=exact), u * v * w),
        (dc.DiscreteCopula.comonotone(3, 3, exact=exact), np.minimum(np.minimum(u, v), w)),
        (dc.DiscreteCopula.countermonotone(3, exact=exact), np.maximum(u + v - 1, 0)[..., 0]),
    ]:
        assert D.exact == exact and D.cdf_values.astype(float) == approx(expected)
        assert dc.DiscreteCopula.from_cdf(D.cdf_values).is_permutation() == D.is_permutation()
    R = dc.DiscreteCopula.random(3, 3, rng=1, exact=exact)
    assert dc.DiscreteCopula.from_mass(R.mass) == dc.DiscreteCopula.random(3, 3, rng=1, exact=exact)


@given(st.integers(0, 99), st.permutations(range(3)))
def test_permutations_rearrange_like_their_matrices(seed, axes):
    P = dc.PermutationCopula.random(5, 3, rng=seed)
    D = dc.DiscreteCopula(P.matrix)
    assert P.margin(axes) == D.margin(axes) and P.reflect(axes[:2]) == D.reflect(axes[:2])
    assert dc.PermutationCopula(*P.sigma) == P == dc.PermutationCopula.from_mass(D.mass)


def test_from_data_ranks_each_column():
    data = np.random.default_rng(0).normal(size=(30, 3))
    ranks = stats.rankdata(data, axis=0).astype(int) - 1
    assert dc.PermutationCopula.from_data(data).cells.indices.tolist() == sorted(ranks.tolist())
    levels = pd.Categorical(["low", "mid", "high"], ["low", "mid", "high"], ordered=True)
    frame = pd.DataFrame({"x": levels, "y": [1, 2, 3]})
    assert dc.PermutationCopula.from_data(frame).kendall_tau_b() == 1


def test_all_permutations_come_lazily():
    assert len(set(dc.PermutationCopula.all(4))) == 24
    assert next(dc.PermutationCopula.all(100)) == dc.DiscreteCopula.comonotone(100)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dc.DiscreteCopula([[1, 0], [0, 0]]), "row 1 sums to 0, not 1.*from_weights"),
        (lambda: dc.DiscreteCopula([[1, 0], [1, 0]]), "column 0 sums to 2"),
        (lambda: dc.DiscreteCopula(np.ones((2, 2, 2))), "slice 0 of axis 0 sums to 4"),
        (lambda: dc.DiscreteCopula([[0.5, 0.5]]), r"shape \(1, 2\)"),
        (lambda: dc.DiscreteCopula.from_mass(np.eye(2), exact=True), "not 1/2"),
        (lambda: dc.DiscreteCopula.from_table([[2, 0], [0, 1]]), "row 0"),
        (lambda: dc.DiscreteCopula.independence(10**6), "limit"),
        (lambda: dc.DiscreteCopula.independence(2, 10**9), "limit"),
        (lambda: dc.DiscreteCopula.comonotone(10**12), "limit"),
        (lambda: dc.DiscreteCopula.comonotone(10**5).matrix, "limit"),
        (lambda: dc.DiscreteCopula.comonotone(2) @ dc.DiscreteCopula.comonotone(3), "n = 3"),
        (lambda: dc.DiscreteCopula.comonotone(2) @ dc.Subcopula([[1]]), r"star\(A, B\)"),
        (lambda: dc.DiscreteCopula.comonotone(2, 3).birkhoff(), "2 variables"),
        (lambda: dc.DiscreteCopula.independence(2) ** -1, "at least 0"),
        (lambda: dc.PermutationCopula([1, 2, 3]), r"sigma\[2\] is 3"),
        (lambda: dc.PermutationCopula([1, 0, 1]), r"sigma\[0\] and sigma\[2\] are both 1"),
        (lambda: dc.PermutationCopula([]), "non-empty"),
        (lambda: dc.PermutationCopula([0, 1], [0]), "length 1"),
        (lambda: dc.PermutationCopula.from_mass(np.full((2, 2), 0.25)), "no permutation"),
        (lambda: dc.PermutationCopula.from_data([[1, 5], [2, 6], [3, 5]]), "rows 0 and 2 are tied"),
        (lambda: dc.PermutationCopula.from_data([[1, 5], [np.nan, 6]]), "row 1.*nan_policy"),
    ],
)
def test_bad_input_is_refused_at_its_place(build, message):
    with pytest.raises(dc.DiscopError, match=message):
        build()


def test_birkhoff_of_a_dense_matrix_uses_every_band():
    D = dc.DiscreteCopula.random(60, rng=0)
    assert mixture(D.birkhoff()) == approx(D.matrix, abs=1e-12)
    assert [w for w, _ in dc.DiscreteCopula.independence(60, exact=True).birkhoff()] == [
        F(1, 60)
    ] * 60


def test_a_finite_object_points_to_an_extension_for_sampling():
    with pytest.raises(AttributeError, match=r"Checkerboard\(S\).sample"):
        dc.DiscreteCopula.independence(2).sample(1)
