"""The one seam through which independent tasks run: here, in other processes, or on a cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing
from relang.basics.progress import progress
from relang.errors import RelangError
from relang.limits import changed_limits, limits, require_within

if TYPE_CHECKING:
    from concurrent.futures import Executor

_executor: ContextVar[Executor | None] = ContextVar("executor", default=None)


@contextmanager
def workers(jobs: int | None = None, scheduler: str | None = None, executor: Executor | None = None) -> Iterator[None]:
    """Run studies on `jobs` processes (0: one for each core), a Dask `scheduler`, or any `executor`."""
    with _opened(jobs, scheduler, executor) as chosen:
        token = _executor.set(chosen)
        try:
            yield
        finally:
            _executor.reset(token)


@contextmanager
def _opened(jobs: int | None, scheduler: str | None, executor: Executor | None) -> Iterator[Executor | None]:
    if sum(given is not None for given in (jobs, scheduler, executor)) > 1:
        raise RelangError("choose one way to run: jobs, a scheduler or an executor")
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield client.get_executor(pure=False)
    elif jobs is not None and checks.whole("jobs", jobs) != 1:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        pool = ProcessPoolExecutor(min(jobs or os.cpu_count() or 1, 256), get_context("spawn"), _ignore_interrupts)
        try:
            yield pool
        except BaseException:
            for process in list(getattr(pool, "_processes", {}).values()):
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield executor


def _ignore_interrupts() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise RelangError("a scheduler needs Dask", 'install the extra: pip install ".[cluster]"') from None
    try:
        client: Any = Client(address, timeout=10, set_as_default=False)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise RelangError(f"cannot use the scheduler at {address}: {error}", "is it running, with workers?") from None
    return client


def seeds(seed: int | None, count: int) -> list[np.random.SeedSequence]:
    """One for each task, so that a result does not depend on who ran which."""
    return np.random.SeedSequence(None if seed is None else checks.whole("seed", seed)).spawn(count)


def run_tasks(function: Callable[[Any], Any], tasks: Sequence[Any], what: str) -> list[Any]:
    """The function's result for each task, in order."""
    results: list[Any] = []
    if (executor := _executor.get()) is None or len(tasks) < 2:
        for task in tasks:
            progress(f"{what}: {len(results):,} of {len(tasks):,}")
            results.append(function(task))
        return results
    from concurrent.futures import BrokenExecutor

    import cloudpickle

    try:
        payload = cloudpickle.dumps((function, changed_limits()))
        packed = [cloudpickle.dumps(task) for task in tasks]
    except Exception as error:
        raise RelangError(f"this {what} cannot be sent to other processes: {error}", "run it without --jobs") from None
    futures = [executor.submit(_run_packed, payload, task) for task in packed]
    try:
        for future in futures:
            progress(f"{what}: {len(results):,} of {len(tasks):,}")
            result, trace = cloudpickle.loads(future.result())
            if isinstance(result, RelangError):
                raise result
            trace.replay()
            results.append(result)
    except BrokenExecutor:
        raise RelangError(
            f"a worker died during this {what}", "it may have run out of memory; use fewer jobs"
        ) from None
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results


def _run_packed(payload: bytes, task: bytes) -> bytes:
    import cloudpickle

    function, sizes = cloudpickle.loads(payload)
    token = _executor.set(None)
    try:
        with limits(**sizes), tracing() as trace:
            outcome = function(cloudpickle.loads(task)), trace
    except RelangError as error:
        outcome = error, Trace()
    finally:
        _executor.reset(token)
    return bytes(cloudpickle.dumps(outcome))


def batches(runs: int, size: int, seed: int | None) -> Sequence[tuple[Any, int]]:
    """A seed and a number of runs for each task."""
    require_within("list_size", runs, f"{runs:,} runs")
    counts = [min(size, runs - first) for first in range(0, runs, size)]
    return list(zip(seeds(seed, len(counts)), counts, strict=True))
