"""The wire protocol: msgpack bodies with a checksum, inside the bus's own envelopes."""

import struct
from math import isfinite
from typing import Any, NamedTuple
from zlib import crc32

from msgpack import Packer, unpackb

Message = tuple[Any, ...]

SIGNALLING, AIR, CONTROL = range(3)
CLASS_NAMES = ("signalling", "air", "control")

BROADCAST, GAIN, STATUS, REMOVE, REPORT, ALLOCATION, ACK = range(7)
TRANSMIT, ANTENNA, PILOT, ON_AIR, SOUNDING, SERVED, CENSUS = range(10, 17)
HELLO, TICK, HOLD, DONE, STOP, GOODBYE = range(20, 26)


class Kind(NamedTuple):
    name: str
    message_class: int
    # A letter a field: int, float, bool, or an array of Ints or Floats.
    layouts: tuple[str, ...]


KINDS = {
    # station, iteration, sum in watts or in quantiser steps[, users on the air, surcharge]
    BROADCAST: Kind("broadcast", SIGNALLING, ("iif", "iii", "iifif", "iiiif")),
    GAIN: Kind("gain", SIGNALLING, ("iif",)),  # station, iteration, gain
    # station, iteration, steps taken, price level, user to remove, at rest, worst SINR / target, its user
    STATUS: Kind("status", SIGNALLING, ("iiiiibfi",)),
    REMOVE: Kind("remove", SIGNALLING, ("i",)),  # station
    REPORT: Kind("report", SIGNALLING, ("iiiF",)),  # user, iteration, station, gains
    # iteration, iteration of the report answered, power, rate, station, wants an ack
    ALLOCATION: Kind("allocation", SIGNALLING, ("iiffib",)),
    ACK: Kind("ack", SIGNALLING, ("ii",)),  # user, iteration of the allocation
    TRANSMIT: Kind("transmit", AIR, ("ffi",)),  # power (0 is off), rate, station
    ANTENNA: Kind("antenna", AIR, ("ifi",)),  # iteration, sum, users on the air
    PILOT: Kind("pilot", AIR, ("IF",)),  # stations, gains
    ON_AIR: Kind("on_air", AIR, ("if",)),  # iteration, the power that was on the air in it
    SOUNDING: Kind("sounding", AIR, ("IF",)),  # users, gains
    SERVED: Kind("served", AIR, ("IF",)),  # users, SINR / target
    CENSUS: Kind("census", AIR, ("I",)),  # users on the air
    HELLO: Kind("hello", CONTROL, ("",)),
    TICK: Kind("tick", CONTROL, ("i",)),  # iteration
    HOLD: Kind("hold", CONTROL, ("i",)),  # the iteration to sit out
    DONE: Kind("done", CONTROL, ("f",)),  # surcharge
    STOP: Kind("stop", CONTROL, ("",)),
    GOODBYE: Kind("goodbye", CONTROL, ("II",)),  # latency bins, their counts
}


Outgoing = tuple[Message, int, int]
"""A message; the user at one end of its link; the station that relays it to or from the controller. -1 is none."""


def unaddressed(*message: Any) -> Outgoing:
    """For the broker itself, or for all who listen to the sender."""
    return message, -1, -1


# Topics have a fixed width because ZeroMQ matches by prefix.
TOPIC_BYTES = 4
EVERY_STATION = b"B"
EVERY_USER = b"T\0\0\0"
OWN_TOPIC_PREFIX = b"Z"

# Towards an agent, after the topic: class, and when the origin sent it (0 in lockstep).
DOWN = struct.Struct("<Bd")
DOWN_BODY = TOPIC_BYTES + DOWN.size
SENT_S = struct.Struct(f"<{TOPIC_BYTES + 1}xd")  # the time alone, from a whole frame
# Towards the broker: process, frames sent so far, iteration, user, station; frames received since the last
# one (three classes, and how many were rejected); the age of what the agent acts on; when it was sent.
UP = struct.Struct("<IQIiiIIIIId")

CHECKSUM_BYTES = 4
_pack_checksum = struct.Struct("<I").pack
INTACT = 0x2144DF1C  # the CRC-32 of any bytes followed by their own CRC-32
_pack = Packer().pack  # never releases the GIL, so threads may share it
_TYPES = {"i": int, "f": float, "b": bool, "I": tuple, "F": tuple}
_TO_INSPECT = {
    (kind, int, *(_TYPES[letter] for letter in layout)): tuple(
        (place, letter) for place, letter in enumerate(layout, 1) if letter in "fIF"
    )
    for kind, entry in KINDS.items()
    for layout in entry.layouts
}


class MalformedError(ValueError):
    """A frame that is damaged or is no message of this protocol."""


def station_topic(station: int) -> bytes:
    return EVERY_STATION + station.to_bytes(TOPIC_BYTES - 1)


def own_topic(process: int) -> bytes:
    return OWN_TOPIC_PREFIX + process.to_bytes(TOPIC_BYTES - 1)


def encode(message: Message) -> bytes:
    packed: bytes = _pack(message)
    return packed + _pack_checksum(crc32(packed))


def decode(body: bytes) -> Message:
    """For the broker, which trusts nothing."""
    if crc32(body) != INTACT:
        raise MalformedError("wrong checksum")
    try:
        message: Message = unpackb(body[:-CHECKSUM_BYTES], use_list=False)
        to_inspect = _TO_INSPECT[(message[0], *map(type, message))]
    except (ValueError, TypeError, LookupError) as error:
        raise MalformedError("no known message") from error
    for place, letter in to_inspect:
        if not (isfinite(message[place]) if letter == "f" else _is_array_of(letter, message[place])):
            raise MalformedError(f"bad field {place}")
    if type(message) is not tuple:
        raise MalformedError("not an array")
    return message


def _is_array_of(letter: str, values: tuple[Any, ...]) -> bool:
    if letter == "I":
        return set(map(type, values)) <= {int}
    return set(map(type, values)) <= {float} and all(map(isfinite, values))
