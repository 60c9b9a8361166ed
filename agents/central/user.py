"""A user in `central` mode: it reports its gains and does as it is told."""

from collections.abc import Sequence

from agents import wire
from agents.settings import Settings
from agents.user import Radio
from agents.wire import Message, Outgoing


class ReportingUser(Radio):
    def __init__(self, settings: Settings, station: int, index: int, retry: int) -> None:
        super().__init__(settings, station)
        self._index, self._retry = index, retry
        self._gains: tuple[float, ...] = ()
        self._changed = False
        self._report_iteration = self._last_sent = 0
        self._allocation: Message | None = None
        self._owes_ack = False

    def handle(self, message: Message) -> Sequence[Outgoing]:
        kind = message[0]
        if kind == wire.TICK:
            return self._tick(message[1])
        if kind == wire.PILOT and message[2] != self._gains:
            self._gains, self._changed = message[2], True
        elif kind == wire.ALLOCATION and (self._allocation is None or message[1] >= self._allocation[1]):
            self._allocation, self._owes_ack = message, message[6]
        elif kind == wire.HOLD:
            self._held_at = message[1]
        return ()

    def _tick(self, iteration: int) -> Sequence[Outgoing]:
        self.iteration = iteration
        if self._held_at == iteration or not self.power_w or not any(self._gains):
            return (self.transmission(),)
        if self._allocation:
            self.power_w, self.rate_bps, self.station = self._allocation[3:6]
        return (*self._signal(), self.transmission())

    def _signal(self) -> list[Outgoing]:
        if self._changed:
            self._report_iteration = self.iteration
        answered = self._allocation is not None and self._allocation[2] == self._report_iteration
        self.informed_to = self.iteration if answered else 0
        messages: list[Message] = []
        if self._changed or (not answered and self.iteration - self._last_sent >= self._retry):
            self._changed, self._last_sent = False, self.iteration
            messages.append((wire.REPORT, self._index, self._report_iteration, self.station, self._gains))
        if self._owes_ack and self._allocation:
            self._owes_ack = False
            messages.append((wire.ACK, self._index, self._allocation[1]))
        strongest = self._gains.index(max(self._gains))
        return [(message, self._index, strongest) for message in messages]
