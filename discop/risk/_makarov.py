"""Two risks: Makarov's sharp bound, which a countermonotone tail attains."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from discop._numeric.types import Array
from discop.constructions import ordinal_sum
from discop.copula import Copula, Countermonotone
from discop.risk._tails import Bracket, Tails

_CHEAP = 2**11
_MOST_CELLS = 2**19


def makarov(tails: Tails) -> Iterator[Bracket]:
    """Yield ever closer brackets on the minimum of first(x) + second(mass - x).

    Each x gives a bound. On a cell both terms are at least their values at opposite ends, so only
    cells where that sum is below the best bound need to be halved.
    """
    (first, second), mass, needed = tails.risks, tails.mass, tails.needed

    def bound_at(x: Array) -> float:
        x = np.minimum(x, mass)
        terms = np.array([tails.ceiling(first, x), tails.ceiling(second, mass - x)])
        return float(tails.padded(terms).min())

    def witness() -> Copula:
        low, high = (1 - needed, 1.0) if tails.worst else (0.0, needed)
        return ordinal_sum([(low, high, Countermonotone())])

    own, other = (x.jumps[x.jumps < needed] for x in tails.risks)
    knots = np.unique(np.r_[np.linspace(0, needed, 257), own, needed - other])
    left, right, settled = knots[:-1], knots[1:], np.inf
    # With atoms, the worst case is met at a jump, and the best case between two.
    bound = bound_at(np.r_[knots, np.maximum(mass - other, 0), (left + right) / 2])
    for _ in range(48):
        least = first.before(right) + second.before(needed - left)
        unsettled = least < bound - 1e-10 * abs(bound)
        bracket = Bracket(bound, float(min(settled, least.min())), witness)
        if tails.discrete or not 0 < unsettled.sum() <= _MOST_CELLS:
            break
        if unsettled.sum() > _CHEAP:
            yield bracket
        settled = least[~unsettled].min(initial=settled)
        left, right = left[unsettled], right[unsettled]
        middle = (left + right) / 2
        bound = min(bound, bound_at(middle))
        left, right = np.r_[left, middle], np.r_[middle, right]
    yield bracket
