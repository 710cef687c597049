"""Copulas from a user's generator or Pickands function, against the named families."""

import math

import mpmath as mp
import numpy as np
import pytest
from pytest import approx

import discop as dc

U, V = np.random.default_rng(0).uniform(0.001, 0.999, (2, 60))


def shock(t):
    return 1 - np.minimum(0.3 * (1 - t), 0.7 * t)


TWINS = {
    "strict": (lambda: dc.Archimedean(lambda t: t**-2 - 1), dc.Clayton(2)),
    "not strict": (lambda: dc.Archimedean(lambda t: 1 - t**0.5), dc.Clayton(-0.5)),
    "linear": (lambda: dc.Archimedean(lambda t: 1 - t), dc.Countermonotone()),
    "scalar": (lambda: dc.Archimedean(lambda t: math.log(t) ** 2), dc.Gumbel(2)),
    "cancelling": (lambda: dc.Archimedean(lambda t: -np.log(1 - (1 - t) ** 3)), dc.Joe(3)),
    "overflowing": (lambda: dc.Archimedean(lambda t: t**-300 - 1), dc.Clayton(300)),
    "sharp": (
        lambda: dc.ExtremeValue(lambda t: (t**500 + (1 - t) ** 500) ** 0.002),
        dc.Gumbel(500),
    ),
    "with shortcuts": (
        lambda: dc.Archimedean(
            lambda t: 1 / t - 1, inverse=lambda x: 1 / (1 + x), derivative=lambda t: -(t**-2)
        ),
        dc.Clayton(1),
    ),
    "smooth": (
        lambda: dc.ExtremeValue(lambda t: 1 - (t**-2 + (1 - t) ** -2) ** -0.5),
        dc.Galambos(2),
    ),
    "kinked": (lambda: dc.ExtremeValue(shock), dc.MarshallOlkin(0.3, 0.7)),
    "archimax": (lambda: dc.Archimax(lambda t: -np.log(t), shock), dc.MarshallOlkin(0.3, 0.7)),
}


@pytest.mark.parametrize("name", TWINS)
def test_the_function_of_a_named_family_gives_that_family(name):
    own, named = TWINS[name][0](), TWINS[name][1]
    assert own.has_density == named.has_density
    assert own.cdf(U, V) == approx(named.cdf(U, V), abs=1e-12)
    for method in "conditional_cdf", "conditional_ppf":
        found, expected = (getattr(x, method)(U, V, given_axis=1) for x in (own, named))
        assert found == approx(expected, abs=1e-8)
    if named.has_density:
        assert own.pdf(U, V) == approx(named.pdf(U, V), rel=1e-5, abs=1e-7)
    below = (own.sample(2000, rng=0) <= (0.4, 0.7)).all(axis=1)
    assert below.mean() == approx(named.cdf(0.4, 0.7), abs=0.03)
    assert own.kendall_tau() == approx(named.kendall_tau(), abs=1e-9)
    assert vars(own.tail_dependence()) == approx(vars(named.tail_dependence()), abs=1e-6)


@pytest.mark.parametrize(
    ("phi", "psi", "point"),
    [
        (lambda t, m: m.exp(2 / (t - 1)), lambda x: 1 + 2 / mp.log(x), (0.999, 0.9990003)),
        (lambda t, m: m.exp(1 / t) - m.e, lambda x: 1 / mp.log(x + mp.e), (1e-3, 1.001e-3)),
        (lambda t, m: m.exp(t**-2) - m.e, lambda x: mp.log(x + mp.e) ** -0.5, (0.02, 0.020003)),
    ],
    ids=["Nelsen 18", "Nelsen 19", "Nelsen 20"],
)
def test_a_generator_is_continued_where_it_leaves_the_range_of_floats(phi, psi, point):
    copula = dc.Archimedean(lambda t: phi(t, np))
    with mp.workdps(40):
        exact = [
            float(mp.diff(lambda u, v: psi(phi(u, mp) + phi(v, mp)), point, orders))
            for orders in [(0, 0), (1, 0), (1, 1)]
        ]
    assert copula.cdf(point) == approx(exact[0], rel=1e-11)
    assert copula.conditional_cdf(*point[::-1]) == approx(exact[1], rel=1e-6)
    assert copula.conditional_ppf(exact[1], point[0]) == approx(point[1], rel=1e-9)
    assert not copula.has_density or copula.pdf(point) == approx(exact[2], rel=1e-6)
    assert not copula.has_density or copula.conditional_ppf(0.5, 0) < 1e-100
    assert not copula.has_density or copula.cdf(1e-20, 1e-20) / 1e-20 == approx(1, rel=1e-7)
    assert max(vars(copula.tail_dependence()).values()) == 1
    assert copula.sample(2000, rng=0).mean(axis=0) == approx(0.5, abs=0.02)


def test_a_power_that_underflows_near_one_keeps_its_density():
    point = 1 - 1e-7, 1 - 1.01e-7
    own = dc.Archimedean(lambda t: np.log(t) ** 40)
    assert own.pdf(point) == approx(dc.Gumbel(40).pdf(point), rel=1e-5)


@pytest.mark.parametrize("theta", [3, 5.625, 7.125, 20])
def test_a_power_that_drowns_in_rounding_is_recovered(theta):
    own, named = dc.Archimedean(lambda t: -np.log(1 - (1 - t) ** theta)), dc.Joe(theta)
    points = named.sample(100, rng=0)
    assert own.pdf(points) == approx(named.pdf(points), rel=2e-3)


def test_a_light_zero_curve_is_still_a_singular_part():
    # It carries -phi(0) / phi'(0), here 1%.
    assert not dc.Archimedean(lambda t: (1 - t) / (1 + 99 * t)).has_density
    assert dc.Archimedean(lambda t: 1 - t**0.999).has_density


def test_a_pickands_function_that_bends_sharply_keeps_its_density():
    points = dc.Gumbel(500).sample(100, rng=0)
    assert TWINS["sharp"][0]().pdf(points) == approx(dc.Gumbel(500).pdf(points), rel=1e-4)


def test_archimax_with_the_least_pickands_function_is_comonotone():
    copula = dc.Archimax(lambda t: 1 - t, lambda t: np.maximum(t, 1 - t))
    assert vars(copula.tail_dependence()) == {"lower": 1, "upper": 1}


def test_a_kink_of_the_generator_puts_mass_on_a_level_curve():
    # The slope falls from -3 to -1 at t = 0.3, where phi is 0.7; the zero curve has 1.6 / 3.
    copula = dc.Archimedean(lambda t: np.maximum(1 - t, 1.6 - 3 * t))
    levels = copula.cdf(copula.sample(2000, rng=0))
    assert not copula.has_density
    assert np.isclose(levels, 0.3).mean() == approx(0.7 * (1 - 1 / 3), abs=0.04)
    assert np.isclose(levels, 0).mean() == approx(1.6 / 3, abs=0.04)


def test_a_generator_serves_three_variables():
    own, named = dc.Archimedean(lambda t: t**-2 - 1, dim=3), dc.Clayton(2, dim=3)
    points = own.sample(2000, rng=0)
    assert (points <= 0.5).all(axis=1).mean() == approx(10**-0.5, abs=0.03)
    assert own.pdf(points[:50]) == approx(named.pdf(points[:50]), rel=1e-5)
    assert own.rosenblatt(points[:50]) == approx(named.rosenblatt(points[:50]), abs=1e-7)
    assert not dc.Archimedean(lambda t: 1 - t**0.5, dim=3).has_density


def test_a_density_from_a_fourth_difference_comes_with_a_warning():
    with pytest.warns(dc.ConvergenceWarning, match="4 variables"):
        dc.Archimedean(lambda t: 1 / t - 1, dim=4).pdf([0.5] * 4)


@pytest.mark.parametrize(
    ("generator", "dim", "message"),
    [
        (lambda t: 1 - t**2, 2, "must be convex, but at t = "),
        (lambda t: np.log(1 - 1.05 * np.log(t)), 2, "must be convex, but at t = 0.9"),
        (lambda t: 2 - t, 2, "0 at t = 1, but it is 1"),
        (np.log, 2, "not be negative"),
        (lambda t: np.maximum(0.5 - t, 0) ** 2, 2, "positive below t = 1, but at t = 0.5"),
        (lambda t: np.where(t == 0, 5, 1 - t), 2, "continuous"),
        (lambda t: t**-3000 - 1, 2, "overflows"),
        (lambda t: 1 - t, 3, "not 3-monotone"),
        (lambda t: 1 - t**0.35, 4, "not 4-monotone"),
        (lambda t: np.log(1 - 0.4 * np.log(t)), 3, "not 3-monotone where t is near 0.9"),
        (lambda t: 1 / t - 1, 6, "at most 5"),
        (2.0, 2, "must be a function"),
    ],
)
def test_an_inadmissible_generator_is_refused_with_the_point_of_failure(generator, dim, message):
    with pytest.raises(dc.DiscopError, match=message):
        dc.Archimedean(generator, dim)


@pytest.mark.parametrize(
    ("pickands", "message"),
    [
        (lambda t: 1 - 1.1 * t * (1 - t), r"between max\(t, 1 - t\) and 1, but at t = "),
        (lambda t: 1 + t * (1 - t), "between"),
        (lambda t: np.sqrt(t - 0.5), "it is nan"),
        (lambda t: 1 - 0.1 * np.sin(np.pi * t) ** 2, "must be convex"),
    ],
)
def test_an_inadmissible_pickands_function_is_refused_likewise(pickands, message):
    with pytest.raises(dc.NotACopulaError, match=message):
        dc.ExtremeValue(pickands)


def test_a_wrong_shortcut_is_refused():
    with pytest.raises(dc.DiscopError, match="inverse does not belong"):
        dc.Archimedean(lambda t: 1 / t - 1, inverse=lambda x: np.exp(-x))
    with pytest.raises(dc.DiscopError, match="derivative does not belong"):
        dc.Archimedean(lambda t: 1 / t - 1, derivative=lambda t: t**-2)
    with pytest.raises(dc.DiscopError, match="derivative does not belong"):
        dc.ExtremeValue(lambda t: 1 - t * (1 - t), derivative=lambda t: 2.01 * t - 1)
