"""The gain from each user to each station, over time."""

import numpy as np

from topologies import draws
from topologies.arrays import Floats
from topologies.radio.mobility import Movement
from topologies.topology import Topology

LEAST_GAIN = 1e-40  # stands in for 0, which nothing could be divided by
_PATHS = 32


def log_normal(topology: Topology, purpose: str, deviation_db: float) -> Floats | float:
    """A seeded factor for each link."""
    if not deviation_db:
        return 1.0
    users, stations = np.ogrid[: len(topology.user_names), : len(topology.station_names)]
    return 10 ** (deviation_db / 10 * draws.normal(draws.keys(topology.run.seed, purpose, users, stations)))


class RayleighFading:
    """Clarke's model: equal paths from random directions. Mean power 1, autocorrelation J0(2π f t)."""

    def __init__(self, topology: Topology) -> None:
        links = np.ogrid[: len(topology.user_names), : len(topology.station_names), :_PATHS]
        turns = draws.uniform(draws.keys(topology.run.seed, "direction", *links))
        directions = np.pi * (links[2] + turns) / _PATHS  # one path a sector, so that none bunch up
        self._radians_per_s = 2 * np.pi * topology.radio.doppler_hz * np.cos(directions)
        self._phases = 2 * np.pi * draws.uniform(draws.keys(topology.run.seed, "phase", *links))

    def power(self, time_s: float) -> Floats:
        angles = self._radians_per_s * time_s + self._phases
        power: Floats = (np.cos(angles).sum(axis=2) ** 2 + np.sin(angles).sum(axis=2) ** 2) / _PATHS
        return power


class Channel:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._movement = Movement(topology)
        self._given = None if topology.gains is None else topology.gains.copy()
        self._changes = [event for event in reversed(topology.events) if event.gains]
        self._shadowing = log_normal(topology, "shadowing", topology.radio.shadowing_db)
        self._fading = RayleighFading(topology) if topology.radio.fading == "rayleigh" else None
        self._fades = bool(self._fading and topology.radio.doppler_hz)
        self.still_from = np.inf if self._fades else self._movement.still_from
        self.mean_gains: Floats = np.empty(0)
        """Without fast fading."""
        self.gains: Floats = np.empty(0)

    def advance(self, iteration: int) -> bool:
        """Go forward to this iteration, and return whether a gain may have changed."""
        moved = self._movement.advance(iteration)
        while self._given is not None and self._changes and self._changes[-1].at <= iteration:
            event = self._changes.pop()
            self._given[self._topology.user_index[event.user]] = event.gains
            moved = True
        if moved:
            path_gains = self._path_gains() if self._given is None else self._given
            self.gains = self.mean_gains = np.maximum(path_gains * self._shadowing, LEAST_GAIN)
        if self._fading and (moved or self._fades):
            time_s = (iteration - 1) * self._topology.run.iteration_ms / 1e3
            self.gains = np.maximum(self.mean_gains * self._fading.power(time_s), LEAST_GAIN)
        return moved or self._fades

    def _path_gains(self) -> Floats:
        radio, users_m = self._topology.radio, self._movement.positions_m
        stations_m = self._topology.station_positions_m
        distances_m = np.hypot(users_m[:, :1] - stations_m[:, 0], users_m[:, 1:] - stations_m[:, 1])
        gains: Floats = radio.path_gain / np.maximum(distances_m, radio.min_distance_m) ** radio.path_loss_exponent
        return gains


def gains_in(topology: Topology, iteration: int) -> Floats:
    channel = Channel(topology)
    channel.advance(iteration)
    return channel.gains
