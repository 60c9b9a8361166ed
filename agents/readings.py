"""What a user has heard: its gain to each station, and that station's newest sum."""

from dataclasses import dataclass

from agents.history import Gains
from agents.messages import Broadcast
from agents.policies.base import clip
from agents.settings import Settings


@dataclass(slots=True)
class _Reading:
    broadcast: Broadcast
    sum_w: float
    others_w: float
    """The sum without the user's own signal."""
    arrived: int


class Readings:
    def __init__(self, settings: Settings, quantise_db: float | None) -> None:
        self.gains: Gains = {}
        self.oldest = 0
        """The iteration of the oldest sum in the last `effective_interference_w`; 0 if it had none."""
        self._settings, self._quantise_db = settings, quantise_db
        self._half_step = 10 ** (quantise_db / 20) if quantise_db and settings.own_signal == "interval" else None
        self._iteration = 0
        self._newest: dict[int, _Reading] = {}

    def set_gains(self, gains: Gains) -> None:
        self.gains = gains
        for station in self._newest.keys() - gains.keys():
            del self._newest[station]

    def set_gain(self, station: int, gain: float) -> None:
        self.gains[station] = gain

    def note(self, broadcast: Broadcast, own_w: float | None) -> None:
        """A sum is of no use if a newer one is known, or if the user's own share of it is not."""
        known = self._newest.get(broadcast.station)
        if own_w is None or (known and broadcast.iteration <= known.broadcast.iteration):
            return
        sum_w = 10 ** (broadcast.sum * self._quantise_db / 10) if self._quantise_db else broadcast.sum
        others_w = sum_w - own_w
        if self._half_step:
            # The true sum is within half a step of the one sent: move the estimate no further than that demands.
            noise_w, low_w, high_w = self._settings.noise_w, sum_w / self._half_step, sum_w * self._half_step
            others_w = max(clip(known.others_w if known else noise_w, low_w - own_w, high_w - own_w), noise_w)
        if known:
            known.broadcast, known.sum_w, known.others_w = broadcast, sum_w, others_w
            known.arrived = self._iteration + 1
        else:
            self._newest[broadcast.station] = _Reading(broadcast, sum_w, others_w, self._iteration + 1)

    def advance(self, iteration: int) -> None:
        if iteration > self._iteration + 1:  # after a pause or a late start, what has just arrived is fresh
            for reading in self._newest.values():
                if reading.arrived > self._iteration:
                    reading.arrived = iteration
        self._iteration = iteration

    def newest(self, station: int) -> Broadcast:
        return self._newest[station].broadcast

    def effective_interference_w(self, power_w: float) -> dict[int, float]:
        """R of equation (3), by station. One that has been silent for `station_timeout` is forgotten."""
        gains, noise_w = self.gains, self._settings.noise_w
        subtracts_current = self._settings.own_signal == "current"
        silent_since = self._iteration - self._settings.station_timeout
        effective_w, oldest = {}, 0
        for station, reading in list(self._newest.items()):
            if reading.arrived <= silent_since:
                del self._newest[station]
                continue
            others_w = reading.sum_w - gains[station] * power_w if subtracts_current else reading.others_w
            effective_w[station] = (others_w if others_w > noise_w else noise_w) / gains[station]
            if not oldest or reading.broadcast.iteration < oldest:
                oldest = reading.broadcast.iteration
        self.oldest = oldest
        return effective_w
