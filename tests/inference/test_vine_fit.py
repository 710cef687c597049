import numpy as np
import pytest
from pytest import approx

import discop as dc

TREES = [[dc.Clayton(3).reflect(0), dc.Frank(6)], [dc.Gumbel(1.8).reflect(1)]]
FAMILIES = [dc.Clayton, dc.Frank, dc.Gumbel]


@pytest.mark.parametrize(("kind", "vine"), [("C", dc.CVine), ("D", dc.DVine)])
def test_sequential_fitting_recovers_an_asymmetric_vine(kind, vine):
    data = vine(TREES).sample(2000, rng=0)
    found = dc.fit_vine(data, kind, iter(FAMILIES))
    edges = [edge for tree in found.fits for edge in tree]
    assert [edge.family for edge in edges] == FAMILIES
    assert [edge.params[0] for edge in edges] == approx([3, 6, 1.8], rel=0.1)
    assert type(found.copula) is vine
    assert found.loglik == approx(found.copula.logpdf(dc.pseudo_observations(data)).sum())
    assert found.aic == approx(6 - 2 * found.loglik)
    assert " | " in str(found)


def test_the_automatic_order_finds_a_shuffled_chain():
    data = dc.DVine.markov([dc.Frank(8), dc.Frank(-9), dc.Frank(7)]).sample(500, rng=0)
    shuffled = data[:, [2, 0, 3, 1]]
    found = dc.fit_vine(shuffled, "D", [dc.Frank], order="auto", depth=1, workers=2)
    assert found.order in [(1, 3, 0, 2), (2, 0, 3, 1)]
    assert found.loglik == approx(found.copula.logpdf(dc.pseudo_observations(shuffled)).sum())
    star = dc.CVine([[dc.Frank(8)] * 3]).sample(500, rng=0)[:, [1, 2, 0, 3]]
    assert dc.fit_vine(star, "C", [dc.Frank], order="auto", depth=1).order[0] == 2


def test_an_estimator_gives_a_vine_of_bernstein_pairs():
    found = dc.fit_vine(
        dc.DVine(TREES).sample(2000, rng=0),
        estimator=lambda points: dc.Bernstein(dc.empirical_copula(points, 40)),
    )
    taus = [pair.kendall_tau() for tree in found.vine.trees for pair in tree]
    assert taus == approx([pair.kendall_tau() for tree in TREES for pair in tree], abs=0.08)
    assert np.isnan(found.aic) and "Bernstein" in str(found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "R"}, "kind"),
        ({"order": [0, 1]}, "order"),
        ({"order": [0, 1, 1]}, "order"),
        ({"order": "best"}, "auto"),
        ({"depth": 0}, "depth"),
        ({"estimator": 3}, "estimator"),
        ({"estimator": lambda points: None}, "estimator"),
        ({"families": []}, "famil"),
        ({"data": dc.Subcopula([[1]])}, "table"),
        ({"data": [[1, 2, np.nan], [2, 3, 1]]}, "nan_policy"),
        ({"data": np.arange(30)[:, None] * [1, 1, 1]}, r"columns \(0, 1\)"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(dc.DiscopError, match=message):
        dc.fit_vine(**{"data": np.random.default_rng(0).random((30, 3)), **arguments})
