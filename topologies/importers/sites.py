"""Stations or users from a CSV file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from topologies.format.problems import BadInputError, Problems, show
from topologies.importers.sheet import DELIMITERS, Numbers, Row, rows
from topologies.importers.text import read_text
from topologies.schema import MAX_COORDINATE_M, Game, Layout, valid_name

_ROLES = {
    "x": ("x", "x_m", "easting", "easting_m"),
    "y": ("y", "y_m", "northing", "northing_m"),
    "latitude": ("lat", "latitude", "lat_deg", "latitude_deg"),
    "longitude": ("lon", "lng", "long", "longitude", "lon_deg", "longitude_deg"),
}
_NAME_COLUMNS = ("name", "id", "site_id", "user_id", "station_id", "site_name", "user", "station", "site")
_CELL_IDENTITY = ("mcc", "net", "area", "cell")
_OPENCELLID_HEADER = ["radio", *_CELL_IDENTITY, "unit", "lon", "lat"]
_OPENCELLID_ROW = re.compile(r"(GSM|UMTS|LTE|NR|CDMA),\d+,\d+,\d+,\d+,")
_TEXT_KEYS = ("policy", "price_rule", "bounds", "own_signal")
_SUMMARY_WORDS = ("total", "totals", "grand total", "sum", "mean", "average")
_HEADER_WITHIN = 50
_ENOUGH_PROBLEMS = 200


@dataclass
class Sites:
    path: Path
    in_degrees: bool
    lines: list[int] = field(default_factory=list)
    points: list[tuple[float, float]] = field(default_factory=list)
    """(x, y), or (longitude, latitude)."""
    names: list[str | None] = field(default_factory=list)
    game_keys: list[dict[str, Any]] = field(default_factory=list)
    antennas: dict[int, tuple[float, float]] = field(default_factory=dict)


def read_sites(path: Path, kind: str, limit: int, layout: Layout, problems: Problems, antennas: bool) -> Sites:
    """`kind` is "stations" or "users". A mistake in a row goes to `problems`; any other is raised."""
    text = read_text(path, problems.notes, layout.encoding)
    (header_line, header), delimiter, body_rows = _find_header(path, text)
    body = []
    for row in body_rows:
        body.append(row)
        if len(body) > limit:
            raise BadInputError(f"{path}: over the limit of {limit:,} rows; keep only the area that you need")
    if not body:
        raise BadInputError(f"{path}: no rows below the header on line {header_line}; add some {kind}")
    reader = _Reader(path, (header_line, header), body, problems)
    sites = reader.read(Numbers(reader.numeric_cells(), delimiter, layout.decimal), kind == "users")
    named = layout.stations_columns or {}
    wanted = [_column_key(named.get(role, role if antennas else "?")) for role in ("azimuth", "height")]
    for line, cells in body:
        cell = dict(zip(reader.columns, cells, strict=False))
        azimuth, height = (float(cell[it] or "nan") if it and it in cell else float("nan") for it in wanted)
        sites.antennas[line] = azimuth, height
    if kind == "stations" and set(_CELL_IDENTITY) <= set(reader.columns):
        _merge_cells(sites, problems.notes)
    return sites


def _column_key(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", title.lower()).strip("_")


def _find_header(path: Path, text: str) -> tuple[Row, str, Iterator[Row]]:
    lines = text.split("\n", _HEADER_WITHIN)
    if _OPENCELLID_ROW.match(text):  # its per-country downloads come without a header
        return (0, _OPENCELLID_HEADER + [""] * 6), ",", rows(path, text, ",")
    for at, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in DELIMITERS:
            found = {_column_key(title) for title in line.split(delimiter)}
            roles = {role for role, spellings in _ROLES.items() if found.intersection(spellings)}
            if roles >= {"x", "y"} or roles >= {"latitude", "longitude"}:
                remaining = rows(path, "\n".join(lines[at:]), delimiter, at + 1)
                if header := next(remaining, None):
                    return header, delimiter, remaining
    first = next(((at, line) for at, line in enumerate(lines[:_HEADER_WITHIN], 1) if line.strip()), (1, ""))
    raise BadInputError(
        f"{path}, line {first[0]}: {show(first[1])} has no coordinate columns; "
        "add a header with x and y (metres), or latitude and longitude"
    )


class _Reader:
    def __init__(self, path: Path, header: Row, body: list[Row], problems: Problems) -> None:
        self._path, self._body, self._problems = path, body, problems
        self._header_line, self._titles = header
        self.columns = [_column_key(title) for title in self._titles]
        for _, cells in body:
            cells += [""] * (len(self.columns) - len(cells))
        found = {role: self._only_column(spellings) for role, spellings in _ROLES.items()}
        metres, degrees = (found["x"], found["y"]), (found["longitude"], found["latitude"])
        if (None in metres) == (None in degrees):
            raise self._bad_header("give either x and y or latitude and longitude, and rename the other pair")
        self._in_degrees = None in metres
        self._axes = [at for at in (degrees if self._in_degrees else metres) if at is not None]
        settable = (name for name in Game.model_fields if name != "policy_params")
        self._game = {name: at for name in settable if (at := self._only_column((name,))) is not None}

    def numeric_cells(self) -> Iterator[str]:
        return (cells[at] for _, cells in self._body for at in (*self._axes, *self._game.values()))

    def read(self, numbers: Numbers, with_game_keys: bool) -> Sites:
        sites = Sites(self._path, self._in_degrees)
        allowed = len(self._problems.found) + _ENOUGH_PROBLEMS
        for (line, cells), name in zip(self._body, self._names(), strict=True):
            if len(self._problems.found) > allowed:
                break
            if any(cells[len(self.columns) :]):
                self._problems.found.append(
                    f"{self._path}, line {line}: {len(cells)} cells under {len(self.columns)} columns; "
                    "put quotes around a value that holds the separator, such as a decimal comma"
                )
                continue
            sites.lines.append(line)
            sites.names.append(name)
            sites.points.append(self._point(line, cells, numbers))
            sites.game_keys.append(self._game_keys(line, cells, numbers) if with_game_keys else {})
        line, cells = self._body[-1]
        if len(self._body) > 1 and (first := next(filter(None, cells))).lower().rstrip(":") in _SUMMARY_WORDS:
            self._problems.found.append(
                f"{self._path}, line {line}: {show(first)} looks like a summary; delete the row"
            )
        if with_game_keys:
            self._note_game_columns()
        return sites

    def _point(self, line: int, cells: list[str], numbers: Numbers) -> tuple[float, float]:
        point: list[float] = []
        for at, limit in zip(self._axes, (180, 90) if self._in_degrees else (MAX_COORDINATE_M,) * 2, strict=True):
            try:
                value = numbers.read(cells[at], small=self._in_degrees)
            except ValueError as error:
                self._complain(line, at, str(error))
                value = 0.0
            if abs(value) > limit:
                swapped = limit == 90 and abs(value) <= 180 and abs(point[0]) <= 90
                fix = "latitude and longitude look swapped" if swapped else "check the value and its unit"
                self._complain(line, at, f"{cells[at]} is out of the range -{limit:g} to {limit:g}; {fix}")
                value = 0.0
            point.append(value)
        return point[0], point[1]

    def _game_keys(self, line: int, cells: list[str], numbers: Numbers) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for name, at in self._game.items():
            if not (cell := cells[at]):
                continue
            try:
                if name in _TEXT_KEYS:
                    keys[name] = cell if ":" in cell else cell.lower()
                elif name == "rates_bps":
                    keys[name] = [numbers.read(part) for part in cell.split()]
                else:
                    keys[name] = numbers.read(cell)
            except ValueError as error:
                self._complain(line, at, str(error))
        return keys

    def _names(self) -> list[str | None]:
        """The first name column that tells all rows apart; registers often repeat a site's name."""
        if set(_CELL_IDENTITY) <= set(self.columns):
            identity = [self.columns.index(name) for name in _CELL_IDENTITY]
            return ["-".join(cells[at] for at in identity) for _, cells in self._body]
        candidates = [self.columns.index(name) for name in _NAME_COLUMNS if name in self.columns]
        if not candidates:
            return [None] * len(self._body)
        distinct = (at for at in candidates if len({cells[at] for _, cells in self._body} - {""}) == len(self._body))
        column = next(distinct, candidates[0])
        names: list[str | None] = []
        for line, cells in self._body:
            name = " ".join(cells[column].split())
            try:
                names.append(valid_name(name) if name else None)
            except ValueError as error:
                self._complain(line, column, f"{show(name)}: {error}")
                names.append(None)
        return names

    def _note_game_columns(self) -> None:
        if self._game:
            self._problems.notes.append(f"{self._path}: its columns set {', '.join(self._game)} per user.")
        used, ignored = {*self._axes, *self._game.values()}, []
        for at, (title, column) in enumerate(zip(self._titles, self.columns, strict=True)):
            if title and at not in used and column not in _NAME_COLUMNS:
                close = get_close_matches(column, Game.model_fields, n=1, cutoff=0.7)
                ignored.append(show(title) + (f" (to use it, call it {close[0]})" if close else ""))
        if ignored:
            self._problems.notes.append(f"{self._path}: ignored columns: {', '.join(ignored[:20])}.")

    def _only_column(self, spellings: tuple[str, ...]) -> int | None:
        matches = [at for at, column in enumerate(self.columns) if column in spellings]
        if len(matches) > 1:
            titles = " and ".join(show(self._titles[at]) for at in matches)
            raise self._bad_header(f"columns {titles} mean the same; keep one")
        return matches[0] if matches else None

    def _bad_header(self, advice: str) -> BadInputError:
        return BadInputError(f"{self._path}, line {self._header_line}: {advice}")

    def _complain(self, line: int, column: int, advice: str) -> None:
        self._problems.found.append(f"{self._path}, line {line}, column {show(self._titles[column])}: {advice}")


def _merge_cells(sites: Sites, notes: list[str]) -> None:
    first_at: dict[tuple[float, float], int] = {}
    for at, point in enumerate(sites.points):
        first_at.setdefault(point, at)
    if len(first_at) < len(sites.points):
        notes.append(
            f"{sites.path}: merged cells at one position: {len(sites.points)} cells are {len(first_at)} stations."
        )
    kept = list(first_at.values())
    sites.points = list(first_at)
    sites.lines = [sites.lines[at] for at in kept]
    sites.game_keys = [sites.game_keys[at] for at in kept]
    # One cell number can stand at two positions, under two radio standards.
    names = [sites.names[at] for at in kept]
    unique = len(set(names)) == len(names)
    sites.names = names if unique else [f"{name}@{line}" for name, line in zip(names, sites.lines, strict=True)]
