"""Running independent tasks on threads, or on a map that the user gives."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from numbers import Integral
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from discop._numeric.inputs import as_count
from discop._numeric.types import Workers

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count(workers: int) -> int:
    """Return the number of threads that `workers` asks for; -1 means one for each core."""
    if isinstance(workers, Integral) and int(workers) == -1:
        return os.cpu_count() or 1
    return as_count(workers, "workers")


def _on_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], count: int
) -> Generator[Result, None, None]:
    """Yield the results in order. Unlike an executor's locks, these queues survive an interrupt."""
    todo: SimpleQueue[int | None] = SimpleQueue()
    done: SimpleQueue[tuple[int, Any, BaseException | None]] = SimpleQueue()
    stopped = False

    def work() -> None:
        while (k := todo.get()) is not None and not stopped:
            try:
                done.put((k, function(tasks[k]), None))
            except BaseException as error:
                done.put((k, None, error))

    threads = [Thread(target=work) for _ in range(count)]
    early: dict[int, tuple[Any, BaseException | None]] = {}
    try:
        for thread in threads:
            thread.start()
        for k in range(len(tasks)):
            todo.put(k)
        for k in range(len(tasks)):
            while k not in early:
                # A signal that comes just before a wait is seen only when the wait ends.
                with suppress(Empty):
                    index, result, error = done.get(timeout=0.1)
                    early[index] = result, error
            result, error = early.pop(k)
            if error is not None:
                raise error
            yield result
    finally:
        stopped = True
        for _ in threads:
            todo.put(None)
        for thread in filter(Thread.is_alive, threads):
            thread.join()


def _results(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: Workers
) -> Generator[Result, None, None]:
    if callable(workers):
        # Dask's Client.map gives futures where other maps give values.
        for item in workers(function, tasks):
            yield item.result() if hasattr(item, "add_done_callback") else item
    elif (threads := thread_count(workers)) == 1:
        yield from map(function, tasks)
    else:
        yield from _on_threads(function, tasks, min(threads, len(tasks)))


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
    with closing(_results(function, tasks, workers)) as arriving:
        for result in arriving:
            results.append(result)
            if progress:
                end = "\n" if len(results) == len(tasks) else ""
                print(f"\r{progress}: {len(results) / len(tasks):.0%}", end=end, file=sys.stderr)
    return results
