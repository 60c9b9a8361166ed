"""What a cloud of points says about itself: its scale, its spacing, and which points are one place."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product
from math import dist

import numpy as np

from topologies.arrays import Floats
from topologies.radio import geometry

FOOT_M = 0.3048
_MOST_DISTANCES = 25_000_000


def typical_spacing(points: Floats) -> float | None:
    """The median distance from a place to the nearest other one."""
    places = np.unique(points[:, 0] + 1j * points[:, 1])
    if len(places) < 2:
        return None
    asked = places[:: len(places) ** 2 // (_MOST_DISTANCES + 1) + 1]
    return float(np.median([np.partition(np.abs(places - place), 1)[1] for place in asked]))


def stretch(grid: Floats, degrees: Floats) -> str | None:
    """What a grid is in, if the same places in degrees show that it is not metres on the ground."""
    ground_m = np.hypot(*geometry.project(degrees, (degrees[0, 0], degrees[0, 1])).T)
    if not (apart := ground_m > 100).any():
        return None
    ratio = np.median(np.hypot(*(grid - grid[0]).T)[apart] / ground_m[apart])
    if abs(ratio * FOOT_M - 1) < 0.02:
        return "feet"
    mercator_x = np.radians(degrees[:, 0]) * 6_378_137
    return "Web Mercator" if np.median(np.abs(grid[:, 0] - mercator_x)) < 100 else None


def first_at_each_place(points_m: Floats, within_m: float, sectors: Sequence[Hashable]) -> list[int]:
    """The points with no earlier kept one of the same sector within that distance."""
    kept: list[int] = []
    squares: dict[tuple[Hashable, float, float], list[list[float]]] = defaultdict(list)
    side_m, steps = max(within_m, 1e-9), list(product((0, -1, 1), repeat=2))
    for at, (point, sector) in enumerate(zip(points_m.tolist(), sectors, strict=True)):
        x, y = point[0] // side_m, point[1] // side_m
        around = (other for east, north in steps for other in squares.get((sector, x + east, y + north), ()))
        if not any(dist(point, other) <= within_m for other in around):
            squares[sector, x, y].append(point)
            kept.append(at)
    return kept
