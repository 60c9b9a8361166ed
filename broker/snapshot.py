"""The network at the end of an iteration, frozen so that it can be studied while the next one runs."""

from dataclasses import dataclass

from broker.air.medium import Aired, Reception, Transmitters
from topologies.arrays import Floats, Mask


@dataclass(frozen=True, slots=True)
class Snapshot:
    iteration: int
    during: Aired
    on_air: Transmitters
    """This iteration's decisions, which go on the air in the next."""
    reception: Reception
    hears: Mask
    listening: Mask
    running: Mask
    surcharge: float
    informed_to: list[int]
    acted_on: list[int]
    """For each user, the iteration of the reading that it decided on; 0 if it did not decide, or had none."""
    anyone_starting: bool
    oldest_held: float
    """The iteration of the oldest signalling that is still held."""
    signalling: dict[str, int]
    """The counts so far."""
    logs: list[tuple[str, dict[str, float]]]
    """What protocols have logged in this iteration, by agent's name."""

    @property
    def aired(self) -> Transmitters:
        return self.during.transmitters

    @property
    def sinr_on_air(self) -> Floats:
        return self.during.sinr
