from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from pytest import approx

import discop as dc
from tests.strategies import subcopulas

RANGES = [
    ([[3, 1, 0], [1, 2, 3]], "-.1 .988", "-.28 .96"),
    ([[20, 5, 1], [6, 30, 8], [0, 7, 23]], ".18962 .980596", "-.046 .9484"),
]
METHODS = {
    "tau": "kendall_tau",
    "rho": "spearman_rho",
    "beta": "blomqvist_beta",
    "gamma": "gini_gamma",
    "footrule": "spearman_footrule",
}


@pytest.mark.parametrize(("counts", "rho", "tau"), RANGES)
def test_the_ranges_of_small_tables_are_the_known_ones(counts, rho, tau):
    for measure, ends in ("rho", rho), ("tau", tau):
        found = dc.extension_bounds(dc.Subcopula.from_table(counts, exact=True), measure)
        assert [found.lower, found.upper] == [F(x) for x in ends.split()]


@given(subcopulas(exact=True))
def test_extreme_extensions_extend_and_enclose_the_others(S):
    least, greatest = dc.minimal_extension(S), dc.maximal_extension(S)
    knots = np.meshgrid(*S.grid, indexing="ij")
    assert np.array_equal(least.cdf(*knots), S.cdf_values)
    assert np.array_equal(greatest.cdf(*knots), S.cdf_values)
    points = np.random.default_rng(0).random((50, 2))
    for fill in dc.Comonotone(), dc.Countermonotone():
        values = dc.Patchwork(S, fill).cdf(points)
        assert (least.cdf(points) <= values + 1e-14).all()
        assert (values <= greatest.cdf(points) + 1e-14).all()


def test_the_greatest_extension_is_the_lipschitz_envelope():
    S = dc.Subcopula.from_table(RANGES[1][0])
    u, v = np.random.default_rng(0).random((2, 200, 1, 1))
    x, y = S.grid[0][:, None], S.grid[1]
    upper = (S.cdf_values + np.maximum(u - x, 0) + np.maximum(v - y, 0)).min(axis=(1, 2))
    lower = (S.cdf_values - np.maximum(x - u, 0) - np.maximum(y - v, 0)).max(axis=(1, 2))
    assert dc.maximal_extension(S).cdf(u, v).ravel() == approx(upper)
    assert dc.minimal_extension(S).cdf(u, v).ravel() == approx(lower)


@pytest.mark.parametrize("measure", METHODS)
def test_the_ends_are_attained(measure):
    S = dc.Subcopula.from_table(RANGES[1][0], exact=True)
    found = dc.extension_bounds(S, measure)
    copulas = found.minimizer, dc.Checkerboard(S), found.maximizer
    low, middle, high = (getattr(copula, METHODS[measure])() for copula in copulas)
    assert found.lower == low < middle < high == found.upper
    assert measure in str(found)


def test_one_cell_says_nothing():
    found = dc.extension_bounds(dc.Subcopula([[1]]), "gamma")
    assert (found.lower, found.upper) == (-1, 1)


def test_other_measures_and_dimensions_are_refused():
    with pytest.raises(dc.DiscopError, match="footrule"):
        dc.extension_bounds(dc.Subcopula([[1]]), "xi")
    with pytest.raises(dc.DiscopError, match="margin"):
        dc.maximal_extension(dc.Subcopula([[[1]]]))


@pytest.mark.parametrize("dim", [2, 3])
def test_grid_size_meets_the_error_on_the_worst_copula(dim):
    diagonal = np.linspace(0, 1, 401)[:, None].repeat(dim, axis=1)
    builders = {
        "checkerboard": dc.Checkerboard,
        "bernstein": dc.Bernstein,
        "patchwork": lambda D: dc.Patchwork(D, dc.Comonotone(dim).reflect(0)),
    }
    for name, build in builders.items():
        finite = dc.Comonotone(dim).discretize(dc.grid_size(0.05, name, dim=dim))
        assert 0.01 < np.abs(build(finite).cdf(diagonal) - diagonal[:, 0]).max() <= 0.05


@pytest.mark.parametrize("error", [0, -1, np.nan, "small", None])
def test_grid_size_needs_a_positive_error(error):
    with pytest.raises(dc.DiscopError, match="error"):
        dc.grid_size(error)
