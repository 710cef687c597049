"""Running independent tasks on threads, or on a map that the user gives."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import TypeVar

from discop._numeric.inputs import as_count
from discop._numeric.types import Workers

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count(workers: int) -> int:
    """Return the number of threads that `workers` asks for; -1 means one for each core."""
    if isinstance(workers, Integral) and int(workers) == -1:
        return os.cpu_count() or 1
    return as_count(workers, "workers")


def _results(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: Workers
) -> Iterator[Result]:
    if callable(workers):
        # Dask's Client.map gives futures where other maps give values.
        for item in workers(function, tasks):
            yield item.result() if hasattr(item, "add_done_callback") else item
    elif (threads := thread_count(workers)) == 1:
        yield from map(function, tasks)
    else:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(threads)
        try:
            yield from pool.map(function, tasks)
        finally:
            pool.shutdown(cancel_futures=True)


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: Workers = 1,
    progress: str | None = None,
) -> list[Result]:
    """Return the results in order. A `progress` label shows the share done on standard error.

    Keep tasks short, since an interrupt waits for the running ones. For a user's map, the function
    and the tasks must pickle.
    """
    results = []
    for result in _results(function, tasks, workers):
        results.append(result)
        if progress:
            end = "\n" if len(results) == len(tasks) else ""
            print(f"\r{progress}: {len(results) / len(tasks):.0%}", end=end, file=sys.stderr)
    return results
