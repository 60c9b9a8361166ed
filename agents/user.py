"""A user that steers itself by its stations' broadcasts."""

from collections.abc import Sequence

from agents import wire
from agents.agent import Agent
from agents.player import Player
from agents.policies.base import View
from agents.settings import Settings
from agents.wire import BROADCAST, TICK, TRANSMIT, Message, Outgoing


class Radio(Agent):
    """The transmitter that every kind of user has."""

    def __init__(self, settings: Settings, station: int) -> None:
        self.settings = settings
        self.player = Player(settings)
        self.power_w = settings.start_power_w
        self.rate_bps = self.player.start_rate_bps
        self.station = station
        self.holding = False

    def start(self) -> Sequence[Outgoing]:
        return (self.transmission(),)

    def transmission(self) -> Outgoing:
        return Outgoing((TRANSMIT, self.power_w, self.rate_bps, self.station))


class User(Radio):
    """Estimates its own gains from the pilots (Section V-B, second case)."""

    def __init__(self, settings: Settings, station: int, history: int, quantise_db: float | None) -> None:
        super().__init__(settings, station)
        self.gains: dict[int, float] = {}
        self._quantise_db = quantise_db or 0.0
        self._history = history
        self._first_iteration = 1
        self._on_air_w = self.power_w
        self._past: dict[int, tuple[float, dict[int, float]]] = {}  # iteration -> own power and gains
        # station -> iteration measured, sum, own share of it, iteration of arrival, the broadcast
        self._readings: dict[int, tuple[int, float, float, int, Message]] = {}

    def handle(self, message: Message) -> Sequence[Outgoing]:
        kind = message[0]
        if kind == BROADCAST:
            self._read(message)
        elif kind == TICK:
            return self._tick(message[1])
        elif kind == wire.PILOT:
            self.gains = dict(zip(message[1], message[2], strict=True))
            self._readings = {at: reading for at, reading in self._readings.items() if at in self.gains}
        elif kind == wire.ON_AIR:
            self._on_air_w = message[2]
            if not self.iteration:
                self._first_iteration = message[1]
        elif kind == wire.HOLD:
            self.holding = True
        elif kind == wire.REMOVE:
            self.power_w = 0.0
        return ()

    def own_gain(self, station: int, measured: int, gains_then: dict[int, float]) -> float:
        return gains_then.get(station) or self.gains[station]

    def _read(self, broadcast: Message) -> None:
        station, measured, sum_w = broadcast[1:4]
        known = self._readings.get(station)
        if station not in self.gains or (known is not None and measured <= known[0]):
            return
        if self._quantise_db:
            sum_w = 10 ** (sum_w * self._quantise_db / 10)
        if measured < self._first_iteration:
            power_w, gains = 0.0, self.gains
        elif measured > self.iteration:
            power_w, gains = self._on_air_w, self.gains
        elif measured in self._past:
            power_w, gains = self._past[measured]
        else:
            return  # older than the history: the user's own share of it is unknown
        own_w = power_w * self.own_gain(station, measured, gains)
        self._readings[station] = (measured, sum_w, own_w, self.iteration + 1, broadcast)

    def _tick(self, iteration: int) -> Sequence[Outgoing]:
        if iteration > self.iteration + 1:
            self._bridge_gap(iteration)
        self.iteration = iteration
        self._past[iteration] = (self._on_air_w, self.gains)
        self._past.pop(iteration - self._history, None)
        if self.power_w and not (self.holding or self.overtaken):
            self._decide()
        self.holding = False
        self._on_air_w = self.power_w
        return () if self.overtaken else (self.transmission(),)

    def _bridge_gap(self, iteration: int) -> None:
        """After a pause or a late start: nothing changed meanwhile, and what has just arrived is fresh."""
        kept = range(max(iteration - self._history, self._first_iteration), iteration)
        self._past = {past: self._past.get(past, (self._on_air_w, self.gains)) for past in kept}
        for station, (measured, sum_w, own_w, arrived, broadcast) in self._readings.items():
            if arrived > self.iteration:
                self._readings[station] = (measured, sum_w, own_w, iteration, broadcast)

    def _decide(self) -> None:
        own, gains = self.settings, self.gains
        silent_since = self.iteration - own.station_timeout
        matched, noise_w = own.own_signal == "matched", own.noise_w
        effective_w = {}
        oldest = self.iteration
        for station, (measured, sum_w, own_w, arrived, _) in self._readings.items():
            if arrived > silent_since:
                gain = gains[station]
                others_w = sum_w - (own_w if matched else gain * self.power_w)
                effective_w[station] = (others_w if others_w > noise_w else noise_w) / gain
                if measured < oldest:
                    oldest = measured
        if not effective_w:
            self.informed_to = 0
            return
        self.informed_to = oldest
        station = self.station = self.player.choose(effective_w, self.station)
        users, surcharge = self._readings[station][4][4:] or (1, 0.0)
        price = self.player.price(surcharge, max(users, 1), gains[station])
        self.power_w, self.rate_bps = self.player.move(
            View(effective_w[station], gains[station], price, self.power_w, self.rate_bps, self.iteration)
        )


class UnicastUser(User):
    """Is told its gains by the stations (Section V-B, first case)."""

    def __init__(self, settings: Settings, station: int, history: int, quantise_db: float | None) -> None:
        super().__init__(settings, station, history, quantise_db)
        self._told: dict[int, dict[int, float]] = {}  # station -> iteration -> gain
        self._newest: dict[int, int] = {}

    def handle(self, message: Message) -> Sequence[Outgoing]:
        if message[0] != wire.GAIN:
            return super().handle(message)
        _, station, measured, gain = message
        told = self._told.setdefault(station, {})
        told[measured] = gain
        if len(told) > self._history:
            del told[next(iter(told))]
        if measured > self._newest.get(station, 0):
            self._newest[station], self.gains[station] = measured, gain
        return ()

    def own_gain(self, station: int, measured: int, gains_then: dict[int, float]) -> float:
        return self._told[station].get(measured) or self.gains[station]
