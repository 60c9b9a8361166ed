"""The network as the topology schedules it: who should be there, and with which gains."""

from typing import TypeVar

import numpy as np

from broker.faults.base import Fault, ProcessFault, Site
from topologies import draws
from topologies.arrays import Ints, Mask
from topologies.radio.channel import Channel
from topologies.topology import Topology

AnyFault = TypeVar("AnyFault", bound=Fault)
Numbers = TypeVar("Numbers", int, Ints)


class Timeline:
    """Agents are numbered users first, then stations, then the controller if there is one.

    So a user's number is also its agent's; a station's is not.
    """

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.users, self.stations = len(topology.user_names), len(topology.station_names)
        self.station_agents = slice(self.users, self.users + self.stations)
        self.names = topology.user_names + topology.station_names
        self.controller = len(self.names) if topology.signalling.mode == "central" else None
        if self.controller is not None:
            self.names.append("controller")
        self.channel = Channel(topology)
        self.present = np.ones(len(self.names), bool)
        self.crashed, self.paused = ~self.present, ~self.present
        self.hears = np.ones((self.users, self.stations), bool)

        self._faults = [
            (fault, fault.place(topology, self.channel, number))
            for number, fault in enumerate(topology.faults)
            if isinstance(fault, Fault)
        ]
        self._comings_and_goings = topology.presence_changes[::-1]
        for _, user, joins in self._comings_and_goings:  # the earliest decides
            self.present[user] = not joins
        self._hears_most = np.array([own.hears or self.stations for own in topology.settings])
        self._iteration = 0
        edges = {event.at for event in topology.events} | {at for at, _, _ in topology.presence_changes}
        edges.update(edge for fault in topology.faults for edge in (max(fault.start, 1), fault.stop) if edge)
        horizon = topology.run.iterations or np.inf
        self.edges = {edge for edge in edges if edge <= horizon}
        self.last_change: float = max(max(self.edges, default=1), self.channel.still_from)
        self.gains_never_rest = self.channel.still_from >= max(topology.last_iteration, 2)

    @property
    def stations_running(self) -> Mask:
        return ~(self.crashed | self.paused)[self.station_agents]

    def agent_of(self, station: Numbers) -> Numbers:
        return station + self.users

    def station_of(self, agent: Numbers) -> Numbers:
        return agent - self.users

    def is_user(self, agent: int) -> bool:
        return agent < self.users

    def active(self, family: type[AnyFault], iteration: int) -> list[tuple[AnyFault, Site]]:
        return [(it, site) for it, site in self._faults if isinstance(it, family) and it.active(iteration)]

    def advance(self, iteration: int) -> bool:
        """Go forward to this iteration, and return whether anything may have changed."""
        at_edge = iteration in self.edges or not self._iteration or iteration > self._iteration + 1
        self._iteration = iteration
        if not (self.channel.advance(iteration) or at_edge):
            return False
        while self._comings_and_goings and self._comings_and_goings[-1][0] <= iteration:
            _, user, joins = self._comings_and_goings.pop()
            self.present[user] = joins
        self.crashed[:] = self.paused[:] = False
        for fault, site in self.active(ProcessFault, iteration):
            (self.crashed if fault.kills else self.paused)[: len(site.agents)] |= site.agents
        if self._hears_most.min() < self.stations:
            self._rank_stations()
        return True

    def first_stations(self, users: Ints) -> Ints:
        """A seeded random one among those that each user hears."""
        heard_so_far = self.hears[users].cumsum(axis=1, dtype=np.int16)
        luck = draws.uniform(draws.keys(self.topology.run.seed, "first station", users))
        stations: Ints = (heard_so_far > (luck * heard_so_far[:, -1])[:, None]).argmax(axis=1)
        return stations

    def _rank_stations(self) -> None:
        """A silent station takes up none of a user's places, but stays heard: the user must time it out."""
        order = np.argsort(-self.channel.mean_gains, axis=1, kind="stable")
        running = self.stations_running[order]
        stronger = running.cumsum(axis=1, dtype=np.int16) - running
        self.hears = np.empty_like(self.hears)
        np.put_along_axis(self.hears, order, stronger < self._hears_most[:, None], axis=1)
