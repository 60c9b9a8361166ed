"""A pool's workers on this machine. A thread waits on each."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Lock

from cellbus.experiments.pool.worker import Failure, Order, Worker


class Crew:
    """Worker processes, each kept for the next job. Threads share it."""

    def __init__(self) -> None:
        self._lock, self._closed = Lock(), False
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()

    def perform(self, order: Order, wanted: Callable[[], bool] = lambda: True) -> bytes | Failure:
        with self._lock:
            if self._closed:
                return Failure("the pool was closed")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().end()
            worker = self._idle.pop() if self._idle else Worker()
            self._busy.add(worker)
        answer = worker.perform(order, wanted)
        with self._lock:
            self._busy.remove(worker)
            if not self._closed:
                self._idle.append(worker)
                return answer
        worker.end()
        return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in (*self._idle, *self._busy):
                worker.hang_up()
            while self._idle:
                self._idle.pop().end()


class ThisMachine:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._crew, self._threads = jobs, Crew(), ThreadPoolExecutor(jobs)

    def room(self) -> int:
        return self._jobs

    def submit(self, order: Order) -> Future[bytes | Failure]:
        return self._threads.submit(self._crew.perform, order)

    def answer(self, future: Future[bytes | Failure]) -> bytes | Failure:
        return future.result()

    def close(self) -> None:
        self._crew.close()
        self._threads.shutdown()
