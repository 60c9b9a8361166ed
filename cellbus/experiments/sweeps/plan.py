"""Which runs a sweep consists of."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from itertools import islice, product
from math import prod
from typing import Any

from broker.transport.capacity import check_size
from cellbus.loading import checked
from topologies.format.document import Document, plain
from topologies.format.limits import MAX_SWEEP_POINTS, MAX_SWEEP_RUNS
from topologies.format.problems import BadInputError, show
from topologies.format.resolved import resolved_files
from topologies.topology import Topology

_ENOUGH_PROBLEMS = 60


class Plan:
    """Checks every point of the grid, so that a mistake shows before the first run."""

    def __init__(self, document: Document, vary: Mapping[str, Iterable[Any]], seeds: int) -> None:
        self._document, self.seeds = document, seeds
        self.vary = {key: _values(key, values) for key, values in vary.items()}
        points = prod(map(len, self.vary.values()))
        if not isinstance(seeds, int) or seeds < 1:
            raise BadInputError(f"--seeds {seeds}: give a whole number of at least 1")
        if points > MAX_SWEEP_POINTS or points * seeds > MAX_SWEEP_RUNS:
            raise BadInputError(
                f"--vary and --seeds make {points:,} points and {points * seeds:,} runs, over the limit of "
                f"{MAX_SWEEP_POINTS:,} points and {MAX_SWEEP_RUNS:,} runs; use fewer values or seeds"
            )
        self.points = [dict(zip(self.vary, values, strict=True)) for values in product(*self.vary.values())]
        self.runs = points * seeds
        self.name, self.realtime = document.default_name, False
        self.notes: list[str] = []
        self._first_seeds: list[int] = []
        self.fingerprint = self._check_points()

    def topology(self, run: int) -> Topology:
        point, repeat = divmod(run, self.seeds)
        document = self._document.overridden(self.points[point], "--vary")
        return checked(document.overridden({"run.seed": self._first_seeds[point] + repeat}, "--seeds"))

    def labels(self, run: int) -> dict[str, Any]:
        point, repeat = divmod(run, self.seeds)
        values = {key: as_label(value) for key, value in self.points[point].items()}
        return {"run": run, **values, "seed": self._first_seeds[point] + repeat}

    def _check_points(self) -> str:
        """Return a digest of all that decides the results, the contents of the named files too."""
        digest = hashlib.sha256(json.dumps([self.vary, self.seeds], default=str).encode())
        problems: dict[str, None] = {}
        for point in self.points:
            try:
                topology = checked(self._document.overridden(point, "--vary"))
                check_size(topology)
            except BadInputError as error:
                problems |= dict.fromkeys(error.problems)
                if len(problems) > _ENOUGH_PROBLEMS:
                    break
                continue
            self.name, self.notes = topology.name, list(dict.fromkeys(self.notes + topology.notes))
            self.realtime |= topology.run.clock == "realtime"
            self._first_seeds.append(topology.run.seed)
            for content in resolved_files(topology).values():
                digest.update(content)
        if problems:
            raise BadInputError(*problems)
        return digest.hexdigest()


def as_label(value: Any) -> int | float | str:
    if value is None:
        return "none"
    return value if type(value) in (int, float, str) else json.dumps(value, default=str)


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise BadInputError(f"--vary {key} = {show(values)}: give a list of values")
    listed = [plain(value) for value in islice(values, MAX_SWEEP_POINTS + 1)]
    if not listed or len(set(map(as_label, listed))) < len(listed):
        raise BadInputError(f"--vary {key} = {show(listed)}: give one or more values, each once")
    return listed
