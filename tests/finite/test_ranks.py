from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import assume, given
from pytest import approx
from scipy import stats

import discop as dc
from tests.strategies import tables


def sparse(S):
    return dc.Subcopula.from_cells(S.cells.indices, S.cells.masses, S.shape)


@given(tables(max_n=9))
def test_rank_statistics_equal_scipys_on_the_data_behind_a_table(counts):
    x, y = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    assume(np.ptp(x) and np.ptp(y))
    expected = stats.kendalltau(x, y).statistic, stats.spearmanr(x, y).statistic
    for exact in (False, True):
        S = dc.Subcopula.from_table(counts, exact=exact)
        rows = dc.Subcopula._from_counted_cells(np.c_[x, y], np.ones_like(x), S.shape, None, exact)
        for T in (S, rows, sparse(S), dc.Subcopula(S.mass), S.from_table(counts * 10**12)):
            assert (T.kendall_tau_b(), T.spearman_rho_midrank()) == approx(expected, abs=1e-13)


@pytest.mark.parametrize("n", [2, 3, 64, 65, 10_000])
def test_rank_statistics_of_a_permutation_equal_scipys(n):
    P = dc.PermutationCopula.random(n, rng=n)
    assert P.kendall_tau_b() == approx(stats.kendalltau(range(n), P.sigma).statistic, abs=1e-14)
    assert P.spearman_rho_midrank() == approx(stats.spearmanr(range(n), P.sigma)[0], abs=1e-14)


def test_rational_statistics_of_exact_objects_are_fractions():
    P = dc.PermutationCopula([0, 2, 1, 3], exact=True)
    assert (P.kendall_tau_b(), P.spearman_rho_midrank()) == (F(2, 3), F(4, 5))


@pytest.mark.parametrize("tiny", [1e-6, 1e-20, 1e-300])
def test_rare_categories_keep_their_accuracy(tiny):
    S = dc.Subcopula([[1 - 3 * tiny, tiny], [tiny, tiny]])
    phi = (1 - 4 * tiny) / (2 - 4 * tiny)
    for T in (S, sparse(S)):
        assert (T.kendall_tau_b(), T.spearman_rho_midrank()) == approx((phi, phi), abs=1e-14)


def test_a_constant_variable_has_no_rank_correlation():
    with pytest.raises(dc.DiscopError, match="all the mass lies in row 1"):
        dc.Subcopula.from_table([[0, 0], [1, 2]]).kendall_tau_b()
    with pytest.raises(dc.DiscopError, match="margin"):
        dc.DiscreteCopula.independence(2, 3).spearman_rho_midrank()
