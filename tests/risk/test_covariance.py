import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import discop as dc
from discop.risk import correlation_bounds, covariance


def ends(x, y):
    bounds = correlation_bounds(x, y)
    return bounds.lower, bounds.upper


@pytest.mark.parametrize("s", [0.5, 2, 4])
def test_lognormal_margins_have_their_closed_form(s):
    scale = math.sqrt((math.e - 1) * math.expm1(s * s))
    expected = math.expm1(-s) / scale, math.expm1(s) / scale
    assert ends(stats.lognorm(1), stats.lognorm(s)) == approx(expected, rel=1e-8)


def test_tails_on_the_edge_of_a_variance_are_summed():
    a, b = 2.05, 3
    comoment = 1 / (1 - 1 / a - 1 / b) - a * b / (a - 1) / (b - 1)
    x, y = stats.pareto(a), stats.pareto(b)
    assert ends(x, y)[1] == approx(comoment / x.std() / y.std(), rel=1e-7)


def test_discrete_margins_are_exact():
    assert ends(stats.bernoulli(0.2), stats.bernoulli(0.5)) == approx((-0.5, 0.5))
    x, y = np.sort(np.random.default_rng(0).exponential(size=(2, 1001)).round(1))
    assert ends(x, y) == approx((np.corrcoef(x, y[::-1])[0, 1], np.corrcoef(x, y)[0, 1]))
    assert ends(stats.poisson(3), stats.poisson(3))[1] == approx(1)


@pytest.mark.parametrize("p", [0.5, 1e-12])
def test_a_bit_and_a_normal_variable(p):
    most = stats.norm.pdf(stats.norm.isf(p)) / math.sqrt(p * (1 - p))
    assert ends(stats.bernoulli(p), stats.norm(5, 2)) == approx((-most, most), rel=1e-7)


@pytest.mark.parametrize("law", [stats.lomax(2), stats.t(2), stats.cauchy(), stats.yulesimon(1.8)])
def test_infinite_variance_is_refused(law):
    with pytest.raises(dc.DiscopError, match="y has infinite variance"):
        correlation_bounds(stats.norm(), law)


def test_a_constant_has_no_correlation_and_no_covariance():
    with pytest.raises(dc.DiscopError, match="x is constant"):
        correlation_bounds([0.1, 0.1, 0.1], stats.norm())
    assert covariance(dc.FGM(1), [0.1, 0.1], stats.norm()) == 0


def test_hoeffdings_formula_gives_known_covariances():
    assert covariance(dc.Gaussian(-0.6), stats.norm(1, 2), stats.norm(0, 3)) == approx(-3.6)
    lognormal = covariance(dc.Gaussian(0.5), stats.lognorm(1), stats.lognorm(1))
    assert lognormal == approx(math.e * math.expm1(0.5))
    shock = dc.MarshallOlkin(0.5, 0.75)
    assert covariance(shock, stats.uniform(), stats.uniform()) == approx(9 / 17 / 12)
    blend = covariance(dc.Frechet(m=0.5, w=0.25), stats.expon(), stats.expon())
    assert blend == approx(0.5 + 0.25 * (1 - math.pi**2 / 6))
    assert covariance(dc.Comonotone(), stats.pareto(2.1), stats.pareto(2.1)) == approx(21 / 1.21)


def test_hoeffdings_formula_holds_for_atoms():
    copula, x, y = dc.MarshallOlkin(0.2, 0.9), np.array([0, 1, 1, 7]), np.array([-2, 0, 3, 3])
    direct = x @ copula.discretize(4).mass @ y - x.mean() * y.mean()
    assert covariance(copula, x, y) == approx(direct)
    for pair in ([0, 1], stats.expon()), (stats.expon(), [0, 1]):
        assert covariance(dc.FGM(1), *pair) == approx(1 / 8)


def test_a_joint_tail_beyond_the_reach_of_floats_is_reported():
    with pytest.warns(dc.ConvergenceWarning):
        covariance(dc.Frechet(m=0.5, w=0), stats.pareto(2.5), stats.pareto(2.5))
