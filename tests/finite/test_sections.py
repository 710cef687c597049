from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import discop as dc
from tests.strategies import discrete_copulas, permutations


def checked(build, *arguments):
    """Return the cdf values in fractions, once the axioms hold and floats agree."""
    D = build(*arguments)
    assert dc.DiscreteCopula(D.matrix).exact
    assert build(*(np.asarray(x, dtype=float)[()] for x in arguments)).isclose(D, tol=1e-14)
    return D.cdf_values


@given(discrete_copulas(exact=True, max_n=7))
def test_bertino_is_the_least_and_the_diagonal_copula_the_greatest_symmetric(D):
    values, diagonal = D.cdf_values, np.diag(D.cdf_values)
    least = checked(dc.DiscreteCopula.bertino, diagonal)
    greatest = checked(dc.DiscreteCopula.from_diagonal, diagonal)
    assert (np.diag(least) == diagonal).all() and (np.diag(greatest) == diagonal).all()
    assert (least <= values).all() and (values + values.T <= 2 * greatest).all()


@given(permutations(max_n=12))
def test_a_diagonal_with_values_on_the_grid_makes_bertino_irreducible(P):
    assert dc.DiscreteCopula.bertino(np.diag(P.cdf_values)).is_permutation()


@given(discrete_copulas(exact=True, max_n=7))
def test_the_opposite_diagonal_is_kept(D):
    section = np.diag(D.cdf_values[:, ::-1])
    values = checked(dc.DiscreteCopula.from_opposite_diagonal, section)
    assert (np.diag(values[:, ::-1]) == section).all()


@given(discrete_copulas(exact=True, max_n=7), st.integers(1, 3))
def test_the_horizontal_section_is_kept(D, j):
    assume(j < D.n)
    values = checked(dc.DiscreteCopula.from_horizontal, F(j, D.n), D.cdf_values[:, j])
    assert (values[:, j] == D.cdf_values[:, j]).all()


def test_known_values():
    t, build = np.linspace(0, 1, 101), dc.DiscreteCopula
    copulas = [
        build.from_diagonal(t**2),
        build.bertino(t**2),
        build.from_opposite_diagonal(t * (1 - t)),
        build.from_horizontal(0.5, t**2 / 2),
    ]
    assert [D.cdf(0.3, 0.6) for D in copulas] == approx([0.225, 0.09, 0.175, 0.096])


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("bertino", [[0, 0.3, 0.3, 0.6, 1]], r"t = 1/4: values\[1\] is 0.3.*between 0 and 0.25"),
        ("from_diagonal", [[0, 0.2, 0.1, 0.6, 1]], "t = 1/2.*step of -0.1"),
        ("from_diagonal", [[0, 0, 0, 0.6, 1]], "t = 3/4.*between 0 and 1/2"),
        ("from_diagonal", [[0, 0.5, 0.9]], "t = 1: .*must be 1"),
        ("from_diagonal", [lambda t: t], "not a function"),
        ("from_opposite_diagonal", [[0, -0.1, 0]], "t = 1/2"),
        ("from_horizontal", [0.5, [0, 0, 0.3, 0.4, 0.5]], "t = 1/2.*between 0 and 1/4"),
        ("from_horizontal", [0.3, [0, 0.15, 0.3]], "multiple of 1/2"),
    ],
)
def test_an_inadmissible_section_is_refused_where_it_fails(name, arguments, message):
    with pytest.raises(dc.DiscopError, match=message):
        getattr(dc.DiscreteCopula, name)(*arguments)
