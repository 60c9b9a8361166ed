"""The network at the end of an iteration, frozen so that it can be studied while the next one runs."""

from dataclasses import dataclass
from math import inf

from agents.wire import SIGNALLING
from broker.air.medium import Reception, Transmitters
from broker.core import Broker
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


def take_snapshot(broker: Broker) -> Snapshot:
    roster, ledger = broker.roster, broker.ledger
    return Snapshot(
        iteration=broker.iteration,
        on_air=broker.on_air.copy(),
        reception=broker.reception(),
        hears=broker.timeline.hears,  # the timeline replaces it, and never alters it
        listening=roster.listening.copy(),
        running=roster.running,
        surcharge=broker.surcharge,
        informed_to=broker.informed_to.copy(),
        anyone_starting=bool(roster.starting),
        oldest_held=min((parcel.letters[0].iteration for parcel in broker.post.held()), default=inf),
        signalling={column: getattr(ledger, column)[SIGNALLING] for column in ("sent", "bytes", "delivered")},
    )
