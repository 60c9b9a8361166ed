"""Runs a sweep's jobs in worker processes on this machine."""

import os
import signal
import subprocess
import threading
from collections.abc import Generator, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from queue import SimpleQueue

from broker.transport.supervisor import start_python
from cellbus.experiments.sweeps.job import Outcome, failure, perform
from topologies.topology import Topology

_END_WITHIN_S = 10


class _Worker:
    def __init__(self) -> None:
        self.line, theirs = Pipe()
        with theirs:
            self._process = start_python(__name__, theirs.fileno())

    def end(self) -> int:
        self.line.close()
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(_END_WITHIN_S)
        self._process.kill()
        return self._process.wait()


def run_locally(jobs: Iterator[tuple[int, Topology]], parallel: int) -> Generator[tuple[int, Outcome], None, None]:
    workers: list[_Worker] = []
    busy: dict[_Worker, tuple[int, Topology]] = {}
    try:
        while True:
            while len(busy) < parallel and (job := next(jobs, None)):
                if len(workers) == len(busy):
                    workers.append(_Worker())
                worker = next(worker for worker in workers if worker not in busy)
                busy[worker] = job
                with suppress(ConnectionError):  # a dead worker shows when its answer is read
                    worker.line.send(job[1])
            if not busy:
                return
            ready = wait([worker.line for worker in busy])
            for worker in [worker for worker in busy if worker.line in ready]:
                run, topology = busy.pop(worker)
                try:
                    outcome = worker.line.recv()
                except (EOFError, ConnectionError):
                    workers.remove(worker)
                    outcome = failure(topology, f"the run's launcher ended with status {worker.end()}")
                yield run, outcome
    finally:
        for worker in workers:
            worker.line.close()
        for worker in workers:
            worker.end()


def main(descriptor: int) -> None:
    line = Connection(descriptor)
    jobs: SimpleQueue[Topology] = SimpleQueue()

    def listen() -> None:
        """The line ends when the sweep does, however it does; then so must the present run."""
        with suppress(EOFError, OSError):
            while True:
                jobs.put(line.recv())
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        threading.Thread(target=listen, daemon=True).start()
        while True:
            outcome = perform(jobs.get())
            with suppress(ConnectionError):
                line.send(outcome)
    os._exit(0)
