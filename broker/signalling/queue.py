"""Signalling that waits for its time."""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from broker.faults.base import Copies
from topologies.arrays import Floats, Ints


class Letter(NamedTuple):
    """One signalling message, as its sender handed it in."""

    sender: int
    iteration: int
    kind: int
    user: int
    station: int
    sent_s: float
    body: bytes


class Parcel(NamedTuple):
    letters: list[Letter]
    copies: Copies
    rows: Ints


class HoldingQueue:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Floats, Parcel]] = []
        self._sequence = count()

    def __iter__(self) -> Iterator[Parcel]:
        return (entry[3] for entry in sorted(self._heap, key=lambda entry: entry[1]))

    @property
    def next_due(self) -> float:
        return self._heap[0][0] if self._heap else np.inf

    def put(self, parcel: Parcel, due: Floats) -> None:
        order = parcel.rows[np.argsort(due[parcel.rows], kind="stable")]
        self._push(next(self._sequence), due[order], parcel._replace(rows=order))

    def take(self, now: float) -> list[Parcel]:
        taken = []
        while self.next_due <= now:
            _, sequence, due, parcel = heapq.heappop(self._heap)
            ripe = due.searchsorted(now, side="right")
            taken.append(Parcel(parcel.letters, parcel.copies, parcel.rows[:ripe]))
            self._push(sequence, due[ripe:], Parcel(parcel.letters, parcel.copies, parcel.rows[ripe:]))
        return taken

    def _push(self, sequence: int, due: Floats, parcel: Parcel) -> None:
        if due.size:
            heapq.heappush(self._heap, (float(due[0]), sequence, due, parcel))
