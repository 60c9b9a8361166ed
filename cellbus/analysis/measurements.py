"""What a run tells the experimenter beyond its final state: speed, recovery and handovers."""

from dataclasses import dataclass, field
from math import ceil, floor, inf, log1p, log2, log10
from typing import Any, NamedTuple

import numpy as np

from agents.admission import TARGET_MARGIN
from broker.air.medium import Transmitters
from broker.faults.base import LinkFault
from broker.timeline import Timeline
from cellbus.analysis.observer import Observation
from topologies.arrays import Floats
from topologies.topology import Topology

_NEAR = 1e-3


class IterationRow(NamedTuple):
    iteration: int
    equilibrium_error: float | None
    users_active: int
    users_below_target: int
    total_power_w: float
    handovers: int


@dataclass
class Disturbance:
    """From one event or fault edge to the next."""

    at: int
    sinr_before: Floats
    iterations_off: int = 0
    recovered: bool = True
    worst_ratio: float = 1.0
    below_target: int = 0
    causes: list[str] = field(default_factory=list)


class Measurements:
    def __init__(self, timeline: Timeline, target_sinr: Floats, reference: Transmitters | None) -> None:
        self._timeline, self._topology = timeline, timeline.topology
        self._target_sinr, self.reference = target_sinr, reference
        self._on_target_from = target_sinr * (1 - TARGET_MARGIN)
        self._causes = edge_labels(timeline.topology)
        self._disturbances: list[Disturbance] = []
        self.last: Observation | None = None
        self._has_chosen = np.zeros(len(target_sinr), bool)
        self._handovers = 0
        self._near_from: int | None = None
        self._to_equilibrium: dict[str, int] | None = None

    def note(self, seen: Observation) -> IterationRow:
        on_air, on = seen.state.on_air, seen.state.on_air.power_w > 0
        below = int(np.count_nonzero(on & (seen.sinr < self._on_target_from)))
        handovers = self._count_handovers(seen)
        self._follow_disturbance(seen, below)
        error = None
        if (reference := self.reference) is not None:
            both = on & (reference.power_w > 0)
            error = on_air.distance(reference, both)
            near = error <= _NEAR or np.abs(on_air.power_w[both] / reference.power_w[both] - 1).max() <= _NEAR
            self._near_from = (self._near_from or seen.state.iteration) if near else None
        if seen.verdict is None:
            self._to_equilibrium = None
        elif self._to_equilibrium is None:
            self._to_equilibrium = {"iterations": seen.state.iteration} | seen.state.signalling
        self.last = seen
        return IterationRow(
            seen.state.iteration, error, int(np.count_nonzero(on)), below, float(on_air.power_w.sum()), handovers
        )

    def summary(self) -> dict[str, Any]:
        return {
            "equilibrium_error": self._final_error(),
            "to_equilibrium": self._to_equilibrium,
            "convergence": {"within": _NEAR, "iterations": self._near_from, "bound": self._bound()},
            "handovers": self._handovers,
            "disturbances": [entry for it in self._disturbances for entry in self._describe(it)],
        }

    def caveats(self) -> list[str]:
        """What would make the last iteration's figures mislead."""
        if self.last is None:
            return []
        state, users = self.last.state, self._timeline.users
        on, running = state.on_air.power_w > 0, state.running[:users]
        deaf = on & running & (np.array(state.informed_to[:users]) == 0) & (self._timeline.controller is None)
        return [
            f"At the end, {np.count_nonzero(who)} of {np.count_nonzero(on)} users {what}."
            for who, what in (
                (deaf, "hear no station, and only hold their power and rate"),
                (on & ~running, "are paused; the status and equilibrium_error then need not agree"),
                (on & (self.last.sinr == 0), "are on a dead station; the total rate leaves them out"),
            )
            if who.any()
        ]

    def _count_handovers(self, seen: Observation) -> int:
        """Leaving the random first station is no handover."""
        on = seen.state.on_air.power_w > 0
        self._has_chosen &= on
        count = 0
        if self.last:
            count = int(
                np.count_nonzero(self._has_chosen & (seen.state.on_air.station != self.last.state.on_air.station))
            )
        if not self._has_chosen.all():
            self._has_chosen |= on & (np.array(seen.state.informed_to[: len(on)]) > 0)
        self._handovers += count
        return count

    def _follow_disturbance(self, seen: Observation, below: int) -> None:
        if seen.state.iteration in self._causes:
            before = np.minimum(self.last.sinr, self._target_sinr) if self.last else np.zeros_like(seen.sinr)
            if self._disturbances:
                self._disturbances[-1].sinr_before = np.empty(0)
            self._disturbances.append(
                Disturbance(seen.state.iteration, before, causes=self._causes[seen.state.iteration])
            )
        if not self._disturbances:
            return
        current = self._disturbances[-1]
        current.below_target += below
        current.recovered = seen.at_equilibrium
        if not seen.at_equilibrium:
            current.iterations_off = seen.state.iteration - current.at + 1
        compared = (seen.state.on_air.power_w > 0) & (current.sinr_before > 0)
        ratios = seen.sinr[compared] / current.sinr_before[compared]
        current.worst_ratio = float(ratios.min(initial=current.worst_ratio))

    def _describe(self, it: Disturbance) -> list[dict[str, Any]]:
        measured = {
            "at": it.at,
            "iterations_to_recover": it.iterations_off if it.recovered else None,
            "worst_sinr_dip_db": 10 * log10(1 / it.worst_ratio) if it.worst_ratio and it.at > 1 else None,
            "outage": not it.worst_ratio,
            "below_target_user_iterations": it.below_target,
            "below_target_user_ms": it.below_target * self._topology.run.iteration_ms,
        }
        return [{"what": cause, **measured} for cause in it.causes]

    def _final_error(self) -> float | None:
        if self.reference is None or self.last is None:
            return None
        on, should_be_on = self.last.state.on_air.power_w > 0, self.reference.power_w > 0
        return max(
            self.last.state.on_air.distance(self.reference, on & should_be_on), float((on != should_be_on).any())
        )

    def _bound(self) -> int | None:
        """(D + 1) log2(e0 / ε): each round trip at least halves the largest error in log-power."""
        topology, signalling = self._topology, self._topology.signalling
        delays_ms = [it.fixed_delay_ms() if isinstance(it, LinkFault) else None for it in topology.faults]
        delay_ms = sum(inf if delay is None else delay for delay in delays_ms)
        if (
            self.reference is None
            or delay_ms == inf
            or topology.events
            or self._timeline.last_change > 1
            or topology.admission_rule
            or topology.run.clock != "lockstep"
            or signalling.mode == "central"
            or any((signalling.quantise_db, signalling.trigger_db, signalling.gain_error_db))
        ):
            return None
        delay = floor(delay_ms / topology.run.iteration_ms + 1e-9)
        for own in topology.profiles:
            if own.policy != "njrpcgp" or own.handover_margin_db or (delay and own.own_signal != "matched"):
                return None
        start_w = np.array([own.start_power_w for own in topology.settings])
        first_error = float(np.abs(np.log(start_w / self.reference.power_w)).max())
        return (delay + 1) * ceil(log2(max(first_error / log1p(_NEAR), 2.0)))


def edge_labels(topology: Topology) -> dict[int, list[str]]:
    """What happens in which iteration, in words."""
    labels: dict[int, list[str]] = {}
    for event in topology.events:
        labels.setdefault(event.at, []).append(f"{event.user} {event.kind}s")
    for fault in topology.faults:
        names = [*(fault.agents or ()), *(fault.stations or ()), *(fault.users or ())]
        what = f"{fault.kind} ({', '.join(names[:3])}{', ...' if names[3:] else ''})" if names else fault.kind
        labels.setdefault(max(fault.start, 1), []).append(f"{what} starts")
        if fault.stop:
            labels.setdefault(fault.stop, []).append(f"{what} ends")
    return labels
