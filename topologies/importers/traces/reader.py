"""From a trace file of any format to its tracks, in metres."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.format.limits import MAX_TRACE_BYTES
from topologies.format.problems import BadInputError
from topologies.importers.formats import NPZ, format_of
from topologies.importers.text import open_text
from topologies.importers.traces.ns2 import is_ns2, read_ns2
from topologies.importers.traces.presence import gaps, without_repeats
from topologies.importers.traces.samples import NODE, TIME, Samples, X, Y
from topologies.importers.traces.stored import read_tracks
from topologies.importers.traces.sumo import read_sumo
from topologies.importers.traces.table import read_table
from topologies.importers.traces.units import in_degrees, projected_m
from topologies.radio.tracks import Tracks
from topologies.schema import Layout, Mobility

_SNIFFED = 2**16


class Trace(NamedTuple):
    tracks: Tracks
    """With the file's own times."""
    first_s: float
    last_s: float
    centre: tuple[float, float] | None
    """The longitude and latitude that became [0, 0], if the file is in degrees."""
    notes: list[str]


_latest: dict[str, Trace] = {}


def read_trace(path: Path, mobility: Mobility, layout: Layout, centre: tuple[float, float] | None) -> Trace:
    """A sweep loads its topology for every run, so the latest trace is kept while its file's content stays."""
    try:
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").hexdigest() if path.is_file() else None
    except (OSError, ValueError):
        content = None
    if content is None:
        return _read(path, mobility, layout, centre)
    identity = repr((path, content, mobility, layout.decimal, layout.encoding, centre))
    if (trace := _latest.get(identity)) is None:
        _latest.clear()
        trace = _latest[identity] = _read(path, mobility, layout, centre)
    return trace


def _read(path: Path, mobility: Mobility, layout: Layout, centre: tuple[float, float] | None) -> Trace:
    notes: list[str] = []
    if format_of(path) == NPZ:
        tracks = read_tracks(path)
        return Trace(tracks, 0.0, float(tracks.time_s.max()), None, notes)
    samples = _samples(path, mobility, layout, notes)
    if not len(table := samples.table()):
        raise BadInputError(f"{path}: holds no position of any node; add some")
    positions_m, unit = table[:, X : Y + 1], mobility.trace_unit or samples.unit
    if unit == "deg" or (unit is None and in_degrees(samples, table)):
        middle = np.quantile(positions_m, 0.5, axis=0, method="lower")
        centre = centre or (float(middle[0]), float(middle[1]))
        positions_m = projected_m(samples, table, centre)
    else:
        centre = None
    keep = without_repeats(samples, table, positions_m)
    table, positions_m = table[keep], positions_m[keep]

    stays = ~gaps(samples, table, mobility.trace_gap_s)
    if samples.steps_s is None and mobility.trace_gap_s is None and not stays.all():
        notes.append(
            f"{path}: a node that misses its samples while others have theirs is absent meanwhile "
            f"({np.count_nonzero(~stays):,} times). To bridge such gaps, set mobility.trace_gap_s."
        )
    last_s = samples.last_s if mobility.trace_stop_s is None else min(samples.last_s, mobility.trace_stop_s)
    final = np.r_[np.diff(table[:, NODE]) != 0, True]
    stays[final] = samples.orders | (table[final, TIME] >= last_s)  # the end of the trace is no leave
    tracks = Tracks(samples.names, table[:, NODE].astype(np.int64), table[:, TIME].copy(), positions_m, stays)
    return Trace(tracks, samples.first_s, last_s, centre, notes)


def _samples(path: Path, mobility: Mobility, layout: Layout, notes: list[str]) -> Samples:
    samples = Samples(path, mobility)
    with open_text(path, notes, layout.encoding, MAX_TRACE_BYTES) as file:
        start = file.read(_SNIFFED)
        file.seek(0)
        if start.lstrip().startswith("<"):
            read_sumo(file, samples)
        elif is_ns2(start):
            read_ns2(file, samples)
        else:
            named = {str(role): title for role, title in (mobility.trace_columns or {}).items()}
            read_table(file, samples, named, layout.decimal, notes)
    samples.raise_if_any()
    if samples.orders and mobility.trace_unit == "deg":
        raise BadInputError(f'{path}: an ns-2 file is in metres; remove mobility.trace_unit = "deg"')
    return samples
