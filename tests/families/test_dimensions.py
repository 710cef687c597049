"""Families of three or more variables."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

import discop as dc

LOADINGS = np.array([0.8, 0.5, -0.6, 0.9, 0.3])


def one_factor(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - np.square(loadings))


def one_factor_cdf(loadings, u):
    """Given the common factor, the variables are independent."""

    def integrand(z):
        scores = (special.ndtri(u) - loadings * z) / np.sqrt(1 - loadings**2)
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * special.ndtr(scores).prod()

    steps = special.ndtri(u) / loadings
    return integrate.quad(integrand, -9, 9, points=steps, epsabs=1e-13, epsrel=1e-12)[0]


@pytest.mark.parametrize(
    ("loadings", "tol"),
    [(LOADINGS[:3], 1e-12), ([0.999, -0.99, 0.9], 1e-12), (LOADINGS[:4], 1e-12), (LOADINGS, 1e-5)],
)
def test_the_gaussian_cdf_is_an_integral_over_a_common_factor(loadings, tol):
    copula, u = dc.Gaussian(one_factor(loadings)), [0.7, 0.4, 0.8, 0.55, 0.9][: len(loadings)]
    assert copula.cdf(u) == approx(one_factor_cdf(np.array(loadings), u), abs=tol)
    assert copula.cdf(u) == copula.cdf(u)


@pytest.mark.parametrize("df", [0.5, 4.5, np.inf])
@pytest.mark.parametrize("corr", [one_factor(LOADINGS[:3]), 1.5 * np.eye(3) - 0.5])
def test_an_orthant_has_the_same_mass_for_every_radius(corr, df):
    expected = 1 / 8 + np.arcsin(corr[np.triu_indices(3, 1)]).sum() / (4 * np.pi)
    assert dc.StudentT(corr, df).cdf(0.5, 0.5, 0.5) == approx(expected, abs=1e-10)


def test_student_of_five_variables_matches_its_margin_of_four():
    copula, u = dc.StudentT(one_factor(LOADINGS), 2.5), [0.7, 0.4, 0.8, 0.55]
    assert copula.cdf([*u, 1]) == copula.margin(range(4)).cdf(u)
    assert copula.cdf([*u, 1 - 1e-12]) == approx(copula.cdf([*u, 1]), abs=1e-5)


def test_the_student_density_is_a_ratio_of_densities():
    corr, u = one_factor(LOADINGS), np.random.default_rng(0).random((20, 5))
    x = stats.t.ppf(u, 3.5)
    expected = stats.multivariate_t(shape=corr, df=3.5).logpdf(x) - stats.t.logpdf(x, 3.5).sum(1)
    assert dc.StudentT(corr, 3.5).logpdf(u) == approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("dim", "df", "n", "tol"), [(3, 2.5, 8, 1e-10), (4, np.inf, 3, 1e-10), (5, np.inf, 3, 2e-4)]
)
def test_an_elliptical_grid_has_uniform_margins_and_the_right_pairs(dim, df, n, tol):
    copula = dc.StudentT(one_factor(LOADINGS[:dim]), df)
    finite = copula.discretize(n)
    for axes in (0, 1), (dim - 1, 1):
        pair = finite.margin(axes)
        assert pair.mass == approx(copula.margin(axes).discretize(n).mass, abs=tol)
        assert pair.matrix.sum(axis=1) == approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "copula",
    [
        dc.StudentT(one_factor(LOADINGS), 0.05),
        dc.Gumbel(80, dim=5),
        dc.Joe(60, dim=5),
        dc.Frank(900, dim=5),
        dc.Clayton(300, dim=5),
        dc.Clayton(-0.2, dim=5),
        dc.Frank(-0.09, dim=5),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_the_rosenblatt_transform_undoes_the_sampler_at_extreme_parameters(copula):
    sample = copula.sample(1500, rng=0)
    levels = copula.rosenblatt(sample)
    assert min(stats.kstest(column, "uniform").pvalue for column in levels.T) > 1e-3
    assert np.corrcoef(levels.T) == approx(np.eye(5), abs=0.1)
    assert copula.inverse_rosenblatt(levels[:20]) == approx(sample[:20], abs=1e-7)


def test_a_singular_matrix_gives_a_copula_with_no_density():
    copula = dc.Gaussian([[1, 1, 0.3], [1, 1, 0.3], [0.3, 0.3, 1]])
    assert not copula.has_density
    assert copula.cdf(0.7, 0.4, 0.6) == approx(dc.Gaussian(0.3).cdf(0.4, 0.6), abs=1e-10)


def test_a_correlation_matrix_is_copied_and_read_only():
    corr = one_factor(LOADINGS[:3])
    copula = dc.Gaussian(corr)
    corr[0, 1] = 0
    assert copula.params == approx((0.4, -0.48, -0.3)) and not copula.corr.flags.writeable
    assert dc.Gaussian._from_params(copula.params, 3) == copula


@pytest.mark.parametrize(
    ("corr", "message"),
    [
        (1.2, r"corr in \[-1, 1\]"),
        ([0.5, 0.5], "square matrix"),
        ([[2, 0.5], [0.5, 1]], r"corr\[0, 0\] is 2, not 1"),
        ([[1, 0.5], [0.4, 1]], "symmetric"),
        ([[1, np.nan], [np.nan, 1]], "not a finite number"),
        (1.6 * np.eye(3) - 0.6, "negative eigenvalue -0.2"),
    ],
)
def test_what_is_no_correlation_matrix_is_refused(corr, message):
    with pytest.raises(dc.DiscopError, match=message):
        dc.Gaussian(corr)


def test_efgm_is_the_bernstein_copula_of_its_corner_densities():
    copula = dc.EFGM({(0, 1): 0.4, (2, 1): -0.2, (0, 1, 2): 0.3})
    corners = copula.pdf(*np.meshgrid(*[[0, 1]] * 3, indexing="ij"))
    points = np.random.default_rng(0).random((20, 3))
    bernstein = dc.Bernstein(dc.DiscreteCopula.from_mass(corners / 8))
    assert copula.cdf(points) == approx(bernstein.cdf(points), abs=1e-14)
    assert copula.margin((2, 1)) == dc.FGM(-0.2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dc.EFGM({(0, 1): 0.8, (0, 2): 0.8}), r"density -0.6 .* at \(0, 1, 1\)"),
        (lambda: dc.EFGM({(0, 1): 0.1, (1, 0): 0.2}), "twice"),
        (lambda: dc.EFGM({(0,): 0.1}), "2 or more distinct axes"),
        (lambda: dc.EFGM(0.5), "must map sets of axes"),
    ],
)
def test_inadmissible_interactions_are_named(build, message):
    with pytest.raises(dc.DiscopError, match=message):
        build()


def test_a_geometric_frailty_gives_ali_mikhail_haq():
    copula = dc.AliMikhailHaq(0.8, dim=3)
    below = (copula.sample(50_000, rng=0) <= 0.5).all(axis=1)
    assert below.mean() == approx(copula.cdf(0.5, 0.5, 0.5), abs=0.006)
