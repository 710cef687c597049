"""Finite objects against NumPy, SciPy and POT."""

import numpy as np
from scipy import stats
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import discop as dc
from benchmarks.harness import Race, case, close


def _permutation(n, seed=0):
    return np.random.default_rng(seed).permutation(n)


@case("star product D @ D", peer="NumPy", size=1000, target=1 / 1.3, grow=False)
def star_product(n):
    D = dc.DiscreteCopula.random(n, rng=0)
    matrix = D.matrix
    return Race(lambda: D @ D, lambda: matrix @ matrix, lambda a, b: close(a.matrix, b))


@case("permutations, P @ Q", peer="NumPy", size=10**6)
def permutation_product(n):
    a, b = _permutation(n), _permutation(n, 1)
    P, Q = dc.PermutationCopula(a), dc.PermutationCopula(b)
    return Race(lambda: (P @ Q).sigma, lambda: b[a], np.array_equal)


@case("permutation, tau-b", peer="SciPy", size=10**6)
def permutation_tau(n):
    sigma = _permutation(n)
    return Race(
        lambda: dc.PermutationCopula(sigma).kendall_tau_b(),
        lambda: stats.kendalltau(np.arange(n), sigma).statistic,
    )


@case("permutation, rho", peer="SciPy", size=10**6)
def permutation_rho(n):
    sigma = _permutation(n)
    return Race(
        lambda: dc.PermutationCopula(sigma).spearman_rho_midrank(),
        lambda: stats.spearmanr(np.arange(n), sigma).statistic,
    )


@case("proportional fitting", peer="POT", size=500)
def proportional_fitting(n):
    import ot

    cost = ot.dist(*np.random.default_rng(0).random((2, n, 2)))
    weights, uniform = np.exp(-cost / 0.05), np.full(n, 1 / n)
    return Race(
        lambda: dc.DiscreteCopula.from_weights(weights).mass,
        lambda: ot.sinkhorn(uniform, uniform, cost, 0.05, stopThr=1e-13 / n**0.5),
    )


def _match_afresh(matrix):
    """Birkhoff's algorithm as usually written: a new matching for each term."""
    left, rows, terms = matrix.copy(), np.arange(len(matrix)), []
    while (sigma := maximum_bipartite_matching(csr_array(left > 1e-14), "column")).min() >= 0:
        terms.append((left[rows, sigma].min(), sigma))
        left[rows, sigma] -= terms[-1][0]
    return terms


def _mixture(terms):
    matrix = np.zeros((len(terms[0][1]),) * 2)
    for weight, sigma in terms:
        matrix[np.arange(len(sigma)), sigma] += weight
    return matrix


@case("Birkhoff decomposition", peer="SciPy's matching", size=50)
def birkhoff(n):
    D = dc.DiscreteCopula.random(n, rng=0)
    return Race(
        D.birkhoff,
        lambda: _match_afresh(D.matrix),
        lambda a, b: close(_mixture([(weight, P.sigma) for weight, P in a]), _mixture(b)),
    )
