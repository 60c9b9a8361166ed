"""The gain from each user to each station, over time."""

from numbers import Real

import numpy as np

from topologies import draws
from topologies.arrays import Floats
from topologies.format.limits import MAX_ITERATIONS
from topologies.format.problems import BadInputError, show
from topologies.radio.fading import RayleighFading
from topologies.radio.mobility import Movement
from topologies.radio.models import MODELS
from topologies.radio.playback import Playback
from topologies.radio.propagation import Propagation
from topologies.topology import Topology

LEAST_GAIN = 1e-40  # stands in for 0, which nothing could be divided by


def log_normal(topology: Topology, purpose: str, deviation_db: float | None, by_site: bool = False) -> Floats | float:
    """A seeded factor for each link. `by_site` gives the sectors of a site the same."""
    if not deviation_db:
        return 1.0
    users, stations = np.ogrid[: len(topology.user_names), : len(topology.station_names)]
    keys = draws.keys(topology.run.seed, purpose, users, topology.station_sites if by_site else stations)
    return 10 ** (deviation_db / 10 * draws.normal(keys))


class Channel:
    def __init__(self, topology: Topology) -> None:
        radio = topology.radio
        self._source = Movement(topology) if topology.gains is None else Playback(topology, topology.gains)
        self._propagation = Propagation(topology)
        self._shadowing = 1.0 if radio.model in MODELS else log_normal(topology, "shadowing", radio.shadowing_db, True)
        self._most = np.inf if radio.min_coupling_loss_db is None else 10 ** (-radio.min_coupling_loss_db / 10)
        self._fading = RayleighFading(topology) if radio.fading == "rayleigh" else None
        self._fades = bool(self._fading and radio.doppler_hz)
        self.still_from = np.inf if self._fades else self._source.still_from
        self.mean_gains: Floats = np.empty(0)
        """Without fast fading."""
        self.gains: Floats = np.empty(0)

    def advance(self, iteration: int) -> bool:
        """Go forward to this iteration, and return whether a gain may have changed."""
        source = self._source
        if changed := source.advance(iteration):
            gains = self._propagation.gains(source.positions_m) if isinstance(source, Movement) else source.gains
            self.gains = self.mean_gains = np.clip(gains * self._shadowing, LEAST_GAIN, self._most)
        if self._fading and (changed or self._fades):
            self.gains = np.maximum(self.mean_gains * self._fading.power(iteration if self._fades else 1), LEAST_GAIN)
        return changed or self._fades


def gains_in(topology: Topology, iteration: int) -> Floats:
    number = isinstance(iteration, Real) and not isinstance(iteration, bool)
    if not (number and 1 <= iteration <= MAX_ITERATIONS and iteration % 1 == 0):
        raise BadInputError(f"iteration = {show(iteration)}: give a whole number from 1 to {MAX_ITERATIONS:,}")
    channel = Channel(topology)
    channel.advance(int(iteration))
    return channel.gains
