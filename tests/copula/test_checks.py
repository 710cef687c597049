import itertools
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from pytest import approx

import discop as dc
from tests.battery.specimens_copula import Lopsided, Shocked
from tests.copula.test_base import FromFormula
from tests.strategies import subcopulas, tables

M, W, PI = dc.Comonotone(), dc.Countermonotone(), dc.Independence()


def test_the_axioms_name_the_point_or_the_box():
    assert dc.check_axioms(Shocked()) and dc.check_axioms(min, dim=3)
    margin = dc.check_axioms(lambda u, v: u * u * v)
    assert not margin and margin.point == (0.5, 1) and margin.violation == 0.25
    formula = FromFormula(lambda u, v: u * v * (1 + 1.5 * (1 - u) * (1 - v)))
    report = dc.check_axioms(formula)
    (a, b), (c, d) = report.box
    volume = formula.cdf(c, d) - formula.cdf(a, d) - formula.cdf(c, b) + formula.cdf(a, b)
    assert not report.ok and volume == approx(-report.violation)
    assert "is nan" in dc.check_axioms(lambda u, v: u * v + 0 / (u - 0.5)).message


def test_concordance_of_the_three_bounds():
    hidden = {name: FromFormula(copula.cdf) for name, copula in {"M": M, "W": W, "P": PI}.items()}
    for (a, b), value in {"MP": 1 / 3, "MW": 0, "WP": -1 / 3}.items():
        assert dc.concordance(hidden[a], hidden[b]) == approx(value, abs=1e-6)
    assert (dc.concordance(PI, M), dc.concordance(W, M)) == approx((1 / 3, 0))
    assert dc.concordance(dc.FGM(0.9), dc.FGM(-0.3)) == approx(0.6 / 9, abs=1e-9)


def test_distances_between_m_and_independence():
    found = [dc.distance(M, PI, metric) for metric in ("sup", "L1", "L2", "D1")]
    assert found == approx([1 / 4, 1 / 12, 90**-0.5, 1 / 3], abs=1e-7)
    assert dc.distance(dc.Comonotone(3), dc.Independence(3)) == approx(2 / 27**0.5, abs=1e-9)
    with pytest.raises(dc.DiscopError, match="metric"):
        dc.distance(M, W, "L3")


def test_the_sup_distance_follows_a_ridge():
    t = np.linspace(0, 1, 10**5)
    along_the_curve = (t ** (0.7 + 3 / 7) - t ** (1 + 3 / 7)).max()
    assert dc.distance(Shocked(), PI) == approx(along_the_curve, abs=1e-6)


def test_finite_formulas_agree_with_quadrature():
    a = dc.Checkerboard(dc.Subcopula.from_table([[3, 1, 0], [1, 2, 3]], exact=True))
    b = dc.Checkerboard(dc.Subcopula.from_table([[0, 4], [0, 0], [2, 1], [1, 1]], exact=True))
    plain = dc.Patchwork(a.subcopula, dc.FGM(0))
    assert isinstance(dc.concordance(a, b), F) and isinstance(dc.distance(a, b, "D1"), F)
    assert float(dc.concordance(a, b)) == approx(dc.concordance(plain, b), abs=1e-6)
    for metric in "sup", "L2", "D1":
        assert float(dc.distance(a, b, metric)) == approx(dc.distance(plain, b, metric), abs=1e-6)
    assert 3 * dc.distance(a, PI, "D1") == F(51, 100)


def test_the_concordance_order_is_partial():
    assert dc.check_order(dc.Clayton(1), dc.Clayton(2)).ok
    halfway = dc.Frechet(m=0.5, w=0.5)
    for low, high in (halfway, PI), (PI, halfway):
        report = dc.check_order(low, high)
        assert low.cdf(report.point) - high.cdf(report.point) == approx(report.violation)
        assert report.conclusive and not report.ok


def test_shapes_of_families():
    assert dc.check_quadrant_dependence(dc.Frank(-3), negative=True)
    assert not dc.check_quadrant_dependence(dc.Frank(-0.001))
    assert dc.check_radial_symmetry(dc.Frank(3)) and not dc.check_radial_symmetry(dc.Clayton(1))
    assert dc.check_exchangeability(dc.Gumbel(2, dim=3)) and not dc.check_exchangeability(Shocked())
    assert dc.check_stochastic_monotonicity(Shocked(), given_axis=1)
    assert dc.check_stochastic_monotonicity(dc.Gaussian(-0.5), decreasing=True)
    assert not dc.check_stochastic_monotonicity(Lopsided())
    assert dc.check_stochastic_monotonicity(Lopsided(), given_axis=1)
    assert dc.check_total_positivity(dc.Clayton(2)) and not dc.check_total_positivity(dc.Frank(-1))
    assert not dc.check_quadrant_dependence(dc.Frank(3)).conclusive


LADDER = [
    dc.check_total_positivity,
    dc.check_stochastic_monotonicity,
    dc.check_tail_monotonicity,
    dc.check_quadrant_dependence,
]


@pytest.mark.parametrize(
    "table, failures",
    [
        ([[2, 1], [1, 2]], 0),
        ([[1, 0, 1], [0, 1, 1], [0, 0, 2]], 1),
        ([[2, 0, 0], [0, 0, 1], [0, 1, 1]], 2),
        ([[1, 1, 0], [1, 0, 0], [0, 0, 1]], 3),
        ([[0, 0, 1], [1, 0, 0], [0, 1, 0]], 4),
    ],
)
def test_no_implication_between_the_shapes_reverses(table, failures):
    for finite in dc.Subcopula.from_table(table), dc.Subcopula(np.divide(table, np.sum(table))):
        reports = [check(finite) for check in LADDER]
        assert [report.ok for report in reports] == [False] * failures + [True] * (4 - failures)
        assert all(report.conclusive for report in reports)


@given(tables())
def test_neighbouring_minors_decide_total_positivity(counts):
    rows, columns = (itertools.combinations(range(size), 2) for size in counts.shape)
    minors = [
        counts[i, j] * counts[k, m] - counts[i, m] * counts[k, j]
        for (i, k), (j, m) in itertools.product(rows, columns)
    ]
    assert dc.check_total_positivity(dc.Subcopula.from_table(counts)).ok == (
        min(minors, default=0) >= 0
    )


@given(subcopulas(exact=True))
def test_a_counterexample_to_exchangeability_is_exact(finite):
    report, copula = dc.check_exchangeability(finite), dc.Checkerboard(finite)
    assert report.ok == (dc.distance(copula, copula.transpose()) == 0)
    if not report.ok:
        assert copula.cdf(report.point) - copula.cdf(report.point[::-1]) == report.violation


def test_a_violation_below_rounding_is_found_in_fractions():
    tiny = F(1, 10**30)
    finite = dc.Subcopula([[F(1, 4) - tiny, F(1, 4) + tiny], [F(1, 4) + tiny, F(1, 4) - tiny]])
    assert dc.check_quadrant_dependence(finite).violation == tiny


@pytest.mark.parametrize("odd", [0, 1])
def test_lying_below_the_survival_copula_is_no_symmetry_in_three_dimensions(odd):
    parity = dc.Subcopula.from_table((np.indices((2, 2, 2)).sum(axis=0) + odd) % 2)
    assert dc.check_radial_symmetry(parity).violation == F(1, 4)
