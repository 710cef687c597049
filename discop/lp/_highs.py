"""The floating-point solver: quiet, on time, and open to Ctrl-C. Nothing here is trusted."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from discop._numeric.types import Array

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


class Stopped(Exception):
    """The search cannot go on; the message says why."""


class Clock:
    """The time that is left of a limit in seconds."""

    def __init__(self, limit: float | None) -> None:
        self._limit = math.inf if limit is None else limit
        self._end = time.monotonic() + self._limit

    def half(self) -> Clock:
        """Return a clock for the first of two equal tasks."""
        clock = Clock(self._limit)
        clock._end = (time.monotonic() + self._end) / 2
        return clock

    def left(self) -> float:
        """Return the seconds left, or stop the search if there are none."""
        seconds = self._end - time.monotonic()
        if seconds <= 0:
            raise Stopped(f"the time limit of {self._limit:g} s ran out")
        return seconds


def new_solver() -> Any:
    """Return an empty HiGHS model."""
    import highspy

    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.setCallback(_let_signals_in, None)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
    highs.startCallback(highspy.cb.HighsCallbackType.kCallbackIpmInterrupt)
    return highs


def _let_signals_in(*event: Any) -> None:
    """Do nothing at each iteration: Python handles Ctrl-C only while it runs."""


def run(highs: Any, clock: Clock, method: str = "simplex") -> bool:
    """Solve by "simplex" from the last basis, or by "ipm" to a basis; tell if it is optimal."""
    highs.setOptionValue("solver", method)
    highs.setOptionValue("time_limit", highs.getRunTime() + clock.left())
    highs.run()
    clock.left()
    return bool(highs.getModelStatus().name == "kOptimal")


def packed(
    major: Array, minor: Array, values: Array, count: int
) -> tuple[int, Array, Array, Array]:
    """Return entries in the compressed form that HiGHS takes, with those at one place added up."""
    width = int(minor.max(initial=0)) + 1
    keys = major.astype(np.int64) * width + minor
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    sums = np.add.reduceat(values[order], first) if len(first) else values
    starts = np.searchsorted(keys[first], np.arange(count) * width)
    return len(sums), starts.astype(np.int32), (keys[first] % width).astype(np.int32), sums


def load(cost: Array, matrix: Any, rows: tuple[Array, Array], columns: tuple[Array, Array]) -> Any:
    """Return a model with a sparse matrix, and the two ends of its rows and of its columns."""
    highs, entries, none = new_solver(), matrix.tocoo(), np.zeros(0, dtype=np.int32)
    highs.addCols(len(cost), cost, *columns, 0, none, none, np.zeros(0))
    count = len(rows[0])
    highs.addRows(count, *rows, *packed(entries.row, entries.col, entries.data, count))
    return highs
