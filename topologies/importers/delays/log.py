"""A series of probes, whatever file it came from."""

from dataclasses import dataclass

from topologies.arrays import Floats


@dataclass(frozen=True, eq=False)
class DelayLog:
    delays_ms: Floats
    """NaN for a probe that was lost."""
    round_trip: bool
    durations_ms: Floats | None = None
    """From each probe to the next, if the log has times."""
