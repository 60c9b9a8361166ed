"""Splits the agents among several publishing sockets, the outlets.

An iteration's frames go through one outlet before the next. Through a single socket, the first frame would wake
thousands of users while the others were still being queued, and each user would wake several times.
"""

from agents import wire

_AGENTS_PER_OUTLET = 64
_MOST_OUTLETS = 32  # each one lengthens every poll


def outlet_count(agents: int) -> int:
    """A power of two, so that the last byte of a process's number tells its outlet: the number modulo the count."""
    count = 1
    while count < _MOST_OUTLETS and agents >= 2 * count * _AGENTS_PER_OUTLET:
        count *= 2
    return count


def share_out(frames: list[bytes], outlets: int) -> list[list[bytes]]:
    """Each outlet's frames, in order."""
    if outlets == 1:
        return [frames]
    shares: list[list[bytes]] = [[] for _ in range(outlets)]
    own, last_byte = wire.OWN_TOPIC_PREFIX[0], wire.TOPIC_BYTES - 1
    for frame in frames:
        if frame[0] == own:
            shares[frame[last_byte] % outlets].append(frame)
        else:
            for share in shares:
                share.append(frame)
    return shares
