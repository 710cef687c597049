"""The tail of Student's law and its inverse, against the score z = asinh(x / sqrt(df)).

The tail is cosh(z)^-df times a slowly changing ratio. For each df that ratio is tabulated once, as
a piecewise polynomial, which is as accurate as SciPy's function and several times as fast.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import special

from discop._numeric.types import Array
from discop.families._logs import LOG2, log_cosh

#: Past this score the ratio is constant, to the last bit.
_POWER_TAIL = 20.0
#: The table runs over s = sqrt(2 (df + 1) log cosh z), nearly a normal score, up to underflow.
_LAST, _PIECES_PER_UNIT, _DEGREE = 37.0, 8, 8


class StudentTail:
    """The logarithm of P(Z > z), for z >= 0."""

    def __init__(self, df: float) -> None:
        self._df = df
        #: The density of the score is this, divided by cosh(z)^df.
        self._peak = float(special.poch(df / 2, 0.5)) / math.sqrt(math.pi)
        self._end = min(_LAST, math.sqrt(2 * (df + 1) * _POWER_TAIL))
        starts = np.arange(int(self._end * _PIECES_PER_UNIT) + 1)
        nodes = np.polynomial.chebyshev.chebpts1(_DEGREE + 1) / 2
        s = (starts + 0.5 + nodes[:, None]) / _PIECES_PER_UNIT
        falls = s**2 / (2 * (df + 1))
        sinh = np.sqrt(np.expm1(2 * falls))
        tail = special.stdtr(df, -math.sqrt(df) * sinh)
        centre = s < 0.5
        tail[centre] = (1 - special.betainc(0.5, df / 2, -np.expm1(-2 * falls[centre]))) / 2
        ratio = tail * np.exp(df * falls)
        middle = ratio[_DEGREE // 2]
        self._coefficients = np.linalg.solve(np.vander(nodes), ratio - middle)
        self._coefficients[-1] += middle
        self._guesses = (
            np.append(0, -np.log(2 * tail.T[:, ::2].ravel())),
            np.append(0, np.arcsinh(sinh.T[:, ::2].ravel())),
        )

    def _parts(self, z: Array) -> tuple[Array, Array]:
        """Return the ratio, and the logarithm of the other factor."""
        fall = log_cosh(z)
        place = np.fmin(np.sqrt(2 * (self._df + 1) * fall), self._end) * _PIECES_PER_UNIT
        piece = place.astype(np.intp)
        place -= piece + 0.5
        ratio = self._coefficients[0].take(piece)
        for row in self._coefficients[1:]:
            ratio *= place
            ratio += row.take(piece)
        return ratio, -self._df * fall

    def __call__(self, z: Array) -> Array:
        ratio, exponent = self._parts(z)
        return np.asarray(np.minimum(ratio * np.exp(exponent), 0.5))

    def inverse(self, tail: Array) -> Array:
        """Return the score with this tail, by Newton's method on its concave logarithm."""
        target = np.log(np.maximum(tail, 5e-324))
        z = np.interp(-LOG2 - target, *self._guesses)
        for _ in range(8):
            ratio, exponent = self._parts(z)
            miss = np.log(ratio) + exponent - target
            z = np.maximum(z + miss * ratio / self._peak, 0)
            if not (np.abs(miss) > 1e-8 * min(self._df, 1) + 1e-12).any():
                break
        # Far beyond the score of any positive float, but finite.
        return np.where(tail == 0, 1e4 + 1e4 / self._df, np.where(tail == 0.5, 0, z))


student_tail = lru_cache(maxsize=32)(StudentTail)
