"""A pool's workers on a Dask cluster. Each Dask thread hands its job to a worker process, as a local thread does."""

import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

from cellbus import __version__
from cellbus.experiments.pool.local import Crew
from cellbus.experiments.pool.worker import Failure, Order
from cellbus.records.results import RunFailedError
from topologies.format.problems import BadInputError

_CONNECT_WITHIN_S = 10
_ANSWER_WITHIN_S = 60
_LONGEST_SILENCE_S = 600  # by default, the scheduler gives a silent worker's jobs to the others after 300
_crews: dict[str, Crew] = {}
"""In a Dask worker, by pool. No pool inherits the modules that another's jobs imported."""


class Cluster:
    def __init__(self, address: str, jobs: int | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise BadInputError(
                '--scheduler needs Dask; in the cellbus folder, run: pip install ".[cluster]"'
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_WITHIN_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise BadInputError(
                f"--scheduler {address}: no Dask scheduler answers ({error}); start one with `dask scheduler`"
            ) from None
        self._address, self._jobs, self._pool = address, jobs, uuid.uuid4().hex
        self._executor, self._task = self._client.get_executor(pure=False), _task_for(__version__)

    def room(self) -> int:
        """No more than the threads: a job that is only queued on a Dask worker would share the blame for its death."""
        with self._in_touch():
            while not (threads := sum(self._client.nthreads(callback_timeout=_ANSWER_WITHIN_S).values())):
                self._client.sync(self._client.wait_for_workers, 1, callback_timeout=_ANSWER_WITHIN_S)
            silent = self._client.run_on_scheduler(_silent_for(_LONGEST_SILENCE_S), callback_timeout=_ANSWER_WITHIN_S)
        if silent:
            raise RunFailedError(
                f"the Dask worker at {silent[0]} holds a job and has been silent for {_LONGEST_SILENCE_S} s; "
                "end or restart it, and try again"
            )
        return int(min(threads, self._jobs or threads))

    def submit(self, order: Order) -> Future[Any]:
        with self._in_touch():
            future: Future[Any] = self._executor.submit(self._task, self._pool, *order)
        return future

    def answer(self, future: Future[Any]) -> bytes | Failure:
        with self._in_touch():
            if error := future.exception():
                return Failure(f"on the cluster: {type(error).__name__}: {error}")
        answer: bytes | Failure | str = future.result()
        if isinstance(answer, str):
            raise BadInputError(
                f"--scheduler {self._address}: {answer}, and this is cellbus {__version__}; "
                "install the same version on every machine, and restart the Dask workers"
            )
        return answer

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            self._client.run(_dismiss, self._pool, on_error="ignore", callback_timeout=_CONNECT_WITHIN_S)
        with suppress(Exception):
            self._client.close(timeout=_CONNECT_WITHIN_S)

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError, RuntimeError) as error:
            raise RunFailedError(
                f"the Dask cluster at {self._address} has no scheduler or no workers "
                f"({str(error) or f'none answered within {_ANSWER_WITHIN_S} s'}); start them, and try again"
            ) from None


def _silent_for(limit_s: float) -> Callable[..., list[str]]:
    def silent_workers(dask_scheduler: Any) -> list[str]:
        """Nested, since the scheduler need not have cellbus."""
        workers = dask_scheduler.workers.values()
        return [it.address for it in workers if it.processing and time.time() - it.last_seen > limit_s]

    return silent_workers


def _task_for(version: str) -> Callable[..., object]:
    def run_job(pool: str, call: bytes, patience_s: float) -> object:
        """A nested function travels whole, so it can answer on a machine with another cellbus, or none."""
        from distributed import get_worker

        try:
            import cellbus
        except ImportError:
            return f"the worker at {get_worker().address} has no cellbus"
        if cellbus.__version__ != version:
            return f"the worker at {get_worker().address} has cellbus {cellbus.__version__}"
        from cellbus.experiments.pool.cluster import perform_here

        return perform_here(get_worker(), pool, call, patience_s)

    return run_job


def perform_here(dask_worker: Any, pool: str, call: bytes, patience_s: float) -> bytes | Failure:
    task = dask_worker.state.tasks[dask_worker.get_current_task()]

    def wanted() -> bool:
        """Dask cancels the tasks of a client that was killed, but cannot stop them."""
        return bool(task.state != "cancelled")

    answer = _crews.setdefault(pool, Crew()).perform(Order(call, patience_s), wanted)
    if not wanted():
        _dismiss(pool)
    return answer


def _dismiss(pool: str) -> None:
    if crew := _crews.pop(pool, None):
        crew.close()
