"""The job that the baselines do: each iteration, every station's sum to every user, and a best response back."""

import json
import math
import random
import statistics
import sys
from itertools import pairwise
from pathlib import Path

NOISE_W = 5e-15
FIRST_POWER_W = 1e-6
_TARGET_OVER_BANDWIDTH, _PRICE = 2e-5, 2e-3


def size() -> tuple[int, int, int]:
    """Users, stations and iterations, from the command line."""
    users, stations, iterations = map(int, sys.argv[1:4])
    return users, stations, iterations


def period_s() -> float:
    """A fourth argument paces the iterations, in milliseconds."""
    return float(sys.argv[4]) / 1e3 if sys.argv[4:] else 0.0


def random_gains(users: int, stations: int) -> list[list[float]]:
    draw = random.Random(0)
    return [[0.097 * draw.uniform(30, 1000) ** -4 for _ in range(stations)] for _ in range(users)]


def best_power_w(gains: list[float], power_w: float, sums_w: list[float]) -> float:
    least_w = min([sum_w / gain for sum_w, gain in zip(sums_w, gains, strict=True)]) - power_w
    return math.sqrt(_TARGET_OVER_BANDWIDTH * least_w / (2 * _PRICE))


def proportional_mb(pids: list[int]) -> float:
    """The mean PSS, which splits each shared page among its sharers."""
    sizes_kb = (Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0] for pid in pids)
    return statistics.fmean(map(int, sizes_kb)) * 1024 / 1e6


def publish(startup_s: float, marks_s: list[float], total_power_w: float, **more: float) -> None:
    """`marks_s` are the times at which the iterations began, and the last one ended."""
    iteration_ms = 1e3 * statistics.median(end - start for start, end in pairwise(marks_s))
    print(json.dumps({"startup_s": startup_s, "iteration_ms": iteration_ms, "total_power_w": total_power_w, **more}))
