"""Whether numbers under x and y are degrees. Small ones can be either, so their pattern must tell."""

import numpy as np

from topologies.arrays import Floats
from topologies.importers.sites.places import typical_spacing

_RARE = 0.1
_ROOM_M = 15
_MANY = 10
_OPEN_SEA = (  # west, south, east, north
    (-30, -90, 6, 4),  # the South Atlantic
    (-30, -90, 8.5, -0.1),  # and south of São Tomé
    (52, -90, 95, 5),  # the Indian Ocean
    (-360, -360, 360, -56),
    (-360, 72, 360, 360),
)


def could_be_degrees(points: Floats) -> bool:
    """In either order. A register may hold a few wild rows."""
    narrow, wide = np.sort(np.abs(points), axis=1).T
    return bool(len(points) and ((narrow <= 90) & (wide <= 180)).mean() >= 0.95)


def look_like_degrees(points: Floats, kind: str) -> bool:
    """Whether these would make an odd network in metres, and a likely one in degrees."""
    if not could_be_degrees(points):
        return False
    places = np.unique(points[points.any(axis=1) & (np.abs(points).max(axis=1) <= 180)], axis=0)
    whole_span = np.ptp(points, axis=0).max()
    if 0 < whole_span < 1 < np.abs(points).max():
        return True
    if len(places) < 2 or not (places % 0.25).any():
        return False
    span, away = np.ptp(places, axis=0).max(), np.abs(np.clip(0, places.min(axis=0), places.max(axis=0))).max()
    if kind == "users":
        return bool(whole_span < 10 and away > 5 * span and (places != places.round(1)).any())
    if whole_span < 10 and away > 3 * span:  # a speck, which may be an island
        return True
    if not _could_be_ashore(places):
        return False
    offside = are_fine(places) and away > 0.8 * span and _chance_of_bunching(places) < _RARE
    return bool(offside or _are_crowded(places))


def share_a_floor(stations: Floats, users_m: Floats) -> bool:
    """Whether users in metres fill the space around these stations, which are then in metres too."""
    both = np.vstack((stations, users_m))
    filled, span = np.ptp(users_m, axis=0), np.ptp(stations, axis=0).max()
    around = (np.ptp(both, axis=0) < 1.25 * filled).all() and span >= 1 and filled.max() < 20 * span
    return bool(len(users_m) >= _MANY and around and not look_like_degrees(both, "stations"))


def _could_be_ashore(places: Floats) -> bool:
    """In either order. Read as degrees, a layout around its origin lies in the Gulf of Guinea."""
    least, most = np.array(_OPEN_SEA).reshape(-1, 2, 2).transpose(1, 0, 2)
    at_sea = (
        ((least < it[:, None]) & (it[:, None] < most)).all(axis=2).any(axis=1) for it in (places, places[:, ::-1])
    )
    return any(it.mean() < 0.03 for it in at_sea)


def _chance_of_bunching(places: Floats) -> float:
    """How often random places lie so close together, in a square with its corner or its centre at the origin."""
    side = np.abs(places).max() * (1 if places.min() >= 0 else 2)
    surprise = -(len(places) - 1) * np.log(np.maximum(np.ptp(places, axis=0) / side, 1e-9)).sum()
    return float((1 + surprise) * np.exp(-surprise))


def _are_crowded(places: Floats) -> bool:
    """A country's masts would fill one room, or else huddle in its towns."""
    spans, spacing = np.ptp(places, axis=0), typical_spacing(places) or 0
    if np.abs(places).max() <= 5 or spacing >= (5 if (places != places.round(3)).mean() > 0.5 else 2):
        return False
    at_random = 0.47 * np.sqrt(spans.prod() / len(places))
    return bool(spans.max() < _ROOM_M or spacing < 1 or (len(places) >= _MANY and spacing < 0.75 * at_random))


def are_fine(points: Floats) -> bool:
    """Whether most have more digits than one would type for metres."""
    return bool(((points != points.round(1)) & (points % 0.25 != 0)).mean() > 0.5)
