"""Seeded random schedules of faults, each of which ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, NamedTuple

from broker.faults import FAULTS
from cellbus.experiments.stress.ladders import Ladders
from topologies.schema import FaultSpec
from topologies.topology import Topology

_FAULT_COUNTS = (1, 1, 2, 2, 2, 3, 3, 4)
_FEW = (1, 1, 1, 2, 3)


class Step(NamedTuple):
    """One fault of a schedule."""

    kind: str
    level: int
    """Its place on the kind's ladder."""
    start: int
    stop: int
    stations: tuple[str, ...]
    users: tuple[str, ...]
    """Both are spelled out, also where the fault is aimed at all."""


Schedule = tuple[Step, ...]


def size(schedule: Schedule) -> tuple[int, ...]:
    """Smaller is fewer faults, then fewer agents, then shorter, then milder."""
    return (
        len(schedule),
        sum(len(it.stations) + len(it.users) for it in schedule),
        sum(it.stop - it.start for it in schedule),
        sum(it.level for it in schedule),
    )


def is_least(schedule: Schedule) -> bool:
    """At most one fault, on one agent or one link."""
    return len(schedule) <= 1 and all(len(it.stations) <= 1 and len(it.users) <= 1 for it in schedule)


@dataclass(frozen=True)
class Space:
    """All the schedules that can be drawn for a topology."""

    topology: Topology
    ladders: Ladders
    last_start: int
    longest: int
    """The most iterations that a fault lasts."""

    def draw(self, seed: int, number: int) -> Schedule:
        rng = Random(f"{seed}/{number}")
        return tuple(self._draw_step(rng) for _ in range(rng.choice(_FAULT_COUNTS)))

    def tables(self, schedule: Schedule) -> list[dict[str, Any]]:
        """As `[[faults]]` would hold them."""
        return [
            {"kind": it.kind, **self.ladders[it.kind][it.level], **self._aim(it), "start": it.start, "stop": it.stop}
            for it in schedule
        ]

    def faults(self, schedule: Schedule) -> list[FaultSpec]:
        return [FAULTS[table["kind"]].model_validate(table) for table in self.tables(schedule)]

    def _draw_step(self, rng: Random) -> Step:
        kind = rng.choice(list(self.ladders))
        # A network is most fragile while it starts, and short faults differ more from each other than long ones.
        start = 1 + int(self.last_start * rng.random() ** rng.choice((1, 1, 3)))
        lasts = 1 + int(self.longest * rng.random() ** 2)
        stations, users = _some(rng, self.topology.station_names), _some(rng, self.topology.user_names)
        aims_at = FAULTS[kind].aims_at
        if FAULTS[kind].needs_names:
            aims_at = rng.choice((("users",), ("users",), ("stations",), ("stations",), aims_at))
        return Step(
            kind,
            rng.randrange(len(self.ladders[kind])),
            start,
            start + lasts,
            stations if "stations" in aims_at else (),
            users if "users" in aims_at else (),
        )

    def _aim(self, step: Step) -> dict[str, list[str]]:
        if FAULTS[step.kind].needs_names:
            return {"agents": [*step.stations, *step.users]}
        groups = (
            ("stations", step.stations, self.topology.station_names),
            ("users", step.users, self.topology.user_names),
        )
        return {key: list(names) for key, names, everyone in groups if 0 < len(names) < len(everyone)}


def _some(rng: Random, names: Sequence[str]) -> tuple[str, ...]:
    """All, or a few."""
    if rng.random() < 0.4:
        return tuple(names)
    return tuple(names[at] for at in sorted(rng.sample(range(len(names)), min(rng.choice(_FEW), len(names)))))
