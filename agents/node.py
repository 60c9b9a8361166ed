"""An agent's end of the bus: frames in, frames out, and its own count of both.

Frames are taken in batches. An agent wakes with cold caches, and a Python call per frame would double its cost.
"""

from collections.abc import Sequence
from operator import itemgetter

from agents import wire
from agents.histogram import Histogram
from agents.roles import Briefing, make_agent
from agents.wire import AIR, CONTROL, SIGNALLING, UP, Outgoing, decode_intact, encode, intact

_class_of = itemgetter(slice(wire.TOPIC_BYTES, wire.TOPIC_BYTES + 1))
_body_of = itemgetter(slice(wire.DOWN_BODY, None))
_STOP = (wire.STOP,)


class Node:
    def __init__(self, process: int, briefing: Briefing) -> None:
        self.agent = make_agent(briefing)
        self._process = process
        self._sent = 0
        self._classes = b""  # of the frames received since the last one sent
        self._rejected = 0
        self._latencies = Histogram()
        self._stopped = False

    def start(self) -> list[bytes]:
        return self._frames((*self.agent.start(), wire.unaddressed(wire.HELLO)), 0.0)

    def receive(self, frames: list[bytes], now_s: float) -> Sequence[bytes]:
        """Take frames and return the frames to send. `now_s` is 0 in lockstep."""
        if self._stopped:
            return ()
        bodies = list(map(_body_of, frames))
        sound = intact(bodies)
        messages = decode_intact(bodies, sound)
        if _STOP in messages:  # what follows it on a shared topic was meant for the others
            self._stopped = True
            messages = messages[: messages.index(_STOP)]
            last = bodies.index(encode(_STOP))
            frames, sound = frames[: last + 1], sound[: last + 1]
        self._classes += b"".join(map(_class_of, frames))
        self._rejected += sound.count(False)
        if now_s:
            self._time_broadcasts(frames, sound, messages, now_s)
        out = self.agent.handle_all(messages)
        if self._stopped:
            counts = self._latencies.counts
            out = (*out, wire.unaddressed(wire.GOODBYE, tuple(counts), tuple(counts.values())))
        return self._frames(out, now_s) if out else ()

    def _time_broadcasts(
        self, frames: list[bytes], sound: list[bool], messages: Sequence[wire.Message], now_s: float
    ) -> None:
        accepted = (frame for frame, is_sound in zip(frames, sound, strict=True) if is_sound)
        for frame, message in zip(accepted, messages, strict=False):
            if message[0] == wire.BROADCAST:
                self._latencies.add(1e3 * (now_s - wire.DOWN.unpack_from(frame, wire.TOPIC_BYTES)[1]))

    def _frames(self, out: Sequence[Outgoing], now_s: float) -> list[bytes]:
        agent, frames = self.agent, []
        for message, user, station in out:
            self._sent += 1
            count = self._classes.count
            envelope = UP.pack(
                self._process,
                self._sent,
                agent.iteration,
                user,
                station,
                count(SIGNALLING),
                count(AIR),
                count(CONTROL),
                self._rejected,
                agent.informed_to,
                now_s,
            )
            self._classes, self._rejected = b"", 0
            frames.append(envelope + encode(message))
        return frames
