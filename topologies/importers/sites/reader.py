"""From a file to its sites."""

import re
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from topologies.arrays import Floats
from topologies.format.limits import MAX_STATIONS, MAX_USERS
from topologies.format.problems import BadInputError, Problems, nearest, show
from topologies.importers.formats import TooLargeError
from topologies.importers.sheet import Numbers, Row
from topologies.importers.sites import attributes, columns
from topologies.importers.sites.coordinates import Coordinates, choose
from topologies.importers.sites.cut import BATCH_ROWS, CUT_ADVICE, located
from topologies.importers.sites.doubt import are_fine, could_be_degrees, share_a_floor
from topologies.importers.sites.places import first_at_each_place
from topologies.importers.sites.table import Table, open_table
from topologies.importers.source import Source
from topologies.radio import geometry
from topologies.schema import Layout

_SUMMARY_WORDS = ("total", "totals", "grand total", "sum", "mean", "average")
_ZONE_TITLE = r"(utm|mga) ?zone|zone (utm|mga)|(huso|fuso)( utm)?"
_ONE_MAST_M, _OUTDOORS_M, _ONE_REGION_M = 5, 500, 100_000


@dataclass(frozen=True)
class Context:
    """What the rest of the topology says about a file."""

    degrees: bool | None = None
    """Which kind of coordinates would suit it."""
    near: Floats | None = None
    """The middle of the listed positions."""
    stations_centre: tuple[float, float] | None = None
    users_m: Floats | None = None
    antennas: bool = False


@dataclass
class Sites:
    source: Source
    has_both_kinds: bool
    places: list[str]
    points: Floats
    """(x, y) in metres, or (longitude, latitude)."""
    names: list[str | None]
    game_keys: list[dict[str, Any]]
    azimuths_deg: Floats
    heights_m: Floats

    @property
    def in_degrees(self) -> bool:
        return self.source.unit == "deg"


def read_sites(path: Path, kind: str, layout: Layout, context: Context, problems: Problems) -> Sites:
    """`kind` is "stations" or "users". A mistake in a name or a game key goes to `problems`; any other is raised."""
    try:
        with open_table(path, kind, layout, problems.notes) as table:
            return _Reader(table, kind, layout, context, problems).read()
    except TooLargeError as error:
        raise BadInputError(f"{error}{'' if layout.radius_m else f', or {CUT_ADVICE}'}") from None


class _Reader:
    def __init__(self, table: Table, kind: str, layout: Layout, context: Context, problems: Problems) -> None:
        self._table, self._kind, self._layout, self._context, self._problems = table, kind, layout, context, problems
        self._notes = problems.notes

    def read(self) -> Sites:
        table, kind, layout = self._table, self._kind, self._layout
        padded = ((line, cells + [""] * (len(table.titles) - len(cells))) for line, cells in table.rows)
        head = list(islice(padded, BATCH_ROWS if layout.radius_m else MAX_USERS + 1))
        if len(head) > MAX_USERS:
            raise BadInputError(f"{table.path}: over the limit of {MAX_USERS:,} rows; {CUT_ADVICE}")
        surest = min(way.rank for way in table.positions)
        numeric = [at for way in table.positions if way.rank == surest for at in way.used]
        numeric += attributes.game_columns(table).values()
        numbers = Numbers((cells[at] for _, cells in head for at in numeric), table.delimiter, layout.decimal)
        coordinates, others = self._coordinates(head, numbers)
        rows, points, total = located(table, chain(head, padded), coordinates, kind, layout, self._notes)
        self._refuse_summary(rows)

        taken = {role: list(at) for role, at in coordinates.position.columns.items()}
        antenna = {}
        for role in ("azimuth", "height"):
            at = self._named(role)
            if at is None and self._context.antennas:
                at = columns.antenna_column(table.titles, role)
            taken[role], antenna[role] = (
                [] if at is None else [at],
                attributes.antenna(table, rows, role, at, self._notes),
            )
        identity = attributes.cell_identity(table.titles, kind)
        kept = list(range(len(rows)))
        if kind == "stations":
            kept = self._merged(points, coordinates.in_degrees, antenna["azimuth"], bool(identity))
        rows = [rows[at] for at in kept]
        usual = identity or attributes.telling_column(rows, columns.name_columns(table.titles))
        taken["name"] = usual if (at := self._named("name")) is None else [at]
        if kind == "users":
            attributes.note_game_columns(table, list(chain(*taken.values())), self._notes)
        titles = {role: ", ".join(table.titles[it] for it in at) for role, at in taken.items() if at}
        return Sites(
            Source(kind, str(table.path), titles, coordinates.position.unit or "m", total, len(rows)),
            any(other.in_degrees != coordinates.in_degrees for other in others),
            [table.place(line) for line, _ in rows],
            points[kept],
            attributes.names(table, rows, taken["name"], self._problems),
            attributes.game_keys(table, rows, numbers, self._problems) if kind == "users" else [{}] * len(rows),
            antenna["azimuth"][kept],
            antenna["height"][kept],
        )

    def _named(self, role: str) -> int | None:
        titles, wanted = self._table.titles, (getattr(self._layout, f"{self._kind}_columns") or {}).get(role)
        if wanted is None:
            return None
        if (at := columns.find_named(titles, wanted)) is None:
            key = f"layout.{self._kind}_columns.{role}"
            raise BadInputError(
                f"{self._table.path}: {key} = {show(wanted)}: no such column; {nearest(wanted, titles)}"
            )
        return at

    def _coordinates(self, head: list[Row], numbers: Numbers) -> tuple[Coordinates, list[Coordinates]]:
        table, kind, context = self._table, self._kind, self._context
        unit = getattr(self._layout, f"{kind}_unit")
        best, others = choose(table, head, numbers, kind, unit, context.near, context.degrees)
        if others:
            self._notes.append(
                f"{table.path}: positions are taken from {best}, not from {others[0]}. "
                f"To choose, set layout.{kind}_columns."
            )
        if unit is None and not best.in_degrees and self._among_the_stations(best.sample(head)):
            self._notes.append(f"{table.path}: {best} are read as degrees, since that puts them among the stations.")
            return Coordinates(table, replace(best.position, unit="deg"), numbers), others
        in_doubt = best.position.unit is None and "x" in best.position.columns
        if in_doubt and context.users_m is not None and share_a_floor(best.sample(head), context.users_m):
            best = Coordinates(table, replace(best.position, unit="m"), numbers)
        if best.position.unit is None:
            shown = ", ".join(f"{value:g}" for value in best.sample(head)[0])
            doubt = "could be degrees or metres" if "point" in best.position.columns else "look like degrees"
            raise BadInputError(
                f"{table.place(head[0][0])}: the values under {best}, such as ({shown}), {doubt}; "
                f'set layout.{kind}_unit to "deg" if they are longitude and latitude, or else to "m", "km" or "ft"'
            )
        if best.position.order_assumed:
            order, title = (
                ("latitude, longitude", "lon_lat") if best.position.y_first else ("longitude, latitude", "lat_lon")
            )
            self._notes.append(f'{table.path}: {best} is read as "{order}". If it is the reverse, call it {title}.')
        if unit is None and best.position.unit == "m":
            self._check_metres(best, others, head)
        return best, others

    def _check_metres(self, grid: Coordinates, others: list[Coordinates], head: list[Row]) -> None:
        """Not every grid measures metres on one plane."""
        table, key = self._table, f"layout.{self._kind}_unit"
        stretch, zones = grid.stretch(others, head), set()
        for at, title in enumerate(table.titles):
            if re.fullmatch(_ZONE_TITLE, columns.words(title)):
                zones |= {int(zone[0]) for _, cells in head if (zone := re.match(r"\d\d?", cells[at]))}
        if stretch == "feet":
            raise BadInputError(f'{table.path}: by its degrees, {grid} are in feet; set {key} = "ft"')
        if stretch or len(zones) > 1:
            flaw = f"{stretch}, which stretches distances" if stretch else f"in {len(zones)} UTM zones"
            raise BadInputError(
                f"{table.path}: the values under {grid} are {flaw}; "
                f'give latitude and longitude, or set {key} = "m" to take them as they are'
            )
        points = grid.sample(head)
        if not columns.unit_in(table.titles[grid.position.used[0]]) and could_be_degrees(points) and are_fine(points):
            self._notes.append(f'{table.path}: {grid} are read as metres. If they are degrees, set {key} = "deg".')

    def _among_the_stations(self, points: Floats) -> bool:
        centre = self._context.stations_centre
        if centre is None or not could_be_degrees(points):
            return False
        return bool(np.median(np.hypot(*geometry.project(points, centre).T)) < _ONE_REGION_M)

    def _refuse_summary(self, rows: list[Row]) -> None:
        line, cells = rows[-1]
        if len(rows) > 1 and (first := next(filter(None, cells))).lower().rstrip(":") in _SUMMARY_WORDS:
            raise BadInputError(f"{self._table.place(line)}: {show(first)} looks like a summary; delete the row")

    def _merged(self, points: Floats, in_degrees: bool, azimuths_deg: Floats, are_cells: bool) -> list[int]:
        """The rows that stay stations. Sectors that point different ways are never one."""
        path, merge_m, count = self._table.path, self._layout.merge_m, len(points)
        points_m = geometry.project(points, geometry.centre_of(points)) if in_degrees else points
        sectors = np.nan_to_num(azimuths_deg, nan=-1).tolist()
        kept = list(range(count))
        if merge_m is not None or are_cells:
            kept = first_at_each_place(points_m, merge_m or 0, sectors)
            if len(kept) < count:
                what = "cells" if are_cells else "rows"
                where = f"within {merge_m:g} m" if merge_m else "at one position"
                self._notes.append(f"{path}: merged {what} {where}: {count:,} {what} are {len(kept):,} stations.")
        if len(kept) > MAX_STATIONS:
            raise BadInputError(
                f"{path}: {len(kept):,} stations are over the limit of {MAX_STATIONS:,}; {CUT_ADVICE}, "
                "or make one station of a site's rows with layout.merge_m"
            )
        if merge_m is None and not are_cells:
            self._note_shared_places(points_m, sectors)
        return kept

    def _note_shared_places(self, points_m: Floats, sectors: list[float]) -> None:
        exact = len(first_at_each_place(points_m, 0, sectors))
        outdoors = np.ptp(points_m, axis=0).max() > _OUTDOORS_M
        places = len(first_at_each_place(points_m, _ONE_MAST_M, sectors)) if outdoors else exact
        if places < len(points_m):
            self._notes.append(
                f"{self._table.path}: {len(points_m):,} stations stand at {places:,} places, as when each band or "
                "sector has a row, and users may hand over between the copies. "
                f"Set layout.merge_m = {0 if places == exact else _ONE_MAST_M} for one station at each."
            )
