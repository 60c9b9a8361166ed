"""An agent's end of the bus: frames in, frames out, and its own count of both."""

from collections.abc import Sequence

from agents import wire
from agents.histogram import Histogram
from agents.roles import Briefing, make_agent
from agents.wire import DOWN_BODY, TOPIC_BYTES, MalformedError, Outgoing, decode, encode

_REJECTED = 3


class Node:
    def __init__(self, process: int, briefing: Briefing) -> None:
        self.agent = make_agent(briefing)
        self._process = process
        self._sent = 0
        self._received = [0, 0, 0, 0]  # since the last frame sent: the three classes, then the rejected
        self._latencies = Histogram()
        self._stopped = False

    def start(self, now_s: float) -> list[bytes]:
        return self._frames((*self.agent.start(), Outgoing((wire.HELLO,))), now_s)

    def receive(self, frame: bytes, now_s: float) -> Sequence[bytes]:
        """Take one frame and return the frames to send. `now_s` is 0 in lockstep."""
        if self._stopped:
            return ()
        try:
            self._received[frame[TOPIC_BYTES]] += 1
            message = decode(frame[DOWN_BODY:])
        except (MalformedError, IndexError):
            self._received[_REJECTED] += 1
            return ()
        if message[0] == wire.STOP:
            self._stopped = True
            goodbye = (wire.GOODBYE, tuple(self._latencies.counts), tuple(self._latencies.counts.values()))
            return self._frames((Outgoing(goodbye),), now_s)
        if now_s and message[0] == wire.BROADCAST:
            self._latencies.add(1e3 * (now_s - wire.DOWN.unpack_from(frame, TOPIC_BYTES)[1]))
        out = self.agent.handle(message)
        return self._frames(out, now_s) if out else ()

    def catch_up(self, frames: list[bytes], now_s: float) -> list[bytes]:
        """Take all that has piled up. A user that has fallen behind acts on the last tick only."""
        control = bytes([wire.CONTROL])
        last_control = max((at for at, frame in enumerate(frames) if frame.startswith(control, TOPIC_BYTES)), default=0)
        replies: list[bytes] = []
        for at, frame in enumerate(frames):
            self.agent.overtaken = at < last_control
            replies += self.receive(frame, now_s)
        return replies

    def _frames(self, out: Sequence[Outgoing], now_s: float) -> list[bytes]:
        agent, frames = self.agent, []
        for message, user, station in out:
            self._sent += 1
            envelope = wire.UP.pack(
                self._process,
                self._sent,
                agent.iteration,
                user,
                station,
                *self._received,
                agent.informed_to,
                now_s,
            )
            self._received = [0, 0, 0, 0]
            frames.append(envelope + encode(message))
        return frames
