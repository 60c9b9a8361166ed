"""What every agent offers to the node that carries it."""

from collections.abc import Iterable, Sequence

from agents.wire import Message, Outgoing


class Agent:
    iteration = 0
    """The latest iteration that the agent has been told of."""
    informed_to = 0
    """A statistic for the observer: the oldest measurement that the agent acts on, 0 if it has none."""

    def start(self) -> Sequence[Outgoing]:
        return ()

    def handle_all(self, messages: Sequence[Message]) -> Iterable[Outgoing]:
        """Take messages in order. The reply to a tick or an antenna reading ends with TRANSMIT or DONE.

        Lazy, so that each reply is stamped with its own iteration when several have piled up.
        """
        return (reply for message in messages for reply in self.handle(message))

    def handle(self, message: Message) -> Sequence[Outgoing]:
        return ()
