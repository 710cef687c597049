from fractions import Fraction as F

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import discop as dc


def factors(subcopula, points, law):
    """Return one factor for each point, cell and axis, from SciPy's beta law."""
    index = subcopula.cells.indices
    return law(points[:, None], index + 1, np.array(subcopula.shape) - index)


def ranks(n, dim=2, noise=0.3):
    generator = np.random.default_rng(0)
    data = generator.normal(size=(n, 1)) + noise * generator.normal(size=(n, dim))
    return dc.PermutationCopula.from_data(data)


def test_the_axes_are_not_swapped():
    copula = dc.Bernstein(dc.PermutationCopula([1, 2, 0], exact=True))
    assert copula.cdf(F(1, 4), F(1, 2)) == F(55, 512)
    assert copula.cdf(F(1, 2), F(1, 4)) == F(37, 512)


def test_the_density_is_right_on_the_border():
    D = dc.DiscreteCopula([[0.5, 0.5, 0], [0.25, 0.25, 0.5], [0.25, 0.25, 0.5]])
    assert dc.Bernstein(D).pdf([1, 0], 0.5) == approx([0.9375, 1.125])
    assert dc.Bernstein(dc.PermutationCopula([0, 1])).logpdf(0.0, 1.0) == -np.inf


def test_measures_are_the_known_fractions():
    S = dc.Subcopula.from_table([[2, 0, 1], [1, 2, 0], [0, 1, 2]], exact=True)
    copula = dc.Bernstein(S)
    found = copula.kendall_tau(), copula.spearman_rho(), copula.chatterjee_xi()
    assert found == (F(38, 225), F(1, 4), F(43, 1050))
    fgm = dc.Bernstein(dc.PermutationCopula([0, 1], exact=True))
    assert (fgm.gini_gamma(), fgm.spearman_footrule()) == (F(4, 15), F(1, 5))


@pytest.mark.parametrize("exact", [False, True])
def test_closed_forms_agree_with_quadrature_for_unequal_degrees(exact):
    copula = dc.Bernstein(dc.Subcopula.from_table([[3, 1, 0], [1, 2, 5]], exact=exact), (3, 5))
    assert copula.kendall_tau() == approx(dc.Copula._kendall_tau(copula), abs=1e-8)
    assert copula.spearman_rho() == approx(dc.Copula._spearman_rho(copula), abs=1e-8)
    for k in 0, 1:
        assert copula.chatterjee_xi(k) == approx(dc.Copula._chatterjee_xi(copula, k), abs=1e-8)
        assert copula._diagonal_integral(k) == approx(dc.Copula._diagonal_integral(copula, k))


@pytest.mark.parametrize(("n", "dim"), [(1, 2), (7, 3), (60, 2), (250, 3), (3000, 2)])
def test_the_empirical_beta_copula_is_a_mean_of_beta_laws(n, dim):
    P = ranks(n, dim)
    copula = dc.Bernstein(P)
    points = np.random.default_rng(1).random((12, dim))
    points[0, 0], points[1, 1], points[2, 0] = 1e-12, 1 - 1e-12, 1e-310
    cdf = factors(P, points, stats.beta.cdf).prod(axis=2).mean(axis=1)
    assert copula.cdf(points) == approx(cdf, abs=1e-13)
    logs = factors(P, points, stats.beta.logpdf)
    expected = special.logsumexp(logs.sum(axis=2), axis=1) - np.log(n)
    assert copula.logpdf(points) == approx(expected, rel=1e-9, abs=1e-9)
    weights = special.softmax(logs[..., :-1].sum(axis=2), axis=1)
    last = (weights * factors(P, points, stats.beta.cdf)[..., -1]).sum(axis=1)
    assert copula.rosenblatt(points)[:, -1] == approx(last, abs=1e-9)


@pytest.mark.parametrize("n", [1, 3, 40, 400])
def test_the_conditional_quantile_inverts_to_rounding(n):
    copula = dc.Bernstein(ranks(n, noise=1))
    q, u = np.random.default_rng(2).random((2, 300))
    q[:6], u[6:8] = [0, 1, 1e-9, 1 - 1e-9, 1e-200, 0.5], [0, 1]
    assert copula.conditional_cdf(copula.conditional_ppf(q, u), u) == approx(q, abs=1e-13)


def test_measures_of_a_large_degree_do_not_overflow():
    P = ranks(1200)
    copula = dc.Bernstein(P)
    assert copula.spearman_rho() == approx(P.spearman_rho_midrank() * 1199 / 1201)
    assert copula.kendall_tau() == approx(
        stats.kendalltau(*copula.sample(20_000, rng=0).T)[0], abs=0.01
    )


def test_sparse_and_dense_sums_agree():
    P = ranks(12)
    exact, rounded = dc.Bernstein(P._as_exact()), dc.Bernstein(P)
    assert rounded.kendall_tau() == approx(exact.kendall_tau(), abs=1e-13)
    assert rounded.chatterjee_xi(1) == approx(exact.chatterjee_xi(1), abs=1e-13)
    assert rounded.cdf(0.3, 0.6) == approx(exact.cdf(F(3, 10), F(3, 5)), abs=1e-15)


@pytest.mark.parametrize("degree", [(30, 30), (190, 200), (4, 9, 6)])
def test_a_dense_cdf_is_a_sum_of_beta_laws_up_to_the_corners(degree):
    dim = len(degree)
    S = dc.Checkerboard(ranks(3, dim, noise=9)).restrict([np.arange(n) / n for n in degree])
    edge = [0, 1e-9, 0.3, 0.95, 1 - 1e-9, 1]
    points = np.random.default_rng(0).choice(edge, (20, dim))
    expected = (
        factors(S, points, lambda x, a, b: special.betainc(a, b, x)).prod(axis=2) @ S.cells.masses
    )
    assert dc.Bernstein(S).cdf(np.tile(points, (250, 1)))[-20:] == approx(
        expected, rel=1e-11, abs=0
    )


@pytest.mark.parametrize(
    ("n", "dim", "exact"),
    [(3, 2, False), (3, 3, False), (3, 3, True), (40, 3, False), (300, 2, False)],
)
def test_cell_masses_are_the_volumes(n, dim, exact):
    P = ranks(n, dim, noise=2)
    copula = dc.Bernstein(P._as_exact() if exact else P)
    found = copula.restrict([[F(1, 7), F(1, 2)], [F(2, 3)], [F(1, 5), F(2, 5), F(3, 5)]][:dim])
    values = copula.cdf(*np.meshgrid(*found.grid, indexing="ij"))
    assert found.exact == exact and abs(found.cdf_values - values).max() <= 1e-14 * (not exact)


def test_a_table_is_re_gridded_first():
    S = dc.Subcopula.from_table([[3, 1, 0], [1, 2, 3]], exact=True)
    assert dc.Bernstein(S).degree == (2, 3)
    assert dc.Bernstein(S, 2).spearman_rho() == dc.Bernstein(S.discretize(2)).spearman_rho()
    assert dc.Bernstein(S, (4, 2)).transpose() == dc.Bernstein(S.transpose(), (2, 4))


@pytest.mark.parametrize("degree", [0, 2.5, "3", (2,), (2, -1), [[2], [3, 4]], True, 10**9])
def test_bad_degrees_are_refused(degree):
    with pytest.raises(dc.DiscopError, match="degree"):
        dc.Bernstein(dc.Subcopula([[1]]), degree)
