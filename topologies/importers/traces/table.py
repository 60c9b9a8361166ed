"""Traces as CSV: SUMO's, plain ones with a time, an id and a position on each row, and drive-test logs."""

import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from math import nan
from typing import NamedTuple, TextIO

from topologies.format.problems import BadInputError, nearest, show
from topologies.importers.sheet import DELIMITERS, Numbers, Row, rows
from topologies.importers.sites.columns import column_key, find_named
from topologies.importers.traces.samples import Samples, chunks
from topologies.importers.traces.sumo import KINDS
from topologies.importers.traces.times import is_clock_time, seconds

_SPELLINGS = {
    "time": ("timestep_time", "time", "time_s", "t", "t_s", "seconds", "timestamp", "datetime", "date_time", "time_ms"),
    "id": ("id", "node", "node_id", "name", "user", "user_id", "ue", "ue_id", "vehicle", "vehicle_id", "track_id"),
    "x": ("x", "x_m", "pos_x", "easting"),
    "y": ("y", "y_m", "pos_y", "northing"),
    "lon": ("lon", "lng", "long", "longitude", "lon_deg", "longitude_deg"),
    "lat": ("lat", "latitude", "lat_deg", "latitude_deg"),
}
_MISSING = ("-", "NA", "N/A", "n/a")
_HEADER_WITHIN, _SAMPLED_ROWS = 50, 1000
_EPOCH_MS_FROM = 1e11
_NEARLY_A_DAY_S = 23 * 3600
_SUMOS_PLAIN_HEADER = {"time", "id", "x", "y", "angle", "type", "speed", "pos", "slope"}


class Mover(NamedTuple):
    """The columns of one kind of node."""

    kind: str
    id: int | None
    x: int
    y: int
    speed: int | None


def read_table(file: TextIO, samples: Samples, named: dict[str, str], decimal: str | None, notes: list[str]) -> None:
    lines = (line for _, text in chunks(file) for line in io.StringIO(text))
    top = list(islice(lines, _HEADER_WITHIN))
    at, delimiter = _find_header(samples, top, named)
    body = rows(samples.path, chain(top[at:], lines), delimiter, at + 1)
    header, *first_rows = islice(body, _SAMPLED_ROWS)
    reader = _Reader(samples, header, named)
    numbers = Numbers(reader.numeric_cells(first_rows), delimiter, decimal)
    if skipped := reader.read(chain(first_rows, body), numbers):
        notes.append(f"{samples.path}: rows without a time or a position are left out: {skipped:,}.")


def _roles(titles: list[str], named: dict[str, str]) -> dict[str, int]:
    keys = [column_key(title) for title in titles]
    found = {role: next((keys.index(it) for it in usual if it in keys), None) for role, usual in _SPELLINGS.items()}
    found |= {role: find_named([it.strip().strip('"') for it in titles], title) for role, title in named.items()}
    return {role: at for role, at in found.items() if at is not None}


def _find_header(samples: Samples, lines: list[str], named: dict[str, str]) -> tuple[int, str]:
    for at, line in enumerate(lines):
        for delimiter in DELIMITERS + " ":
            titles = line.split(delimiter)
            roles = _roles(titles, named).keys()
            placed = roles >= {"x", "y"} or roles >= {"lon", "lat"} or "timestep_time" in map(column_key, titles)
            if placed and roles >= {"time", *named}:
                return at, delimiter
    at, line = next(((at, line.strip()) for at, line in enumerate(lines, 1) if line.strip()[:1] not in "#"), (1, ""))
    titles = [title.strip(' "') for title in re.split(f"[{DELIMITERS}]", line)]
    for role, title in named.items():
        if role not in _roles(titles, named):
            raise BadInputError(
                f"{samples.path}, line {at}: no column {show(title)} for mobility.trace_columns.{role}; "
                + nearest(title, titles)
            )
    raise BadInputError(
        f"{samples.path}, line {at}: {show(line)} is not SUMO's, ns-2's or a CSV header with time, id, and x and y "
        "or latitude and longitude; add one, or name the columns in mobility.trace_columns"
    )


class _Reader:
    def __init__(self, samples: Samples, header: Row, named: dict[str, str]) -> None:
        self._samples, self._titles = samples, header[1]
        roles, columns = _roles(self._titles, named), {column_key(title): at for at, title in enumerate(self._titles)}
        self._time, self._date = roles["time"], columns.get("date")
        self._in_ms = column_key(self._titles[self._time]).endswith("_ms")
        self._column: int | None = None
        """The one being read, for a message."""
        self._latest_s: dict[int, float] = {}
        self._movers = [
            Mover(kind, columns[f"{kind}_id"], columns[f"{kind}_x"], columns[f"{kind}_y"], columns.get(f"{kind}_speed"))
            for kind in KINDS
            if {"timestep_time", f"{kind}_id", f"{kind}_x", f"{kind}_y"} <= columns.keys() and not named
        ]
        if columns.keys() >= _SUMOS_PLAIN_HEADER and not named:
            self._movers = [Mover("vehicle", columns["id"], columns["x"], columns["y"], columns["speed"])]
        if self._movers:
            samples.steps_s = set()
        elif roles.keys() >= {"lon", "lat"} and not ("x" in named and "y" in roles):
            samples.unit = "deg"
            self._movers = [Mover("", roles.get("id"), roles["lon"], roles["lat"], None)]
        elif roles.keys() >= {"x", "y"}:
            samples.unit = "m" if column_key(self._titles[roles["x"]]).endswith("_m") else None
            self._movers = [Mover("", roles.get("id"), roles["x"], roles["y"], None)]
        samples.has_ids = all(mover.id is not None for mover in self._movers)
        self._ungrouped = samples.steps_s is not None or samples.unit == "deg"

    def numeric_cells(self, body: list[Row]) -> Iterator[str]:
        columns = [self._time, *(at for mover in self._movers for at in (mover.x, mover.y))]
        return (cells[at] for _, cells in body for at in columns if at < len(cells))

    def read(self, body: Iterator[Row], numbers: Numbers) -> int:
        """Return how many rows had a value marked as missing."""
        self._numbers = numbers
        skipped, width = 0, len(self._titles)
        for line, cells in body:
            if any(cells[width:]):
                advice = "put quotes around a value that holds the separator, such as a decimal comma"
                self._samples.complain(line, f"{len(cells)} cells under {width} columns; {advice}")
            elif cells != self._titles:  # logs that were joined repeat their header
                try:
                    skipped += not self._read_row(line, cells + [""] * (width - len(cells)))
                except ValueError as error:
                    self._samples.complain(line, error, None if self._column is None else self._titles[self._column])
        return skipped

    def _read_row(self, line: int, cells: list[str]) -> bool:
        samples = self._samples
        if cells[self._time] in _MISSING:
            return False
        time_s = self._time_s(cells)
        if samples.steps_s is not None:
            samples.add_time(time_s)
            samples.steps_s.add(time_s)
        for kind, id_at, x_at, y_at, speed_at in self._movers:
            name = "u1" if id_at is None else cells[id_at]
            if kind and not (name or cells[x_at]):
                continue
            if not kind and (cells[x_at] in _MISSING or cells[y_at] in _MISSING or not cells[x_at] + cells[y_at]):
                return False
            self._column = x_at if id_at is None else id_at
            node = samples.node(name, kind)
            speed_mps = self._number(cells, speed_at) if speed_at is not None and cells[speed_at] else nan
            x, y = self._number(cells, x_at), self._number(cells, y_at)
            self._column = None
            samples.add(line, node, time_s, x, y, speed_mps)
            self._check_midnight(node, time_s, cells[self._time])
        return True

    def _check_midnight(self, node: int, time_s: float, text: str) -> None:
        """Sorted by the clock alone, the end of a night's log would come first."""
        before_s, self._latest_s[node] = self._latest_s.get(node, time_s), time_s
        if _NEARLY_A_DAY_S < before_s - time_s <= before_s <= 24 * 3600 and is_clock_time(text):
            raise ValueError(f"the time {show(text)} is past midnight; add a column called date, or give seconds")

    def _time_s(self, cells: list[str]) -> float:
        text, self._column = cells[self._time], self._time
        if is_clock_time(text):
            dated = self._date is not None and text[:3].count(":") == 1
            return seconds(f"{cells[self._date or 0]} {text}" if dated else text)
        value = self._numbers.read(text, small=True)
        return value / 1e3 if self._in_ms or value > _EPOCH_MS_FROM else value

    def _number(self, cells: list[str], column: int) -> float:
        self._column = column
        return self._numbers.read(cells[column], small=self._ungrouped)
