"""The experimenter's own code, and its copy in a record."""

from pathlib import PurePath
from typing import Any

from topologies.topology import Topology


def keep_own_code(topology: Topology, tables: dict[str, Any], files: dict[str, bytes]) -> None:
    """Add the policies' files to `files`, and let `tables` name those copies."""
    copies = _copy_policies(topology, files)
    if ":" in topology.game.policy and topology.game.policy not in copies:
        del tables["game"]["policy"]  # every user names its own, so the record has no copy of this one
    for table in (tables["game"], *tables["users"]):
        if table.get("policy") in copies:
            table["policy"] = copies[table["policy"]]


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
