"""Mixtures, ordinal sums and shuffles."""

from fractions import Fraction as F
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import discop as dc
from tests.strategies import discrete_copulas, permutations, subcopulas

M, W, PI = dc.Comonotone(), dc.Countermonotone(), dc.Independence()
POINTS = np.random.default_rng(0).random((25, 2))
KINDS = "M", "W", "horizontal", "vertical"
copulas = st.sampled_from([M, W, PI, dc.FGM(0.9), dc.Clayton(2), dc.MarshallOlkin(0.3, 0.7)])
shares = st.integers(0, 12).map(lambda k: F(k, 12))


@st.composite
def summands(draw):
    ends = sorted(draw(st.sets(shares, min_size=2, max_size=5)))
    return [(a, b, draw(copulas)) for a, b in pairwise(ends) if draw(st.booleans())]


@given(discrete_copulas(count=2, exact=True), shares)
def test_checkerboard_commutes_with_mixtures_on_one_grid(pair, w):
    finite = dc.mixture([(w, pair[0]), (1 - w, pair[1])])
    mixed = dc.mixture([(w, dc.Checkerboard(pair[0])), (1 - w, dc.Checkerboard(pair[1]))])
    board = dc.Checkerboard(finite)
    assert (finite.matrix == w * pair[0].matrix + (1 - w) * pair[1].matrix).all()
    assert mixed.cdf(F(2, 7), F(3, 5)) == board.cdf(F(2, 7), F(3, 5))
    for measure in "kendall_tau", "spearman_rho", "gini_gamma", "chatterjee_xi", "zeta1":
        assert getattr(mixed, measure)() == getattr(board, measure)()


@given(copulas, copulas, shares, st.integers(1, 6), st.integers(0, 1))
def test_discretize_commutes_with_mixtures_and_reflections(A, B, w, n, axis):
    mixed = dc.mixture([(w, A), (1 - w, B)])
    finite = dc.mixture([(w, A.discretize(n)), (1 - w, B.discretize(n))])
    assert mixed.discretize(n).isclose(finite)
    assert mixed.reflect(axis).discretize(n).isclose(finite.reflect(axis))


def test_a_mixture_of_m_w_and_pi_has_frechets_measures_exactly():
    m, w = F(1, 2), F(1, 5)
    copula = dc.mixture([(m, M), (w, W), (1 - m - w, PI)])
    assert copula.kendall_tau() == (m - w) * (m + w + 2) / 3
    assert copula.spearman_rho() == copula.gini_gamma() == copula.blomqvist_beta() == m - w
    assert copula.tail_dependence().upper == m
    assert copula.cdf(F(3, 10), F(3, 5)) == F(204, 1000)


@given(subcopulas(exact=True, max_n=3), st.randoms(use_true_random=False))
def test_tau_of_a_mixture_of_patchworks_on_one_grid_is_exact(S, random):
    first, second = ([random.choice([M, W, PI]) for _ in S.cells.masses] for _ in range(2))
    half = F(1, 2)
    mixed = dc.mixture([(half, dc.Patchwork(S, first)), (half, dc.Patchwork(S, second))])
    fills = [dc.mixture([(half, A), (half, B)]) for A, B in zip(first, second, strict=True)]
    assert mixed.kendall_tau() == dc.Patchwork(S, fills).kendall_tau()


def test_tau_of_a_mixture_of_patchworks_on_two_grids_is_exact():
    A = dc.ordinal_sum([(0, F(1, 2), W), (F(3, 5), 1, PI)], "horizontal")
    B = dc.ordinal_sum([(0, F(1, 3), PI), (F(3, 7), 1, M)], "W")
    tau = dc.mixture([(0.5, A), (0.5, B)]).kendall_tau()
    assert isinstance(tau, F) and isinstance(dc.concordance(A, B), F)
    assert tau == approx(dc.Copula._kendall_tau(dc.mixture([(0.5, A), (0.5, B)])), abs=1e-6)


def test_tau_of_a_mixture_of_many_parts():
    mixed = dc.mixture([(0.01, dc.FGM(k / 99)) for k in range(100)])
    assert mixed.kendall_tau() == approx(1 / 9, abs=1e-7)


def test_float_weights_keep_exact_parts_exact():
    P, Q = dc.PermutationCopula([0, 1], exact=True), dc.PermutationCopula([1, 0], exact=True)
    assert dc.mixture([(0.1, P), (0.9, Q)]).matrix[0, 0] == F(1, 10)


def test_a_part_without_weight_adds_no_singular_part():
    assert dc.mixture([(0, M), (1, dc.FGM(1))]).pdf(0.25, 0.25) == 1.25


def test_the_quantile_of_a_mixture_is_the_left_end_of_a_flat_part():
    found = dc.mixture([(0.5, M), (0.5, W)]).conditional_ppf([0.25, 0.5, 0.75], 0.2)
    assert found == approx([0.2, 0.2, 0.8], abs=1e-14)


@pytest.mark.parametrize(
    ("kind", "point", "value"),
    [
        ("M", (0.3, 0.6), 0.2928),
        ("W", (0.3, 0.6), 0.0792),
        ("horizontal", (0.3, 0.6), 0.1992),
        ("vertical", (0.6, 0.3), 0.1992),
    ],
)
def test_ordinal_sums_have_their_known_values(kind, point, value):
    assert dc.ordinal_sum([(0.2, 0.7, dc.FGM(1))], kind).cdf(point) == approx(value)


@given(summands(), st.sampled_from(KINDS))
def test_tau_and_rho_of_ordinal_sums_are_the_closed_forms(parts, kind):
    total, gap = dc.ordinal_sum(parts[::-1], kind), {"M": 1, "W": -1}.get(kind, 0)
    tau = gap + sum((b - a) ** 2 * (x.kendall_tau() - gap) for a, b, x in parts)
    rho = gap + sum((b - a) ** (2 + abs(gap)) * (x.spearman_rho() - gap) for a, b, x in parts)
    assert (total.kendall_tau(), total.spearman_rho()) == approx((tau, rho), abs=1e-12)


@given(summands())
def test_reflection_turns_m_sums_into_w_sums(parts):
    reflected = dc.ordinal_sum([(a, b, x.reflect(1)) for a, b, x in parts], "W")
    u, v = POINTS.T
    assert u - dc.ordinal_sum(parts).cdf(u, 1 - v) == approx(reflected.cdf(u, v), abs=1e-12)


@given(subcopulas(exact=True), subcopulas(exact=True), st.integers(1, 6), st.sampled_from(KINDS))
def test_checkerboard_commutes_with_ordinal_sums_without_gaps(S, T, k, kind):
    if kind not in "MW":
        T = S.reflect(int(kind == "vertical"))
    parts = [(0, F(k, 7), S), (F(k, 7), 1, T)]
    continuous = dc.ordinal_sum([(a, b, dc.Checkerboard(x)) for a, b, x in parts], kind)
    board = dc.Checkerboard(dc.ordinal_sum(parts, kind))
    points = np.random.default_rng(k).integers(0, 31, (12, 2)) * F(1, 30)
    assert (board.cdf(points) == continuous.cdf(points)).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_gap_on_the_grid_is_filled_as_in_the_continuous_sum(kind):
    shape = {"horizontal": (2, 5), "vertical": (5, 2)}.get(kind, (2, 2))
    S = dc.Clayton(2).restrict([np.linspace(0, 1, n + 1) for n in shape])
    finite = dc.ordinal_sum([(0.4, 0.8, S)], kind)
    assert isinstance(finite, dc.DiscreteCopula)
    assert finite.isclose(dc.ordinal_sum([(0.4, 0.8, dc.Clayton(2))], kind).discretize(5))


def test_ends_that_differ_by_rounding_leave_no_gap_and_no_overlap():
    for start in np.nextafter(np.pi / 7, [0, 1]):
        assert dc.ordinal_sum([(0, np.pi / 7, PI), (start, 1, PI)]).has_density


def test_a_gap_off_the_grid_is_one_cell():
    total = dc.ordinal_sum([(0.3, 1, dc.PermutationCopula([1, 0], exact=True))])
    assert total.grid[0].tolist() == [0, F(3, 10), F(13, 20), 1]


@given(discrete_copulas(exact=True) | discrete_copulas() | permutations(), st.sampled_from(KINDS))
def test_a_discrete_copula_is_the_ordinal_sum_of_its_summands(D, kind):
    assert dc.ordinal_sum(dc.ordinal_summands(D, kind), kind).isclose(D)


@given(permutations(), st.sampled_from("MW"))
def test_the_summands_end_where_the_diagonal_meets_the_bound(P, kind):
    sigma = P.sigma if kind == "M" else P.n - 1 - P.sigma
    ends = [k / P.n for k in range(1, P.n + 1) if sigma[:k].max() < k]
    assert [b for _, b, _ in dc.ordinal_summands(P, kind)] == approx(ends)


def test_horizontal_summands_end_where_the_section_is_that_of_pi():
    D = dc.DiscreteCopula(np.array([[2, 2, 0, 0], [0, 0, 2, 2], [1, 1, 1, 1], [1, 1, 1, 1]]) / 4)
    assert [b for _, b, _ in dc.ordinal_summands(D, "horizontal")] == [0.5, 0.75, 1]


def test_m_sums_serve_three_dimensions():
    total = dc.ordinal_sum([(0.5, 1, dc.Independence(3))])
    assert total.cdf([[0.75, 0.75, 0.75], [0.25, 0.9, 0.6]]) == approx([0.5625, 0.25])
    P = dc.PermutationCopula([0, 1, 2, 3], [1, 0, 2, 3])
    assert [x.n for _, _, x in dc.ordinal_summands(P)] == [2, 1, 1]


def test_a_shuffle_moves_and_flips_its_strips():
    copula = dc.shuffle([2, 0, 3, 1], [0.2, 0.5, 0, 0.3], [True, False, True, True])
    u, v = copula.sample(200, rng=0).T
    assert v == approx(np.select([u < 0.2, u < 0.7], [1 - u, u - 0.2], 1.5 - u))
    assert copula.chatterjee_xi() == approx(1)
    assert dc.shuffle([1, 0], [F(1, 3), F(2, 3)]).kendall_tau() == F(1, 9)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (dc.mixture, [[(0.5, M), (0.6, W)]], "sum to 1.1"),
        (dc.mixture, [[(1.5, M), (-0.5, W)]], r"weights\[1\] is -0.5"),
        (dc.mixture, [[(np.nan, M)]], r"weight of parts\[0\]"),
        (dc.mixture, [[(M, 1)]], r"parts\[0\]"),
        (dc.mixture, [[M, W]], r"parts\[0\] must be \(weight, copula\)"),
        (dc.mixture, [[]], "empty"),
        (dc.mixture, [[(0.5, M), (0.5, dc.Comonotone(3))]], "2 variables, not 3"),
        (dc.mixture, [[(0.5, M), (0.5, M.discretize(2))]], "finite object and"),
        (dc.mixture, [[(0.5, M.discretize(3)), (0.5, M.discretize(2))]], "different grids"),
        (dc.ordinal_sum, [[(0.5, 1, M), (0, 0.6, W)]], r"summands\[1\] ends at 0.6"),
        (dc.ordinal_sum, [[(0.5, 0.5, M)]], "a < b"),
        (dc.ordinal_sum, [[(0, 2, M)]], "outside"),
        (dc.ordinal_sum, [[(0, 1, M)], "diagonal"], "kind must be"),
        (dc.ordinal_sum, [[(0, 1, dc.Comonotone(3))], "W"], "2 variables"),
        (dc.ordinal_sum, [[(0, 0.5, M), (0.5, 1, M.discretize(2))]], "finite object and"),
        (dc.ordinal_sum, [[(0, 1e-9, M.discretize(2))]], "limit"),
        (
            dc.ordinal_sum,
            [[(0, 0.5, M.discretize(3)), (0.5, 1, M.discretize(2))], "horizontal"],
            "share their grid",
        ),
        (dc.ordinal_summands, [M], "discretize"),
        (dc.shuffle, [[0, 0]], "sigma must"),
        (dc.shuffle, [[0, 1], [1.0]], "widths must have one entry"),
        (dc.shuffle, [[0, 1], None, [1, -1]], r"flips\[1\]"),
    ],
)
def test_what_fails_is_named(function, arguments, message):
    with pytest.raises(dc.DiscopError, match=message):
        function(*arguments)
