"""A user that steers itself by its stations' broadcasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from agents import wire
from agents.agent import Agent
from agents.policies.base import View
from agents.policies.player import Player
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


@dataclass(slots=True)
class _Link:
    """A station that the user hears, and its newest reading."""

    gain: float
    measured: int = 0  # the iteration of the reading; 0 while there is none
    arrived: int = 0
    sum_w: float = 0.0
    own_w: float = 0.0  # the user's share of that sum
    broadcast: Message = ()
    effective_w: float = inf  # R of equation (3) at the last decision


class User(Radio):
    """It has its gains from the pilots, or in unicast mode from the stations (Section V-B)."""

    def __init__(
        self, settings: Settings, station: int, history: int, quantise_db: float | None, delayed: bool = True
    ) -> None:
        """`history` is how many iterations late a sum may come; `delayed`, whether a link can hold one back."""
        super().__init__(settings, station)
        self.gains: dict[int, float] = {}
        self._quantise_db, self._history, self._delayed = quantise_db, history, delayed
        self._subtracts_current = settings.own_signal == "current"
        self._first_iteration = 1
        self._on_air_w, self._on_air_told = self.power_w, 0
        self._past: dict[int, tuple[float, dict[int, float]]] = {}  # iteration -> own power and gains
        self._links: dict[int, _Link] = {}
        self._told: dict[int, dict[int, float]] = {}  # station -> iteration -> gain, in unicast mode
        self._plain_length = -1  # the messages in a plain round, if this user can have one
        self._unfiled: Sequence[Message] = ()
        self._unfiled_on_air_w = 0.0

    def handle_all(self, messages: Sequence[Message]) -> Sequence[Outgoing]:
        """A short cut for `_play` in a plain round: each station's bare sum on time, the tick, and no handover.

        Such a round replaces every reading, so it need not be filed unless a round of another kind follows.
        """
        own, iteration, on_air_w = self.settings, self.iteration + 1, self._on_air_w
        if len(messages) != self._plain_length or messages[-1] != (TICK, iteration):
            return self._play(messages)
        least_w, best, place, noise_w = inf, None, 0, own.noise_w
        for station, gain in self.gains.items():
            message = messages[place]
            if message[0] != BROADCAST or message[1] != station or message[2] != iteration or len(message) > 4:
                return self._play(messages)
            others_w = message[3] - gain * on_air_w
            effective_w = (others_w if others_w > noise_w else noise_w) / gain
            if effective_w < least_w:
                least_w, best = effective_w, station
            place += 1  # noqa: SIM113 (enumerate is dear on cold caches)
        if best != self.station or not self.power_w or self._held_at == iteration or self._on_air_told >= iteration:
            return self._play(messages)
        if self._delayed:
            self._remember(iteration)
        elif self._past:  # nothing older than this round can come any more
            self._past.clear()
        self.iteration = self.informed_to = iteration
        self._unfiled, self._unfiled_on_air_w = messages, on_air_w
        view = View(least_w, self.gains[best], own.price, self.power_w, self.rate_bps, iteration)
        self.power_w, self.rate_bps = self.player.move(view)
        self._on_air_w = self.power_w
        return (((TRANSMIT, self.power_w, self.rate_bps, best), -1, -1),)

    def _play(self, messages: Sequence[Message]) -> Sequence[Outgoing]:
        self._file_plain_round()
        ticked = False
        for message in messages:
            if message[0] == BROADCAST:
                link, measured = self._links.get(message[1]), message[2]
                if link is None or measured <= link.measured:
                    continue
                if measured > self.iteration and measured >= self._first_iteration and not self._told:
                    link.own_w = link.gain * self._on_air_w
                elif (own_w := self._own_signal_w(message[1], measured)) >= 0:
                    link.own_w = own_w
                else:
                    continue
                link.sum_w = 10 ** (message[3] * self._quantise_db / 10) if self._quantise_db else message[3]
                link.measured, link.arrived, link.broadcast = measured, self.iteration + 1, message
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
            self.gains = dict(zip(message[1], message[2], strict=True))
            self._links = {station: self._link(station, gain) for station, gain in self.gains.items()}
            if not (self._quantise_db or self._subtracts_current) and self.settings.price_rule == "constant":
                self._plain_length = len(self.gains) + 1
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

    def _file_plain_round(self) -> None:
        for message in self._unfiled[:-1]:
            link = self._links[message[1]]
            link.measured = link.arrived = message[2]
            link.sum_w, link.own_w, link.broadcast = message[3], link.gain * self._unfiled_on_air_w, message
        self._unfiled = ()

    def _link(self, station: int, gain: float) -> _Link:
        link = self._links.get(station) or _Link(gain)
        link.gain = gain
        return link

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
            self.gains[station], self._links[station] = gain, self._link(station, gain)

    def _remember(self, iteration: int) -> None:
        if iteration > self.iteration + 1:
            # After a pause or a late start: nothing changed meanwhile, and what has just arrived is fresh.
            kept = range(max(iteration - self._history, self._first_iteration), iteration)
            self._past = {past: self._past.get(past, (self._on_air_w, self.gains)) for past in kept}
            for link in self._links.values():
                if link.arrived > self.iteration:
                    link.arrived = iteration
        self._past[iteration] = (self._on_air_w, self.gains)
        self._past.pop(iteration - self._history, None)

    def _decide(self) -> None:
        links, noise_w = self._links, self.settings.noise_w
        silent_since = self.iteration - self.settings.station_timeout
        oldest, least_w = 0, inf
        for link in links.values():
            if link.arrived <= silent_since or not link.measured:
                link.measured = 0
                continue
            others_w = link.sum_w - (link.gain * self.power_w if self._subtracts_current else link.own_w)
            link.effective_w = effective_w = (others_w if others_w > noise_w else noise_w) / link.gain
            if effective_w < least_w:
                least_w = effective_w
            if link.measured < oldest or not oldest:
                oldest = link.measured
        self.informed_to = oldest
        if not oldest:
            return
        serving = links.get(self.station)
        if serving is None or not serving.measured or serving.effective_w > least_w:
            heard_w = {station: it.effective_w for station, it in links.items() if it.measured}
            self.station = self.player.choose(heard_w, self.station)
        link = links[self.station]
        users, surcharge = link.broadcast[4:] or (1, 0.0)
        price = self.player.price(surcharge, users or 1, link.gain)
        self.power_w, self.rate_bps = self.player.move(
            View(link.effective_w, link.gain, price, self.power_w, self.rate_bps, self.iteration)
        )
