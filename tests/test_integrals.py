import itertools
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import discop as dc
from discop.integrals import copula_integral

PI, M, W = dc.Independence(), dc.Comonotone(), dc.Countermonotone()
SETS = [frozenset(x) for size in range(5) for x in itertools.combinations(range(4), size)]
scores = st.lists(st.fractions(0, 1, max_denominator=4), min_size=4, max_size=4)
masses = st.lists(st.integers(1, 9), min_size=15, max_size=15)


def belief(masses):
    """Return Moebius masses on the sets of four criteria, and the capacity that they sum to."""
    mass = {A: F(m, sum(masses)) for A, m in zip(SETS[1:], masses, strict=True)}
    return mass, {B: sum(m for A, m in mass.items() if A <= B) for B in SETS}


def squared_share(criteria):
    return F(len(criteria), 3) ** 2


@given(scores, masses)
def test_pi_gives_choquet_and_m_gives_sugeno(x, masses):
    mass, capacity = belief(masses)
    least = {A: min(x[i] for i in A) for A in mass}
    assert copula_integral(x, capacity, PI) == sum(mass[A] * least[A] for A in mass)
    assert copula_integral(x, capacity.get, M) == max(min(least[A], capacity[A]) for A in mass)


def test_fractions_stay_exact_where_the_copula_allows():
    assert copula_integral([0.2, 0.5, 0.9], squared_share, W) == F(19, 90)
    board = dc.Checkerboard(dc.DiscreteCopula.independence(2)._as_exact())
    assert copula_integral([0.2, 0.5, 0.9], squared_share, board) == F(17, 45)
    assert copula_integral([0.2, 0.5, 0.9], squared_share, dc.FGM(0)) == approx(17 / 45)


def test_one_score_on_a_set_gives_the_copula_with_the_score_first():
    copula = dc.MarshallOlkin(0.2, 0.9)
    found = copula_integral([0.7, 0, 0.7], {(0, 2): 0.4, (2,): 0.1}, copula)
    assert found == approx(copula.cdf(0.7, 0.4))


@pytest.mark.parametrize("count", [1, 5, 70])
def test_an_additive_capacity_gives_the_mean_of_each_row(count):
    x = np.random.default_rng(0).random((3, 2, count))
    assert copula_integral(x, lambda A: len(A) / count, PI) == approx(x.mean(axis=2))
    assert copula_integral(x[:0], lambda A: len(A) / count, PI).shape == (0, 2)


def test_tied_scores_need_no_capacity_between_them():
    assert copula_integral([0.5, 0.5, 0.1], {(0, 1): 0.5}, PI) == approx(0.3)


@pytest.mark.parametrize(
    "x, capacity, message",
    [
        ([0.1, 0.2, 0.3], lambda A: 0.9 if {0} == A else len(A) / 3, r"\{0\} has 0.9.*\{0, 1\}"),
        (
            [0.1, 0.2, 0.3, 0.4],
            {(3,): 0.5, (2, 3): 0.6, (1, 2, 3): 0.7, (0,): 0.4, (0, 1, 2): 0.3},
            r"\{0\} has 0.4.*\{0, 1, 2\}",
        ),
        ([0.1, 0.2], {(1,): 1.5}, r"\{1\} has 1.5.*\{0, 1\}"),
        ([0.1, 0.2], {(1,): -0.5}, r"\{\} has 0.*\{1\}"),
        ([0.1, 0.2], {(0,): 0.5}, r"need the capacity of \{1\}"),
        ([0.1, 0.2], {(1,): 0.5, (0, 1): 0.9}, "must be 1"),
        ([0.1, 0.2], {(2,): 0.5}, "from 0 to 1"),
        ([0.1, 0.2], {(1,): float("nan")}, "not a number"),
        ([0.1, 0.2], {(0, 1): 1, (1, 0): 1}, "twice"),
        ([0.1, 1.2], len, r"scores\[1\]"),
        ([], len, "each criterion"),
        ([0.1, 0.2], None, "mapping or a function"),
    ],
)
def test_a_bad_capacity_or_score_is_named(x, capacity, message):
    with pytest.raises(dc.DiscopError, match=message):
        copula_integral(x, capacity, PI)


def test_an_additive_capacity_on_many_criteria_gives_the_mean():
    scores = np.linspace(0, 1, 1000) ** 2
    found = copula_integral(scores, lambda criteria: len(criteria) / 1000, dc.Independence())
    assert found == pytest.approx(scores.mean())
