"""Writes a topology so that it repeats the run anywhere: defaults, layouts and CSV files spelled out."""

import io
from pathlib import PurePath
from typing import Any

import numpy as np
import tomli_w

from topologies.draws import Floats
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
    for name, entries in (("events", topology.events), ("faults", topology.faults)):
        if entries:
            tables[name] = [entry.model_dump(exclude_none=True) for entry in entries]

    copies = _copy_policies(topology, files)
    if ":" in topology.game.policy and topology.game.policy not in copies:
        del tables["game"]["policy"]  # every user names its own, so the record has no copy of this one
    for table in (tables["game"], *users):
        if table.get("policy") in copies:
            table["policy"] = copies[table["policy"]]
    return {TOPOLOGY_FILE: tomli_w.dumps(tables).encode(), **files}


def _members(names: list[str], positions_m: Floats) -> list[dict[str, Any]]:
    placed = np.isfinite(positions_m[:, 0]).tolist()
    return [
        {"name": name, "position_m": position} if known else {"name": name}
        for name, position, known in zip(names, positions_m.tolist(), placed, strict=True)
    ]


def _copy_policies(topology: Topology, files: dict[str, bytes]) -> dict[str, str]:
    """Add each policy's file to `files`, and return how each policy is named there."""
    copies = {}
    for profile in topology.profiles:
        if profile.policy_source is not None:
            file, _, name = profile.policy.rpartition(":")
            copy, source = PurePath(file).name, profile.policy_source.encode()
            while files.setdefault(copy, source) != source:
                copy = f"other_{copy}"
            copies[profile.policy] = f"{copy}:{name}"
    return copies
