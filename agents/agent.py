"""What every agent offers to the node that carries it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from agents.wire import Message, Outgoing


class Agent(ABC):
    iteration = 0
    """The latest iteration that the agent has been told of."""
    informed_to = 0
    """A statistic for the observer: the oldest measurement that the agent acts on, 0 if it has none."""
    overtaken = False
    """Set while a later tick is already waiting (realtime only)."""

    def start(self) -> Sequence[Outgoing]:
        return ()

    @abstractmethod
    def handle(self, message: Message) -> Sequence[Outgoing]:
        """Take one message. The reply to a tick or an antenna reading ends with TRANSMIT or DONE."""
