"""Drawing from the laws Beta(i + 1, n - i), with a different i for each draw."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import betaln, xlog1py, xlogy

from discop._numeric.types import Array

_STRIPS = 512
_TILE_HEIGHT = 1 / 16
#: For higher degrees, and for fewer draws, building the tiles costs more than it saves.
_MOST_DEGREE = 128
_LEAST_DRAWS = 4096


def _density(n: int, i: Array, x: Array) -> Array:
    return np.asarray(np.exp(xlogy(i, x) + xlog1py(n - 1 - i, -x) - betaln(i + 1, n - i)))


class _Tiles:
    """Equal rectangles, stacked in vertical strips, that cover the graph of each density.

    A uniform point of a random tile is kept if it lies under the graph, which nine tiles in ten
    do as a whole. A rejected point is replaced by an independent draw, so the law is exact.
    """

    def __init__(self, n: int) -> None:
        i, edges = np.arange(n)[:, None], np.linspace(0, 1, _STRIPS + 1)
        at_edges = _density(n, i, edges)
        nearest_to_mode = np.clip(i / max(n - 1, 1), edges[:-1], edges[1:])
        stacks = np.floor(_density(n, i, nearest_to_mode) / _TILE_HEIGHT).astype(np.intp) + 1
        whole = np.floor(np.minimum(at_edges[:, :-1], at_edges[:, 1:]) / _TILE_HEIGHT)
        self.n, self.counts = n, stacks.sum(axis=1)
        self.starts = np.cumsum(self.counts) - self.counts
        stack = np.repeat(np.arange(stacks.size), stacks.ravel())
        level = np.arange(len(stack)) - (np.cumsum(stacks) - stacks.ravel())[stack]
        self.strip, self.level = (stack % _STRIPS).astype(np.int16), level.astype(np.int16)
        self.is_cut = level >= whole.ravel()[stack]

    def draw(self, i: Array, generator: np.random.Generator) -> Array:
        which, across = generator.random((2, len(i)))
        tile = self.starts.take(i) + (which * self.counts.take(i)).astype(np.intp)
        x = (self.strip.take(tile) + across) / _STRIPS
        cut = np.flatnonzero(self.is_cut.take(tile))
        height = (self.level[tile[cut]] + generator.random(len(cut))) * _TILE_HEIGHT
        rejected = cut[height >= _density(self.n, i[cut], x[cut])]
        x[rejected] = generator.beta(i[rejected] + 1, self.n - i[rejected])
        return np.asarray(x)


_tiles = lru_cache(maxsize=4)(_Tiles)


def draw_betas(n: int, i: Array, generator: np.random.Generator) -> Array:
    """Return one draw from Beta(i + 1, n - i) for each entry of i."""
    if n > _MOST_DEGREE or len(i) < _LEAST_DRAWS:
        return generator.beta(i + 1.0, n - i)
    return _tiles(n).draw(i, generator)
