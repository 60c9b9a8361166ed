"""Which columns of a table hold a position, a name or an antenna, as far as their titles tell."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, product

from topologies.importers.sheet import Row
from topologies.importers.sites import cells

POSITION_ROLES = (("lon", "lat"), ("x", "y"), ("point",))
NAMED, USUAL, AFFIXED, IN_ONE_CELL = range(4)
"""How sure a find is; the least wins."""

_USUAL = {
    "x": ("x", "x_m", "easting", "easting_m"),
    "y": ("y", "y_m", "northing", "northing_m"),
    "lat": ("lat", "latitude", "lat_deg", "latitude_deg"),
    "lon": ("lon", "lng", "long", "longitude", "lon_deg", "longitude_deg"),
}
_GLUED = "(?:[ck]oord|coordinate|pos|utm|loc|wgs|etrs|itm|lv)"
_WITH_AFFIX = {
    "x": rf"(?:\b|\b{_GLUED})(x|eastings?|east|(?<=utm )e|e(?= [ck]oord| utm))(?:\b|{_GLUED}\b)",
    "y": rf"(?:\b|\b{_GLUED})(y|northings?|north|(?<=utm )n|n(?= [ck]oord| utm))(?:\b|{_GLUED}\b)",
    "lat": r"(latitude|lat(?=\b|dd|de[cg]|min|sec|dir|wgs))",
    "lon": r"(longitude|(?:long|lon|lng)(?=\b|dd|de[cg]|min|sec|dir|wgs))",
}
_ANGLE_PARTS = ("deg|degrees?|dg|d", "min|minutes?|mn|m", "sec|seconds?|sc|(?<!n )s")
# O is east in German and west in French, so it is found here and then refused.
_HEMISPHERES = {"lon": ("e ?w", "[EWO]|EAST|WEST"), "lat": ("n ?s", "[NS]|NORTH|SOUTH")}
_PAIR_TITLE = r"[ck]oord|point|geo|locat|posi|gps|lat|lon|lng|\bxy\b"
_UNITS = {"m": "m|met(er|re)s?", "km": "km|kilomet(er|re)s?", "ft": "ft|feet|usft|ftus", "deg": "deg|degrees?|dd"}
_NAMES = ("name", "id", "site_id", "user_id", "station_id", "site_name", "user", "station", "site")
_ANTENNA = {
    "azimuth": (r"(?!rx).*\b(az[iy]m(ut|uth)?|az|bearing)\b.*",),
    "height": (
        r"(tx )?((ant|antenna) ?(height|ht|hgt)|height antenna)( agl)?( m| ft| feet)?|aer nb alt bas",
        r"((mast|tower|struct|structure|station|site|tx) )?(height|ht)( agl)?( m| ft| feet)?|sup nm haut",
    ),
}


@dataclass(frozen=True)
class Position:
    """One way to take a position from a row."""

    columns: dict[str, tuple[int, ...]]
    """By role, x or longitude first. An angle may be split into degrees, minutes, seconds and hemisphere."""
    rank: int
    unit: str | None = None
    y_first: bool = False
    """Whether a pair in one cell reads "latitude, longitude"."""
    order_assumed: bool = False
    signs: tuple[int, int] = (1, 1)
    """-1 for a column that counts degrees west or south."""

    @property
    def used(self) -> list[int]:
        return [at for columns in self.columns.values() for at in columns]


def column_key(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", title.lower()).strip("_")


def words(title: str) -> str:
    """`TxLat_WGS84` is "tx lat wgs 84"."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title[:200]).lower()))


def find_named(titles: list[str], wanted: str) -> int | None:
    folded, *others = (" ".join(unicodedata.normalize("NFC", it).casefold().split()) for it in (wanted, *titles))
    return titles.index(wanted) if wanted in titles else others.index(folded) if folded in others else None


def unit_in(title: str) -> str | None:
    return next((unit for unit, spelt in _UNITS.items() if re.search(rf"\b({spelt})\b", words(title))), None)


def name_columns(titles: list[str]) -> list[int]:
    keys = list(map(column_key, titles))
    return [keys.index(name) for name in _NAMES if name in keys]


def antenna_column(titles: list[str], role: str) -> int | None:
    found = (at for usual in _ANTENNA[role] for at, title in enumerate(titles) if re.fullmatch(usual, words(title)))
    return next(found, None)


def positions(titles: list[str], below: list[Row], named: Mapping[str, str]) -> list[Position]:
    """Every way that the titles offer, and that the rows below bear out."""
    return [_with_hemispheres(way, titles, below) for way in _ways(titles, below, named)]


def _with_hemispheres(way: Position, titles: list[str], below: list[Row]) -> Position:
    """Some registers give each angle without a sign, and its letter in a column of its own."""
    columns = dict(way.columns)
    for role in _HEMISPHERES.keys() & columns.keys():
        (letters, sides), spelt = _HEMISPHERES[role], list(map(words, titles))
        about_role = _affixes(spelt, role)
        for at, title in enumerate(spelt):
            named = re.search(rf"\b({letters}|hem\w*)\b", title)
            if named or re.search(r"\b(dir|direction|ref)\b", about_role.get(at, "")):
                found = _filled(below, at)
                if found and all(re.fullmatch(sides, cell.upper()) for cell in found):
                    columns[role] += (at,)
                    break
    return replace(way, columns=columns)


def _filled(below: list[Row], at: int) -> list[str]:
    return [row[at] for _, row in below if at < len(row) and row[at].lower() not in cells.MISSING]


def _ways(titles: list[str], below: list[Row], named: Mapping[str, str]) -> list[Position]:
    for roles in POSITION_ROLES:
        if roles[0] in named:
            found: dict[str, tuple[int, ...]]
            found = {role: (at,) for role in roles if (at := find_named(titles, named[role])) is not None}
            return [_position(titles, found, NAMED)] if len(found) == len(roles) else []

    def mostly(at: int, test: Callable[[str], object]) -> bool:
        filled = _filled(below, at)
        return 2 * sum(bool(test(cell)) for cell in filled) > len(filled)

    spelt = list(map(words, titles))
    ways = [way for way in _split_angles(spelt) if all(mostly(it[0], _is_whole) for it in way.columns.values())]
    taken = {at for way in ways for at in way.used}
    for columns, rank in islice(_pairs(titles, spelt), 50):
        way = _position(titles, columns, rank)
        if taken.isdisjoint(way.used) and (rank == USUAL or all(mostly(at, _is_numeric) for at in way.used)):
            ways.append(way)
    for at, title in enumerate(titles):
        if title and not (cells.geometry(title) or cells.pair(title)):
            likely = re.search(_PAIR_TITLE, spelt[at])
            if mostly(at, cells.geometry) or (likely and mostly(at, cells.pair)):
                ways.append(Position({"point": (at,)}, IN_ONE_CELL))
    return ways


def _position(titles: list[str], columns: dict[str, tuple[int, ...]], rank: int) -> Position:
    first = titles[next(iter(columns.values()))[0]]
    return Position(columns, rank, "deg" if "lat" in columns else unit_in(first))


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d+([.,]0+)?", cell))


def _is_numeric(cell: str) -> bool:
    return bool(re.match(r"[NSEW]? ?[+\u2212-]?[.,]?\d", cell))


def _affixes(spelt: list[str], role: str) -> dict[int, str]:
    """For each title that holds the role's word, the rest of it."""
    found = ((at, re.search(_WITH_AFFIX[role], title)) for at, title in enumerate(spelt))
    return {at: f"{it.string[: it.start(1)]} {it.string[it.end(1) :]}" for at, it in found if it}


def _pairs(titles: list[str], spelt: list[str]) -> Iterator[tuple[dict[str, tuple[int, ...]], int]]:
    keys = list(map(column_key, titles))
    for roles in POSITION_ROLES[:2]:
        usual = list(product(*([at for at, key in enumerate(keys) if key in _USUAL[role]][:3] for role in roles)))
        across, up = (_affixes(spelt, role) for role in roles)
        partner = {affix: at for at, affix in up.items()}
        affixed = [(at, partner[affix]) for at, affix in across.items() if affix in partner]
        if "lat" in roles and len(across) == len(up) == 1:
            affixed = list(zip(across, up, strict=True))
        for first, second in dict.fromkeys(usual + affixed):
            if first != second:
                yield {roles[0]: (first,), roles[1]: (second,)}, USUAL if (first, second) in usual else AFFIXED


def _split_angles(spelt: list[str]) -> list[Position]:
    columns = {}
    for role in ("lon", "lat"):
        affixes = _affixes(spelt, role)
        parts = [next((at for at in affixes if re.search(rf"\b({it})\b", affixes[at])), None) for it in _ANGLE_PARTS]
        if None in parts[:2] or parts[0] == parts[1]:
            return []
        columns[role] = tuple(at for at in parts if at is not None)
    return [Position(columns, AFFIXED, "deg")]
