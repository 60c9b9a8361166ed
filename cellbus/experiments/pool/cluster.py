"""Runs a sweep's jobs on a Dask cluster. A job carries all that it needs, so no file system is shared."""

from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from cellbus.experiments.sweeps.job import Outcome, failure, perform
from cellbus.records.results import RunFailedError
from topologies.format.problems import BadInputError
from topologies.topology import Topology

_CONNECT_WITHIN_S = 10
_WORKERS_WITHIN_S = 60
_JOBS_PER_THREAD = 2


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BadInputError('--scheduler needs Dask; in the cellbus folder, run: pip install ".[cluster]"') from None
    try:
        return Client(address, timeout=_CONNECT_WITHIN_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BadInputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}); start one with `dask scheduler`"
        ) from None


def run_on_cluster(jobs: Iterator[tuple[int, Topology]], client: Any) -> Generator[tuple[int, Outcome], None, None]:
    pending: dict[Any, tuple[int, Topology]] = {}
    try:
        while True:
            client.wait_for_workers(1, timeout=_WORKERS_WITHIN_S)
            room = _JOBS_PER_THREAD * sum(client.nthreads().values()) - len(pending)
            for job in islice(jobs, max(room, not pending)):
                pending[client.submit(perform, job[1], pure=False)] = job
            if not pending:
                return
            for future in _finished(client, list(pending)):
                run, topology = pending.pop(future)
                if future.status == "error":
                    error = future.exception()
                    yield run, failure(topology, f"on the cluster: {type(error).__name__}: {error}")
                else:
                    yield run, future.result()
    except (OSError, CancelledError, RuntimeError) as error:
        raise RunFailedError(
            f"the Dask cluster has no scheduler or no workers ({error}); finished runs are kept, "
            "and the same command resumes"
        ) from None


def _finished(client: Any, futures: list[Any]) -> list[Any]:
    """Wait a short while only, so that the caller notices a cluster without workers."""
    from distributed import wait

    try:
        with client.as_current():
            wait(futures, timeout=1, return_when="FIRST_COMPLETED")
    except TimeoutError:
        return []
    # "lost" means that its worker died; the scheduler runs it again.
    return [future for future in futures if future.status in ("finished", "error", "cancelled")]
