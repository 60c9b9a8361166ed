from broker.faults.base import Copies, LinkFault, Site
from topologies.arrays import Ints
from topologies.schema import Probability, key


class Corrupt(LinkFault):
    """Flips one bit of a message. It is still delivered; the receiver's checksum rejects it."""

    probability: Probability = key(..., "The share of messages damaged.")

    def impair(self, copies: Copies, rows: Ints, iteration: int, site: Site) -> None:
        copies.corrupted[site.chance(copies, rows, self.probability)] = True
