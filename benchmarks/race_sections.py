"""Copulas from sections. No peer has them, so the rival is what a user would write in NumPy."""

import numpy as np

import discop as dc
from benchmarks.harness import Race, case, same_law


def delta(t):
    return t - t * (1 - t) * (0.6 + 0.4 * np.cos(7 * t))


@case("Bertino copula: cdf", peer="plain NumPy, 100-point minimum", size=10**5)
def bertino_cdf(size):
    points = np.random.default_rng(0).random((size, 2))

    def plain():
        t = np.linspace(points.min(axis=1), points.max(axis=1), 100)
        return t[0] - (t - delta(t)).min(axis=0)

    return Race(
        lambda: dc.bertino(delta).cdf(points), plain, lambda a, b: np.allclose(a, b, atol=1e-4)
    )


@case("diagonal copula: sample", peer="plain NumPy, bisection", size=10**5)
def diagonal_sample(size):
    def inverse(function, levels):
        t = np.full(size, 0.5)
        for step in 2.0 ** -np.arange(2, 52):
            t += np.where(function(t) < levels, step, -step)
        return t

    def plain():
        levels, coin = np.random.default_rng(0).random((2, size))
        pair = np.array([inverse(delta, levels), inverse(lambda t: 2 * t - delta(t), levels)])
        return np.where(coin < 0.5, pair, pair[::-1]).T

    return Race(lambda: dc.diagonal_copula(delta).sample(size, rng=1), plain, same_law)
