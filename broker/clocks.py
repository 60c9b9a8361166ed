"""The two clocks. Both take the broker through the same steps; they differ in what they wait for."""

import time

from broker.core import Broker
from broker.pump import Pump

_MOST_UNDER_WAY = 200_000


class Lockstep:
    """A step ends when every live agent has answered."""

    def __init__(self, broker: Broker, pump: Pump) -> None:
        self.broker, self.pump = broker, pump
        self.overruns = 0

    def start(self) -> None:
        self.broker.launch()
        self.pump.until_answered()

    def iterate(self, iteration: int) -> None:
        broker, pump = self.broker, self.pump
        broker.prepare(iteration)
        pump.until_answered()
        broker.measure(0.0)
        pump.until_answered()
        broker.forward(0.0)
        broker.tick()
        pump.until_answered()
        broker.post.dispatch(0.0)

    def finish(self) -> None:
        """Collect every agent's own counts, which the roster holds against what it sent."""
        self.broker.dismiss()
        self.pump.until_answered()


class Realtime(Lockstep):
    """An iteration every `iteration_ms`, whoever has answered."""

    _begins_s = 0.0

    def iterate(self, iteration: int) -> None:
        broker, roster = self.broker, self.broker.roster
        period_s, now_s = broker.topology.run.iteration_ms / 1e3, time.monotonic()
        # A broker that has fallen behind lets the schedule slip; rushing would starve the agents further.
        slipped = now_s - self._begins_s > period_s / 2
        begins_s = now_s if slipped else self._begins_s
        self._begins_s = begins_s + period_s

        broker.prepare(iteration)
        broker.measure(now_s)
        network = set(roster.process_of[broker.timeline.users :]) - roster.starting
        # Users decide once the broadcasts are out, and at the latest halfway through.
        while self._serve(begins_s + period_s / 2) and not roster.owing.isdisjoint(network):
            pass
        broker.tick()
        while self._serve(self._begins_s):
            pass
        late = any(roster.accounts[process].serving for process in roster.owing)
        self.overruns += late or (slipped and iteration > 1)
        if late and self._under_way() > _MOST_UNDER_WAY:  # bounds the queues of a machine that is swamped
            self._drain()

    def finish(self) -> None:
        self._drain()
        super().finish()
        self.broker.post.dispatch(time.monotonic())

    def _serve(self, deadline_s: float) -> bool:
        """Wait for one piece of work and do it. Return whether there is time for another."""
        post = self.broker.post
        wake_s = min(deadline_s, post.to_users.next_due, post.to_network.next_due)
        self.pump.poll(wake_s - time.monotonic())
        self.broker.forward(time.monotonic())
        return time.monotonic() < deadline_s

    def _drain(self) -> None:
        self.pump.until_answered()
        self.broker.forward(time.monotonic())

    def _under_way(self) -> int:
        held = sum(len(parcel.rows) for parcel in self.broker.post.held())
        return sum(map(self.broker.ledger.unaccounted, range(3))) - held


CLOCKS = {"lockstep": Lockstep, "realtime": Realtime}
