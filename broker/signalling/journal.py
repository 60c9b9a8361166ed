"""A row for each signalling message and receiver, written when its fate is known."""

from collections.abc import Callable

from broker.signalling.queue import Batch
from topologies.topology import Topology

JOURNAL_COLUMNS = (
    "iteration",
    "kind",
    "sender",
    "receiver",
    "bytes",
    "duplicate",
    "fate",
    "sent_ms",
    "delay_ms",
    "delivered_iteration",
    "delivered_ms",
)
JournalSink = Callable[[list[tuple[object, ...]]], None]


class Journal:
    def __init__(self, topology: Topology, names: list[str], sink: JournalSink) -> None:
        self._run, self._names, self._sink = topology.run, names, sink
        self._iteration = 0
        self._now_s = self._origin_s = 0.0

    def set_time(self, iteration: int, now_s: float) -> None:
        self._iteration, self._now_s, self._origin_s = iteration, now_s, self._origin_s or now_s

    def note(self, batch: Batch, fate: str) -> None:
        arrival = (self._iteration, self._ms(self._iteration, self._now_s)) if fate == "delivered" else ("", "")
        copies, entries = batch.copies, []
        columns = (copies.message, copies.receiver, copies.duplicate, copies.corrupted, copies.delay_ms)
        for at, receiver, duplicate, corrupted, delay_ms in zip(
            *(column[batch.rows].tolist() for column in columns), strict=True
        ):
            message = batch.messages[at]
            entries.append(
                (
                    message.iteration,
                    message.kind.name,
                    self._names[message.sender],
                    self._names[receiver],
                    len(message.body),
                    int(duplicate),
                    "corrupted" if corrupted and fate == "delivered" else fate,
                    self._ms(message.iteration, message.sent_s),
                    round(delay_ms, 3),
                    *arrival,
                )
            )
        self._sink(entries)

    def _ms(self, iteration: int, wall_s: float) -> float:
        return round(1e3 * (wall_s - self._origin_s) if wall_s else (iteration - 1) * self._run.iteration_ms, 3)
