"""The equilibrium of the final network, computed directly: no processes, no messages."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isfinite

import numpy as np

from agents.admission import NOBODY
from agents.policies.custom import PolicyError
from broker.air.medium import Reception, Transmitters
from broker.errors import RunError
from broker.timeline import Timeline
from broker.transport.watchdog import guarded
from cellbus.analysis.players import Players
from cellbus.records.results import RECORD_FORMAT, RunFailedError, Solution, solution_from, user_entries
from topologies.arrays import Floats
from topologies.format.problems import BadInputError
from topologies.topology import Topology

_SOLVED = 1e-12
_ENOUGH_TO_ADMIT = 1e-7
# The priced game needs about 45 sweeps. TPC near its limit needs thousands, and some policies never end.
_SWEEPS = (200, 50_000)
_MOVES_PER_SOLVE = 3_000_000


@dataclass(frozen=True)
class Equilibrium:
    on_air: Transmitters
    sinr: Floats
    price: Floats
    found: bool


def make_players(topology: Topology) -> Players:
    """This is where a topology's own policy first runs."""
    try:
        return guarded(topology, lambda: Players(topology))
    except (PolicyError, RunError) as error:
        raise BadInputError(f"{topology.document.label}: policy: {error}") from None


def solve_topology(topology: Topology) -> Solution:
    players = make_players(topology)
    try:
        found = guarded(topology, Solver(topology, players, lambda: None).solve, lambda: players.at_work)
    except (PolicyError, RunError) as error:
        raise RunFailedError(str(error)) from None
    return solution_from(
        {
            "format": RECORD_FORMAT,
            "name": topology.name,
            "status": "converged" if found.found else "not_converged",
            "users": user_entries(topology, found.on_air, found.sinr, players.target_sinr, found.price),
        }
    )


class Solver:
    def __init__(self, topology: Topology, players: Players, between_sweeps: Callable[[], None]) -> None:
        self._topology, self._players, self._between_sweeps = topology, players, between_sweeps
        timeline = Timeline(topology)
        endless = topology.run.iterations or not isfinite(timeline.last_change)
        timeline.advance(topology.last_iteration if endless else int(timeline.last_change))
        self._gains, self._stations = timeline.channel.gains, timeline.stations_running
        self._usable = timeline.hears & self._stations
        self._on_air = Transmitters(
            np.array([own.start_power_w for own in topology.settings])
            * (timeline.present & ~timeline.crashed)[: timeline.users],
            np.array([player.start_rate_bps for player in players.of_user]),
            timeline.first_stations(np.arange(timeline.users)),
        )
        self._surcharge, self._sweeps = 0.0, 0

    def solve(self) -> Equilibrium:
        rule, level, on_air = self._topology.admission_rule, 0, self._on_air
        while rule and self._settle(_ENOUGH_TO_ADMIT):
            if not (step := self._players.admission_step(level, self._sinr(), on_air.power_w > 0)):
                break
            level, removed = step
            self._surcharge = level * rule.price_step
            if removed != NOBODY:
                on_air.power_w[removed] = 0.0
        found = self._settle(_SOLVED)
        return Equilibrium(on_air, self._sinr(), self._players.prices(on_air, self._gains, self._surcharge), found)

    def _settle(self, tolerance: float) -> bool:
        on_air = self._on_air
        on = on_air.power_w > 0
        users = np.flatnonzero(on)
        if not (users.size and self._stations.any()):
            return not users.size
        for _ in range(int(np.clip(_MOVES_PER_SOLVE // len(users), *_SWEEPS))):
            self._between_sweeps()
            self._sweeps += 1
            before, reception = on_air.copy(), self._reception()
            on_air.station = self._players.choose(reception, self._usable, on_air.station)
            moves = self._players.moves(users, on_air, reception, self._surcharge, self._sweeps)
            numbers = np.fromiter((number for move in moves for number in move[:2]), float, 2 * len(users))
            on_air.power_w[users], on_air.rate_bps[users] = numbers[0::2], numbers[1::2]
            if on_air.distance(before, on) <= tolerance:
                return True
        return False

    def _reception(self) -> Reception:
        return Reception(self._gains, self._on_air.power_w, self._topology.radio.noise_w)

    def _sinr(self) -> Floats:
        return self._reception().sinr(self._on_air, self._topology.radio, self._stations)
