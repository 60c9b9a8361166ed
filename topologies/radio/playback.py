"""Gains that are given, not worked out: a matrix, its steps over time, and the events that change it."""

from bisect import bisect_right
from math import ceil

from topologies.arrays import Floats
from topologies.topology import Topology

_SLACK = 1e-9


def iterations_to_play(steps: int, step_ms: float | None, iteration_ms: float) -> int:
    """How many iterations begin within that many steps."""
    return ceil(steps * (step_ms or iteration_ms) / iteration_ms - _SLACK)


class Playback:
    """Each step holds until the next, and the last one for good."""

    def __init__(self, topology: Topology, gains: Floats) -> None:
        self._topology, self.gains = topology, gains.copy()
        self._steps = gains[:, :, None] if topology.gain_steps is None else topology.gain_steps
        self._changes = [event for event in reversed(topology.events) if event.gains]
        self._step = -1
        self.still_from = self._begins(self._steps.shape[2] - 1)

    def advance(self, iteration: int) -> bool:
        """Go forward to this iteration, and return whether a gain may have changed."""
        step = bisect_right(range(self._steps.shape[2]), iteration, key=self._begins) - 1
        if changed := step != self._step:
            self._step, self.gains[:] = step, self._steps[:, :, step]
        while self._changes and self._changes[-1].at <= iteration:
            event = self._changes.pop()
            self.gains[self._topology.user_index[event.user]] = event.gains
            changed = True
        return changed

    def _begins(self, step: int) -> int:
        return 1 + iterations_to_play(step, self._topology.radio.gains_step_ms, self._topology.run.iteration_ms)
