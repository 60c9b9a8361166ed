"""A sweep's rows, and their means with confidence intervals."""

from dataclasses import dataclass, field
from functools import cache
from math import sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellbus.experiments.sweeps.job import METRICS
from topologies.format.problems import BadInputError, nearest

STATUSES = ("converged", "settled", "not_converged", "failed")


@dataclass(frozen=True, eq=False)
class Sweep:
    """A finished sweep: a row for each run."""

    folder: Path
    keys: list[str]
    """The keys that were varied."""
    rows: list[dict[str, Any]] = field(repr=False)
    """The rows of `results.csv`."""

    def column(self, name: str) -> NDArray[Any]:
        """One column of `rows`. A number that a failed run lacks is NaN."""
        return np.array([row[name] for row in self.rows], float if name in METRICS else None)

    def summary(self, metric: str = "iterations") -> list[dict[str, Any]]:
        """For each point: how its runs ended, and the metric's mean with its 95% confidence interval.

        The mean leaves out runs that failed or gave up at `max_iterations`; the counts show them.
        """
        check_metric(metric)
        points: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        for row in self.rows:
            points.setdefault(tuple(row[key] for key in self.keys), []).append(row)
        summary = []
        for point, rows in points.items():
            values = [row[metric] for row in rows if counts_in_mean(row) and row[metric] is not None]
            half_width = student_95(len(values) - 1) * stdev(values) / sqrt(len(values)) if values[1:] else None
            summary.append(
                dict(zip(self.keys, point, strict=True))
                | {status: sum(row["status"] == status for row in rows) for status in STATUSES}
                | {"metric": metric, "averaged": len(values), "mean": fmean(values) if values else None}
                | {"ci95": half_width}
            )
        return summary


def counts_in_mean(row: dict[str, Any]) -> bool:
    return row["status"] != "failed" and (row["status"] != "not_converged" or bool(row["fixed_length"]))


def check_metric(metric: str) -> None:
    if metric not in METRICS:
        raise BadInputError(f"--metric {metric}: no such column; {nearest(metric, METRICS)}")


@cache
def student_95(freedom: int) -> float:
    """Student's t for a two-sided 95% interval. With t = sqrt(n) tan(θ), its density is cos(θ) ** (n - 1)."""
    edges, step = np.linspace(0, np.pi / 2, 200_001, retstep=True)
    mass = np.cumsum(np.cos(edges[1:] - step / 2) ** (freedom - 1))
    return float(sqrt(freedom) * np.tan(np.interp(0.95 * mass[-1], mass, edges[1:])))
