"""Hypothesis strategies for finite objects."""

from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

import discop as dc


def permutations(max_n=7):
    orders = st.integers(1, max_n).flatmap(lambda n: st.permutations(range(n)))
    return orders.map(lambda sigma: dc.PermutationCopula(sigma))


@st.composite
def discrete_copulas(draw, count=1, exact=False, max_n=5):
    """Draw one mixture of permutations, or a tuple of `count` on the same grid."""
    n = draw(st.integers(1, max_n))
    terms = st.lists(
        st.tuples(st.integers(1, 9), st.permutations(range(n))), min_size=1, max_size=4
    )
    drawn = []
    for _ in range(count):
        weights = sum(weight * np.eye(n, dtype=int)[list(sigma)] for weight, sigma in draw(terms))
        total = int(weights[0].sum())
        matrix = weights.astype(object) * Fraction(1, total) if exact else weights / total
        drawn.append(dc.DiscreteCopula(matrix))
    return drawn[0] if count == 1 else tuple(drawn)


@st.composite
def tables(draw, dim=2, max_n=4):
    """Draw counts with many zeros, empty categories among them."""
    shape = draw(st.tuples(*[st.integers(1, max_n)] * dim))
    size = int(np.prod(shape))
    counts = draw(
        st.lists(st.just(0) | st.integers(1, 9), min_size=size, max_size=size).filter(any)
    )
    return np.reshape(counts, shape)


def subcopulas(exact=False, dim=2, max_n=4):
    return tables(dim, max_n).map(lambda counts: dc.Subcopula.from_table(counts, exact=exact))
