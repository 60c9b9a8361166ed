"""Policies and signalling modes side by side on one network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.policies import POLICIES
from broker.transport.capacity import check_capacity
from cellbus import words
from cellbus.loading import checked
from cellbus.records.files import claim_folder, table_as_csv, write_atomically
from cellbus.records.results import Result, figures_of_merit
from cellbus.runner import run_topology
from topologies.format.document import Document
from topologies.format.problems import BadInputError
from topologies.topology import Topology

MODES = ("broadcast", "unicast", "central")
Row = dict[str, Any]


def compare(
    topology: Topology,
    sizes: Sequence[int],
    out: Path | None,
    overwrite: bool,
    progress: Callable[[int, int], None],
) -> dict[str, Any]:
    """Every policy on the broadcast, and the topology's own in each mode; the latter again at each size."""
    own = topology.game.policy
    layout = topology.document.tables.get("layout", {})
    if sizes and not layout.get("users"):
        raise BadInputError(
            f"{topology.document.label}: --users needs generated users; set layout.users, as hex-100 does"
        )
    pairs = [(own, mode) for mode in MODES] + [(policy, "broadcast") for policy in POLICIES if policy != own]
    variants = [_variant(topology.document, policy, mode, policy != own) for policy, mode in pairs]
    grown = (topology.document.overridden({"layout.users": size}, "--users") for size in sorted(set(sizes)))
    variants += [_variant(document, own, mode, False) for document in grown for mode in MODES]
    for variant in variants:
        check_capacity(variant)
    folder = claim_folder(out, f"compare-{topology.name}", overwrite)

    rows: list[Row] = []
    for variant in variants:
        progress(len(rows), len(variants))
        rows.append(_row(run_topology(variant, record=False)))
    table, growth = rows[: len(pairs)], rows[len(pairs) :]
    write_atomically(folder / "comparison.csv", table_as_csv(table))
    if growth:
        write_atomically(folder / "growth.csv", table_as_csv(growth))
        _plot_growth(growth, len(topology.station_names), folder)
    return {"name": topology.name, "folder": str(folder), "rows": table, "growth": growth}


def tables(comparison: dict[str, Any]) -> list[words.Table]:
    """Two narrow tables rather than a wide one, so that each fits a terminal."""
    cost = {
        "iterations": "iterations",
        "messages_per_iteration": "messages\n/ iteration",
        "bytes_per_iteration": "bytes\n/ iteration",
        "messages_to_equilibrium": "messages to\nequilibrium",
        "bytes_to_equilibrium": "bytes to\nequilibrium",
    }
    merit = {
        "total_power_w": "total\npower W",
        "total_rate_bps": "total\nrate bps",
        "users_on_target": "users on\ntarget",
        "users_at_power_limit": "at power\nlimit",
        "fairness": "Jain's\nfairness",
    }
    made = [
        _table(
            comparison["rows"],
            ["policy", "mode"],
            cost,
            "Signalling sent. A dash: no equilibrium was reached.",
        ),
        _table(comparison["rows"], ["policy", "mode", "status"], merit, "On target includes above."),
    ]
    return [*made, _table(comparison["growth"], ["users", "mode"], cost, "")] if comparison["growth"] else made


def _table(rows: list[Row], labels: list[str], numbers: dict[str, str], caption: str) -> words.Table:
    cells = [[*(str(row[key]) for key in labels), *(words.number(row[key]) for key in numbers)] for row in rows]
    return words.Table([*labels, *numbers.values()], cells, len(labels), caption)


def _variant(document: Document, policy: str, mode: str, for_everyone: bool) -> Topology:
    topology = checked(document.overridden({"game.policy": policy, "signalling.mode": mode}, "compare"))
    if not for_everyone:
        return topology
    # Users may name a policy of their own, in the list or in a CSV column.
    changed = {own: replace(own, policy=policy, policy_source=None) for own in topology.profiles}
    return replace(topology, settings=[changed[own] for own in topology.settings])


def _row(result: Result) -> Row:
    topology, counts, reached = (
        result.topology,
        result.messages["signalling"],
        result.data["to_equilibrium"] or {},
    )
    limits_w = np.array([own.power_max_w for own in topology.settings])
    return {
        "policy": topology.game.policy if len({own.policy for own in topology.profiles}) == 1 else "mixed",
        "mode": topology.signalling.mode,
        "users": len(topology.user_names),
        "transport": topology.run.transport,
        "status": result.status,
        "iterations": result.iterations,
        "messages_per_iteration": counts.sent / result.iterations,
        "bytes_per_iteration": counts.bytes / result.iterations,
        "messages_to_equilibrium": reached.get("sent"),
        "bytes_to_equilibrium": reached.get("bytes"),
        **figures_of_merit(result),
        "users_at_power_limit": int((result.power_w >= limits_w * (1 - 1e-9)).sum()),
    }


def _plot_growth(rows: list[Row], stations: int, folder: Path) -> None:
    from cellbus.report.figures import drawing, legend_above, series_style

    panels = {
        "messages_per_iteration": "messages per iteration",
        "messages_to_equilibrium": "messages up to the equilibrium",
        "bytes_to_equilibrium": "bytes up to the equilibrium",
    }
    with drawing(folder / "signalling", 9, 3.1) as figure:
        for axes, (key, title) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            for number, mode in enumerate(MODES):
                users, values = np.array([(row["users"], row[key]) for row in rows if row["mode"] == mode], float).T
                axes.loglog(users, values, label=mode, **series_style(number))
            axes.set(xlabel=f"users ({words.count(stations, 'station')})", ylabel=title)
        legend_above(figure, axes)
