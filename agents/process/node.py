"""An agent's end of the bus: frames in, frames out, and its own count of both.

An agent wakes with cold caches, so each function that it passes through costs several times its usual price.
That is why frames are taken in batches, in one plain loop.
"""

from array import array
from collections.abc import Iterable, Sequence
from itertools import chain
from zlib import crc32

from msgpack import unpackb

from agents import wire
from agents.process.histogram import Histogram
from agents.process.roles import Briefing, make_agent
from agents.wire import (
    BROADCAST,
    CHECKSUM_BYTES,
    DOWN_BODY,
    INTACT,
    SIGNALLING,
    STOP,
    TOPIC_BYTES,
    UP,
    Outgoing,
    encode,
)

_BODY, _PACKED = slice(DOWN_BODY, None), slice(DOWN_BODY, -CHECKSUM_BYTES)
_KIND_AT = DOWN_BODY + 1  # the byte after the array's header
_pack_envelope, _sent_s = UP.pack, wire.SENT_S.unpack_from
_REJECTED = 3
_BIN_EVERY = 31


class Node:
    def __init__(self, process: int, briefing: Briefing) -> None:
        self.agent = make_agent(briefing)
        self._process = process
        self._sent = 0
        self._received = [0, 0, 0, 0]  # since the last frame sent: the three classes, then the rejected
        self._latencies = Histogram()
        self._batches = process
        self._unbinned_ms = array("f")
        self._stopped = False

    def start(self) -> list[bytes]:
        return self._frames((*self.agent.start(), wire.unaddressed(wire.HELLO)), 0.0)

    def receive(self, frames: list[bytes], arrivals_s: list[float]) -> Sequence[bytes]:
        """Take frames, and when each arrived (nothing in lockstep). Return the frames to send."""
        if self._stopped:
            return ()
        received = self._received
        messages: list[wire.Message] = []
        for frame in frames:
            # The broker has checked all that it passes on, so a right checksum vouches for a body.
            if crc32(frame[_BODY]) != INTACT:
                received[frame[TOPIC_BYTES]] += 1
                received[_REJECTED] += 1
                continue
            messages.append(unpackb(frame[_PACKED], use_list=False))
            if frame[TOPIC_BYTES]:  # not signalling, which is counted in one go
                received[frame[TOPIC_BYTES]] += 1
                received[SIGNALLING] -= 1
                if messages[-1][0] == STOP:  # what follows on a shared topic is meant for the others
                    self._stopped, frames = True, frames[: frames.index(frame) + 1]
                    break
        received[SIGNALLING] += len(messages)
        now_s = 0.0
        if arrivals_s:
            now_s = arrivals_s[-1]
            self._time_broadcasts(frames, arrivals_s, len(messages) == len(frames))
        if self._stopped:
            return self._stop(messages[:-1], now_s)
        return self._frames(self.agent.handle_all(messages), now_s)

    def _time_broadcasts(self, frames: list[bytes], arrivals_s: list[float], all_intact: bool) -> None:
        note_ms, place = self._unbinned_ms.append, 0
        for frame in frames:
            if frame[_KIND_AT] == BROADCAST and (all_intact or crc32(frame[_BODY]) == INTACT):
                note_ms(1e3 * (arrivals_s[place] - _sent_s(frame)[0]))
            place += 1  # noqa: SIM113 (enumerate is dear on cold caches)
        self._batches += 1
        if self._batches % _BIN_EVERY == 0:  # agents take turns, so that no iteration bears it all
            self._latencies.add_all(self._unbinned_ms)
            del self._unbinned_ms[:]

    def _stop(self, messages: list[wire.Message], now_s: float) -> list[bytes]:
        self._latencies.add_all(self._unbinned_ms)
        counts = self._latencies.counts
        goodbye = wire.unaddressed(wire.GOODBYE, tuple(counts), tuple(counts.values()))
        return self._frames(chain(self.agent.handle_all(messages), [goodbye]), now_s)

    def _frames(self, out: Iterable[Outgoing], now_s: float) -> list[bytes]:
        agent, received, frames = self.agent, self._received, []
        for message, user, station in out:
            self._sent += 1
            signalling, air, control, rejected = received
            received[0] = received[1] = received[2] = received[3] = 0
            envelope = _pack_envelope(
                self._process,
                self._sent,
                agent.iteration,
                user,
                station,
                signalling,
                air,
                control,
                rejected,
                agent.informed_to,
                now_s,
            )
            frames.append(envelope + encode(message))
        return frames
