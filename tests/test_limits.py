"""Refusals come before allocation, evaluation needs little memory, and Ctrl-C is heard."""

import signal
import subprocess
import sys
import tracemalloc
from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

import discop as dc
from discop import couplings

CLAYTON = dc.Clayton(2)
PAST_A_LIMIT = {
    "discretize": lambda: CLAYTON.discretize(5001),
    "discretize in 10 dimensions": lambda: dc.Clayton(2, 10).discretize(6),
    "restrict": lambda: CLAYTON.restrict(np.linspace(0, 1, 5002)),
    "sample": lambda: CLAYTON.sample(5 * 10**7 + 1),
    "points": lambda: CLAYTON.cdf(np.zeros((10**4 + 1, 1)), np.zeros(10**4)),
    "mass": lambda: dc.DiscreteCopula.comonotone(5001).mass,
    "cdf_values": lambda: dc.DiscreteCopula.comonotone(2, 24).cdf_values,
    "fractions": lambda: dc.DiscreteCopula.independence(1415, exact=True),
    "from_weights": lambda: dc.DiscreteCopula.from_weights(np.broadcast_to(1.0, (5001, 5001))),
    "degree": lambda: dc.Bernstein(dc.PermutationCopula([0]), 10**8),
    "ties": lambda: dc.empirical_copula([[0, 0], [1, 1], [0, 1]], 10**4),
    "resamples": lambda: dc.independence_test([[0, 0], [1, 1], [2, 0]], n_resamples=10**9),
    "a long range": lambda: couplings.comonotone_coupling(range(10**10), [1]),
}


def peak_megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.fixture
def _limits_restored():
    previous = dc.get_limits()
    yield
    dc.set_limits(**asdict(previous))


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_a_refusal_comes_before_the_allocation(name):
    def refuse():
        with pytest.raises(dc.TooLargeError, match="set_limits"):
            PAST_A_LIMIT[name]()

    assert peak_megabytes(refuse) < 50


@pytest.mark.usefixtures("_limits_restored")
@pytest.mark.parametrize(
    "call",
    [
        lambda D: dc.Checkerboard(D).sample(1),
        lambda D: dc.Checkerboard(D).pdf(0.3, 0.6),
        lambda D: dc.Checkerboard(D).chatterjee_xi(1),
        lambda D: dc.Checkerboard(D).gini_gamma(),
        lambda D: dc.Bernstein(D).sample(1),
        lambda D: dc.ordinal_sum([(0, 0.5, D), (0.5, 1, D)]),
        dc.minimal_extension,
    ],
)
def test_what_is_built_on_the_cells_counts_towards_the_limits(call):
    D = dc.FGM(0.5).discretize(50)
    dc.set_limits(cells=10_000, values=10_000)
    with pytest.raises(dc.TooLargeError):
        call(D)


def test_a_grid_of_many_dimensions_takes_room_for_its_cells_only():
    assert dc.Clayton(2, 30).discretize(1).mass.sum() == 1
    assert peak_megabytes(lambda: dc.Clayton(2, 14).discretize(2)) < 20


@pytest.mark.parametrize(
    ("subject", "shape"),
    [
        (CLAYTON, (2 * 10**6, 2)),
        (dc.Clayton(2, 400), (10**4, 400)),
        (dc.Joint(CLAYTON, [stats.uniform()] * 2), (10**6, 2)),
    ],
)
def test_evaluation_makes_no_copy_of_all_the_points(subject, shape):
    points = np.full(shape, 0.5)
    assert peak_megabytes(lambda: subject.cdf(points)) < 0.8 * points.nbytes / 1e6


ENDLESS_BOOTSTRAP = """
import atexit, signal, sys, threading
import discop as dc

signal.signal(signal.SIGINT, signal.default_int_handler)
calls = []

def measure(S):
    calls.append(None)
    if len(calls) == 200:
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    return S.kendall_tau_b()

data = dc.Clayton(2).sample(50, rng=0)
try:
    dc.bootstrap_interval(measure, data, n_resamples=10**5, workers=int(sys.argv[1]))
except KeyboardInterrupt:
    atexit.register(lambda: print(len(calls)))
"""


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("workers", ["1", "3"])
def test_an_interrupt_stops_a_bootstrap_and_its_threads(workers):
    command = [sys.executable, "-c", ENDLESS_BOOTSTRAP, workers]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    assert int(run.stdout) < 10**4
