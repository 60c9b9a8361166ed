"""A sweep's folder. Rows are saved as they come, so the same sweep can go on where it stopped."""

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from cellbus.experiments.sweeps.job import METRICS
from cellbus.experiments.sweeps.plan import Plan, as_label
from cellbus.records.files import RUNS, as_csv, as_json, claim_folder, restored, slug, table_as_csv, write_atomically
from cellbus.records.trace import damaged, whole_rows
from topologies.format.problems import BadInputError

PLAN_FILE, RESULTS_FILE = "sweep.json", "results.csv"
_FORMAT = 1


class Store:
    def __init__(self, plan: Plan, out: str | Path | None) -> None:
        # The default name follows from the plan, so that the same command finds its folder again.
        self.folder = claim_folder(out or RUNS / f"sweep-{slug(plan.name)}-{plan.fingerprint[:8]}", "", True)
        self._plan, self._file = plan, self.folder / RESULTS_FILE
        self._lock = os.open(self.folder, os.O_RDONLY)
        try:
            self._claim()
            self.rows = self._earlier_rows()
            self.save()
        except BaseException:
            self.close()
            raise

    def add(self, row: dict[str, Any]) -> None:
        self.rows[row["run"]] = row
        if len(self.rows) == 1:
            self.save()
            return
        with self._file.open("a", encoding="utf-8") as file:
            file.write(as_csv([row.values()]))

    def save(self) -> list[dict[str, Any]]:
        """Rewrite the file in the plan's order."""
        if rows := [self.rows[run] for run in sorted(self.rows)]:
            write_atomically(self._file, table_as_csv(rows))
        return rows

    def close(self) -> None:
        os.close(self._lock)

    def _claim(self) -> None:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInputError(f"{self.folder}: a sweep is running there; wait, or choose another --out") from None
        if not any(self.folder.iterdir()):
            vary = {key: [as_label(value) for value in values] for key, values in self._plan.vary.items()}
            described = {"name": self._plan.name, "vary": vary, "seeds": self._plan.seeds}
            write_atomically(
                self.folder / PLAN_FILE,
                as_json({"format": _FORMAT, "fingerprint": self._plan.fingerprint} | described),
            )
        with suppress(OSError, ValueError, KeyError, TypeError):
            if json.loads((self.folder / PLAN_FILE).read_text())["fingerprint"] == self._plan.fingerprint:
                return
        raise BadInputError(
            f"{self.folder} holds a different sweep or other files (topology, --set, --vary and --seeds must all "
            "be the same to resume); choose another --out"
        )

    def _earlier_rows(self) -> dict[int, dict[str, Any]]:
        """Failed runs are left out, so that they get another try."""
        rows = {}
        for cells in whole_rows(self._file) if self._file.exists() else ():
            try:
                row: dict[str, Any] = {restored(name): restored(cell) or None for name, cell in cells.items()}
                row |= {name: json.loads(cells[name] or "null") for name in (*METRICS, "fixed_length")}
                if row["status"] != "failed":
                    rows[int(cells["run"])] = row | self._plan.labels(int(cells["run"]))
            except (LookupError, ValueError, AttributeError) as error:
                raise damaged(self._file, error) from None
        return rows
