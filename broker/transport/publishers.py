"""Splits the agents among several publishing sockets.

An iteration's frames go through one publisher before the next. Through a single socket, the first frame would wake
thousands of users while the others were still being queued, and each user would wake several times.
"""

from agents import wire

_AGENTS_PER_PUBLISHER = 64
_MOST_PUBLISHERS = 32  # each one lengthens every poll


def publisher_count(agents: int) -> int:
    """A power of two, so that the last byte of a process's number tells its publisher: the number modulo the count."""
    count = 1
    while count < _MOST_PUBLISHERS and agents >= 2 * count * _AGENTS_PER_PUBLISHER:
        count *= 2
    return count


def share_out(frames: list[bytes], publishers: int) -> list[list[bytes]]:
    """Each publisher's frames, in order."""
    if publishers == 1:
        return [frames]
    shares: list[list[bytes]] = [[] for _ in range(publishers)]
    own, last_byte = wire.OWN_TOPIC_PREFIX[0], wire.TOPIC_BYTES - 1
    for frame in frames:
        if frame[0] == own:
            shares[frame[last_byte] % publishers].append(frame)
        else:
            for share in shares:
                share.append(frame)
    return shares
