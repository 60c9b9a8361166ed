"""A row for each signalling message and receiver, written when its fate is known."""

from collections.abc import Callable

from agents.wire import KINDS
from broker.signalling.queue import Parcel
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

    def note(self, parcel: Parcel, fate: str) -> None:
        arrival = (self._iteration, self._ms(self._iteration, self._now_s)) if fate == "delivered" else ("", "")
        copies, entries = parcel.copies, []
        columns = (copies.letter, copies.receiver, copies.duplicate, copies.corrupted, copies.delay_ms)
        for at, receiver, duplicate, corrupted, delay_ms in zip(
            *(column[parcel.rows].tolist() for column in columns), strict=True
        ):
            letter = parcel.letters[at]
            entries.append(
                (
                    letter.iteration,
                    KINDS[letter.kind].name,
                    self._names[letter.sender],
                    self._names[receiver],
                    len(letter.body),
                    int(duplicate),
                    "corrupted" if corrupted and fate == "delivered" else fate,
                    self._ms(letter.iteration, letter.sent_s),
                    round(delay_ms, 3),
                    *arrival,
                )
            )
        self._sink(entries)

    def _ms(self, iteration: int, wall_s: float) -> float:
        return round(1e3 * (wall_s - self._origin_s) if wall_s else (iteration - 1) * self._run.iteration_ms, 3)
