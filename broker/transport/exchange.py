"""Moves frames between the broker and its bus, and notices an agent that has died or gone quiet."""

import signal
import time
from collections.abc import Callable

from broker.core import Broker
from broker.errors import RunError, StopRequestedError
from broker.transport.bus import Bus, Notice

_SLICE_S = 0.05
_CHECK_EVERY_S = 0.15
_LONGEST_COUNTED_S = 0.5  # a launcher that was itself suspended must not blame the agents
_GRACE_S = 1.0
A_CROWD = 20
GATHER_S = 0.002
"""While many answers are due, taking them in bunches leaves the processor to the agents."""


class Pump:
    def __init__(self, broker: Broker, bus: Bus, interrupted: Callable[[], bool], waiting: Callable[[], None]) -> None:
        """`waiting` is called now and then during a long wait."""
        self._broker, self._roster, self._bus = broker, broker.roster, bus
        bus.awaited = broker.roster.owing
        self.interrupted, self._waiting = interrupted, waiting
        self._checked_s = time.monotonic()
        self._grace_left_s = _GRACE_S
        self._traffic = self._traffic_at_check = 0
        self._silent: dict[int, tuple[int, float]] = {}  # process -> its frames so far, silent for how long

    def flush(self) -> None:
        roster = self._roster
        orders, frames, roster.orders, roster.outbox = roster.orders, roster.outbox, [], []
        self._bus.send(orders, frames)

    def until_answered(self) -> None:
        if self._roster.orders:  # the nursery stalls if its replies to earlier orders are never read
            self.poll(0.0)
        self.flush()
        owing, next_frame, receive = self._roster.owing, self._bus.next_frame, self._broker.receive
        if not self._roster.starting:
            while owing and (frame := next_frame()) is not None:
                receive(frame)
            self._traffic += 1
        while owing:
            self.poll(_SLICE_S)
            if len(owing) > A_CROWD:
                time.sleep(GATHER_S)

    def poll(self, timeout_s: float) -> None:
        self.flush()
        frames, notices = self._bus.poll(max(min(timeout_s, _SLICE_S), 0.0))
        malformed = self._broker.ledger.malformed
        for frame in frames:
            self._broker.receive(frame)
        for notice in notices:
            self._heed(notice)
        self._traffic += len(frames) + len(notices) - (self._broker.ledger.malformed - malformed)
        if (elapsed_s := time.monotonic() - self._checked_s) >= _CHECK_EVERY_S:
            self._checked_s += elapsed_s
            self._check(min(elapsed_s, _LONGEST_COUNTED_S))

    def _heed(self, notice: Notice) -> None:
        what, process, detail = notice
        if (account := self._roster.accounts.get(process)) is None:
            return
        if what == "born":
            self._roster.pids[account.agent] = detail
        if what in ("born", "subscribed"):
            self._roster.confirm(account, what)
        elif what == "refused":
            raise self._failure(process, f"could not be started ({detail}); raise ulimit -u or use fewer users")
        elif not account.closed:
            how = f"exited with status {detail}" if detail >= 0 else f"was killed by {_signal_name(-detail)}"
            raise self._failure(process, how)

    def _check(self, elapsed_s: float) -> None:
        self._waiting()
        if self.interrupted():
            self._grace_left_s -= elapsed_s
            if self._grace_left_s <= 0 or not self._broker.iteration:
                raise StopRequestedError
        run = self._broker.topology.run
        busy, self._traffic_at_check = self._traffic != self._traffic_at_check, self._traffic
        silent = {}
        for process in self._roster.owing:
            account = self._roster.accounts[process]
            frames, silent_s = self._silent.get(process, (-1, 0.0))
            # In a crowd an agent may wait long for its turn; only in realtime do the others go on without it.
            excused = frames != account.frames or (busy and not (run.clock == "realtime" and account.serving))
            silent[process] = account.frames, 0.0 if excused else silent_s + elapsed_s
            if silent[process][1] >= run.answer_timeout_s:
                how = f"has not answered for {run.answer_timeout_s:g} s (run.answer_timeout_s)"
                raise self._failure(process, how, still_alive=True)
        self._silent = silent

    def _failure(self, process: int, how: str, still_alive: bool = False) -> RunError:
        agent, iteration = self._roster.accounts[process].agent, self._broker.iteration
        pid = self._roster.pids[agent]
        who = self._roster.names[agent] + (f" (pid {pid})" if pid else "")
        when = f"in iteration {iteration}" if iteration else "during start-up"
        words = self._bus.last_words(process, still_alive)
        return RunError(f"{who} {how} {when}" + (f":\n{words}" if words else ""))


def _signal_name(number: int) -> str:
    return signal.Signals(number).name if number in set(signal.Signals) else f"signal {number}"
