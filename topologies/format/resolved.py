"""Writes a topology so that it repeats the run anywhere: defaults, layouts and CSV files spelled out."""

import io
from typing import Any

import numpy as np
import tomli_w

from topologies.arrays import Floats
from topologies.format.own_code import keep_own_code
from topologies.schema import FORMAT, SECTIONS
from topologies.topology import Topology

TOPOLOGY_FILE = "topology.toml"
GAINS_FILE = "gains.npy"
_INLINE_LINKS = 50_000


def resolved_files(topology: Topology) -> dict[str, bytes]:
    """`topology.toml`, and beside it the policies' files and a large gain matrix."""
    files: dict[str, bytes] = {}
    tables: dict[str, Any] = {"format": FORMAT, "name": topology.name}
    for section in SECTIONS:
        if section != "layout":
            tables[section] = getattr(topology, section).model_dump(exclude_none=True)
    tables["stations"] = _members(topology.station_names, topology.station_positions_m)
    users = tables["users"] = _members(topology.user_names, topology.user_positions_m)
    for user, keys in zip(users, topology.user_keys, strict=True):
        user.update(keys)
    if topology.gains is not None and topology.gains.size > _INLINE_LINKS:
        np.save(buffer := io.BytesIO(), topology.gains)
        files[GAINS_FILE], tables["layout"] = buffer.getvalue(), {"gains_file": GAINS_FILE}
    elif topology.gains is not None:
        for user, gains in zip(users, topology.gains.tolist(), strict=True):
            user["gains"] = gains
    if topology.events:
        tables["events"] = [event.model_dump(exclude_none=True) for event in topology.events]
    if topology.faults:
        tables["faults"] = [fault.recorded(files) for fault in topology.faults]

    keep_own_code(topology, tables, files)
    return {TOPOLOGY_FILE: tomli_w.dumps(tables).encode(), **files}


def _members(names: list[str], positions_m: Floats) -> list[dict[str, Any]]:
    placed = np.isfinite(positions_m[:, 0]).tolist()
    return [
        {"name": name, "position_m": position} if known else {"name": name}
        for name, position, known in zip(names, positions_m.tolist(), placed, strict=True)
    ]
