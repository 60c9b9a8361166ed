"""What the readers of all trace formats fill in."""

from array import array
from collections.abc import Iterator
from math import inf, isfinite, nan
from pathlib import Path
from typing import TextIO

import numpy as np

from topologies.arrays import Floats
from topologies.format.limits import MAX_TRACE_SAMPLES
from topologies.format.problems import BadInputError, show
from topologies.schema import MAX_COORDINATE_M, Mobility, valid_name

NODE, TIME, X, Y, SPEED, LINE = range(6)
_ENOUGH_PROBLEMS = 60
_CHUNK = 2**20
_MAX_TIME_S = 1e11


class Samples:
    """Of the samples outside the wanted times it keeps only each node's nearest, so the file may be of any length."""

    def __init__(self, path: Path, mobility: Mobility) -> None:
        self.path = path
        self.names: list[str] = []
        self.first_s, self.last_s = inf, -inf
        self.steps_s: set[float] | None = None
        """The times at which the file lists everybody present, if its format does that."""
        self.unit: str | None = None
        """Set where the format or the columns leave no doubt."""
        self.has_ids = True
        self.orders = False
        """Whether these are the turning points of ns-2's orders: a node may jump, and never leaves."""
        self._start_s = -inf if mobility.trace_start_s is None else mobility.trace_start_s
        self._stop_s = inf if mobility.trace_stop_s is None else mobility.trace_stop_s
        self._nodes: dict[tuple[str, str], int] = {}
        self._rows = array("d")
        self._outside: dict[tuple[int, bool], tuple[float, ...]] = {}
        self._problems: list[str] = []

    def add(self, line: int, node: int, time_s: float, x: float, y: float, speed_mps: float = nan) -> None:
        if not (abs(x) <= MAX_COORDINATE_M and abs(y) <= MAX_COORDINATE_M):
            raise ValueError(f"the position ({x:g}, {y:g}) is out of range; check the value and its unit")
        self.add_time(time_s)
        row, early = (node, time_s, x, y, speed_mps, line), time_s < self._start_s
        if not early and time_s <= self._stop_s:
            self._rows.extend(row)
        elif (time_s >= self._outside.setdefault((node, early), row)[TIME]) == early:
            self._outside[node, early] = row
        self.check_count(len(self._rows) // len(row) + len(self._outside))

    def add_time(self, time_s: float) -> None:
        if not self.first_s <= time_s <= self.last_s:
            if not abs(time_s) <= _MAX_TIME_S:
                raise ValueError(f"the time {time_s:g} is out of range; give seconds")
            self.first_s, self.last_s = min(self.first_s, time_s), max(self.last_s, time_s)

    def node(self, name: str, kind: str = "") -> int:
        """SUMO lets a vehicle and a person have one id; the later one is then named with its kind."""
        if (kind, name) not in self._nodes:
            shared = any((other, name) in self._nodes for other in ("vehicle", "person", "container"))
            try:
                self.names.append(valid_name(f"{kind} {name}" if shared else name))
            except ValueError as error:
                raise ValueError(f"the id {show(name)}: {error}") from None
            self._nodes[kind, name] = len(self._nodes)
        return self._nodes[kind, name]

    def table(self) -> Floats:
        """A row a sample, in order of node, then time."""
        rows = np.concatenate((np.frombuffer(self._rows), *self._outside.values())).reshape(-1, LINE + 1)
        return rows[np.lexsort((rows[:, TIME], rows[:, NODE]))]

    def check_count(self, count: int) -> None:
        if count > MAX_TRACE_SAMPLES:
            raise BadInputError(
                f"{self.path}: over the limit of {MAX_TRACE_SAMPLES:,} samples; "
                "choose a part with mobility.trace_start_s and trace_stop_s, or sample less often"
            )

    def complain(self, line: float, advice: object, column: str | None = None) -> None:
        if isinstance(advice, BadInputError):
            raise advice
        where = f", column {show(column)}" if column else ""
        self._problems.append(f"{self.path}, line {line:.0f}{where}: {advice}")
        if len(self._problems) >= _ENOUGH_PROBLEMS:
            self.raise_if_any()

    def raise_if_any(self) -> None:
        if self._problems:
            raise BadInputError(*self._problems)


def chunks(file: TextIO) -> Iterator[tuple[int, str]]:
    """Many whole lines at a time, with the number of the first."""
    line = 1
    while text := file.read(_CHUNK) + file.readline(_CHUNK):
        yield line, text.rstrip("\x1a")
        line += text.count("\n")


def number(text: str | None, what: str) -> float:
    if text is None:
        raise ValueError(f"{what} is missing; add it")
    try:
        value = float(text)
    except ValueError:
        value = nan
    if not isfinite(value):
        raise ValueError(f"{what} = {show(text)} is not a finite number; give a plain one, such as 12.5")
    return value
