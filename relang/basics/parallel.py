"""The one seam through which independent tasks run: here, in other processes, or on a cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context, ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from relang.basics import checks
from relang.basics.accuracy import Trace, tracing
from relang.basics.fallback import Fallback, fallback, falling_back
from relang.basics.files import claim_input, holding_writes, output_dir, output_folder, write_when_safe
from relang.basics.inputs import Inputs, guarding
from relang.basics.progress import progress
from relang.errors import RelangError
from relang.limits import changed_limits, limits, require_within

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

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
        from relang.basics.pool import Pool

        pool = Pool(min(jobs or os.cpu_count() or 1, 256))
        try:
            yield pool
        finally:
            pool.kill()
    else:
        yield executor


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


def run_tasks(function: Callable[[_Task], _Result], tasks: Sequence[_Task], what: str) -> list[_Result]:
    """The function's result for each task, in order."""
    results: list[_Result] = []
    if (executor := _executor.get()) is None or len(tasks) < 2:
        for task in tasks:
            progress(f"{what}: {len(results):,} of {len(tasks):,}")
            results.append(function(task))
        return results
    from concurrent.futures import BrokenExecutor

    import cloudpickle

    try:
        payload = cloudpickle.dumps((function, _Settings(changed_limits(), fallback(), output_folder())))
        packed = [cloudpickle.dumps(task) for task in tasks]
    except Exception as error:
        raise RelangError(f"this {what} cannot be sent to other processes: {error}", "run it without --jobs") from None
    futures: list[Future[bytes]] = []
    try:
        futures += (executor.submit(_run_packed, payload, task) for task in packed)
        for future in futures:
            progress(f"{what}: {len(results):,} of {len(tasks):,}")
            results.append(cloudpickle.loads(future.result()).taken_over())
    except BrokenExecutor:
        raise RelangError(
            f"a worker died during this {what}", "it may have run out of memory; use fewer jobs"
        ) from None
    finally:
        if len(results) < len(tasks):
            _abandon(executor, futures)
    return results


def _abandon(executor: Executor, futures: list[Future[bytes]]) -> None:
    from relang.basics.pool import Pool

    if isinstance(executor, Pool):
        executor.kill()
    else:
        for future in futures:
            future.cancel()


class _Settings(NamedTuple):
    """Those of the run, for a worker to take on."""

    sizes: dict[str, int]
    fallback: Fallback
    folder: Path


class _Outcome(NamedTuple):
    """What a task gave, or its error; and what else it did that the whole run must know of."""

    result: object
    trace: Trace
    read: set[Path]
    to_replace: dict[Path, bytes]

    def taken_over(self) -> object:
        for path in self.read:
            claim_input(path)
        if isinstance(self.result, RelangError):
            raise self.result
        for path, content in self.to_replace.items():
            write_when_safe(path, content)
        self.trace.replay()
        return self.result


def _run_packed(payload: bytes, task: bytes) -> bytes:
    """In a context of its own, since an executor may run it in the caller's."""
    import cloudpickle

    function, settings = cloudpickle.loads(payload)
    return bytes(cloudpickle.dumps(Context().run(_outcome, function, settings, cloudpickle.loads(task))))


def _outcome(function: Callable[[_Task], object], settings: _Settings, task: _Task) -> _Outcome:
    inputs = Inputs()
    with (
        limits(**settings.sizes),
        falling_back(settings.fallback),
        output_dir(settings.folder),
        guarding(inputs),
        holding_writes() as held,
        tracing() as trace,
    ):
        try:
            result = function(task)
        except RelangError as error:
            result = error
        finally:
            to_replace = dict(held)
            held.clear()  # only the caller knows all that the run reads
    return _Outcome(result, trace, inputs.read, to_replace)


def batches(runs: int, size: int, seed: int | None) -> Sequence[tuple[np.random.SeedSequence, int]]:
    """A seed and a number of runs for each task."""
    require_within("list_size", runs, f"{runs:,} runs")
    counts = [min(size, runs - first) for first in range(0, runs, size)]
    return list(zip(seeds(seed, len(counts)), counts, strict=True))
