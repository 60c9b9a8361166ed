"""When a trace's nodes are there. No format says so outright."""

import numpy as np

from topologies.arrays import Floats, Mask
from topologies.importers.traces.samples import LINE, NODE, TIME, Samples, X, Y
from topologies.radio.tracks import DIGITS


def without_repeats(samples: Samples, table: Floats, positions_m: Floats) -> Mask:
    """Which samples to keep. A log that counts whole seconds may have several, close together, at one time."""
    repeats = np.r_[False, (np.diff(table[:, [NODE, TIME]], axis=0) == 0).all(axis=1)] & (not samples.orders)
    apart_m = np.r_[0, np.hypot(*np.diff(positions_m, axis=0).T)]
    for at in np.flatnonzero(repeats & (apart_m > (0 if samples.has_ids else 50))):
        name, fix = samples.names[int(table[at, NODE])], "keep one"
        if not samples.has_ids:
            name, fix = "the one node", "if there are several, name their column in mobility.trace_columns.id"
        samples.complain(
            table[at, LINE],
            f"at time {table[at, TIME]:.15g}, {name} is at ({table[at, X]:g}, {table[at, Y]:g}), "
            f"but elsewhere on line {table[at - 1, LINE]:.0f}; {fix}",
        )
    samples.raise_if_any()
    keep: Mask = ~repeats
    return keep


def gaps(samples: Samples, table: Floats, gap_s: float | None) -> Mask:
    """For each sample, whether its node is absent between it and its next one."""
    times_s, same_node = table[:, TIME], np.r_[np.diff(table[:, NODE]) == 0, False]
    intervals_s = np.round(np.diff(times_s, append=times_s[-1]), DIGITS)
    if samples.orders:
        return np.zeros(len(table), bool)
    if gap_s is not None:
        return np.logical_and(same_node, intervals_s > gap_s)
    steps_s = np.unique(times_s) if samples.steps_s is None else np.array(sorted(samples.steps_s))
    missed: Mask = same_node & (np.diff(np.searchsorted(steps_s, times_s), append=0) > 1)
    if samples.steps_s is None:
        # In plain CSV each node may have its own times. Only one with a steady beat can be seen to miss it.
        for node in np.split(np.arange(len(table)), np.flatnonzero(~same_node)[:-1] + 1):
            if missed[node].any():
                own_s = intervals_s[node]
                beat_s = np.median(own_s[:-1])
                steady = np.isclose(own_s[:-1], beat_s, rtol=0.01).mean() > 0.5
                missed[node] &= steady & (own_s > 1.5 * beat_s)
    return missed
