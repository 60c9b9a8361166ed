"""What the report reads of a record, thinned out so that its size does not follow the run's."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from agents.wire import CLASS_NAMES
from broker.ledger import COLUMNS
from cellbus.records.results import Result
from cellbus.records.trace import Trace, damaged, read_trace, whole_rows
from cellbus.records.writer import ITERATIONS_FILE, JOURNAL_FILE, MESSAGES_FILE
from topologies.arrays import Floats, Ints

_MOST_ITERATIONS, _MOST_CELLS = 1500, 2_000_000
_SEQUENCE_ITERATIONS, _SEQUENCE_ROWS = 4, 200_000


@dataclass(frozen=True)
class History:
    trace: Trace
    errors: Floats
    messages: dict[str, dict[str, Floats]]
    """Class, then column: the mean per iteration since the previous sample."""
    journal: list[dict[str, str]]
    """A few iterations of it, from the first fault's start."""


def evenly(length: int, most: int) -> Ints:
    return np.unique(np.linspace(0, length - 1, min(length, max(most, 2))).round().astype(np.int64))


def read_history(result: Result, folder: Path) -> History:
    samples = 1 + evenly(result.iterations, min(_MOST_ITERATIONS, _MOST_CELLS // len(result.user_names)))
    trace = read_trace(folder, result.topology, samples)
    errors, counts = np.full(len(samples), np.nan), np.zeros((len(CLASS_NAMES), len(COLUMNS), len(samples)))
    try:
        for row in whole_rows(folder / ITERATIONS_FILE):
            if int(row["iteration"]) <= result.iterations:
                errors[samples.searchsorted(int(row["iteration"]))] = float(row["equilibrium_error"] or "nan")
        for row in whole_rows(folder / MESSAGES_FILE):
            if int(row["iteration"]) <= result.iterations:
                sample = samples.searchsorted(int(row["iteration"]))
                counts[CLASS_NAMES.index(row["class"]), :, sample] += [int(row[column]) for column in COLUMNS]
        journal = _read_journal(result, folder / JOURNAL_FILE)
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(folder, error) from None
    counts /= np.diff(samples, prepend=0)
    messages = {
        name: dict(zip(COLUMNS, columns, strict=True)) for name, columns in zip(CLASS_NAMES, counts, strict=True)
    }
    return History(trace, errors, messages, journal)


def _read_journal(result: Result, file: Path) -> list[dict[str, str]]:
    if not file.exists():
        return []
    start = min((fault.start for fault in result.topology.faults), default=1)
    first = max(min(start, result.iterations - _SEQUENCE_ITERATIONS + 1), 1)
    wanted = (row for row in whole_rows(file) if first <= int(row["iteration"]) < first + _SEQUENCE_ITERATIONS)
    return list(islice(wanted, _SEQUENCE_ROWS))
