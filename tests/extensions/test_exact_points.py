"""At points that are fractions, densities and conditional laws are exact."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import discop as dc

M, W, PI = dc.Comonotone(), dc.Countermonotone(), dc.Independence()
TABLE = dc.Subcopula.from_table([[3, 1, 0], [1, 2, 3]], exact=True)
GAPS = dc.Subcopula.from_table([[3, 1, 0, 0], [0, 0, 0, 0], [1, 2, 0, 7]], exact=True)
THIRD, TINY = Fraction(1, 3), Fraction(1, 10**40)
LINEAR = {
    "Pi": PI,
    "M": M,
    "W": W,
    "checkerboard": dc.Checkerboard(GAPS),
    "patchwork": dc.Patchwork(GAPS, [W, PI, M, dc.Checkerboard(TABLE), W]),
    "ordinal sum": dc.ordinal_sum([(THIRD, 2 * THIRD, W), (2 * THIRD, 1, PI)]),
}
RATIONAL = {
    **LINEAR,
    "Bernstein": dc.Bernstein(GAPS),
    "sparse Bernstein": dc.Bernstein(dc.PermutationCopula([1, 2, 0], exact=True)),
    "smooth fill": dc.Patchwork(TABLE, dc.Bernstein(TABLE)),
    "mixture": dc.mixture([(THIRD, PI), (2 * THIRD, dc.Checkerboard(TABLE))]),
}
LEVELS = [Fraction(k, 101) for k in (9, 37, 58, 97)]
X, GIVEN = np.array(list(itertools.product(LEVELS, [Fraction(k, 103) for k in (5, 44, 90)]))).T


@pytest.mark.parametrize(("fill", "value"), [(PI, Fraction(5, 6)), (M, Fraction(3, 4)), (W, 1)])
def test_known_conditional_probabilities(fill, value):
    found = dc.Patchwork(TABLE, fill).conditional_cdf(Fraction(1, 2), Fraction(3, 10))
    assert type(found) is Fraction and found == value


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("name", RATIONAL)
def test_the_conditional_cdf_is_the_slope_of_the_cdf_to_forty_digits(name, axis):
    copula, order = RATIONAL[name], -1 if axis else 1
    slope = (copula.cdf(*[GIVEN + TINY, X][::order]) - copula.cdf(*[GIVEN, X][::order])) / TINY
    assert abs(copula.conditional_cdf(X, GIVEN, given_axis=axis) - slope).max() < 100 * TINY
    ends = np.array([Fraction(0), Fraction(1)])
    assert set(map(type, copula.conditional_cdf(ends, ends[:, None]).flat)) == {Fraction}


@pytest.mark.parametrize("name", [name for name, x in RATIONAL.items() if x.has_density])
def test_the_density_is_the_mass_of_a_tiny_box_over_its_area(name):
    copula, points = RATIONAL[name], np.array([X, GIVEN]).T
    density = copula.pdf(points)
    assert set(map(type, density)) == {Fraction}
    assert abs(density - copula.volume(points, points + TINY) / TINY**2).max() < 1000 * TINY


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("name", LINEAR)
def test_the_quantile_is_the_least_point_that_reaches_the_level(name, axis):
    copula = LINEAR[name]
    found = copula.conditional_ppf(X, GIVEN, given_axis=axis)
    assert set(map(type, found)) == {Fraction}
    assert (copula.conditional_cdf(found, GIVEN, given_axis=axis) >= X).all()
    assert (copula.conditional_cdf(found - TINY, GIVEN, given_axis=axis) < X).all()


def test_a_density_of_three_variables_is_exact():
    cube = dc.DiscreteCopula.comonotone(2, 3, exact=True)
    assert repr(dc.Checkerboard(cube).pdf(THIRD, THIRD, THIRD)) == "Fraction(4, 1)"
    assert dc.Bernstein(cube).pdf(THIRD, THIRD, THIRD) == Fraction(4, 3)


def test_what_is_not_rational_is_a_float():
    assert type(RATIONAL["Bernstein"].conditional_ppf(THIRD, THIRD)) is float
    assert type(dc.Patchwork(TABLE, dc.FGM(1)).pdf(THIRD, THIRD)) is float
    assert type(dc.Checkerboard(TABLE).pdf(0.3, 0.5)) is float
