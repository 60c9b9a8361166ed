"""The physics: what each antenna receives, and each user's true interference and SINR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from topologies.arrays import Floats, Ints, Mask
from topologies.schema import Radio

_CANCELS_BELOW = 1e-3


@dataclass
class Transmitters:
    """What the users put on the air. A power of 0 is off."""

    power_w: Floats
    rate_bps: Floats
    station: Ints

    @classmethod
    def off(cls, users: int) -> "Transmitters":
        return cls(np.zeros(users), np.ones(users), np.zeros(users, np.int64))

    def copy(self) -> "Transmitters":
        return Transmitters(self.power_w.copy(), self.rate_bps.copy(), self.station.copy())

    def distance(self, other: "Transmitters", users: Mask) -> float:
        """The largest distance of these users' powers and rates from the other's, relative to the other's."""
        ratios = (self.power_w[users] / other.power_w[users], self.rate_bps[users] / other.rate_bps[users])
        return float(np.abs(np.concatenate(ratios) - 1).max(initial=0.0))


class Reception:
    def __init__(self, gains: Floats, power_w: Floats, noise_w: float) -> None:
        self.gains, self._noise_w = gains, noise_w
        self._received_w = gains * power_w[:, None]
        # Not a matrix product: BLAS picks its order of summation by processor and thread count.
        self.sums_w: Floats = self._received_w.sum(axis=0) + noise_w

    @cached_property
    def effective_w(self) -> Floats:
        """R of equation (3), for each user and station. Left for later, since the stations wait for the sums."""
        received_w = self._received_w
        del self._received_w
        others_w = self.sums_w - received_w
        # Where one user drowns all others, the subtraction loses their digits: add them up afresh.
        for station in np.flatnonzero(others_w.min(axis=0) < _CANCELS_BELOW * self.sums_w):
            user = received_w[:, station].argmax()
            others_w[user, station] = np.delete(received_w[:, station], user).sum() + self._noise_w
        others_w /= self.gains
        return others_w

    def sinr(self, on_air: Transmitters, radio: Radio, stations_alive: Mask) -> Floats:
        effective_w = self.effective_w[np.arange(len(on_air.station)), on_air.station]
        sinr: Floats = radio.bandwidth_hz * on_air.power_w / (on_air.rate_bps * effective_w)
        return sinr * stations_alive[on_air.station]


@dataclass(frozen=True)
class Aired:
    """What was on the air during one iteration: the last decisions, on this iteration's channel."""

    transmitters: Transmitters
    reception: Reception
    radio: Radio
    stations_alive: Mask

    @cached_property
    def sinr(self) -> Floats:
        return self.reception.sinr(self.transmitters, self.radio, self.stations_alive)
