import pickle
from dataclasses import dataclass
from fractions import Fraction as F

import numpy as np
import pytest
from pytest import approx

import discop as dc
from tests.battery.specimens_copula import Lopsided, Shocked


class FromFormula(dc.Copula):
    def __init__(self, formula):
        self.formula = formula

    def _cdf(self, points):
        return self.formula(*points.T)


def test_points_broadcast_and_one_point_gives_a_float():
    copula = dc.Independence()
    assert copula.cdf([[0.5], [1]], [0.2, 0.4, 0.6]) == approx(np.outer([0.5, 1], [0.2, 0.4, 0.6]))
    assert copula.cdf(np.full((4, 3, 2), 0.5)).shape == (4, 3)
    for value in copula.cdf(0.5, 1), copula.cdf([0.5, 1]), copula.cdf(np.float32(0.5), True):
        assert type(value) is float and value == 0.5
    assert copula.cdf(F(1, 3), F(1, 2)) == F(1, 6)
    assert copula.cdf([np.nan, 0.5], 0.5) == approx([np.nan, 0.25], nan_ok=True)


def test_chunks_and_threads_do_not_change_the_result():
    points = np.random.default_rng(0).random((40_000, 2))
    assert np.array_equal(dc.Independence().cdf(points, workers=2), points.prod(axis=1))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda c: c.cdf([[0.5, 0.5], [0.5, 1.5]]), r"points\[1, 1\] is 1.5"),
        (lambda c: c.cdf(-0.1, 0.5), "u is -0.1"),
        (lambda c: c.cdf([np.nan, np.inf], 0.5), r"u\[1\] is inf"),
        (lambda c: c.cdf([0.1, 0.2, 0.3]), r"shape \(..., 2\)"),
        (lambda c: c.cdf([0.1, 0.2], [0.1, 0.2, 0.3]), "broadcast"),
        (lambda c: c.volume([0.5, 0.5], [0.6, 0.4]), "axis 1"),
        (lambda c: c.sample(-1), "size"),
        (lambda c: c.sample(10**10), "limit"),
        (lambda c: c.sample(1, rng="seed"), "rng"),
        (lambda c: c.discretize(2.5), "integer"),
        (lambda c: c.margin((0, 0)), "distinct"),
        (lambda c: c.reflect(2), "from 0 to 1"),
        (lambda c: c.restrict([0.5, 0.2]), "increase"),
        (lambda c: c.conditional_cdf(0.5, 2), "given is 2"),
        (lambda c: c.horizontal_section(2), "outside"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(dc.DiscopError, match=message):
        call(dc.Independence())


def test_a_smooth_cdf_alone_gives_every_measure():
    copula = FromFormula(lambda u, v: u * v * (1 + 0.9 * (1 - u) * (1 - v)))
    assert copula.has_density and copula.pdf(0.2, 0.3) == approx(1 + 0.9 * 0.6 * 0.4, rel=1e-6)
    assert copula.conditional_cdf(0.3, 0.2) == approx(0.3 + 0.9 * 0.6 * 0.21, abs=1e-8)
    found = [copula.kendall_tau(), copula.spearman_rho(), copula.gini_gamma()]
    found += [copula.spearman_footrule(), copula.chatterjee_xi(), copula.zeta1()]
    assert found == approx([0.2, 0.3, 0.24, 0.18, 0.054, 0.225], abs=1e-8)
    assert copula.tail_dependence() == dc.TailDependence(0, 0)


def test_a_singular_cdf_alone_gives_measures_to_a_millionth():
    a, b, copula = 0.3, 0.7, Shocked()
    assert not copula.has_density
    assert copula.kendall_tau() == approx(a * b / (a + b - a * b), abs=1e-6)
    assert copula.spearman_rho() == approx(3 * a * b / (2 * a + 2 * b - a * b), abs=1e-8)
    assert copula.chatterjee_xi() == approx(2 * a * a * b / (3 * a + b - 2 * a * b), abs=1e-6)
    assert copula.chatterjee_xi(1) == approx(2 * b * b * a / (3 * b + a - 2 * a * b), abs=1e-6)
    tails = copula.tail_dependence()
    assert (tails.lower, tails.upper) == approx((0, 0.3), abs=1e-6)


def test_a_shuffle_known_by_its_cdf_is_completely_dependent():
    shuffle = dc.maximal_extension(dc.Subcopula.from_table([[3, 1], [2, 1]]))
    copula = FromFormula(shuffle.cdf)
    assert (copula.chatterjee_xi(), copula.zeta1()) == approx((1, 1), abs=1e-6)
    assert copula.kendall_tau() == approx(1 - 8 / 49, abs=1e-6)


def test_quadrature_finds_the_ridge_of_a_nearly_comonotone_copula():
    assert dc.Copula._kendall_tau(dc.Clayton(300)) == approx(300 / 302, abs=1e-7)


def test_a_slowly_settling_tail_warns():
    with pytest.warns(dc.ConvergenceWarning, match="not settled"):
        FromFormula(dc.Gaussian(0.9).cdf).tail_dependence()


def test_a_formula_may_read_zero_over_zero_on_the_border():
    copula = FromFormula(lambda u, v: u * v / (u + v - u * v))
    assert copula.cdf(0.0, 0.0) == 0 and copula.kendall_tau() == approx(1 / 3, abs=1e-6)
    assert copula.tail_dependence().lower == approx(0.5, abs=1e-6)


@pytest.mark.parametrize(
    "formula, message",
    [
        (lambda u, v: u * v * (1 + 3 * (1 - u) * (1 - v)), "volume -"),
        (lambda u, v: u * u * v, "margin 0"),
        (lambda u, v: np.sqrt(u - v), "NaN at"),
    ],
)
def test_a_false_cdf_does_not_discretize(formula, message):
    with pytest.raises(dc.NotACopulaError, match=message):
        FromFormula(formula).discretize(10)


def test_restriction_keeps_the_values_at_the_knots():
    finite = Lopsided().restrict([[0.2, 0.5], [0, 0.7, 1]])
    assert finite.shape == (3, 2) and finite.cdf(0.5, 0.7) == approx(Lopsided().cdf(0.5, 0.7))
    assert dc.Comonotone().restrict([F(1, 3)]).mass.tolist() == [[F(1, 3), 0], [0, F(2, 3)]]
    assert Lopsided().restrict(4).isclose(Lopsided().discretize(4))


def test_sections_are_functions():
    copula, t = Lopsided(), np.linspace(0, 1, 5)
    assert copula.diagonal_section()(t) == approx(copula.cdf(t, t))
    assert copula.opposite_diagonal_section()(t) == approx(copula.cdf(t, 1 - t))
    assert copula.horizontal_section(0.3)(t) == approx(copula.cdf(t, 0.3))
    assert copula.vertical_section(0.3)(0.6) == approx(copula.cdf(0.3, 0.6))


def test_conditionals_in_three_dimensions_follow_the_formula():
    copula, given = dc.Clayton(2, dim=3), [0.3, 0.8]
    total = 0.3**-2 + 0.8**-2 - 1
    level = ((total + 0.5**-2 - 1) / total) ** -2.5
    assert copula.conditional_cdf(0.5, given, given_axis=(2, 0)) == approx(level)
    assert copula.conditional_ppf(level, given, given_axis=(2, 0)) == approx(0.5)
    with pytest.raises(dc.DiscopError, match="list 2 of the 3 axes"):
        copula.conditional_cdf(0.5, 0.5)


def test_views_undo_themselves_and_keep_tails():
    copula = Lopsided()
    assert copula.reflect(0).reflect(1).survival() is copula
    assert copula.transpose().transpose() is copula
    assert dc.Comonotone().reflect(0) == dc.Countermonotone()
    assert dc.Clayton(1).survival().tail_dependence() == dc.TailDependence(0, 0.5)


def test_a_reflected_conditional_cdf_includes_its_atom():
    copula = dc.mixture([(0.5, dc.Comonotone()), (0.5, dc.Independence())])
    assert dc.Copula._reflect(copula, (1,)).conditional_cdf(0.75, 0.25) == approx(0.875)


@pytest.mark.parametrize("width", [0.002, 0.02])
def test_a_small_summand_is_found_from_the_cdf_alone(width):
    known, M = dc.ordinal_sum([(0.31, 0.31 + width, dc.Countermonotone())]), dc.Comonotone()
    copula = FromFormula(known.cdf)
    assert copula.kendall_tau() == approx(1 - 2 * width**2, abs=1e-6)
    assert copula.spearman_rho() == approx(1 - 2 * width**3, abs=1e-6)
    assert copula.spearman_footrule() == approx(1 - 1.5 * width**2, abs=1e-6)
    assert [dc.distance(x, M) for x in (known, copula)] == approx([width / 2] * 2, abs=1e-8)
    assert not dc.check_order(M, copula)


def test_the_blur_of_many_jumps_does_not_add_up():
    checkerboard = dc.Checkerboard(dc.PermutationCopula.random(8, rng=1))
    copula = FromFormula(checkerboard.cdf)
    assert copula.chatterjee_xi() == approx(7 / 8, abs=5e-8)
    assert copula.zeta1() == approx(checkerboard.zeta1(), abs=5e-8)


def test_zeta1_sees_a_jump_across_the_uniform_cdf():
    assert dc.Copula._zeta1(dc.CircularUniform(), 0) == approx(0.5, abs=1e-6)


def test_rounding_does_not_take_a_measure_out_of_its_range():
    class Rounded(dc.Comonotone):
        def _spearman_rho(self):
            return 1 + 2e-16

    assert Rounded().spearman_rho() == 1


@pytest.mark.parametrize("method", ["kendall_tau", "spearman_rho", "gini_gamma", "zeta1"])
def test_a_false_cdf_has_no_measures(method):
    with pytest.raises(dc.NotACopulaError, match="margin 0"):
        getattr(FromFormula(lambda u, v: u * u * v), method)()


@dataclass(frozen=True)
class Triple(dc.Copula):
    theta: float
    dim = 3

    def _cdf(self, points):
        return points.prod(axis=1) * (1 + self.theta * (1 - points).prod(axis=1))


def test_a_cdf_in_three_dimensions_gives_density_conditionals_and_samples():
    copula = pickle.loads(pickle.dumps(Triple(0.9)))
    assert copula.pdf(0.1, 0.2, 0.3) == approx(1 + 0.9 * 0.8 * 0.6 * 0.4, rel=1e-5)
    for axes in (0, 1), (2, 0):
        found = copula.conditional_cdf(0.3, [0.1, 0.2], given_axis=axes)
        assert found == approx(0.3 + 0.9 * 0.8 * 0.6 * 0.21, abs=1e-6)
    sample = copula.sample(4000, rng=0)
    assert (1 - 2 * sample).prod(axis=1).mean() == approx(0.9 / 27, abs=0.01)


def test_a_subclass_sets_its_dimension_once():
    class Least(dc.Copula):
        def __init__(self, dim):
            self.dim = dim

        def _cdf(self, points):
            return points.min(axis=1)

    assert Least(3).cdf(0.2, 0.5, 0.1) == 0.1 and not Least(3).has_density
    for copula in Least(3), dc.MarshallOlkin(0.3, 0.7):
        with pytest.raises(AttributeError, match="read-only"):
            copula.dim = 4


@pytest.mark.parametrize(
    "call",
    [
        lambda: dc.Independence(70).discretize(1),
        lambda: dc.check_order(dc.Independence(70), dc.Comonotone(70)),
        lambda: dc.check_axioms(min, dim=10**9),
        lambda: dc.PermutationCopula(range(10**10)),
    ],
)
def test_absurd_sizes_are_refused_at_once(call):
    with pytest.raises(dc.TooLargeError):
        call()


def test_a_function_with_complex_values_is_refused():
    with pytest.raises(dc.DiscopError, match="not a real number"):
        dc.check_axioms(lambda u, v: u * v + 0j)
