"""What a cloud of points says about itself: its unit, its spacing, and which points are one place."""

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


def could_be_degrees(points: Floats) -> bool:
    """In either order. A register may hold a few wild rows."""
    narrow, wide = np.sort(np.abs(points), axis=1).T
    return bool(len(points) and ((narrow <= 90) & (wide <= 180)).mean() >= 0.95)


def look_like_degrees(points: Floats, kind: str) -> bool:
    """Whether these would make an odd network in metres: a speck far from the origin, or stations side by side."""
    if not could_be_degrees(points):
        return False
    places = np.unique(points[points.any(axis=1) & (np.abs(points).max(axis=1) <= 180)], axis=0)
    whole_span = np.ptp(points, axis=0).max()
    if 0 < whole_span < 1 < np.abs(points).max():
        return True
    if len(places) < 2 or not (places % 0.25).any():
        return False
    span, away = np.ptp(places, axis=0).max(), np.hypot(*np.clip(0, places.min(axis=0), places.max(axis=0)))
    if kind == "users":
        return bool(whole_span < 10 and away > 5 * span and (places != places.round(1)).any())
    surveyed = (places != places.round(3)).mean() > 0.5  # nobody places a mast to a tenth of a millimetre
    crowded = (typical_spacing(places) or 0) < (5 if surveyed else 2) and np.abs(places).max() > 5
    return bool(crowded or (whole_span < 10 and away > 2 * span) or (are_fine(places) and away > span))


def are_fine(points: Floats) -> bool:
    """Whether most have more digits than one would type for metres."""
    return bool(((points != points.round(1)) & (points % 0.25 != 0)).mean() > 0.5)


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
