"""When faults may come, and how long the network then has. All follows from the run without faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, isfinite

import numpy as np

from broker.faults.base import LinkFault
from cellbus.experiments.stress.trials import Ending, Trial
from topologies.format.limits import MAX_ITERATIONS
from topologies.schema import FaultSpec
from topologies.topology import Topology

_SECOND_LOOK = 4
_WINDOW = 50
_LONGEST_TIMEOUT = 100
_SETTLED_WITHIN_DB = 0.2


@dataclass(frozen=True)
class Timing:
    settles: int
    """How many iterations the network needs without faults."""
    last_start: int
    longest: int
    recovery: int
    window: int
    length: int | None
    """None if each run ends once it has converged."""

    @property
    def patient(self) -> "Timing":
        """For a second look at a network that has not come back."""
        recovery, window = _SECOND_LOOK * self.recovery, _SECOND_LOOK * self.window
        length = self.length and self.length + recovery + window - self.recovery - self.window
        return replace(self, recovery=recovery, window=window, length=length)

    def trial(self, topology: Topology, faults: Sequence[FaultSpec]) -> Trial:
        """The faults go after the topology's own, whose draws thus stay as they were."""
        delay_ms = sum(it.longest_delay_ms(topology) for it in faults if isinstance(it, LinkFault))
        calm_from = max([self.settles, *(it.stop or 0 for it in faults)]) + ceil(delay_ms / topology.run.iteration_ms)
        limit = min(self.length or calm_from + self.recovery, MAX_ITERATIONS)
        run = topology.run.model_copy(update={"iterations": self.length and limit, "max_iterations": limit})
        service = topology.service
        if self.length and service.warmup_iterations is None:
            service = service.model_copy(update={"warmup_iterations": min(self.settles, self.last_start)})
        return Trial(replace(topology, run=run, service=service, faults=[*topology.faults, *faults]), self.window)


def plays_a_file(topology: Topology) -> bool:
    """Past the end of a trace or of played gains, nothing would be left to test."""
    return bool(topology.tracks) or topology.gain_steps is not None


def timing_for(topology: Topology, calm: Ending, fixed: bool, recovery: int | None, at_least: int = 0) -> Timing:
    """`fixed` gives all runs one length, which is `at_least` this."""
    timeouts = [own.station_timeout for own in topology.profiles] + [topology.admission.rest_iterations or 0]
    timeout = int(np.clip(max(timeouts), 20, _LONGEST_TIMEOUT))
    settles = calm.iterations if calm.status == "converged" else _service_settles(calm)
    last_start = max(settles, int(min(calm.last_change, calm.iterations)) if isfinite(calm.last_change) else 0) + 10
    longest, recovery = 3 * timeout, recovery or 2 * timeout + max(2 * settles, 40)
    timing = Timing(settles, last_start, longest, recovery, _WINDOW, None)
    if not fixed:
        return timing
    needed = last_start + longest + _SECOND_LOOK * (recovery + _WINDOW)
    if plays_a_file(topology):
        at_least = 0
        if needed > topology.last_iteration:
            parts = (settles, last_start, longest, recovery, _WINDOW)
            settles, last_start, longest, recovery, window = (
                max(part * topology.last_iteration // needed, 1) for part in parts
            )
            timing = Timing(settles, last_start, longest, recovery, window, None)
    return replace(timing, length=max(last_start + longest + recovery + timing.window, at_least))


def _service_settles(calm: Ending) -> int:
    """Where the shortfall, summed in excess of what is usual later on, peaks. Its first value alone may be luck."""
    shortfall_db = calm.network_shortfall_db
    usual_db = np.quantile(shortfall_db[len(shortfall_db) // 2 :], 0.75)
    return int(np.cumsum(shortfall_db - usual_db - _SETTLED_WITHIN_DB).argmax()) + 1
