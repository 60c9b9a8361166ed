"""Fast fading."""

import numpy as np

from topologies import draws
from topologies.arrays import Floats
from topologies.topology import Topology

_PATHS = 32
_BLOCK = 128


class RayleighFading:
    """Clarke's model: equal paths from random directions. Mean power 1, autocorrelation J0(2π f t).

    Sines are dear, so each path's phasor is worked out only at the start of a block of iterations, and is turned
    from there. An iteration thus has the same bits however one gets to it, and rounding errors cannot pile up.
    """

    def __init__(self, topology: Topology) -> None:
        links = np.ogrid[: len(topology.user_names), : len(topology.station_names), :_PATHS]
        turns = draws.uniform(draws.keys(topology.run.seed, "direction", *links))
        directions = np.pi * (links[2] + turns) / _PATHS  # one path a sector, so that none bunch up
        self._radians_per_s = 2 * np.pi * topology.radio.doppler_hz * np.cos(directions)
        self._phases = 2 * np.pi * draws.uniform(draws.keys(topology.run.seed, "phase", *links))
        self._iteration_ms = topology.run.iteration_ms
        self._turn = _phasors(self._radians_per_s * self._iteration_ms / 1e3)
        self._phasors, self._step = np.empty(0, complex), -1

    def power(self, iteration: int) -> Floats:
        step = iteration - 1
        if not (start := step - step % _BLOCK) <= self._step <= step:
            time_s = start * self._iteration_ms / 1e3
            self._phasors, self._step = _phasors(self._radians_per_s * time_s + self._phases), start
        for _ in range(step - self._step):
            self._phasors *= self._turn
        self._step = step
        power: Floats = (self._phasors.real.sum(axis=2) ** 2 + self._phasors.imag.sum(axis=2) ** 2) / _PATHS
        return power


def _phasors(angles: Floats) -> "np.typing.NDArray[np.complex128]":
    return np.cos(angles) + 1j * np.sin(angles)
