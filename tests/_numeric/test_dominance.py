from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from discop._numeric.alias import AliasTable
from discop._numeric.dominance import dominance_sums, touching_pairs


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(("size", "count"), [(0, 3), (3, 0), (1, 5), (300, 1100), (17_000, 30)])
def test_dominance_sums_equal_a_comparison_of_all_pairs(dim, strict, size, count):
    generator = np.random.default_rng(size)
    points, queries = (generator.integers(-1, 9, (n, dim)) for n in (size, count))
    below = (points < queries[:, None] if strict else points <= queries[:, None]).all(axis=2)
    assert np.array_equal(dominance_sums(points, queries, strict=strict), below.sum(axis=1))
    for weights in generator.normal(size=size), np.full(size, 0.25):
        assert dominance_sums(points, queries, weights, strict=strict) == approx(below @ weights)


@pytest.mark.parametrize("dim", [2, 3])
def test_dominance_sums_of_fractions_are_exact(dim):
    points = np.random.default_rng(0).random((20, dim))
    weights = np.array([Fraction(1, k) for k in range(1, 21)])
    below = (points <= points[:, None]).all(axis=2)
    assert dominance_sums(points, points, weights).tolist() == [sum(weights[x]) for x in below]


def test_touching_pairs_are_those_below_but_not_strictly():
    points, queries = np.random.default_rng(0).integers(0, 5, (2, 200, 3))
    found = np.zeros((200, 200), dtype=int)
    for pair in touching_pairs(points, queries):
        np.add.at(found, pair, 1)
    below, strictly = (points <= queries[:, None]).all(2), (points < queries[:, None]).all(2)
    assert np.array_equal(found, below & ~strictly)


@pytest.mark.parametrize(
    "weights",
    [
        [1],
        [1, 1, 1],
        [0, 5, 0],
        [1e-300, 1],
        [3, 1, 3, 1, 2],
        np.random.default_rng(0).random(500) ** 9,
    ],
)
def test_an_alias_table_gives_each_outcome_its_weight(weights):
    weights = np.array(weights, dtype=float)
    table = AliasTable(weights)
    keep = np.clip(table._keep, 0, 1)
    law = (keep + np.bincount(table._alias, 1 - keep, len(weights))) / len(weights)
    assert law == approx(weights / weights.sum(), abs=1e-14)
