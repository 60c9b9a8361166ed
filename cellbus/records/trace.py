"""Reads a record's CSV files, also where a killed run cut them short."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellbus.records.files import defused
from topologies.arrays import Floats, Ints
from topologies.format.problems import BadInputError
from topologies.topology import Topology

TRACE_FILE = "trace.csv"
TRACE_COLUMNS = ("iteration", "user", "station", "power_w", "rate_bps", "sinr")


@dataclass(frozen=True, eq=False)
class Trace:
    """A row for each iteration and a column for each user. Off the air, a user has NaN, and station -1."""

    iteration: Ints
    station: Ints
    """Indices into the topology's `station_names`."""
    power_w: Floats
    rate_bps: Floats
    sinr: Floats


def whole_rows(path: Path) -> Iterator[dict[str, str]]:
    """A file's rows, without a last line that was never finished."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            yield from csv.DictReader(line for line in file if line.endswith("\n"))
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it ({error.strerror}); the record is incomplete") from None
    except (csv.Error, UnicodeError) as error:
        raise damaged(path, error) from None


def damaged(path: Path, error: Exception) -> BadInputError:
    return BadInputError(f"{path}: not as cellbus wrote it ({type(error).__name__}: {error}); repeat the run")


def read_trace(folder: Path, topology: Topology, iterations: Ints) -> Trace:
    """Only the given iterations are kept, so a long run can be sampled in little memory."""
    users, stations = (
        {defused(name): at for at, name in enumerate(names)} for names in (topology.user_names, topology.station_names)
    )
    wanted = {str(iteration): row for row, iteration in enumerate(iterations.tolist())}
    station = np.full((len(wanted), len(users)), -1)
    numbers = np.full((len(wanted), len(users), 3), np.nan)
    try:
        for entry in whole_rows(folder / TRACE_FILE):
            if (row := wanted.get(entry["iteration"])) is not None:
                user = users[entry["user"]]
                station[row, user] = stations[entry["station"]]
                numbers[row, user] = float(entry["power_w"]), float(entry["rate_bps"]), float(entry["sinr"])
    except BadInputError:
        raise
    except (KeyError, ValueError, TypeError) as error:
        raise damaged(folder / TRACE_FILE, error) from None
    return Trace(iterations, station, numbers[..., 0], numbers[..., 1], numbers[..., 2])
