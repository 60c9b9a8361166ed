"""Fast fading."""

import numpy as np

from topologies import draws
from topologies.arrays import Floats
from topologies.topology import Topology

_PATHS = 32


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
