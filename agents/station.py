"""A base station: it publishes what its antenna receives."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log10

from agents import wire
from agents.admission import Council
from agents.agent import Agent
from agents.wire import Message, Outgoing


@dataclass(frozen=True)
class Publishing:
    """When a station broadcasts, and what."""

    enabled: bool
    with_price_terms: bool
    quantise_db: float | None
    trigger_db: float | None
    keep_alive: int


class Station(Agent):
    def __init__(self, index: int, publishing: Publishing, council: Council | None) -> None:
        self._index, self._publishing, self._council = index, publishing, council
        self._sounding: Message = (wire.SOUNDING, (), ())
        self._published: tuple[int, float, tuple[float, ...]] | None = None  # iteration, sum, price terms

    def handle(self, message: Message) -> Sequence[Outgoing]:
        if message[0] == wire.ANTENNA:
            return self._measure(*message[1:])
        if message[0] == wire.SOUNDING:
            self._sounding = message
        elif self._council:
            self._council.handle(message)
        return ()

    def _measure(self, iteration: int, sum_w: float, users: int) -> list[Outgoing]:
        self.iteration = self.informed_to = iteration
        out = self._council.measure(iteration, sum_w) if self._council else []
        surcharge = self._council.surcharge if self._council else 0.0
        for user, gain in zip(self._sounding[1], self._sounding[2], strict=True):
            out.append(((wire.GAIN, self._index, iteration, gain), user, -1))
        terms = (users, surcharge) if self._publishing.with_price_terms else ()
        if self._publishing.enabled and self._is_news(sum_w, terms):
            self._published = (iteration, sum_w, terms)
            step_db = self._publishing.quantise_db
            value = round(10 * log10(sum_w) / step_db) if step_db else sum_w
            out.append(wire.unaddressed(wire.BROADCAST, self._index, iteration, value, *terms))
        out.append(wire.unaddressed(wire.DONE, surcharge))
        return out

    def _is_news(self, sum_w: float, terms: tuple[float, ...]) -> bool:
        if self._publishing.trigger_db is None or self._published is None:
            return True
        then, sum_then_w, terms_then = self._published
        return (
            abs(10 * log10(sum_w / sum_then_w)) >= self._publishing.trigger_db
            or terms != terms_then
            or self.iteration - then >= self._publishing.keep_alive
        )
