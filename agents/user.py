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
        self._held_at = 0

    def start(self) -> Sequence[Outgoing]:
        return (self.transmission(),)

    def transmission(self) -> Outgoing:
        return (TRANSMIT, self.power_w, self.rate_bps, self.station), -1, -1


class User(Radio):
    """It has its gains from the pilots, or in unicast mode from the stations (Section V-B)."""

    def __init__(self, settings: Settings, station: int, history: int, quantise_db: float | None) -> None:
        super().__init__(settings, station)
        self.gains: dict[int, float] = {}
        self._quantise_db, self._history = quantise_db, history
        self._first_iteration = 1
        self._on_air_w, self._on_air_told = self.power_w, 0
        self._past: dict[int, tuple[float, dict[int, float]]] = {}  # iteration -> own power and gains
        # By station. They are kept apart so that a decision needs no Python loop.
        self._measured: dict[int, int] = {}
        self._arrived: dict[int, int] = {}
        self._readings: dict[int, tuple[float, float, Message]] = {}  # sum, own share of it, the broadcast
        self._effective_w: dict[int, float] = {}
        self._told: dict[int, dict[int, float]] = {}  # iteration -> gain, in unicast mode
        self._gains_changed = False

    def handle_all(self, messages: Sequence[Message]) -> Sequence[Outgoing]:
        newest, noise_w, ticked = self._measured, self.settings.noise_w, False
        for message in messages:
            if message[0] == BROADCAST:
                station, measured, sum_w = message[1], message[2], message[3]
                gain = self.gains.get(station)
                if not gain or measured <= newest.get(station, 0):
                    continue
                own_w = gain * self._on_air_w
                if measured <= self.iteration or measured < self._first_iteration or self._told:
                    own_w = self._own_signal_w(station, measured)
                    if own_w < 0:
                        continue
                if self._quantise_db:
                    sum_w = 10 ** (sum_w * self._quantise_db / 10)
                newest[station], self._arrived[station] = measured, self.iteration + 1
                self._readings[station] = (sum_w, own_w, message)
                others_w = sum_w - own_w
                self._effective_w[station] = (others_w if others_w > noise_w else noise_w) / gain
            elif message[0] == TICK:
                if self._history or message[1] > self.iteration + 1:
                    self._remember(message[1])
                self.iteration, ticked = message[1], True
            else:
                self.handle(message)
        if not ticked:
            return ()
        # A user that has fallen behind (realtime) decides once for all the ticks that it finds.
        if self.power_w and self._held_at != self.iteration:
            self._decide()
        if self._on_air_told <= self.iteration:  # else this decision is already too late for the next iteration
            self._on_air_w = self.power_w
        return (self.transmission(),)

    def handle(self, message: Message) -> Sequence[Outgoing]:
        kind = message[0]
        if kind == wire.PILOT:
            self.gains, self._gains_changed = dict(zip(message[1], message[2], strict=True)), True
            self._forget([station for station in self._readings if station not in self.gains])
        elif kind == wire.GAIN:
            self._note_gain(*message[1:])
        elif kind == wire.ON_AIR:
            _, self._on_air_told, self._on_air_w = message
            if not self.iteration:
                self._first_iteration = message[1]
        elif kind == wire.HOLD:
            self._held_at = message[1]
        elif kind == wire.REMOVE:
            self.power_w = 0.0
        return ()

    def _own_signal_w(self, station: int, measured: int) -> float:
        """The user's share of a sum measured in that iteration; negative if that is older than its history."""
        if measured < self._first_iteration:
            return 0.0
        power_w, gains = self._past.get(measured) or (self._on_air_w if measured > self.iteration else -1.0, self.gains)
        told = self._told[station].get(measured) if self._told else None
        return power_w * (told or gains.get(station) or self.gains[station])

    def _note_gain(self, station: int, measured: int, gain: float) -> None:
        told = self._told.setdefault(station, {})
        told[measured] = gain
        if len(told) > self._history + 1:
            del told[min(told)]
        if gain != self.gains.get(station) and measured == max(told):
            self.gains[station], self._gains_changed = gain, True

    def _remember(self, iteration: int) -> None:
        if iteration > self.iteration + 1:
            # After a pause or a late start: nothing changed meanwhile, and what has just arrived is fresh.
            kept = range(max(iteration - self._history, self._first_iteration), iteration)
            self._past = {past: self._past.get(past, (self._on_air_w, self.gains)) for past in kept}
            self._arrived.update({at: iteration for at, arrived in self._arrived.items() if arrived > self.iteration})
        self._past[iteration] = (self._on_air_w, self.gains)
        self._past.pop(iteration - self._history, None)

    def _forget(self, stations: list[int]) -> None:
        for station in stations:
            del self._measured[station], self._arrived[station], self._readings[station], self._effective_w[station]

    def _decide(self) -> None:
        own, player, effective_w = self.settings, self.player, self._effective_w
        silent_since = self.iteration - own.station_timeout
        self.informed_to = min(self._measured.values()) if effective_w else 0
        if self.informed_to <= silent_since:  # else none can be silent: a reading arrives after it was measured
            self._forget([station for station, arrived in self._arrived.items() if arrived <= silent_since])
            self.informed_to = min(self._measured.values(), default=0)
        if not effective_w:
            return
        if self._gains_changed or own.own_signal == "current":
            self._recompute()
        station = self.station = player.choose(effective_w, self.station)
        gain = self.gains[station]
        users, surcharge = self._readings[station][2][4:] or (1, 0.0)
        price = player.price(surcharge, users or 1, gain)
        self.power_w, self.rate_bps = player.move(
            View(effective_w[station], gain, price, self.power_w, self.rate_bps, self.iteration)
        )

    def _recompute(self) -> None:
        own, self._gains_changed = self.settings, False
        for station, (sum_w, matched_w, _) in self._readings.items():
            own_w = matched_w if own.own_signal == "matched" else self.gains[station] * self.power_w
            self._effective_w[station] = max(sum_w - own_w, own.noise_w) / self.gains[station]
