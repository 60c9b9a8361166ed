"""A result in words and small tables, the same in the terminal and in the report."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from agents.admission import TARGET_MARGIN
from cellbus.records.results import MessageCounts, Result, Solution, figures_of_merit
from topologies.arrays import Floats
from topologies.topology import Topology

STANDINGS = ("below", "on", "above")
_MOST_ROWS = 30


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """How many of the first columns hold text; the rest hold numbers."""
    caption: str = ""


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def number(value: float | None) -> str:
    if value is None or not np.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def network(topology: Topology) -> str:
    return f"{count(len(topology.station_names), 'station')} and {count(len(topology.user_names), 'user')}"


def setting(topology: Topology) -> str:
    run = topology.run
    where = "in one process (memory)" if run.transport == "memory" else f"a process each, over {run.transport}"
    return f"{topology.name}: {network(topology)}, {where}, {run.clock}, {topology.signalling.mode}"


def outcome(result: Result) -> str:
    ran, error = count(result.iterations, "iteration"), result.equilibrium_error
    off = "" if error is None else f", {error:.2g} (relative) from the equilibrium"
    if result.status == "not_converged" and result.topology.run.iterations:
        return f"Ran the {ran} asked for, without converging{off}."
    return {
        "converged": f"Converged after {ran}{off}.",
        "settled": f"Settled after {ran}: users have stopped moving{off or ', off the equilibrium'}.",
        "not_converged": f"Not converged after {ran} (run.max_iterations){off}.",
        "interrupted": f"Interrupted after {ran}.",
    }.get(result.status, f"Failed after {ran}.")


def standings(sinr: Floats, target_sinr: Floats) -> "np.typing.NDArray[np.int64]":
    """Indices into `STANDINGS`."""
    ratio = sinr / target_sinr
    return (ratio >= 1 - TARGET_MARGIN).astype(np.int64) + (ratio > 1 + TARGET_MARGIN)


def totals(solution: Solution) -> str:
    below, on, above = np.bincount(standings(solution.sinr, solution.target_sinr)[solution.active], minlength=3)
    merit = figures_of_merit(solution)
    inactive = f", {off:,} inactive" if (off := int((~solution.active).sum())) else ""
    return (
        f"Users: {below:,} below target, {on:,} on, {above:,} above{inactive}. "
        f"In total {number(merit['total_power_w'])} W and {number(merit['total_rate_bps'])} bps."
    )


def headline(result: Result) -> str:
    counts, iterations = result.messages["signalling"], max(result.iterations, 1)
    return (
        f"Signalling messages per iteration: {number(counts.sent / iterations)} sent "
        f"({number(counts.bytes / iterations)} bytes), {number(counts.delivered / iterations)} delivered."
    )


def details(result: Result) -> list[str]:
    data, lines = result.data, []
    signalling = data["messages"]["signalling"]
    if drops := signalling.get("drops"):
        lines.append(f"Dropped: {', '.join(f'{amount:,} by {cause}' for cause, amount in drops.items())}.")
    if signalling.get("rejected"):
        lines.append(f"Rejected by the receivers' checksum: {signalling['rejected']:,} of those delivered.")
    if data.get("malformed_frames"):
        lines.append(f"Skipped: {count(data['malformed_frames'], 'malformed frame')}.")
    if (speed := data.get("convergence")) and speed["iterations"]:
        bound = f" (theoretical bound: {speed['bound']})" if speed["bound"] else ""
        lines.append(f"All powers within 0.1% of the equilibrium from iteration {speed['iterations']}{bound}.")
    if "handovers" in data and len(result.topology.station_names) > 1:
        lines.append(f"Handovers: {data['handovers']:,}.")
    if removed := data.get("removed"):
        lines.append(f"Removed by admission control: {', '.join(removed[:10])}{', ...' if removed[10:] else ''}.")
    if realtime := data.get("realtime"):
        median_ms, p99_ms = realtime["latency_ms_median"], realtime["latency_ms_p99"]
        latency = f"median {number(median_ms)} ms, 99th percentile {number(p99_ms)} ms" if median_ms else "no samples"
        lines.append(f"Broadcast latency: {latency}. Overran: {count(realtime['overruns'], 'iteration')}.")
    return lines


def user_table(solution: Solution) -> Table:
    standing = standings(solution.sinr, solution.target_sinr)
    if len(standing) > _MOST_ROWS:
        return _user_summary(solution, standing)
    rows = []
    for at, name in enumerate(solution.user_names):
        values = (solution.power_w, solution.rate_bps, solution.sinr, solution.target_sinr, solution.price)
        if solution.active[at]:
            rows.append([name, str(solution.station[at]), STANDINGS[standing[at]], *(number(it[at]) for it in values)])
        else:
            rows.append([name, "-", "inactive", *["-"] * len(values)])
    return Table(["user", "station", "target", "power W", "rate bps", "SINR", "target SINR", "price"], rows, 3)


def _user_summary(solution: Solution, standing: "np.typing.NDArray[np.int64]") -> Table:
    rows = []
    for at, name in enumerate(STANDINGS):
        group = solution.active & (standing == at)
        spreads = (
            " / ".join(map(number, np.quantile(values[group], (0, 0.5, 1)))) if group.any() else "-"
            for values in (solution.power_w, solution.rate_bps, solution.sinr)
        )
        rows.append([name, f"{group.sum():,}", *spreads])
    caption = "Least / median / greatest. --json lists every user."
    return Table(["target", "users", "power W", "rate bps", "SINR"], rows, caption=caption)


def message_table(result: Result) -> Table:
    rows = [[name, *(f"{value:,}" for value in astuple(counts))] for name, counts in result.messages.items()]
    columns = ["class", *(column.name.replace("_", " ") for column in fields(MessageCounts))]
    return Table(columns, rows, caption="Whole run. air stands in for physics; control runs the emulation.")


def disturbance_table(result: Result) -> Table | None:
    entries = result.data.get("disturbances") or []
    cells: dict[str, Callable[[dict[str, Any]], str]] = {
        "event or fault": lambda it: it["what"],
        "at": lambda it: f"{it['at']:,}",
        "iterations to recover": lambda it: "not in time" if (n := it["iterations_to_recover"]) is None else f"{n:,}",
        "worst SINR dip dB": lambda it: "outage" if it["outage"] else _rounded(it["worst_sinr_dip_db"]),
        "user-ms below target": lambda it: number(it["below_target_user_ms"]),
    }
    rows = [[cell(entry) for cell in cells.values()] for entry in entries[:_MOST_ROWS]]
    more = f" result.json has all {len(entries):,}." if entries[_MOST_ROWS:] else ""
    return (
        Table(list(cells), rows, caption=f"Each is measured up to the next one, or the end of the run.{more}")
        if rows
        else None
    )


def _rounded(decibels: float | None) -> str:
    return "-" if decibels is None else f"{decibels:.2f}"
