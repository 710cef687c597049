"""Members for a class that extends one table, found without a row for each of its cells."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from discop.constructions import mixture
from discop.copula import Copula
from discop.extensions import Checkerboard
from discop.lp._grids import Question
from discop.lp._quantity import Comparison
from discop.lp._tables import Extends

#: Up to this many cells the linear program of a table is quick.
_SMALL = 400


def is_large_table(statement: object) -> bool:
    """Tell whether a statement extends a table whose linear program is slow."""
    return isinstance(statement, Extends) and math.prod(statement._subcopula.shape) > _SMALL


def table_member(question: Question) -> Copula | None:
    """Return the table's checkerboard, or its mixture with one of Carley's extensions, exactly."""
    numbers = [x for x in question.statements if isinstance(x, Comparison) and x._is_closed_form()]
    others = [x for x in question.statements if x not in numbers]
    table = others[0] if len(others) == 1 else None
    if not isinstance(table, Extends) or table._axes != tuple(range(question.dim)):
        return None
    if numbers and not is_large_table(table):
        return None
    own = Checkerboard(table._subcopula._as_exact())
    values = [x._quantity._evaluate(own)[0] for x in numbers]
    if all(x._low <= value <= x._high for x, value in zip(numbers, values, strict=True)):
        return own
    for side in 1, -1:
        far = table._extreme(side, question.dim)
        if far is not None and (weight := _least_weight(numbers, values, far)):
            return far if weight == 1 else mixture([(1 - weight, own), (weight, far)])
    return None


def _least_weight(numbers: Sequence[Comparison], values: Sequence[Any], far: Copula) -> Any:
    """Return the least share of `far` that moves all these values into their ranges, if any."""
    low, high = Fraction(0), Fraction(1)
    for x, value in zip(numbers, values, strict=True):
        if slope := x._quantity._evaluate(far)[0] - value:
            first, last = sorted((end - value) / slope for end in (x._low, x._high))
            low, high = max(low, first), min(high, last)
        elif not x._low <= value <= x._high:
            return None
    return low if low <= high else None
