import tracemalloc
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from pytest import approx
from scipy import stats

import discop as dc
from tests.strategies import subcopulas

M, W, PI = dc.Comonotone(), dc.Countermonotone(), dc.Independence()
E = [[3, 1, 0], [1, 2, 3]]
MEASURES = [
    "kendall_tau",
    "spearman_rho",
    "chatterjee_xi",
    "blomqvist_beta",
    "spearman_footrule",
    "gini_gamma",
    "zeta1",
]
KNOWN = [
    (PI, "17/50 51/100 137/600 4/9 13/40 469/1080 51/100", F(1, 4), 5 / 6),
    (M, "29/50 171/250 159/400 8/15 13/25 4667/7875 2293/3600", F(31, 120), 3 / 4),
    (W, "1/10 42/125 159/400 2/5 19/100 8/25 2293/3600", F(7, 30), 1),
]


def by_definition(subcopula, fills, points):
    """Sum over the cells the mass times the fill at the clipped position."""
    total = 0
    for cell, mass, fill in zip(
        subcopula.cells.indices, subcopula.cells.masses, fills, strict=True
    ):
        low, high = (
            np.array([x[i + k] for x, i in zip(subcopula.grid, cell, strict=True)]) for k in (0, 1)
        )
        total = total + mass * fill.cdf(
            np.clip((points - low) / (high - low), 0 * low, high / high)
        )
    return total


def in_turn(fills, subcopula):
    return [fills[k % len(fills)] for k in range(len(subcopula.cells.masses))]


def random_table(shape, exact=False):
    counts = np.random.default_rng(3).integers(0, 4, shape) ** 2
    counts[1] = 0
    return dc.Subcopula.from_table(counts, exact=exact)


@pytest.mark.parametrize(("fill", "values", "cdf", "conditional"), KNOWN)
@pytest.mark.parametrize("padded", [False, True])
def test_measures_of_a_table_are_the_known_fractions(fill, values, cdf, conditional, padded):
    counts = np.insert(np.pad(E, 1), 2, 0, axis=1) if padded else E
    exact, rounded = (
        dc.Patchwork(dc.Subcopula.from_table(counts, exact=flag), fill) for flag in (True, False)
    )
    for name, value in zip(MEASURES, map(F, values.split()), strict=True):
        found = getattr(exact, name)()
        assert isinstance(found, F) and found == value, name
        assert getattr(rounded, name)() == approx(float(value), abs=1e-14), name
    assert exact.cdf(F(3, 10), F(1, 2)) == cdf
    assert exact.conditional_cdf(0.5, 0.3) == approx(conditional)


def test_measures_are_right_for_each_kind_of_cell():
    assert dc.Checkerboard(dc.DiscreteCopula.independence(3, exact=True)).gini_gamma() == 0
    identity = dc.PermutationCopula([0, 1], exact=True)
    assert dc.Patchwork(identity, M).gini_gamma() == 1
    assert dc.Patchwork(identity, W).spearman_footrule() == F(1, 4)


def test_tails_come_from_the_corner_cells():
    S = dc.Subcopula.from_table(np.pad(E, 1), exact=True)
    assert dc.Patchwork(S, M).tail_dependence() == dc.TailDependence(F(3, 4), F(1, 2))
    assert dc.Patchwork(S.transpose(), M).tail_dependence() == dc.TailDependence(F(3, 4), F(1, 2))
    tall = dc.Subcopula.from_table([[1, 1], [4, 4]], exact=True)
    assert dc.Patchwork(tall, M).tail_dependence() == dc.TailDependence(F(1, 5), F(1, 2))
    assert dc.Patchwork(S, W).tail_dependence() == dc.TailDependence(0, 0)
    square = dc.Subcopula([[0.4, 0.1], [0.1, 0.4]])
    assert dc.Patchwork(square, dc.Clayton(2)).tail_dependence().lower == approx(0.8 * 2**-0.5)
    oblong = dc.Subcopula([[0.2, 0.1], [0.3, 0.4]])
    expected = 0.2 * (0.3**2 + 0.5**2) ** -0.5
    assert dc.Patchwork(oblong, dc.Clayton(2)).tail_dependence().lower == approx(expected)


@pytest.mark.parametrize("shape", [(4, 5), (3, 4, 2), (3, 2, 2, 3)])
def test_the_exact_cdf_is_the_sum_over_the_cells(shape):
    S, dim = random_table(shape, exact=True), len(shape)
    points = np.random.default_rng(0).integers(0, 8, (15, dim)) * F(1, 7)
    kinds = [dc.Independence(dim), dc.Comonotone(dim), dc.Comonotone(dim).reflect(0)]
    for fills in in_turn(kinds[:1], S), in_turn(kinds[1:2], S), in_turn(kinds, S):
        expected = by_definition(S, fills, points)
        copula = (
            dc.Checkerboard(S)
            if len(set(fills)) == 1 and fills[0].has_density
            else dc.Patchwork(S, fills)
        )
        assert copula.cdf(points).tolist() == expected.tolist()
        assert copula.cdf(points.astype(float)) == approx(expected.astype(float), abs=1e-14)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_sparse_cdf_is_the_sum_over_the_cells(dim):
    generator = np.random.default_rng(0)
    indices = generator.choice(generator.integers(0, 5000, 30), (100, dim))
    S = dc.Subcopula.from_cells(indices, generator.dirichlet(np.ones(100)), (5000,) * dim)
    points = generator.random((200, dim))
    fills = in_turn([dc.Comonotone(dim), dc.Independence(dim)], S)
    assert dc.Patchwork(S, fills).cdf(points) == approx(by_definition(S, fills, points), abs=1e-13)
    flat = by_definition(S, in_turn(fills[1:2], S), points)
    assert dc.Checkerboard(S).cdf(points) == approx(flat, abs=1e-13)
    assert dc.Checkerboard(S).cdf(*points[0]) == approx(flat[0], abs=1e-13)


def test_closed_forms_with_any_fills_agree_with_quadrature():
    S = dc.Subcopula.from_table([[3, 1], [0, 4]])
    copula = dc.Patchwork(S, [dc.Frank(3), W, dc.Bernstein(dc.PermutationCopula([1, 2, 0]))])
    assert copula.kendall_tau() == approx(dc.Copula._kendall_tau(copula), abs=1e-6)
    assert copula.spearman_rho() == approx(dc.Copula._spearman_rho(copula), abs=1e-6)
    for k in 0, 1:
        assert copula.chatterjee_xi(k) == approx(dc.Copula._chatterjee_xi(copula, k), abs=1e-6)
        expected = dc.Copula._diagonal_integral(copula, k)
        assert copula._diagonal_integral(k) == approx(expected, abs=1e-9)


def test_all_ways_to_give_the_fills_agree():
    S = dc.Subcopula.from_table(E)
    nested = [[M, W, None], [PI, dc.Comonotone(), W]]
    mapping = {(i, j): fill for i, row in enumerate(nested) for j, fill in enumerate(row)}
    forms = [nested, np.array(nested), mapping, [M, W, PI, M, W]]
    assert all(dc.Patchwork(S, form).fill == (M, W, PI, M, W) for form in forms)
    assert dc.Patchwork(S, [dc.Comonotone() for _ in range(5)]) == dc.Patchwork(S, M)


@pytest.mark.parametrize(
    ("fill", "message"),
    [
        (None, "fill must be a Copula"),
        ("M", "fill must be a Copula"),
        (dc.Comonotone(3), "2 variables, not 3"),
        ([[M, M], [M, M]], r"shape \(2, 2\)"),
        ([[M, M, M], [M]], "shape"),
        ([], "shape"),
        ({(0, 0): M}, r"cell \(0, 1\)"),
        ({(2, 0): M}, r"key \(2, 0\)"),
        ([[M, 3, M], [M, M, M]], r"cell \(0, 1\)"),
    ],
)
def test_bad_fills_are_refused(fill, message):
    with pytest.raises(dc.DiscopError, match=message):
        dc.Patchwork(dc.Subcopula.from_table(E), fill)


@pytest.mark.parametrize("build", [dc.Checkerboard, dc.Bernstein, dc.minimal_extension])
@pytest.mark.parametrize("value", [E, None, M])
def test_only_finite_objects_are_extended(build, value):
    with pytest.raises(dc.DiscopError, match="from_table"):
        build(value)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("shape", [(4, 5), (3, 4, 2)])
def test_discretizing_gives_the_volumes(shape, exact):
    S, dim = random_table(shape, exact), len(shape)
    kinds = [dc.Independence(dim), dc.Comonotone(dim), dc.Comonotone(dim).reflect(0)]
    copula = dc.Patchwork(S, in_turn(kinds, S))
    assert copula.discretize(5).isclose(copula.restrict(5), tol=0 if exact else 1e-14)


def test_a_refined_shuffle_is_a_permutation():
    sigma = np.random.default_rng(0).permutation(3000)
    fine = dc.Patchwork(dc.PermutationCopula(sigma), W).discretize(9000)
    assert np.array_equal(fine.cells.indices[:, 1], (3 * sigma[:, None] + [2, 1, 0]).ravel())


def test_margins_and_reflections_stay_in_the_class():
    S = random_table((4, 5), exact=True)
    copula = dc.Patchwork(S, in_turn([M, W, PI], S))
    assert copula.transpose().chatterjee_xi() == copula.chatterjee_xi(1)
    assert copula.transpose().zeta1() == copula.zeta1(1)
    assert copula.reflect(0).gini_gamma() == -copula.gini_gamma()
    assert type(copula.reflect(0)) is type(copula.transpose()) is dc.Patchwork
    cube = random_table((3, 4, 2))
    assert dc.Checkerboard(cube).margin((2, 0)) == dc.Checkerboard(cube.margin((2, 0)))
    assert dc.Patchwork(cube, dc.Comonotone(3)).margin((2, 0)).fill == M


def test_a_margin_of_cells_with_different_fills_has_exact_measures():
    S = dc.Subcopula.from_table([[[1, 3]]], exact=True)
    margin = dc.Patchwork(S, [dc.Comonotone(3), dc.Comonotone(3).reflect(0)]).margin((0, 1))
    assert margin.cdf(F(1, 2), F(1, 2)) == F(1, 8)
    assert margin.spearman_rho() == F(-1, 2)


def test_the_rosenblatt_transform_of_a_checkerboard_reads_off_the_table():
    copula = dc.Checkerboard(dc.Subcopula([[0.3, 0.1], [0.2, 0.4]]))
    assert copula.rosenblatt([0.7, 0.75]) == approx([0.7, 2 / 3])
    cube = dc.Checkerboard(dc.DiscreteCopula.comonotone(2, 3))
    assert cube.rosenblatt([0.2, 0.2, 0.1]) == approx([0.2, 0.4, 0.2])
    assert cube.rosenblatt([0.2, 0.7, 0.3]) == approx([0.2, 1, 0.3])


def test_a_quantile_on_an_atom_reaches_its_level():
    q, u = np.random.default_rng(0).random((2, 2000))
    for fill in M, W:
        copula = dc.Patchwork(random_table((5, 7)), fill)
        assert (copula.conditional_cdf(copula.conditional_ppf(q, u), u) >= q - 1e-12).all()


def test_a_row_of_tiny_mass_keeps_its_conditional_law():
    copula = dc.Checkerboard(dc.Subcopula([[1e-300, 3e-300], [0.5, 0.5]]))
    assert copula.conditional_cdf(0.5, 1e-300) == approx(0.25)
    assert copula.pdf(1e-300, 0.9) == approx(1.5)
    assert copula.reflect(0).cdf(0.5, 0.5) == approx(0.25)
    assert copula.reflect(0).conditional_cdf(0.5, 1.0) in (approx(0.25), approx(0.5))
    assert [getattr(copula, name)() for name in MEASURES] == approx([0] * 7, abs=1e-15)


@pytest.mark.parametrize("build", [dc.Checkerboard, dc.Bernstein, dc.minimal_extension])
def test_rounding_does_not_spoil_the_margins(build):
    x = np.linspace(0, 1, 12)
    for seed in range(10):
        copula = build(dc.Subcopula.from_table(np.random.default_rng(seed).integers(0, 9, (4, 5))))
        assert np.array_equal(copula.cdf(x, 1), x) and np.array_equal(copula.cdf(1, x), x)


def test_one_point_gets_the_value_that_it_has_among_many():
    copula = dc.Checkerboard(random_table((4, 5)))
    points = np.random.default_rng(0).random((30, 2))
    points[:3, 0], points[3:6, 1] = copula.subcopula.grid[0][[0, 2, 4]], [0, 0.5, 1]
    assert [copula.cdf(*point) for point in points] == approx(copula.cdf(points), abs=1e-15)
    assert [copula.cdf(point) for point in points] == approx(copula.cdf(points), abs=1e-15)


def test_xi_asks_an_asymmetric_fill_along_the_same_axis():
    fill = dc.Checkerboard(dc.Subcopula.from_table(E, exact=True))
    copula = dc.Patchwork(dc.Subcopula([[1]], exact=True), fill)
    assert copula.chatterjee_xi(1) == fill.chatterjee_xi(1) != copula.chatterjee_xi(0)


def test_fills_behind_one_prefix_count_with_their_likelihoods():
    copula = dc.Patchwork(dc.Subcopula([[[0.5, 0.5]]]), [dc.Clayton(2, 3), dc.Frank(1, 3)])
    x = (np.arange(4000) + 0.5) / 4000
    density = copula.pdf(0.2, 0.7, x)
    expected = density[x < 0.4].sum() / density.sum()
    assert copula.rosenblatt([0.2, 0.7, 0.4])[2] == approx(expected, abs=1e-6)


def test_subnormal_masses_give_no_warning():
    copula = dc.Patchwork(dc.Subcopula([[1e-320, 0], [1e-320, 1]]), dc.Frank(2))
    assert copula.gini_gamma() == approx(dc.Frank(2).gini_gamma())
    assert copula.discretize(3).isclose(dc.Frank(2).discretize(3))
    assert copula.pdf(0.0, 0.0) > 1e300


@pytest.mark.parametrize("exact", [False, True])
def test_restricting_a_checkerboard_keeps_its_cdf(exact):
    copula = dc.Checkerboard(random_table((4, 5), exact))
    found = copula.restrict([[F(1, 7), F(1, 2)], [F(2, 3)]])
    values = copula.cdf(*np.meshgrid(*found.grid, indexing="ij"))
    assert found.exact == exact and abs(found.cdf_values - values).max() <= 1e-15 * (not exact)


def test_refining_into_too_many_pieces_is_refused():
    with pytest.raises(dc.TooLargeError):
        dc.Patchwork(dc.DiscreteCopula.comonotone(2, 10), dc.Clayton(1, 10)).discretize(10)


def test_one_cell_is_its_fill():
    copula = dc.Patchwork(dc.Subcopula([[1]]), dc.Clayton(2))
    assert copula.cdf(0.3, 0.6) == approx(dc.Clayton(2).cdf(0.3, 0.6))
    assert copula.kendall_tau() == approx(0.5)


def test_huge_counts_do_not_overflow():
    copula = dc.Checkerboard(dc.Subcopula.from_table(np.array(E) * 10**17))
    assert copula.kendall_tau() == approx(0.34)
    exact = dc.Checkerboard(dc.Subcopula.from_table(np.array(E) * 10**17, exact=True))
    assert exact.kendall_tau() == F(17, 50)


def test_tau_of_a_large_table_is_that_of_its_rows():
    counts = np.random.default_rng(0).integers(0, 4, (40, 23))
    x, y = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    expected = (np.sign(x - x[:, None]) * np.sign(y - y[:, None])).mean()
    assert dc.Checkerboard(dc.Subcopula.from_table(counts)).kendall_tau() == approx(expected)


def test_a_large_permutation_stays_sparse():
    n = 50_000
    sigma = np.random.default_rng(0).permutation(n)
    tracemalloc.start()
    copula = dc.Checkerboard(dc.PermutationCopula(sigma))
    tau, rho, value = copula.kendall_tau(), copula.spearman_rho(), copula.cdf(0.3, 0.6)
    copula.sample(100, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * n
    assert tau == approx(stats.kendalltau(np.arange(n), sigma).statistic * (1 - 1 / n))
    assert rho == approx(stats.spearmanr(np.arange(n), sigma).statistic * (1 - 1 / n**2))
    assert value == approx((sigma[:15_000] < 30_000).sum() / n)


def test_a_box_in_many_dimensions_needs_no_sum_over_its_corners():
    copula = dc.Checkerboard(dc.DiscreteCopula.comonotone(2, 40))
    assert copula.volume([0.5] * 40, [0.75] * 40) == approx(2.0**-41, rel=1e-12, abs=0)
    S = random_table((2,) * 6, exact=True)
    copula = dc.Patchwork(S, dc.Comonotone(6))
    lower, upper = np.array([[[1, 0, 2, 1, 0, 1]], [[7, 6, 5, 7, 7, 6]]]) * F(1, 7)
    assert copula.volume(lower, upper) == dc.Copula._volume(copula, lower, upper)


@given(subcopulas(exact=True))
def test_every_patchwork_extends_its_subcopula(S):
    mesh = np.meshgrid(*S.grid, indexing="ij")
    for copula in dc.Checkerboard(S), dc.Patchwork(S, dc.Comonotone(S.dim)):
        assert np.array_equal(copula.cdf(*mesh), S.cdf_values)
