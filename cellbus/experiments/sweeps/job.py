"""One run of a sweep, as a row. Nothing in a row depends on where or how fast it ran."""

import re
from typing import Any

from cellbus.records.results import RunFailedError, figures_of_merit
from cellbus.runner import run_topology
from topologies.format.problems import BadInputError
from topologies.topology import Topology

_SIGNALLING = ("sent", "bytes", "delivered", "dropped")
METRICS = (
    "iterations",
    "equilibrium_error",
    *(f"signalling_{column}" for column in _SIGNALLING),
    "total_power_w",
    "total_rate_bps",
    "users_active",
    "users_on_target",
    "fairness",
    "handovers",
)
Outcome = dict[str, Any]


def perform(topology: Topology) -> Outcome:
    try:
        result = run_topology(topology, record=False)
    except (RunFailedError, BadInputError) as error:
        return failure(topology, str(error))
    return _outcome(topology, result.status, "; ".join(result.data["warnings"])) | {
        "iterations": result.iterations,
        "equilibrium_error": result.equilibrium_error,
        **{f"signalling_{column}": getattr(result.messages["signalling"], column) for column in _SIGNALLING},
        **figures_of_merit(result),
        "handovers": result.data["handovers"],
    }


def failure(topology: Topology, reason: str) -> Outcome:
    unindented = (line for line in reason.splitlines() if not line.startswith(("    ", "  File", "Traceback")))
    return _outcome(topology, "failed", re.sub(r" \(pid \d+\)", "", " ".join(dict.fromkeys(unindented))))


def _outcome(topology: Topology, status: str, reason: str) -> Outcome:
    return {
        "transport": topology.run.transport,
        "clock": topology.run.clock,
        "fixed_length": int(topology.run.iterations is not None),
        "status": status,
        **dict.fromkeys(METRICS),
        "reason": " ".join(reason.split())[:500] or None,
    }
