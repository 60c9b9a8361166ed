"""A digest of all that decides a run's results, the contents of its files too."""

import hashlib
import json
import tomllib
from typing import Any

from pydantic import BaseModel

from topologies.format.classes import is_pickled
from topologies.format.resolved import TOPOLOGY_FILE, resolved_files
from topologies.schema import SECTIONS
from topologies.topology import Topology


def fingerprint(topology: Topology) -> str:
    """Keys at their defaults are left out, so that it stays the same when a later version adds keys."""
    files = resolved_files(topology)
    tables = tomllib.loads(files.pop(TOPOLOGY_FILE).decode())
    del tables["format"], tables["run"]["answer_timeout_s"]  # it may be raised to try failed runs again
    for table, model in tables_and_models(tables, topology):
        for key in at_default(model):
            table.pop(key, None)
    # A pickle's bytes differ between sessions; its name holds a digest that does not.
    contents = {name: hashlib.sha256(content).hexdigest() for name, content in files.items() if not is_pickled(name)}
    filled = {name: table for name, table in tables.items() if table}
    return hashlib.sha256(json.dumps([filled, contents], sort_keys=True, default=str).encode()).hexdigest()[:32]


def tables_and_models(tables: dict[str, Any], topology: Topology) -> list[tuple[dict[str, Any], BaseModel]]:
    """The tables of a resolved topology in which defaults are spelled out, each with what it was written from."""
    return [
        *((tables[name], getattr(topology, name)) for name in SECTIONS if name in tables and name != "layout"),
        *zip(tables.get("events", []), topology.events, strict=True),
        *zip(tables.get("faults", []), topology.faults, strict=True),
    ]


def at_default(model: BaseModel) -> set[str]:
    return type(model).model_fields.keys() - model.model_dump(exclude_defaults=True).keys()
