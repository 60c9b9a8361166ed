"""The agents' processes as the broker knows them, and the account that it keeps with each."""

from dataclasses import dataclass, field
from signal import SIGCONT, SIGKILL, SIGSTOP, SIGTERM
from typing import Any

import numpy as np

from agents import wire
from agents.process.roles import Briefing
from broker.errors import RunError
from broker.ledger import CLASS_OF, Ledger
from topologies.arrays import Ints, Mask

CORRUPTED = 3  # the fourth count of an account, after the three classes
Order = tuple[Any, ...]
"""("spawn", process, topics, briefing) or ("signal", process, number)."""


@dataclass(slots=True)
class Account:
    process: int
    agent: int
    frames: int = 0
    counted: list[int] = field(default_factory=lambda: [0, 0, 0, 0])
    """What the agent says it received."""
    handed: list[int] = field(default_factory=list)
    """What the broker sent it; filled in when the sending ends."""
    first_transmission: wire.Message | None = None
    awaited: set[str] = field(default_factory=lambda: {"born", "subscribed", "hello"})
    serving: bool = False
    closed: bool = False


class Roster:
    def __init__(self, names: list[str], ledger: Ledger) -> None:
        self.names, self._ledger = names, ledger
        self.outbox: list[bytes] = []
        self.orders: list[Order] = []
        self.now_s = 0.0
        """The time that the broker's own messages bear."""
        self.accounts: dict[int, Account] = {}
        self.process_of = [0] * len(names)
        self.pids: list[int | None] = [None] * len(names)
        self.topics = [b""] * len(names)
        self.alive = np.zeros(len(names), bool)
        self.listening = self.alive.copy()
        """Alive, with its subscriptions confirmed."""
        self.paused = self.alive.copy()
        self.handed: Ints = np.zeros((len(names), 4), np.int64)
        self.starting: set[int] = set()
        self.owing: set[int] = set()
        """Processes whose greeting, answer or goodbye is awaited."""

    @property
    def running(self) -> Mask:
        return self.listening & ~self.paused

    def tell(self, agent: int, message: wire.Message) -> None:
        self.handed[agent, CLASS_OF[message[0]]] += 1
        self._publish(self.topics[agent], message, 1)

    def tell_all(self, topic: bytes, subscribers: Ints, message: wire.Message) -> None:
        self.handed[subscribers, CLASS_OF[message[0]]] += 1
        self._publish(topic, message, len(subscribers))

    def spawn(self, agent: int, topics: list[bytes], briefing: Briefing) -> None:
        # Each process has a number and a topic of its own, so a successor never gets a dead one's mail.
        process = self.process_of[agent] = len(self.accounts) + 1
        self.accounts[process] = Account(process, agent)
        self.topics[agent], self.alive[agent] = wire.own_topic(process), True
        self.starting.add(process)
        self.owing.add(process)
        self.orders.append(("spawn", process, topics, briefing))

    def confirm(self, account: Account, sign_of_life: str) -> None:
        """The three signs come by different ways, in any order."""
        account.awaited.discard(sign_of_life)
        if not account.awaited and account.process in self.starting:
            self.owing.discard(account.process)

    def admit(self) -> list[Account]:
        """Put into service the processes that have become ready."""
        ready = [self.accounts[process] for process in sorted(self.starting - self.owing)]
        for account in ready:
            self.starting.remove(account.process)
            account.serving = self.listening[account.agent] = True
        return ready

    def set_paused(self, agent: int, paused: bool) -> None:
        self.paused[agent] = paused
        self.owing.discard(self.process_of[agent])
        self.orders.append(("signal", self.process_of[agent], SIGSTOP if paused else SIGCONT))

    def kill(self, agent: int) -> None:
        account = self._stop_sending(agent)
        for message_class in range(len(wire.CLASS_NAMES)):
            self._ledger.drop(message_class, "crash", account.handed[message_class] - account.counted[message_class])
        self._close(account, SIGKILL)

    def retire(self, agent: int) -> None:
        """Ask for the agent's last counts. Its process is ended when they have come."""
        if not self.listening[agent]:
            self.kill(agent)
            return
        if self.paused[agent]:
            self.set_paused(agent, False)
        self.tell(agent, (wire.STOP,))
        self.owing.add(self._stop_sending(agent).process)

    def settle(self, account: Account) -> None:
        if account.counted != account.handed:
            raise RunError(
                f"the books do not balance: {self.names[account.agent]} counted {account.counted} messages "
                f"(signalling, air, control, rejected), but was sent {account.handed}. "
                "Do not use this run's counts; please report this with the run record."
            )
        self._close(account, SIGTERM)

    def _stop_sending(self, agent: int) -> Account:
        account = self.accounts[self.process_of[agent]]
        account.handed, account.serving = self.handed[agent].tolist(), False
        self.handed[agent] = 0
        self.alive[agent] = self.listening[agent] = self.paused[agent] = False
        return account

    def _close(self, account: Account, signal: int) -> None:
        account.closed = True
        self.owing.discard(account.process)
        self.starting.discard(account.process)
        self.orders.append(("signal", account.process, signal))

    def _publish(self, topic: bytes, message: wire.Message, receivers: int) -> None:
        body, message_class = wire.encode(message), CLASS_OF[message[0]]
        self._ledger.send(message_class, len(body), receivers)
        self.outbox.append(topic + wire.DOWN.pack(message_class, self.now_s) + body)
