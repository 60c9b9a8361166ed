"""The network at the end of an iteration, frozen so that it can be studied while the next one runs."""

from dataclasses import dataclass

from broker.air.medium import Reception, Transmitters
from topologies.arrays import Mask


@dataclass(frozen=True, slots=True)
class Snapshot:
    iteration: int
    on_air: Transmitters
    reception: Reception
    hears: Mask
    listening: Mask
    running: Mask
    surcharge: float
    informed_to: list[int]
    anyone_starting: bool
    oldest_held: float
    """The iteration of the oldest signalling that is still held."""
    signalling: dict[str, int]
    """The counts so far."""
