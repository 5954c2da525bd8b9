"""Repeated work: seeds that do not depend on the number of workers, threads, and progress."""

import os
import secrets
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np

from fitboth._arguments import require_count
from fitboth._cluster import is_dask_client, run_on_cluster
from fitboth.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def resolve_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one for the result to record."""
    return secrets.randbits(31) if seed is None else require_count("seed", seed, least=0)


def task_generator(seed: int, *task: int) -> np.random.Generator:
    """The random stream of one numbered task, whichever worker runs it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=task))


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return require_count("threads", threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar on stderr. ``None`` shows it in terminals and notebooks."""
    if show is None:
        show = sys.stderr.isatty() or "ipykernel" in sys.modules
    if not show:
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda steps: bar.advance(task, steps)


def run_tasks(
    work: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    *,
    label: str,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> list[Outcome]:
    """``work`` applied to each task, in order. It must pickle if ``executor`` uses other processes."""
    workers = min(thread_count(threads), len(tasks))
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(
            f"`executor` must be a Dask Client or a concurrent.futures executor, not {executor!r}. "
            "For a Dask cluster or its address, pass distributed.Client(...) of it."
        )
    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar(label, len(tasks), progress))
        if is_dask_client(executor):
            return run_on_cluster(executor, work, tasks, advance)
        if executor is None and workers <= 1:
            outcomes = []
            for task in tasks:
                outcomes.append(work(task))
                advance(1)
            return outcomes
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        futures = [pool.submit(work, task) for task in tasks]
        try:
            for future in as_completed(futures):
                future.result()
                advance(1)
        except BaseException:
            for future in futures:
                future.cancel()
            raise
        return [future.result() for future in futures]
