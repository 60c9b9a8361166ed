"""The two clocks. Both take the broker through the same steps; they differ in what they wait for."""

import time
from collections.abc import Callable

from broker.core import Broker
from broker.transport.exchange import A_CROWD, GATHER_S, Pump

_MOST_UNDER_WAY = 200_000
_DISMISSED_AT_ONCE = 512  # an agent takes 0.2 MB more to say goodbye, and keeps it until its process has ended
_LONGEST_LEAD_S = 1.0
_POLL_STEP_S = 0.001  # a poll's wait is rounded up to this, which would start an iteration late


class Lockstep:
    """A step ends when every live agent has answered."""

    def __init__(self, broker: Broker, pump: Pump) -> None:
        self.broker, self.pump = broker, pump
        self.overruns = 0

    def start(self) -> None:
        self.broker.launch()
        self.pump.until_answered()

    def iterate(self, iteration: int, meanwhile: Callable[[], None]) -> None:
        """`meanwhile` is called once, at a moment when the broker would otherwise wait."""
        broker, pump = self.broker, self.pump
        broker.prepare(iteration)
        pump.until_answered()
        broker.measure(0.0)
        pump.until_answered()
        broker.forward(0.0)
        broker.tick()
        pump.flush()
        meanwhile()
        pump.until_answered()
        broker.post.dispatch(0.0)

    def finish(self) -> None:
        """Collect every agent's own counts, which the roster holds against what it sent."""
        while True:
            self.broker.dismiss(None if self.pump.interrupted() else _DISMISSED_AT_ONCE)  # Ctrl-C cannot wait
            self.pump.until_answered()
            if not self.broker.roster.alive.any():
                return


class Realtime(Lockstep):
    """An iteration every `iteration_ms`, whoever has answered."""

    _begins_s = 0.0

    def iterate(self, iteration: int, meanwhile: Callable[[], None]) -> None:
        broker, roster = self.broker, self.broker.roster
        period_s = broker.topology.run.iteration_ms / 1e3
        if iteration == 1:
            self._send_first_pilots(period_s)
        self._rest()
        # A broker that has fallen behind lets the schedule slip; rushing would starve the agents further.
        now_s = time.monotonic()
        slipped = now_s - self._begins_s > period_s / 2
        begins_s = now_s if slipped else self._begins_s
        halfway_s, ends_s = begins_s + period_s / 2, begins_s + period_s
        self._begins_s = ends_s

        broker.prepare(iteration)
        broker.measure(now_s)
        # The broadcasts and the tick go out together: once all are in, and at the latest halfway through.
        network = set(roster.process_of[broker.timeline.users :]) - roster.starting
        while not roster.owing.isdisjoint(network) and time.monotonic() < halfway_s:
            self._serve(halfway_s, new_letters=False)
        broker.forward(time.monotonic())
        broker.tick()
        self.pump.flush()
        self._serve(0.0)  # even an iteration that is already over must read what has come
        while (late := self._anyone_owes()) and (left_s := ends_s - time.monotonic()) > 0:
            if len(roster.owing) > A_CROWD and broker.post.to_users.next_due > ends_s:
                time.sleep(min(GATHER_S, left_s))
            self._serve(ends_s)
        self.overruns += late or (slipped and iteration > 1)
        meanwhile()  # in the slack, where it takes no time from the users
        if late and self._under_way() > _MOST_UNDER_WAY:  # bounds the queues of a machine that is swamped
            self._drain()

    def finish(self) -> None:
        self._rest()
        self._drain()
        super().finish()
        self.broker.post.dispatch(time.monotonic())

    def _send_first_pilots(self, period_s: float) -> None:
        """They wake every agent once more, so they get a period of their own before the clock starts."""
        self.broker.prepare(1)
        self.broker.take_stock()
        self._begins_s = time.monotonic() + min(period_s, _LONGEST_LEAD_S)
        while (left_s := self._begins_s - time.monotonic()) > 0:
            self.pump.poll(left_s)

    def _rest(self) -> None:
        while (left_s := self._begins_s - time.monotonic()) > _POLL_STEP_S:
            self._serve(self._begins_s - _POLL_STEP_S)
        if left_s > 0:
            time.sleep(left_s)

    def _serve(self, deadline_s: float, new_letters: bool = True) -> None:
        """Wait for one piece of work, and do it."""
        post = self.broker.post
        self.pump.poll(min(deadline_s, post.to_users.next_due, post.to_network.next_due) - time.monotonic())
        self.broker.forward(time.monotonic(), new_letters)
        self.pump.flush()

    def _anyone_owes(self) -> bool:
        roster = self.broker.roster
        return any(roster.accounts[process].serving for process in roster.owing)

    def _drain(self) -> None:
        self.pump.until_answered()
        self.broker.forward(time.monotonic())

    def _under_way(self) -> int:
        return sum(map(self.broker.ledger.unaccounted, range(3))) - self.broker.post.held_count()


CLOCKS = {"lockstep": Lockstep, "realtime": Realtime}
