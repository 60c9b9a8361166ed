"""Chooses among a table's coordinates, settles their unit, and reads them."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from topologies.arrays import Floats
from topologies.format.problems import BadInputError, show
from topologies.importers.sheet import Numbers, Row
from topologies.importers.sites import cells
from topologies.importers.sites.columns import IN_ONE_CELL, Position, words
from topologies.importers.sites.doubt import could_be_degrees, look_like_degrees
from topologies.importers.sites.places import stretch
from topologies.importers.sites.table import Table
from topologies.schema import MAX_COORDINATE_M

_FEW_ROWS, _SAMPLE_ROWS = 50, 5000
_SAME_PLACE = 0.01


class Coordinates:
    def __init__(self, table: Table, position: Position, numbers: Numbers) -> None:
        self.position, self._table, self._numbers = position, table, numbers
        self.in_degrees = position.unit == "deg"

    def __str__(self) -> str:
        return " and ".join(show(self._table.titles[columns[0]]) for columns in self.position.columns.values())

    def read(self, row: Row) -> tuple[float, float]:
        """In the file's own unit, x or longitude first."""
        line, texts = row
        columns = list(self.position.columns.values())
        if len(columns) == 2:
            halves = [texts[at[0]] if len(at) == 1 else _joined([texts[it] for it in at]) for at in columns]
        else:
            halves = self._halves(line, texts[columns[0][0]])
        point: list[float] = []
        for half, at, hemispheres, limit in zip(
            halves, (columns[0], columns[-1]), ("EW", "NS"), (180, 90), strict=True
        ):
            try:
                value = self._number(half, hemispheres, len(columns) == 1)
                if abs(value) > (most := limit if self.in_degrees else MAX_COORDINATE_M):
                    swapped = most == 90 and abs(value) <= 180 and abs(point[0]) <= 90
                    fix = "latitude and longitude look swapped" if swapped else "check the value and its unit"
                    if len(columns) == 1 and self.in_degrees and not swapped:
                        fix += ', and for a grid set layout.stations_unit or layout.users_unit to "m"'
                    raise ValueError(f"{half} is out of the range -{most:g} to {most:g}; {fix}")
            except ValueError as error:
                raise BadInputError(f"{self._table.place(line, at[0])}: {error}") from None
            point.append(value)
        return point[0] * self.position.signs[0], point[1] * self.position.signs[1]

    def sample(self, rows: list[Row]) -> Floats:
        points = []
        for row in rows[:: len(rows) // _SAMPLE_ROWS + 1]:
            with suppress(BadInputError):
                points.append(self.read(row))
        return np.array(points).reshape(-1, 2)

    def stretch(self, others: list["Coordinates"], rows: list[Row]) -> str | None:
        """For what would be read as metres: "feet" or "Web Mercator", if the file shows it to be that."""
        if self.position.unit != "m":
            return None
        at = self.position.used[0]
        if re.search(r"(?<!\d)(3857|900913)(?!\d)|(web|pseudo).?merc", self._table.titles[at], re.IGNORECASE):
            return "Web Mercator"
        if rows and re.match("SRID=(3857|900913);", rows[0][1][at]):
            return "Web Mercator"
        for other in (other for other in others if other.in_degrees):
            both = [
                np.hstack(it)
                for row in rows[:_FEW_ROWS]
                if all(map(len, it := [self.sample([row]), other.sample([row])]))
            ]
            if both:
                return stretch(*np.hsplit(np.vstack(both), 2))
        return None

    def _halves(self, line: int, cell: str) -> list[str]:
        if point := cells.geometry(cell):
            return list(point)
        if point := cells.pair(cell):
            return list(point[::-1] if self.position.y_first else point)
        place = self._table.place(line, self.position.used[0])
        raise BadInputError(f'{place}: {show(cell)} is not a point; give POINT(x y), GeoJSON or "latitude, longitude"')

    def _number(self, text: str, hemispheres: str, in_one_cell: bool) -> float:
        if self.in_degrees or in_one_cell:
            return cells.degrees(text, hemispheres, self._numbers)
        return self._numbers.read(text)


def _joined(parts: list[str]) -> str:
    """An angle from its columns. The hemisphere may stand in the first one too."""
    if re.search("[NSEW]", parts[0]):
        return parts[0]
    return " ".join(part[0].upper() if part.isalpha() else part for part in parts).strip()


def choose(
    table: Table,
    rows: list[Row],
    numbers: Numbers,
    kind: str,
    unit: str | None,
    near: Floats | None,
    degrees: bool | None,
) -> tuple[Coordinates, list[Coordinates]]:
    """The coordinates to read, and the table's others.

    `degrees` says which kind would suit the rest of the topology, and `near` where its listed positions are.
    """
    ways = [Coordinates(table, _settled(table, way, rows, numbers, kind, unit), numbers) for way in table.positions]
    wanted = degrees if unit is None else unit == "deg"

    any_degrees = any(way.in_degrees for way in ways)

    def order(way: Coordinates) -> tuple[int, ...]:
        points = way.sample(rows[:_FEW_ROWS])
        suits_listed = False
        if near is not None and len(points) and not way.in_degrees:
            suits_listed = bool(np.hypot(*(points[0] - near)) < np.hypot(*near))
        unreadable = not len(points) and not len(way.sample(rows))
        stretched = unit is None and bool(way.stretch(ways, rows))
        doubtful, unsuited = any_degrees and not way.position.unit, wanted is not None and way.in_degrees != wanted
        surety = way.position.rank, not suits_listed, not way.in_degrees, way.position.order_assumed
        return unreadable, doubtful, unsuited, stretched, *surety

    orders = {way: order(way) for way in ways}
    best, *others = sorted(ways, key=orders.__getitem__)
    for other in others:
        if (
            orders[other] == orders[best]
            and best.position.rank != IN_ONE_CELL
            and _differ(best, other, rows[:_FEW_ROWS])
        ):
            raise BadInputError(
                f"{table.path}: columns {best}, and {other}, mean the same; choose with layout.{kind}_columns"
            )
    if unit not in (None, "deg") and "lat" in best.position.columns:
        raise BadInputError(
            f'{table.path}: columns {best} are in degrees, but layout.{kind}_unit = "{unit}"; '
            f"remove that key, or name them as x and y in layout.{kind}_columns"
        )
    return best, others


def _differ(one: Coordinates, other: Coordinates, rows: list[Row]) -> bool:
    first, second = one.sample(rows), other.sample(rows)
    return first.shape != second.shape or not np.allclose(first, second, rtol=0, atol=_SAME_PLACE)


def _settled(table: Table, way: Position, rows: list[Row], numbers: Numbers, kind: str, unit: str | None) -> Position:
    """The unit stays None where the numbers leave it in doubt."""
    if "lat" in way.columns:
        return _signed(table, way, rows, numbers)
    points = Coordinates(table, replace(way, unit=None), numbers).sample(rows)
    title = words(table.titles[way.used[0]])
    if "point" not in way.columns:
        if not unit and not way.unit and re.search("wgs|4326", title) and could_be_degrees(points):
            return replace(way, unit="deg")
        if unit == "deg" and len(table.positions) > 1 and not could_be_degrees(points):
            return replace(way, unit="m")  # the key means another pair
        return replace(way, unit=unit or way.unit or (None if look_like_degrees(points, kind) else "m"))
    written = [texts[way.used[0]] for _, texts in rows[:_FEW_ROWS]]
    if not (unit := unit or way.unit):
        says_degrees = re.search("lat|lon|lng|gps|wgs|°|SRID=4326;", " ".join((title, *written))) or look_like_degrees(
            points, "stations"
        )
        one_place = len(np.unique(points, axis=0)) == 1 and (points % 1).any()
        unit = "m" if not could_be_degrees(points) else "deg" if says_degrees or one_place else None
    listed = any(cell.startswith("[") for cell in written)  # as in GeoJSON
    x_first = re.search(r"(lon|lng).*lat|\bx ?y\b", title) or (listed and not re.search("lat.*(lon|lng)", title))
    beyond_the_poles = np.abs(points).max(axis=0, initial=0) > 90
    y_first = beyond_the_poles[1] if beyond_the_poles.any() else not x_first
    told = beyond_the_poles.any() or re.search(r"lat|\bx ?y\b", title) or any(map(cells.geometry, written))
    return replace(way, unit=unit, y_first=unit == "deg" and bool(y_first), order_assumed=unit == "deg" and not told)


def _signed(table: Table, way: Position, rows: list[Row], numbers: Numbers) -> Position:
    """Under "Longitude (°W)", 74 is -74; but some write -74 there."""
    points, signs = Coordinates(table, way, numbers).sample(rows[:_FEW_ROWS]), []
    for values, columns, side in zip(points.T, way.columns.values(), ("w|west", "s|south"), strict=True):
        title = words(table.titles[columns[0]])
        backwards = re.search(rf"\b({side})$", title) and not re.search(r"\b(e|east|n|north|m)\b", title)
        signs.append(-1 if backwards and len(values) and np.median(values) > 0 else 1)
    return replace(way, signs=(signs[0], signs[1]))
