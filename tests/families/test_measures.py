"""Closed-form measures against their definitions, and their inversion."""

import mpmath as mp
import numpy as np
import pytest
from pytest import approx

import discop as dc
from discop.families import Family

SMOOTH = [
    *map(dc.Clayton, [-0.3, 5]),
    *map(dc.Frank, [-1.9, 2.1, 60]),
    *map(dc.Gumbel, [1.5, 30]),
    *map(dc.Joe, [1.01, 2, 12]),
    *map(dc.AliMikhailHaq, [-1, 0.49, 0.99]),
    *map(dc.GumbelBarnett, [0.001, 1]),
    *map(dc.Plackett, [0.2, 1.04, 500]),
    *map(dc.Galambos, [0.5, 20]),
    *map(dc.HuslerReiss, [0.5, 20]),
    dc.FGM(0.5),
    dc.Gaussian(-0.7),
]
SINGULAR = [
    dc.MarshallOlkin(0.3, 0.7),
    dc.CuadrasAuge(0.4),
    dc.Frechet(m=0.5, w=0.2),
    dc.Mardia(-0.6),
    dc.CircularUniform(),
]


@pytest.mark.parametrize("copula", SMOOTH, ids=repr)
def test_tau_and_rho_equal_their_integrals_and_determine_the_parameter(copula):
    tau, rho, family = copula.kendall_tau(), copula.spearman_rho(), type(copula)
    assert tau == approx(Family._kendall_tau(copula), abs=1e-10)
    assert rho == approx(Family._spearman_rho(copula), abs=1e-10)
    assert family.from_tau(tau).params == approx(copula.params, rel=1e-9)
    assert family.from_rho(rho).params == approx(copula.params, rel=1e-9)


@pytest.mark.parametrize(
    ("copula", "tau", "rho"),
    [
        (dc.Clayton(-0.5), -1 / 3, -7 / 15),
        (dc.Clayton(1), 1 / 3, float(4 * mp.pi**2 - 39)),
        (dc.Joe(2), float(2 - mp.pi**2 / 6), 0.504206434936),
        (dc.Plackett(5), 0.345499868639, 0.494101304729),
        (dc.StudentT(-0.3, 2.5), -0.193973368041, -0.273089921663),
        (dc.MarshallOlkin(0.5, 0.75), 3 / 7, 9 / 17),
        (dc.Frank(1e-8), 1e-8 / 9, 1e-8 / 6),
    ],
)
def test_known_values_of_tau_and_rho(copula, tau, rho):
    assert (copula.kendall_tau(), copula.spearman_rho()) == approx((tau, rho), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "copula", [*SINGULAR, dc.FGM(-0.8), dc.Gaussian(0.6), dc.Galambos(1)], ids=repr
)
def test_other_closed_forms_equal_their_integrals(copula):
    for opposite in False, True:
        expected = dc.Copula._diagonal_integral(copula, opposite)
        assert copula._diagonal_integral(opposite) == approx(expected, abs=1e-9)
    assert copula.chatterjee_xi(1) == approx(dc.Copula._chatterjee_xi(copula, 1), abs=1e-6)
    t = (np.arange(600) + 0.5) / 600
    gaps = np.abs(copula.conditional_cdf(t, t[:, None] + 1e-4) - t)
    assert copula.zeta1() == approx(3 * gaps.mean(), abs=2e-3)


@pytest.mark.parametrize(
    "copula",
    [
        *SINGULAR,
        dc.Clayton(2),
        dc.Joe(3),
        dc.Gumbel(2),
        dc.AliMikhailHaq(1),
        dc.Frank(-4),
        dc.Galambos(2),
        dc.HuslerReiss(3),
        dc.StudentT(0.3, 1),
    ],
    ids=repr,
)
def test_tail_coefficients_are_the_masses_of_small_squares_in_all_four_corners(copula):
    for corner in (0, 0), (0, 1), (1, 0), (1, 1):
        side = 2.0**-26 if any(corner) else 1e-100
        lower = [(1 - side) * k for k in corner]
        mass = copula.volume(lower, [x + side for x in lower])
        assert copula._tail(corner) == approx(mass / side, abs=1e-3)


def test_negative_dependence_is_inverted_or_refused_with_the_range():
    assert dc.Frank.from_tau(-0.4).theta == approx(-4.161064254922331, rel=1e-13)
    assert dc.Clayton.from_tau(-0.4).theta == approx(-4 / 7, rel=1e-15)
    with pytest.raises(dc.DiscopError, match=r"Gumbel attains tau in \[0, 1\]"):
        dc.Gumbel.from_tau(-0.4)
    with pytest.raises(dc.DiscopError, match=r"rho in \[-0.333333333333, 0.333333333333\]"):
        dc.FGM.from_rho(0.4)
    with pytest.raises(dc.DiscopError, match=r"3 dimensions attains tau in \[-0.333333333333, 1\]"):
        dc.Clayton.from_tau(-0.4, dim=3)


def test_the_ends_of_the_attainable_range_give_the_ends_of_the_parameter():
    assert dc.Frank.from_rho(-1).theta == -dc.Joe.from_tau(1).theta == float("-inf")
    assert dc.Gaussian.from_rho(1).corr == dc.FGM.from_tau(2 / 9).theta == 1
    assert dc.Plackett.from_tau(0).theta == 1


def test_student_is_inverted_at_given_degrees_of_freedom():
    assert dc.StudentT.from_tau(1 / 3, df=4).params == approx((0.5, 4))
    assert dc.StudentT.from_rho(0.469020170024, df=4).params == approx((0.5, 4), rel=1e-10)


@pytest.mark.parametrize(
    "family", dict.fromkeys([*map(type, SMOOTH + SINGULAR), dc.StudentT]), ids=lambda x: x.__name__
)
def test_a_fit_starts_strictly_inside_the_bounds(family):
    for tau in -1, 1:
        start = family._start(tau)
        assert family._from_params(start, 2).params == start
        assert all(a < x < b for x, (a, b) in zip(start, family._param_bounds(2), strict=True))
