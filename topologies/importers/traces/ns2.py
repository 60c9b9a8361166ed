"""ns-2 movement files, which BonnMotion and SUMO write too. They hold orders, which are played here."""

import re
from array import array
from collections import defaultdict
from math import hypot, isnan, nan
from typing import TextIO

import numpy as np

from topologies.format.problems import show
from topologies.importers.traces.samples import Samples, chunks, number

_NODE = r"\\?\$node_\((?P<node>[^)]+)\)\s+"
_ACTION = r'(?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s";]+)|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s";]+))'
_ORDER = re.compile(rf'(?:\$ns_?\s+at\s+(?P<time>\S+)\s+"\s*)?{_NODE}{_ACTION}\s*"?\s*;?\s*(?:#.*)?')
_NO_MOVEMENT = re.compile(r"#|$|(\$|set\s)(?!.*(setdest|\b[XY]_))")
_BEFORE_ALL = -1.0


def is_ns2(start: str) -> bool:
    first = next((line for line in map(str.strip, start.split("\n")) if line and line[0] != "#"), "")
    return first.startswith(("$", "set "))


def read_ns2(file: TextIO, samples: Samples) -> None:
    samples.orders, samples.unit, count = True, "m", 0
    orders: dict[str, array[float]] = defaultdict(lambda: array("d"))
    for first_line, text in chunks(file):
        for line, command in enumerate(map(str.strip, text.split("\n")), first_line):
            try:
                if order := _ORDER.fullmatch(command):
                    if order["axis"] != "Z":
                        orders[order["node"]].extend((*_numbers(order), line))
                        samples.check_count(count := count + 1)
                elif not _NO_MOVEMENT.match(command):
                    raise ValueError(f'{show(command)} is no order; write $ns_ at 1 "$node_(0) setdest x y speed"')
            except ValueError as error:
                samples.complain(line, error)
    samples.raise_if_any()
    for name in sorted(orders, key=lambda name: (len(name), name)):  # all appear at once, so their numbers decide
        table = np.frombuffer(orders[name]).reshape(-1, 5)
        _play(name, table[np.argsort(table[:, 0], kind="stable")].tolist(), samples)


def _numbers(order: re.Match[str]) -> tuple[float, float, float, float]:
    """The time, x, y and speed. A jump has no speed, and only one of x and y."""
    time_s = number(order["time"], "the time") if order["time"] else 0.0
    speed_mps = 0.0 if order["axis"] else number(order["speed"], "the speed")
    if min(time_s, speed_mps) < 0:
        raise ValueError(f"the time or the speed is {min(time_s, speed_mps):g}; give 0 or more")
    if not order["axis"]:
        return time_s, number(order["x"], "x"), number(order["y"], "y"), speed_mps
    value = number(order["value"], f"{order['axis']}_")
    x, y = (value, nan) if order["axis"] == "X" else (nan, value)
    return time_s if order["time"] else _BEFORE_ALL, x, y, nan


def _play(name: str, orders: list[list[float]], samples: Samples) -> None:
    """Note where the node is at each order, and when it arrives before the next."""
    x = y = nan
    nexts_s = [order[0] for order in orders[1:]] + [np.inf]
    for (time_s, to_x, to_y, speed_mps, line), next_s in zip(orders, nexts_s, strict=True):
        points = [(time_s := max(time_s, 0.0), x, y)]
        if isnan(speed_mps):
            x, y = (x, to_y) if isnan(to_x) else (to_x, y)
            points.append((time_s, x, y))
        elif speed_mps and (travel_s := hypot(to_x - x, to_y - y) / speed_mps) > 0:
            share = min((next_s - time_s) / travel_s, 1.0)
            x, y = x + share * (to_x - x), y + share * (to_y - y)
            points.append((min(time_s + travel_s, next_s), x, y))
        try:
            if isnan(x + y) and (next_s > time_s or not isnan(speed_mps)):
                raise ValueError(f"node {name} has no start position; set its X_ and Y_")
            for point in points:
                if not isnan(sum(point)):
                    samples.add(int(line), samples.node(name), *point)
        except ValueError as error:
            samples.complain(line, error)
            return
