import itertools
import pickle
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import discop as dc
from discop._numeric.overlaps import overlaps
from tests.strategies import tables

E = [[3, 1, 0], [1, 2, 3]]
any_tables = tables() | tables(dim=3)


def sparse(S):
    return dc.Subcopula.from_cells(S.cells.indices, S.cells.masses, S.shape)


def forms(counts):
    """Yield one table in every way that it can be stored."""
    for exact in (False, True):
        S = dc.Subcopula.from_table(counts, exact=exact)
        yield from (S, dc.Subcopula(S.mass), sparse(S))
        filled = np.argwhere(counts)
        yield dc.Subcopula._from_counted_cells(filled, counts[counts > 0], S.shape, None, exact)


def floats(array):
    return np.asarray(array, dtype=float)


@given(any_tables)
def test_cdf_values_are_the_sums_of_the_masses_below(counts):
    corners = list(np.ndindex(*np.add(counts.shape, 1)))
    expected = [F(int(counts[tuple(map(slice, c))].sum()), int(counts.sum())) for c in corners]
    for S in forms(counts):
        wanted = expected if S.exact else approx(floats(expected), abs=1e-15)
        assert S.cdf_values.ravel().tolist() == wanted
        assert S.cdf(list(itertools.product(*S.grid))).tolist() == wanted
        assert type(S).from_cdf(S.cdf_values, S.grid).isclose(S, tol=0 if S.exact else 1e-15)


@given(tables(dim=3), st.permutations(range(3)))
def test_margins_and_reflections_move_the_counts(counts, axes):
    table = dc.Subcopula.from_table
    for S in forms(counts):
        assert S.margin(axes[:2]).isclose(table(counts.transpose(axes).sum(axis=2)))
        assert S.reflect(axes[0]).isclose(table(np.flip(counts, axes[0])))
        assert S.survival().isclose(table(np.flip(counts)))
        assert S.transpose().isclose(table(counts.T))
        assert S.transpose().exact == S.exact


@given(any_tables, st.integers(1, 5))
def test_discretize_shares_each_mass_by_the_overlaps(counts, n):
    expected = counts / counts.sum()
    for knots in dc.Subcopula.from_table(counts).grid:
        widths = np.maximum(np.diff(knots), 1e-9)
        ramps = np.clip((np.arange(n + 1) / n - knots[:-1, None]) / widths[:, None], 0, 1)
        expected = np.tensordot(expected, np.diff(ramps), axes=(0, 0))
    for S in forms(counts):
        D = S.discretize(n)
        assert floats(D.mass) == approx(expected, abs=1e-14)
        assert dc.DiscreteCopula(D.matrix).exact == S.exact
        assert len(D.cells.masses) == np.count_nonzero(expected > 1e-12)


def test_a_known_table_on_the_grid_of_halves():
    D = dc.Subcopula.from_table(E, exact=True).discretize(2)
    assert (36 * D.mass).tolist() == [[13, 5], [5, 13]]


def test_knots_that_differ_by_rounding_leave_no_sliver():
    first, second, lengths = overlaps(np.array([0, 0.1 + 0.2, 1, 1]), np.array([0, 0, 0.3, 0.5, 1]))
    assert (first.tolist(), second.tolist()) == ([0, 1, 1], [1, 2, 3])
    assert lengths == approx([0.3, 0.2, 0.5])


def test_regridding_keeps_empty_categories_empty():
    S = dc.Subcopula.from_table(E, exact=True)
    knots = np.array([F(0), F(1, 2), F(1, 2), F(1)])
    assert (36 * S._regrid([knots, knots]).mass).tolist() == [[13, 0, 5], [0, 0, 0], [5, 0, 13]]


@pytest.mark.parametrize("dim", [2, 3])
def test_the_sparse_cdf_at_many_points_counts_the_ranks_below(dim):
    P = dc.PermutationCopula.random(3000, dim, rng=0)
    knots = np.random.default_rng(1).integers(0, 3001, (1500, dim))
    knots[0] = 3000
    expected = (P.cells.indices < knots[:, None]).all(axis=2).mean(axis=1)
    assert np.array_equal(P.cdf(knots / 3000), expected)
    assert np.array_equal(P._as_exact().cdf(knots / 3000).astype(float), expected)


def test_cdf_gives_a_number_for_a_point_and_nan_for_nan():
    for S in forms(np.array(E)):
        value = S.cdf(0.4, 0.7)
        assert type(value) is (F if S.exact else float) and value == approx(0.4)
        assert np.isnan(S.cdf(np.nan, 1))
        assert S.cdf(np.empty((0, 2))).shape == (0,)
        assert S.cdf([[0.4], [1]], [0, 0.7, 1]).shape == (2, 3)
        with pytest.raises(dc.DiscopError, match=r"0\.5 is not on the grid.*Checkerboard"):
            S.cdf(0.5, 0.7)


def test_a_float_table_remembers_its_exact_masses():
    counts = np.array([[1, 10**7], [1234567, 7654321]])
    exact = dc.Subcopula.from_table(counts).transpose()._as_exact()
    assert (exact.mass * int(counts.sum()) == counts.T).all()


@pytest.mark.parametrize("big", [2**53 + 1, 2**63 - 1, 10**30, 10**300])
def test_huge_counts_are_kept(big):
    S = dc.Subcopula.from_table([[big, 1], [1, big]])
    assert S.counts.tolist() == [[big, 1], [1, big]]
    assert S.mass[0, 1] == approx(0.5 / big, rel=1e-15, abs=0)
    assert S._as_exact().mass[0, 1] == F(1, 2 * big + 2)


def test_weights_may_stand_for_counts():
    for weights in ([[0.5, 0.25], [0, 0.5]], [[F(1, 2), F(1, 4)], [0, F(1, 2)]]):
        assert dc.Subcopula.from_table(weights)._as_exact().mass[0, 1] == F(1, 5)


def test_floats_read_exactly_meet_the_axioms_exactly():
    D = dc.DiscreteCopula.random(4, 3, rng=0)
    assert dc.DiscreteCopula(D._as_exact().matrix).isclose(D, tol=1e-12)
    assert dc.Subcopula(D.mass)._as_exact().mass.sum() == 1
    assert dc.Subcopula([[1, 1e-300], [0, 0]])._as_exact().mass[0, 1] == F(1, 10**300)


def test_crosstabs_keep_their_labels_and_chunks_add_up():
    frame = pd.DataFrame({"x": list("aabbab"), "y": [1, 2, 2, 2, 1, 1]})
    whole, first, second = (
        dc.Subcopula.from_table(pd.crosstab(part.x, part.y))
        for part in (frame, frame[:3], frame[3:])
    )
    assert whole.labels == (("a", "b"), (1, 2))
    assert whole.reflect(0).transpose().labels == ((1, 2), ("b", "a"))
    assert dc.Subcopula.from_table(first.counts + second.counts, first.labels) == whole
    with pytest.raises(dc.DiscopError, match="'All', hold totals"):
        dc.Subcopula.from_table(pd.crosstab(frame.x, frame.y, margins=True))


def test_forty_dimensions_stay_sparse():
    indices = np.random.default_rng(0).integers(0, 50, (100, 40))
    S = dc.Subcopula.from_cells(indices, np.full(100, 0.01), (50,) * 40)
    assert S.cells.indices.tolist() == sorted(indices.tolist())
    assert S.survival().survival() == S
    assert S.cdf([1] * 40) == approx(1)
    with pytest.raises(dc.TooLargeError):
        _ = S.mass


def test_objects_are_immutable_and_pickle():
    counts = np.array(E)
    for S in [*forms(counts), dc.PermutationCopula([1, 0]), dc.DiscreteCopula(np.eye(2))]:
        copy = pickle.loads(pickle.dumps(S))
        assert copy == S and hash(copy) == hash(S) and type(copy) is type(S)
        for T in (S, copy):
            arrays = [T.mass, T.cdf_values, T.cells.masses, T.cells.indices, *T.grid]
            assert not any(array.flags.writeable for array in arrays)
        with pytest.raises(AttributeError):
            S.mass = None
    assert counts.flags.writeable and counts.tolist() == E


def test_equality_ignores_the_storage():
    assert len(set(forms(np.array(E)))) == 1
    assert dc.Subcopula.from_table(E) != dc.Subcopula.from_table(E).reflect(1)
    assert not dc.Subcopula.from_table(E).isclose(dc.Subcopula.from_table(E).transpose())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: dc.Subcopula([[0.5, 0.6], [0, -0.1]]), r"mass\[1, 1\] is -0.1"),
        (lambda: dc.Subcopula([[np.inf, 0]]), r"mass\[0, 0\] is inf"),
        (lambda: dc.Subcopula([[1e308, 1e308]]), "sum to inf"),
        (lambda: dc.Subcopula(E), "sum to 10, not 1.*from_table"),
        (lambda: dc.Subcopula([[F(1, 2), F(1, 2) + F(1, 10**20)]]), "not 1"),
        (lambda: dc.Subcopula([0.5, 0.5]), "2 or more axes"),
        (lambda: dc.Subcopula([[]]), "non-empty"),
        (lambda: dc.Subcopula([[1], [0, 0]]), "row 1 has length 2"),
        (lambda: dc.Subcopula(None), "not a number"),
        (lambda: dc.Subcopula.from_table([["1", "2"]]), "real numbers"),
        (lambda: dc.Subcopula.from_table([[0, 0]]), "all 0"),
        (lambda: dc.Subcopula.from_table([[1, np.nan]]), r"counts\[0, 1\] is nan"),
        (lambda: dc.Subcopula.from_table(E, [["a", "b"], ["c"]]), r"labels\[1\] must list 3"),
        (lambda: dc.Subcopula.from_cells([[0, 2]], [1], (2, 2)), r"indices\[0\] is \[0, 2\]"),
        (lambda: dc.Subcopula.from_cells([[0, 0.5]], [1], (2, 2)), "not an index"),
        (lambda: dc.Subcopula.from_cells([[0, 0]], [1], (10**12, 2)), "limit"),
        (lambda: dc.Subcopula.from_cdf([[0.25, 0.5], [0.5, 1]]), "border of zeros"),
        (lambda: dc.Subcopula.from_cdf([[0, 0], [0, 0.9]]), r"values\[1, 1\] is 0.9, not 1"),
        (
            lambda: dc.Subcopula.from_cdf([[0, 0, 0], [0, 0.6, 0.5], [0, 0.5, 1]]),
            r"2-increasing: cell \(0, 1\)",
        ),
        (
            lambda: dc.Subcopula.from_cdf([[0, 0, 0], [0, 0.2, 0.4], [0, 0.5, 1]], [0, 0.5, 1]),
            "margin 0.*0.5 the cdf is 0.4",
        ),
        (lambda: dc.Subcopula.from_table(E).discretize(10**6), "limit"),
        (lambda: dc.Subcopula.from_table(E).margin([0]), "2 or more"),
        (lambda: dc.Subcopula.from_table(E).isclose(E), "finite object"),
    ],
)
def test_bad_input_is_refused_at_its_place(build, message):
    with pytest.raises(dc.DiscopError, match=message):
        build()


def test_cutting_sparse_cells_into_too_many_pieces_is_refused_at_once():
    with pytest.raises(dc.TooLargeError, match="about 10"):
        dc.PermutationCopula.random(20, dim=60, rng=0).discretize(30)
