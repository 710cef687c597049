import numpy as np
import pytest
from pytest import approx
from scipy import stats

import discop as dc

M, W, PI = dc.Comonotone(), dc.Countermonotone(), dc.Independence()
both_kinds = pytest.mark.parametrize("kind", [dc.CVine, dc.DVine])


def correlations(dim):
    return np.corrcoef(
        np.random.default_rng(dim).normal(size=(dim, 3 * dim)) + np.arange(3 * dim) % 2
    )


def gaussian_vine(kind, corr):
    """Put the partial correlations on the edges."""

    def pair(t, e):
        j = t + e + 1
        axes = [e, j, *range(e + 1, j)] if kind is dc.DVine else [t, j, *range(t)]
        precision = np.linalg.inv(corr[np.ix_(axes, axes)])
        return dc.Gaussian(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))

    dim = len(corr)
    return kind([[pair(t, e) for e in range(dim - 1 - t)] for t in range(dim - 1)])


def skew_vine(kind):
    return kind(
        [
            [dc.Clayton(2).reflect(0), dc.Gumbel(1.5), dc.Joe(2).reflect(1)],
            [dc.Frank(-3), dc.Clayton(1).reflect(1)],
            [dc.Gumbel(1.3).reflect(0)],
        ]
    )


@both_kinds
@pytest.mark.parametrize("dim", [2, 3, 5])
def test_partial_correlations_give_the_gaussian_density_and_transform(kind, dim):
    corr = correlations(dim)
    vine, points = gaussian_vine(kind, corr), np.random.default_rng(0).uniform(0.1, 0.9, (20, dim))
    z = stats.norm.ppf(points)
    expected = stats.multivariate_normal(cov=corr).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    assert vine.logpdf(points) == approx(expected, abs=1e-9)
    levels = stats.norm.cdf(np.linalg.solve(np.linalg.cholesky(corr), z.T).T)
    assert vine.rosenblatt(points) == approx(levels, abs=1e-11)
    assert vine.inverse_rosenblatt(levels) == approx(points, abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (dc.CVine, [0.01691831527290018, 1.3011243443349643]),
        (dc.DVine, [0.12086362698967781, 0.47654504863199826]),
    ],
)
def test_the_density_is_that_of_pyvinecopulib(kind, values):
    trees = [
        [dc.Clayton(2).reflect(0), dc.Gumbel(1.5), dc.Gaussian(0.6), dc.Frank(-4)],
        [dc.Frank(3), dc.Clayton(1).reflect(1), dc.Gumbel(1.3).survival()],
        [dc.Gaussian(-0.3), dc.Joe(1.4)],
        [dc.Clayton(0.5)],
    ]
    points = [[0.2, 0.7, 0.4, 0.9, 0.5], [0.6, 0.3, 0.8, 0.55, 0.35]]
    assert kind(trees).pdf(points) == approx(values, rel=1e-10)


@both_kinds
def test_the_cdf_of_three_variables_is_the_orthant_formula(kind):
    corr = correlations(3)
    expected = 1 / 8 + np.arcsin(corr[np.triu_indices(3, 1)]).sum() / (4 * np.pi)
    assert gaussian_vine(kind, corr).cdf([0.5] * 3) == approx(expected, abs=1e-10)


@both_kinds
@pytest.mark.parametrize(("dim", "tol"), [(4, 1e-7), (5, 1e-6), (7, 1e-5)])
def test_the_cdf_of_more_variables_is_that_of_exchangeable_normals(kind, dim, tol):
    vine = gaussian_vine(kind, (1 + np.eye(dim)) / 2)
    assert vine.cdf([0.5] * dim) == approx(1 / (dim + 1), abs=tol)
    assert vine.cdf([1, 0.3] + [1] * (dim - 2)) == 0.3


@both_kinds
def test_discretizing_four_variables_keeps_the_pairs_of_the_first_tree(kind):
    vine = skew_vine(kind)
    finite = vine.discretize(3)
    for e, pair in enumerate(vine.trees[0]):
        ends = (e if kind is dc.DVine else 0, e + 1)
        assert finite.margin(ends).isclose(pair.discretize(3), tol=1e-5)
        assert finite.margin(ends).matrix.sum(axis=0) == approx(1, abs=1e-12)
    point = np.array([1, 2, 2, 1]) / 3
    assert finite.cdf(point) == approx(vine.cdf(point), abs=1e-5)


@both_kinds
def test_margins_and_reflections_follow_the_sample(kind):
    vine = skew_vine(kind)
    sample = vine.sample(40_000, rng=0)
    for axes in (3, 2, 1, 0), (0, 1, 3, 2), (0, 1, 3), (2, 1), (1, 0), (3, 0):
        point = np.array([0.4, 0.8, 0.6, 0.7])[: len(axes)]
        share = (sample[:, axes] <= point).all(axis=1).mean()
        assert vine.margin(axes).cdf(point) == approx(share, abs=0.008), axes
    points = sample[:10]
    assert vine.reflect((0, 2)).pdf(abs([1, 0, 1, 0] - points)) == approx(vine.pdf(points))
    axes = (3, 2, 1, 0) if kind is dc.DVine else (0, 1, 3, 2)
    assert type(vine.margin(axes)) is kind
    assert vine.margin(axes).pdf(points[:, axes]) == approx(vine.pdf(points))


def test_a_distant_pair_of_a_gaussian_vine_has_the_gaussian_measures():
    corr = correlations(4)
    margin, pair = gaussian_vine(dc.DVine, corr).margin((3, 0)), dc.Gaussian(corr[3, 0])
    names = "kendall_tau spearman_rho gini_gamma spearman_footrule chatterjee_xi zeta1"
    for name in names.split():
        assert getattr(margin, name)() == approx(getattr(pair, name)(), abs=1e-4), name


@both_kinds
@pytest.mark.parametrize("axes", [(3, 2), (3, 0), (3, 0, 2), (1, 2, 3, 0), (3, 1, 0, 2)])
def test_a_gaussian_vine_has_gaussian_margins_in_any_order(kind, axes):
    corr = correlations(4)
    margin, normal = gaussian_vine(kind, corr).margin(axes), dc.Gaussian(corr[np.ix_(axes, axes)])
    points = normal.sample(4, rng=0)
    assert margin.logpdf(points) == approx(normal.logpdf(points), abs=1e-5)
    assert margin.rosenblatt(points) == approx(normal.rosenblatt(points), abs=1e-5)


@both_kinds
@pytest.mark.parametrize("axis", range(4))
def test_each_variable_given_the_rest_has_the_law_of_its_slice_of_the_density(kind, axis):
    vine, point = skew_vine(kind), np.array([0.4, 0.7, 0.55, 0.3])
    line = np.tile(point, (2000, 1))
    line[:, axis] = (np.arange(2000) + 0.5) / 2000
    density = vine.pdf(line)
    rest = [k for k in range(4) if k != axis]
    found = vine.conditional_cdf(point[axis], point[rest], given_axis=rest)
    assert found == approx(density[line[:, axis] < point[axis]].sum() / density.sum(), abs=1e-5)


def test_the_conditional_laws_of_a_distant_pair_are_the_slopes_of_its_cdf():
    margin = skew_vine(dc.DVine).margin((3, 0))
    for axis in 0, 1:
        low, high = ([given, 0.3][:: -1 if axis else 1] for given in (0.599, 0.601))
        slope = (margin.cdf(high) - margin.cdf(low)) / 0.002
        assert margin.conditional_cdf(0.3, 0.6, given_axis=axis) == approx(slope, abs=1e-4)


def test_xi_of_a_distant_pair_knows_which_variable_is_given():
    A, B = dc.Bernstein(dc.Subcopula.from_table([[3, 0, 3], [0, 6, 0]]), 6), dc.FGM(1)
    margin, product = dc.DVine.markov([B, B, A]).margin((0, 3)), dc.star(dc.FGM(1 / 3), A)
    for axis in 0, 1:
        assert margin.chatterjee_xi(axis) == approx(product.chatterjee_xi(axis), abs=1e-6)


def test_reordering_keeps_a_density_too_small_for_floats():
    vine = dc.DVine.markov([dc.Gaussian(0.999)] * 2)
    expected = vine.logpdf(0.01, 0.99, 0.02)
    assert vine.margin((1, 0, 2)).logpdf(0.99, 0.01, 0.02) == expected < -1000


def test_a_singular_vine_is_conditioned_along_its_trees_only():
    vine = dc.DVine.markov([M, dc.Frank(2)])
    found = vine.conditional_cdf(0.5, [0.2, 0.2], given_axis=(1, 0))
    assert found == approx(dc.Frank(2).conditional_cdf(0.5, 0.2))
    with pytest.raises(dc.DiscopError, match="order"):
        vine.conditional_cdf(0.5, [0.2, 0.3], given_axis=(0, 2))
    ends = dc.DVine.markov([PI, W, PI]).margin((0, 3))
    assert ends.rosenblatt([0.3, 0.6]) == approx([0.3, 0.6])


@both_kinds
def test_missing_trees_are_independence(kind):
    trees = skew_vine(kind).trees
    points = np.random.default_rng(0).random((10, 4))
    for depth in 1, 2:
        padded = kind([*trees[:depth], *([PI] * len(tree) for tree in trees[depth:])])
        for method in "pdf", "rosenblatt", "inverse_rosenblatt":
            found = getattr(kind(trees[:depth]), method)(points)
            assert found == approx(getattr(padded, method)(points))


def test_a_markov_chain_of_checkerboards_has_the_matrix_product_at_lag_two():
    D = dc.DiscreteCopula([[0.8, 0.2], [0.2, 0.8]])
    chain = dc.DVine.markov([dc.Checkerboard(D)] * 2)
    expected = np.array([[0.34, 0.16], [0.16, 0.34]])
    assert chain.discretize(2).margin((0, 2)).mass == approx(expected)
    assert chain.margin((0, 2)).cdf(0.5, 0.5) == approx(0.34)
    long_chain = dc.DVine.markov([dc.Checkerboard(D)] * 50)
    assert long_chain.margin((40, 10)).discretize(2).isclose(D**30)


@both_kinds
def test_the_pair_of_the_last_edge_is_a_margin_of_the_cdf(kind):
    trees = skew_vine(kind).trees
    vine = kind([trees[0][:2], trees[2]])
    axes, point = ((2, 0), [0.3, 1, 0.6]) if kind is dc.DVine else ((2, 1), [1, 0.3, 0.6])
    assert vine.margin(axes).cdf(0.6, 0.3) == approx(vine.cdf(point), abs=1e-9)


@both_kinds
def test_an_atom_passes_on_no_dependence(kind):
    # Given its twin a variable is constant, so the second tree has nothing to join.
    vine = kind([[M, dc.Frank(4)], [dc.Clayton(5)]])
    sample = vine.sample(4000, rng=0)
    assert sample[:, 0] == approx(sample[:, 1])
    assert stats.kendalltau(sample[:, 0], sample[:, 2])[0] == approx(
        dc.Frank(4).kendall_tau(), abs=0.03
    )
    assert vine.cdf([0.3, 0.8, 0.6]) == approx(dc.Frank(4).cdf(0.3, 0.6))


@both_kinds
def test_the_border_gives_no_nan(kind):
    vine, edge = skew_vine(kind), [0, 1e-300, 0.3, 1 - 1e-16, 1]
    points = np.stack(np.meshgrid(*[edge] * 4), axis=-1)
    for method in vine.logpdf, vine.rosenblatt, vine.inverse_rosenblatt:
        assert not np.isnan(method(points)).any()


@pytest.mark.parametrize(
    ("trees", "message"),
    [
        (None, "list of lists"),
        ([], "list of lists"),
        ([PI, PI], r"trees\[0\]"),
        ([[PI, PI], [PI, PI]], r"trees\[1\] has 2"),
        ([[PI], [PI]], r"trees\[1\] has 1"),
        ([[PI, dc.Independence(3)]], r"trees\[0\]\[1\]"),
        ([[dc.PermutationCopula([0])]], "Checkerboard"),
    ],
)
def test_bad_trees_are_refused(trees, message):
    with pytest.raises(dc.DiscopError, match=message):
        dc.DVine(trees)


def test_a_grid_too_large_is_refused_at_once():
    with pytest.raises(dc.TooLargeError):
        dc.DVine.markov([dc.Frank(2)] * 9).discretize(20)
    with pytest.raises(dc.TooLargeError):
        dc.DVine.markov([dc.Frank(2)] * 19).discretize(2)
