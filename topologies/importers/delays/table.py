"""A CSV of times and delays, with or without a header."""

import re
from collections.abc import Callable
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.arrays import Floats
from topologies.format.problems import BadInputError, show
from topologies.importers.delays.log import DelayLog
from topologies.importers.sheet import Numbers, Row, rows
from topologies.importers.sites.columns import words
from topologies.importers.traces.times import is_clock_time, seconds

_ROUND_TRIP = {"rtt", "round", "roundtrip", "ping", "response"}
_DELAY = {"delay", "delays", "latency", "owd", *_ROUND_TRIP}
_TIME = {"time", "times", "t", "timestamp", "datetime", "elapsed", "seconds", "epoch"}
_COUNTER = {"seq", "sequence", "index", "probe", "n"}
_UNITS_MS = {
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1.0),
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1e3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microseconds"), 1e-3),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-6),
}
_LOST = re.compile(r"|[-*]|nan|inf|#?n/?a|null|none|los[st]|drop(ped)?|.*time[d ]*out\.?", re.IGNORECASE)
_UNIT_IN_CELL = re.compile(r"\s*ms$")
_NUMERIC = re.compile(r"[<+-]?[.,]?\d")
_HEADER_WITHIN = 50
_EPOCH_MS_FROM = 1e11
_DAY_MS = 86_400e3


class _Columns(NamedTuple):
    time: int | None
    delay: int
    lost: int | None = None
    time_unit_ms: float | None = None
    delay_unit_ms: float = 1.0
    round_trip: bool = False


def read_table(path: Path, text: str) -> DelayLog:
    lines = text.split("\n")
    delimiter = _delimiter(lines)
    # A comment's spaces would split it into cells.
    skipped = ("sep=", "sep =", "#") if delimiter == " " else ("sep=", "sep =")
    table = list(rows(path, ("" if line.startswith(skipped) else line for line in lines), delimiter))
    columns, width, body = _layout(path, table)
    used = [at for at in (columns.time, columns.delay) if at is not None]
    numbers = Numbers((cells[at] for _, cells in body for at in used if at < len(cells)), delimiter, None)

    def column(at: int, read: Callable[[str], float]) -> Floats:
        values = []
        for line, cells in body:
            try:
                if any(cells[width:]):
                    raise ValueError(f"{len(cells)} cells under {width} columns; put quotes around a decimal comma")
                values.append(read(cells[at] if at < len(cells) else ""))
            except ValueError as error:
                raise BadInputError(f"{path}, line {line}, column {at + 1}: {error}") from None
        return np.array(values)

    def delay_ms(cell: str) -> float:
        if _LOST.fullmatch(cell):
            return nan
        bare = _UNIT_IN_CELL.sub("", cell).removeprefix("<")
        # 12.345 is a usual delay, and 12,345 ms is not, unless it is quoted in a file of commas.
        value = numbers.read(bare, small=columns.delay_unit_ms >= 1 and not (delimiter == "," and "," in bare))
        return nan if value < 0 else value * columns.delay_unit_ms / (2 if cell.startswith("<") else 1)

    def time_ms(cell: str) -> float:
        if is_clock_time(cell):
            return 1e3 * seconds(cell)
        value = numbers.read(cell, small=columns.time_unit_ms in (None, 1e3))
        return value * (columns.time_unit_ms or (1 if value > _EPOCH_MS_FROM else 1e3))

    delays_ms = column(columns.delay, delay_ms)
    if columns.lost is not None:
        delays_ms[column(columns.lost, lambda cell: float(cell.lower() in ("1", "true", "yes"))) > 0] = nan
    if columns.time is None or len(body) < 2:
        return DelayLog(delays_ms, columns.round_trip)
    times_ms = column(columns.time, time_ms)
    if is_clock_time(body[0][1][columns.time]) and times_ms.max() < _DAY_MS:
        times_ms = np.unwrap(times_ms, period=_DAY_MS)  # past midnight
    order = np.argsort(times_ms, kind="stable")
    return DelayLog(delays_ms[order], columns.round_trip, _durations_ms(times_ms[order]))


def _delimiter(lines: list[str]) -> str:
    """The one that most of the first lines have. A comma gives way, since it may be a decimal mark."""
    sample = [line.strip(" ") for line in lines[:1000] if line.strip() and not line.startswith("#")]
    found = next((it for it in ";\t|, " if 2 * sum(it in line for line in sample) > len(sample)), ";")
    lone_title = sample and found not in sample[0] and set(words(sample[0]).split()) & _DELAY
    return ";" if lone_title and not any(found in line and not _NUMERIC.match(line) for line in sample) else found


def _layout(path: Path, table: list[Row]) -> tuple[_Columns, int, list[Row]]:
    """The columns, how many there are, and the rows of data."""
    if not table:
        return _Columns(None, 0), 0, []
    for at, (_, titles) in enumerate(table[:_HEADER_WITHIN]):
        data_follows = any(_NUMERIC.match(cell) for _, cells in table[at + 1 : at + 2] for cell in cells)
        if data_follows and (columns := _titled(titles)):
            return columns, len(titles), [row for row in table[at + 1 :] if row[1] != titles]
    line, first = table[0]
    if _NUMERIC.match(first[0]) and (width := len(first)) <= 2:
        return _Columns(0 if width == 2 else None, width - 1), width, table
    raise BadInputError(
        f"{path}, line {line}: {show(' '.join(first))} is neither a reply to ping nor a header with a column of "
        "delays; title the columns time_s and delay_ms, or rtt_ms for round trips"
    )


def _titled(titles: list[str]) -> _Columns | None:
    terms = [set(words(title).split()) for title in titles]

    def find(wanted: set[str], but: int | None = None) -> int | None:
        return next((at for at, own in enumerate(terms) if own & wanted and at != but), None)

    def unit_ms(at: int | None) -> float | None:
        return None if at is None else next((ms for unit, ms in _UNITS_MS.items() if unit in terms[at]), None)

    if (delay := find(_DELAY)) is None:
        return None
    time = find(_TIME, but=delay)
    if time is None and len(titles) == 2 and not terms[1 - delay] & (_COUNTER | {"lost", "loss"}):
        time = 1 - delay if titles[1 - delay] else None  # a time in another language, but not pandas' index
    lost = find({"lost", "loss", "dropped"}, but=delay)
    return _Columns(time, delay, lost, unit_ms(time), unit_ms(delay) or 1.0, bool(terms[delay] & _ROUND_TRIP))


def _durations_ms(times_ms: Floats) -> Floats | None:
    """Probes with the same time, as a coarse clock gives, share the gap to the next. The last gap is the usual one."""
    moments_ms, counts = np.unique(times_ms, return_counts=True)
    if len(moments_ms) < 2:
        return None
    gaps_ms = np.diff(moments_ms)
    return np.repeat(np.append(gaps_ms, np.median(gaps_ms)) / counts, counts)
