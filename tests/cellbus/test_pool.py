import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from distributed import Client

import cellbus
from agents.process import scheduling
from cellbus.experiments.pool import Failure, Pool, cluster, is_small
from tests.helpers import ROOT, wait_until


@contextmanager
def dask_cluster(workers, threads):
    """Yields its address and its workers' processes. They cannot see this test's files."""
    Path("cluster").mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            options = {"cwd": "cluster", "stderr": subprocess.DEVNULL, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return psutil.Process(process.pid)

        start("scheduler", "--port", "0")
        file = Path("cluster/scheduler.json")
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), "the scheduler")
        address = json.loads(file.read_text())["address"]
        processes = [start("worker", "--nthreads", str(threads), "--no-nanny") for _ in range(workers)]
        with Client(address) as client:
            client.wait_for_workers(workers, timeout=60)
        yield address, processes


def doer():
    """A nested function travels whole, which spares each worker this file's imports."""

    def do(job):
        if job == "raise":
            raise ValueError("no")
        if job == "die":
            os._exit(7)
        if job == "freeze":
            os.kill(os.getpid(), signal.SIGSTOP)
        if job == "leave a thread":
            threading.Thread(target=threading.Event().wait, daemon=True).start()
        return os.getpid()

    return do


def test_a_bad_job_fails_alone_and_leaves_nothing_behind():
    with Pool(1, patience_s=2) as pool:
        done = dict(pool.run_all(doer(), [1, "raise", 2, "die", 3, "leave a thread", "freeze", 4]))
        assert [child.pid for child in psutil.Process().children() if child.pid in done.values()] == [done[4]]
    assert done["raise"] == Failure("ValueError: no")
    assert "status 7" in done["die"].reason
    assert "froze" in done["freeze"].reason
    assert done[1] == done[2] != done[3] == done["leave a thread"] != done[4]


def test_workers_serve_several_rounds_and_jobs_are_drawn_as_needed():
    endless = itertools.count()
    with Pool(1) as pool:
        ((_, first),) = itertools.islice(pool.run_all(doer(), endless), 1)
        assert list(pool.run_all(doer(), ["again"])) == [("again", first)]
    assert next(endless) == 1


@pytest.mark.skipif(len(scheduling.cores()) < 2, reason="needs Linux and two cores")
def test_workers_keep_to_a_core_each_only_for_small_runs_that_fill_the_machine(monkeypatch):
    everywhere, (first, second, *_) = scheduling.cores(), scheduling.cores()
    monkeypatch.setattr(scheduling, "cores", lambda: [first, second])

    def cores_used(jobs, topology, **set):
        with Pool(jobs, small_runs=is_small(cellbus.load(topology, set=set))) as pool:
            return sorted(sorted(cores) for _, cores in pool.run_all(os.sched_getaffinity, [0] * jobs))

    assert cores_used(2, "paper-two-cell") == [[first], [second]]
    assert cores_used(1, "paper-two-cell") == [everywhere]
    assert cores_used(2, "hex-100") == [everywhere] * 2
    assert not is_small(cellbus.load("paper-two-cell", set={"run.clock": "realtime"}))


def test_on_dask_jobs_are_isolated_and_limited_and_versions_are_checked(monkeypatch):
    with dask_cluster(workers=1, threads=3) as (address, (worker,)):
        with Pool(None, address, realtime=True) as pool:
            assert (
                len({pid for _, pid in pool.run_all(doer(), "abc")}) == 1
            )  # a second job at once would need a second process
            done = dict(pool.run_all(doer(), ["die", 1]))
        assert ("status 7" in done["die"].reason, done[1] != worker.pid) == (True, True)
        assert worker.children() == []

        monkeypatch.setattr(cluster, "__version__", "9.9")
        with Pool(None, address) as pool, pytest.raises(cellbus.BadInputError, match=r"has cellbus 0\..*is cellbus 9"):
            list(pool.run_all(doer(), [1]))

        monkeypatch.setattr(cluster, "_ANSWER_WITHIN_S", 1)
        worker.kill()
        with Pool(None, address) as pool, pytest.raises(cellbus.RunFailedError, match="no workers"):
            list(pool.run_all(doer(), [1]))
