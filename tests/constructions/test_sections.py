import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import discop as dc

U, V = np.random.default_rng(0).random((2, 400))
T = np.linspace(0, 1, 41)


def exactly(values, tol=1e-14):
    return approx(values, abs=tol, rel=0)


def polygon(knots, values):
    return lambda t: np.interp(t, knots, values)


def random_diagonal(n, seed):
    """Return the knots and values of the diagonal of a mixture of two random shuffles."""
    rng = np.random.default_rng(seed)
    highest = [np.maximum(np.arange(n), rng.permutation(n)) for _ in range(2)]
    counts = sum(np.bincount(x, minlength=n) for x in highest)
    return np.arange(n + 1) / n, np.r_[0, np.cumsum(counts)] / (2 * n)


def shuffle_gap(t):
    return np.interp(t, [0, 0.2, 0.3, 0.55, 0.9, 1], [0, 0.2, 0.1, 0.35, 0, 0])


@pytest.mark.parametrize(
    "build, value",
    [
        (lambda: dc.diagonal_copula(np.square), 0.225),
        (lambda: dc.diagonal_copula(np.square, extreme="least"), 0.09),
        (lambda: dc.mayor_torrens(lambda t: max(0, (3 * t - 1) / 2)), 0.1),
        (lambda: dc.opposite_diagonal_copula(lambda t: t * (1 - t)), 0.175),
        (lambda: dc.opposite_diagonal_copula(lambda t: t * (1 - t), extreme="greatest"), 0.21),
        (lambda: dc.horizontal_copula(0.5, lambda t: math.pow(t, 2) / 2), 0.096),
        (lambda: dc.quasi_homogeneous(lambda t: t / 2 if t < 2 / 3 else 2 * t - 1), 0.225),
    ],
)
def test_known_values(build, value):
    assert build().cdf(0.3, 0.6) == exactly(value)


@given(st.integers(1, 40), st.integers(0, 99))
def test_bertino_of_a_polygon_takes_its_minimum_at_a_knot_or_an_end(n, seed):
    knots, values = random_diagonal(n, seed)
    low, high = np.minimum(U, V)[:, None], np.maximum(U, V)[:, None]
    candidates = np.clip(knots, low, high)
    gap = candidates - np.interp(candidates, knots, values)
    assert dc.bertino(polygon(knots, values)).cdf(U, V) == exactly(low[:, 0] - gap.min(axis=1))


def test_bertino_finds_a_smooth_minimum_to_rounding():
    def gap(t):
        return np.minimum(np.minimum(t, 1 - t), 0.1 + (t - 1 / math.e) ** 2 / 2)

    assert dc.bertino(lambda t: t - gap(t)).cdf(0.3, 0.6) == exactly(0.2, 3e-16)


def test_bertino_follows_thousands_of_kinks():
    knots, values = random_diagonal(3000, 0)
    B = dc.bertino(polygon(knots, values))
    gap = knots - values
    lowest = np.minimum.accumulate(gap[1400:])
    assert B.cdf(knots[1400], knots[1400:]) == exactly(knots[1400] - lowest)
    assert B.kendall_tau() == exactly(8 * np.trapezoid(values, knots) - 3, 1e-9)


def test_the_diagonals_of_the_frechet_bounds_give_them_back():
    for build in dc.bertino, dc.diagonal_copula, dc.mayor_torrens, dc.quasi_homogeneous:
        assert build(lambda t: t).cdf(U, V) == exactly(np.minimum(U, V))
    W = dc.Countermonotone()
    for build in dc.bertino, dc.mayor_torrens:
        assert build(W.diagonal_section()).cdf(U, V) == exactly(W.cdf(U, V))
    assert dc.opposite_diagonal_copula(lambda t: 0).cdf(U, V) == exactly(W.cdf(U, V))


@pytest.mark.parametrize(
    "make", [lambda: dc.Clayton(2), lambda: dc.Frank(-7), lambda: dc.MarshallOlkin(0.3, 0.8)]
)
def test_a_copula_lies_between_the_extremes_of_its_own_sections(make):
    copula = make()
    values = copula.cdf(U, V) + np.array([[1e-14], [-1e-14]])
    least = dc.bertino(copula.diagonal_section())
    assert least.cdf(T, T) == exactly(copula.cdf(T, T)) and all(least.cdf(U, V) <= values[0])
    assert least.tail_dependence() == copula.tail_dependence()
    greatest = dc.opposite_diagonal_copula(copula.opposite_diagonal_section(), extreme="greatest")
    assert greatest.cdf(T, 1 - T) == exactly(copula.cdf(T, 1 - T))
    assert all(greatest.cdf(U, V) >= values[1])
    for build, section, line in [
        (dc.horizontal_copula, copula.horizontal_section(0.3), (T, 0.3)),
        (dc.vertical_copula, copula.vertical_section(0.3), (0.3, T)),
    ]:
        found = [build(0.3, section, extreme=x) for x in ("least", None, "greatest")]
        assert all(x.cdf(*line) == exactly(copula.cdf(*line)) for x in found)
        assert all(found[0].cdf(U, V) <= values[0]) and all(found[2].cdf(U, V) >= values[1])


def test_a_greatest_copula_exists_only_for_the_diagonal_of_a_shuffle():
    greatest = dc.diagonal_copula(lambda t: t - shuffle_gap(t), extreme="greatest")
    t = np.linspace(0, 1, 21)
    envelope = dc.FrechetClass([dc.lp.has_diagonal(t - shuffle_gap(t))]).envelope(10)
    assert greatest.cdf(t[::2, None], t[::2]) == exactly(envelope.upper, 1e-9)
    least = dc.opposite_diagonal_copula(shuffle_gap, extreme="least")
    assert least.cdf(U, 1 - V) == exactly(U - greatest.cdf(U, V))
    with pytest.raises(dc.DiscopError, match="no greatest copula"):
        dc.diagonal_copula(np.square, extreme="greatest")
    with pytest.raises(dc.DiscopError, match="no least copula"):
        dc.opposite_diagonal_copula(lambda t: t * (1 - t), extreme="least")


@pytest.mark.parametrize(
    "slopes, exists",
    [
        ([0, 0, 2, 0, 2, 2], True),
        ([0, 2, 1, 0, 2], True),
        ([0, 1, 2], False),
        ([0.5, 0.5, 2], False),
    ],
)
def test_the_linear_program_agrees_on_whether_there_is_a_greatest_copula(slopes, exists):
    n = len(slopes)

    def delta(t):
        return np.interp(t, np.arange(n + 1) / n, np.cumsum([0, *slopes]) / n)

    upper = dc.CheckerboardClass([dc.lp.has_diagonal(delta)], 2 * n).envelope(2 * n).upper
    if exists:
        t = np.linspace(0, 1, 2 * n + 1)
        assert np.allclose(upper, dc.diagonal_copula(delta, extreme="greatest").cdf(t[:, None], t))
    else:
        assert np.diff(np.diff(upper, axis=0), axis=1).min() < -0.01
        with pytest.raises(dc.DiscopError, match="no greatest"):
            dc.diagonal_copula(delta, extreme="greatest")


def test_mayor_torrens_has_its_own_formula():
    delta = polygon([0, 0.3, 0.5, 0.8, 1], [0, 0, 0.4, 0.7, 1])
    formula = np.maximum(delta(np.maximum(U, V)) - abs(U - V), 0)
    assert dc.mayor_torrens(delta).cdf(U, V) == exactly(formula)


@pytest.mark.parametrize("p", [0, 0.3, 0.9])
def test_a_power_diagonal_gives_the_cuadras_auge_copula(p):
    copula = dc.quasi_homogeneous(lambda t: t ** (2 - p))
    assert copula.cdf(U, V) == exactly(np.minimum(U, V) * np.maximum(U, V) ** (1 - p))
    assert copula.cdf(1e-30, 0.5) == approx(1e-30 * 0.5 ** (1 - p), rel=1e-12, abs=0)
    assert copula.kendall_tau() == exactly(p / (2 - p), 1e-7)
    assert copula.spearman_rho() == exactly(3 * p / (4 - p), 1e-7)
    assert copula.chatterjee_xi() == exactly(p * p / (2 - p), 1e-7)
    assert copula.has_density == (p == 0)


def test_conditional_laws_of_the_square_diagonal():
    K, B = dc.diagonal_copula(np.square), dc.bertino(np.square)
    u = U / 2
    assert K.conditional_ppf(0.99 * u, u) == exactly(1 - np.sqrt(1 - u * u))
    assert K.conditional_ppf(1.01 * u, u) == exactly(np.sqrt(2 * u - u * u))
    assert K.conditional_cdf(u, u) == exactly(u, 1e-10)
    assert B.conditional_ppf(1, u) == exactly(1 - u, 1e-12)
    assert B.conditional_cdf(0.5, u) == exactly(2 * u, 1e-10)
    assert K.spearman_rho() == exactly(5 - 1.5 * np.pi, 1e-9)
    assert B.spearman_rho() == exactly(-0.5, 1e-9)


def test_slopes_stay_sharp_beside_a_kink():
    copula = dc.horizontal_copula(0.4, polygon([0, 1 / 3, 1], [0, 0.3, 0.4]))
    assert copula.pdf([1 / 3 - 1e-11, 1 / 3 + 1e-11], 0.2) == exactly([2.25, 0.375], 1e-9)


def test_a_formula_may_read_zero_over_zero_at_an_end():
    assert dc.bertino(lambda t: t * t / (2 * t - t * t)).cdf([0, 0.5], 0.5) == exactly([0, 1 / 3])


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: dc.bertino(lambda t: t**3), r"slope 2\.0.* t = 0\.816"),
        (lambda: dc.bertino(lambda t: t * t + 1e-9 * (1 - t)), r"delta\(0\) is 1e-09"),
        (lambda: dc.bertino(lambda t: 0.9 * t), r"delta\(1\) is 0.9"),
        (lambda: dc.bertino(polygon([0, 0.5, 0.7, 1], [0, 0.5, 0.8, 1])), r"delta\(0\.500"),
        (lambda: dc.bertino(lambda t: t * t - 1e-9 * (0.3 < t < 0.6)), r"t = 0\.(3|29999)"),
        (lambda: dc.bertino(lambda t: np.where(t > 0.25, np.nan, t)), r"delta\(0\.25.*nan"),
        (lambda: dc.bertino([0, 0.2, 1]), "must be a function"),
        (lambda: dc.bertino(lambda t: None), "delta"),
        (lambda: dc.mayor_torrens(np.square), r"\[1, 2\].*bertino"),
        (lambda: dc.diagonal_copula(np.square, extreme="max"), "'least', 'greatest'"),
        (lambda: dc.opposite_diagonal_copula(lambda t: t * (t - 1)), "negative"),
        (lambda: dc.opposite_diagonal_copula(lambda t: 2 * t * (1 - t)), "omega has slope"),
        (lambda: dc.horizontal_copula(0.6, lambda t: 0.6 * t * t), r"t = 0\.833"),
        (lambda: dc.horizontal_copula(0.5, lambda t: 0.4 * t), r"h\(1\) is 0.4, but must be 0.5"),
        (lambda: dc.vertical_copula(1, lambda t: t), "a must lie strictly"),
        (
            lambda: dc.quasi_homogeneous(polygon([0, 0.4, 0.7, 1], [0, 0, 0.6, 1])),
            r"t = 0\.(7|699)",
        ),
    ],
)
def test_an_inadmissible_section_is_refused_where_it_fails(build, message):
    with pytest.raises(dc.DiscopError, match=message):
        build()


def test_a_noisy_section_comes_with_a_warning():
    with pytest.warns(dc.ConvergenceWarning, match="noisy"):
        dc.horizontal_copula(0.5, lambda t: t / 2 + 1e-10 * t * (1 - t) * np.sin(1e9 * t * t) * 4)


def test_a_section_copula_pickles_with_its_function():
    B = dc.bertino(np.square)
    copy = pickle.loads(pickle.dumps(B))
    assert copy == B and repr(copy) == "Bertino(delta=square)"
    assert np.array_equal(copy.sample(5, rng=0), B.sample(5, rng=0))


@pytest.mark.parametrize("axis", [0, 1])
def test_the_quasi_homogeneous_copula_of_w_has_the_quantiles_of_w(axis):
    copula = dc.quasi_homogeneous(lambda t: np.maximum(0, 2 * t - 1))
    for q in V, 0, 1:
        assert copula.conditional_ppf(q, U, given_axis=axis) == exactly(1 - U, 1e-11)


def test_the_square_diagonal_has_the_quantiles_of_independence():
    assert dc.quasi_homogeneous(np.square).conditional_ppf(V, U) == exactly(V, 1e-9)
