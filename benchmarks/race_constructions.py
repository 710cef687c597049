"""Constructions against OpenTURNS and copul, and a nested one against its own parts."""

import logging

import numpy as np

import discop as dc
from benchmarks.harness import Race, case, close, same_law, timed
from discop import markov


def points(size, dim=2):
    return np.random.default_rng(0).random((size, dim))


def both_are_samples(ours, theirs):
    """The two sides draw from different copulas, so only their shapes and margins can agree."""
    return ours.shape == theirs.shape and np.allclose(ours.mean(axis=0), 0.5, atol=0.01)


def nested(size, parts):
    a, b, c, d = parts
    first = dc.ordinal_sum([(0, 0.4, a), (0.5, 1, b)])
    second = dc.ordinal_sum([(0.1, 0.6, c), (0.6, 1, d)], "W")
    copula = dc.mixture([(0.3, first), (0.7, second)])
    slowest = max(parts, key=lambda part: timed(lambda: part.sample(size, rng=0), 0.1)[1])
    return Race(
        lambda: copula.sample(size, rng=0), lambda: slowest.sample(size, rng=0), both_are_samples
    )


@case(
    "sample a mixture of ordinal sums of reflected families",
    peer="its slowest part",
    size=10**5,
    target=0.1,
)
def nested_sample(size):
    families = dc.Clayton(2), dc.Gumbel(3), dc.Frank(5), dc.Gaussian(0.7)
    return nested(size, [family.reflect(k % 2) for k, family in enumerate(families)])


def ordinal_sums():
    import openturns as ot

    ours = dc.ordinal_sum([(0, 0.4, dc.Clayton(2)), (0.4, 1, dc.Frank(5))])
    return ours, ot.OrdinalSumCopula([ot.ClaytonCopula(2), ot.FrankCopula(5)], [0.4])


def mixtures():
    import openturns as ot

    ours = dc.mixture([(0.3, dc.Clayton(2)), (0.7, dc.Frank(5))])
    return ours, ot.Mixture([ot.ClaytonCopula(2), ot.FrankCopula(5)], [0.3, 0.7])


def blocks():
    import openturns as ot

    ours = dc.independent_blocks(dc.Clayton(2), dc.Frank(5))
    return ours, ot.BlockIndependentCopula([ot.ClaytonCopula(2), ot.FrankCopula(5)])


def against_openturns(name, build):
    @case(f"cdf of {name}", peer="OpenTURNS", size=10**5)
    def cdf(size):
        import openturns as ot

        ours, theirs = build()
        x = points(size, ours.dim)
        theirs_x = ot.Sample(x)
        return Race(lambda: ours.cdf(x), lambda: np.asarray(theirs.computeCDF(theirs_x))[:, 0])

    @case(f"sample {name}", peer="OpenTURNS", size=10**5)
    def sample(size):
        ours, theirs = build()
        return Race(lambda: ours.sample(size, rng=0), lambda: theirs.getSample(size), same_law)


against_openturns("an ordinal sum", ordinal_sums)
against_openturns("a mixture", mixtures)
against_openturns("independent blocks", blocks)


@case("cdf of a star product of two families", peer="SciPy's quad_vec", size=1000)
def star_cdf(size):
    from scipy.integrate import quad_vec

    A, B, (u, v) = dc.Clayton(2), dc.Frank(5), points(size).T

    def integrand(t):
        return A.conditional_cdf(u, t, given_axis=1) * B.conditional_cdf(v, t)

    return Race(
        lambda: dc.star(A, B).cdf(u, v),
        lambda: quad_vec(integrand, 0, 1, epsabs=1e-10, epsrel=0, norm="max")[0],
    )


@case("increasing rearrangement of a matrix", peer="copul", size=100)
def rearrangement(size):
    from copul.schur_order.cis_rearranger import CISRearranger

    logging.disable(logging.INFO)
    D = dc.DiscreteCopula.random(size, rng=0)
    mass = D.mass.copy()
    return Race(
        lambda: dc.increasing_rearrangement(D).mass,
        lambda: CISRearranger.rearrange_checkerboard(mass),
        lambda ours, theirs: close(ours, size * np.array(theirs, dtype=float)),
    )


def same_steps(ours, theirs):
    return same_law(*(np.column_stack([x[:-1], x[1:]]) for x in (ours, theirs)))


@case("simulate a Clayton chain", peer="OpenTURNS", size=10**5)
def chain(size):
    import openturns as ot

    copula = ot.ClaytonCopula(1)

    def one_step_at_a_time():
        states = [0.5]
        for q in np.random.default_rng(0).random(size - 1).tolist():
            states.append(copula.computeConditionalQuantile(q, [states[-1]]))
        return np.array(states)

    return Race(lambda: markov.simulate(dc.Clayton(1), size, rng=0), one_step_at_a_time, same_steps)
