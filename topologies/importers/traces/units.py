"""Whether a trace is in metres or degrees, and its positions on the network's plane."""

import numpy as np

from topologies.arrays import Floats
from topologies.format.problems import BadInputError
from topologies.importers.sites.doubt import look_like_degrees
from topologies.importers.traces.samples import LINE, NODE, SPEED, TIME, Samples, X, Y
from topologies.radio import geometry

_SLOWER_THAN_ANY_MPS = 0.01  # and in degrees a second, faster than an airliner
_ANOTHER_REGION_M = 500_000


def in_degrees(samples: Samples, table: Floats) -> bool:
    """A comment in SUMO's file may promise degrees and be wrong; the distance moved against the speed is not."""
    if (np.abs(table[:, X : Y + 1]) > 180).any():
        return False
    change = np.diff(table, axis=0)
    legs = (change[:, NODE] == 0) & (change[:, TIME] > 0) & change[:, X : Y + 1].any(axis=1)
    rates = np.hypot(change[legs, X], change[legs, Y]) / change[legs, TIME]
    speeds_mps = table[1:][legs, SPEED]
    if (moving := speeds_mps > 0).any():
        return bool(np.median(rates[moving] / speeds_mps[moving]) < 1e-3)
    if np.median(rates) < _SLOWER_THAN_ANY_MPS if legs.any() else look_like_degrees(table[:, X : Y + 1], "users"):
        raise BadInputError(
            f"{samples.path}, line {table[0, LINE]:.0f}: x and y ({table[0, X]:g}, {table[0, Y]:g}) look like "
            'degrees, since they differ so little; set mobility.trace_unit to "deg" or "m"'
        )
    return False


def projected_m(samples: Samples, table: Floats, centre: tuple[float, float]) -> Floats:
    degrees = table[:, X : Y + 1]
    positions_m = geometry.project(degrees, centre)
    away_m = np.hypot(*positions_m.T)
    outside = (np.abs(degrees[:, 0]) > 180) | (np.abs(degrees[:, 1]) > 90)
    doubtful = np.flatnonzero(outside | (away_m > _ANOTHER_REGION_M))
    swapped = np.hypot(*geometry.project(degrees[doubtful, ::-1], centre).T) < away_m[doubtful] / 10
    wrong = swapped | outside[doubtful] | ~degrees[doubtful].any(axis=1)
    for at, is_swapped in zip(doubtful[wrong][:5], swapped[wrong], strict=False):
        fault = "is out of range" if outside[at] else f"is {away_m[at] / 1e3:,.0f} km from the stations"
        fix = "latitude and longitude look swapped" if is_swapped else "correct the position or delete the row"
        samples.complain(table[at, LINE], f"latitude {degrees[at, 1]:g}, longitude {degrees[at, 0]:g} {fault}; {fix}")
    samples.raise_if_any()
    return positions_m
