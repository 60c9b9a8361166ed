"""Opens a file of any format as a header and a stream of rows."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from topologies.format.limits import MAX_FILE_BYTES
from topologies.format.problems import BadInputError, nearest, show
from topologies.importers import formats
from topologies.importers.sheet import DELIMITERS, Row, rows
from topologies.importers.sites import geojson, workbook
from topologies.importers.sites.columns import NAMED, Position, find_named, positions
from topologies.importers.text import open_text
from topologies.schema import Layout

# With a cut, a file may be larger. CSV is streamed; the other formats are held in memory.
_MAX_STREAMED_BYTES, _MAX_HELD_BYTES = 2**30, 2**27
_HEADER_WITHIN, _ROWS_BELOW = 50, 20
_LONGEST_LINE, _SNIFFED = 2**22, 20_000
_OPENCELLID_HEADER = ["radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", *[""] * 6]
_OPENCELLID_ROW = re.compile(r"(GSM|UMTS|LTE|NR|CDMA)(\t\d+){4}\t|[A-Z][\w -]*\t\d{3}(\t\d+){3}\t-?\d*(\t-?[\d.,]+){2}")
_FIX = "save it as CSV, .xlsx or GeoJSON"


@dataclass
class Table:
    path: Path
    titles: list[str]
    rows: Iterator[Row]
    positions: list[Position]
    delimiter: str = ""
    row_word: str = "line"

    def place(self, line: int, column: int | None = None) -> str:
        row = f"{self.path}, {self.row_word} {line}"
        return row if column is None else f"{row}, column {show(self.titles[column])}"


@contextmanager
def open_table(path: Path, kind: str, layout: Layout, notes: list[str]) -> Iterator[Table]:
    named: Mapping[str, str] = getattr(layout, f"{kind}_columns") or {}
    streamed_bytes, held_bytes = (_MAX_STREAMED_BYTES, _MAX_HELD_BYTES) if layout.radius_m else (MAX_FILE_BYTES,) * 2
    if (name := formats.format_of(path)) == formats.XLSX:
        with workbook.sheets(path, held_bytes) as sheets:
            yield _first_fitting_sheet(path, kind, sheets, named, notes)
        return
    if name and name != formats.GZIP:
        raise BadInputError(f"{path}: {name}, which cellbus does not read {kind} from; {formats.unpack(name)}{_FIX}")
    with open_text(path, notes, layout.encoding, streamed_bytes) as file:
        start = file.read(formats.HEAD_BYTES).lstrip("\ufeff")
        formats.refuse_markup(path, start, _FIX)
        file.seek(0)
        if formats.is_json(start):
            formats.check_size(path, len(text := file.read(held_bytes + 1)), held_bytes)
            titles, features, unit = geojson.features(path, text, named, notes)
            ways = positions(titles, features[:_ROWS_BELOW], named)
            if not any(role in named for role in ("lon", "x", "point")):
                ways = [Position({"point": (0,)}, NAMED, unit), *(way for way in ways if 0 not in way.used)]
            elif not ways:
                raise _no_coordinates(path, kind, [(1, titles)], named)
            yield Table(path, titles, iter(features), ways, row_word="feature")
        else:
            yield _delimited(path, kind, file, named)


def _delimited(path: Path, kind: str, file: TextIO, named: Mapping[str, str]) -> Table:
    lines = (line.strip("\ufeff\x1a") for line in iter(lambda: file.readline(_LONGEST_LINE), ""))
    head = list(islice(lines, _HEADER_WITHIN + _ROWS_BELOW))
    # Each line is split alone, since a title above the header may hold a stray quote.
    splits = {mark: [(at, _split(line, mark)) for at, line in enumerate(head, 1)] for mark in DELIMITERS}
    if not (found := [(*header, mark) for mark in DELIMITERS if (header := _find_header(splits[mark], named))]):
        raise _no_coordinates(path, kind, list(chain(*splits.values())), named)
    _, at, delimiter = min(found, key=lambda it: it[:2])
    first = max(at, 0)
    table = _table(path, rows(path, chain(head[first:], lines), delimiter, first + 1), at < 0, named)
    if not table.positions:
        raise _no_coordinates(path, kind, [(first + 1, table.titles)], named)
    table.delimiter = delimiter
    return table


def _split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line[:_SNIFFED]], delimiter=delimiter, skipinitialspace=True))]


def _first_fitting_sheet(
    path: Path, kind: str, sheets: dict[str, Iterator[Row]], named: Mapping[str, str], notes: list[str]
) -> Table:
    heads = {title: list(islice(sheet, _HEADER_WITHIN + _ROWS_BELOW)) for title, sheet in sheets.items()}
    fitting = {title: header[1] for title, head in heads.items() if (header := _find_header(head, named))}
    if not fitting:
        raise _no_coordinates(path, kind, list(chain(*heads.values())), named)
    title, at = next(iter(fitting.items()))
    if len(fitting) > 1:
        notes.append(f"{path}: {len(fitting)} sheets hold positions; only the first, {show(title)}, is read.")
    table = _table(path, chain(heads[title][max(at, 0) :], sheets[title]), at < 0, named)
    table.row_word = "row"
    return table


def _find_header(head: list[Row], named: Mapping[str, str]) -> tuple[int, int] | None:
    """The rank and the place of the surest header. OpenCelliD's downloads have none, which is place -1."""
    if head and _OPENCELLID_ROW.match("\t".join(head[0][1])):
        return NAMED, -1
    found = []
    for at, (_, titles) in enumerate(head[:_HEADER_WITHIN]):
        found += [(way.rank, at) for way in positions(titles, head[at + 1 : at + 1 + _ROWS_BELOW], named)]
    return min(found, default=None)


def _table(path: Path, remaining: Iterator[Row], headless: bool, named: Mapping[str, str]) -> Table:
    titles = _OPENCELLID_HEADER if headless else next(remaining, (0, []))[1]
    below = list(islice(remaining, _ROWS_BELOW))
    return Table(path, titles, chain(below, remaining), positions(titles, below, named))


def _no_coordinates(path: Path, kind: str, head: list[Row], named: Mapping[str, str]) -> BadInputError:
    def likeness(row: Row) -> tuple[int, int]:
        filled = [cell for cell in row[1] if cell]
        return sum(not re.match(r"[+-]?\d", cell) for cell in filled) * (len(filled) > 1), -row[0]

    line, titles = max((row for row in head if any(row[1])), key=likeness, default=(1, []))
    titles = list(filter(None, titles))
    listed = ", ".join(map(show, titles[:60])) + (", ..." if len(titles) > 60 else "")
    if not titles:
        return BadInputError(f"{path}: is empty; give a header with x and y, or latitude and longitude, and some rows")
    for role, title in named.items():
        if find_named(titles, title) is None:
            return BadInputError(
                f"{path}, line {line}: layout.{kind}_columns.{role} = {show(title)} is not among {listed}; "
                + nearest(title, titles)
            )
    return BadInputError(
        f"{path}, line {line}: no coordinate columns among {listed}; name them, as in "
        f'layout.{kind}_columns = {{ lon = "...", lat = "..." }} (or x and y, or point), or add a header with x and y'
    )
