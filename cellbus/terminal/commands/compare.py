"""`compare`."""

from pathlib import Path
from typing import Any

import click

from cellbus.terminal.commands.common import (
    FAILED,
    Answer,
    command,
    complain,
    load,
    out_option,
    overwrite_option,
    set_option,
    topology_argument,
)


@command("compare")
@topology_argument
@click.option(
    "--policy",
    "policies",
    multiple=True,
    metavar="NAME",
    help="A name from `cellbus list`, FILE.py:CLASS or exec:COMMAND. Parameters go in brackets, as in "
    "'one_bit(step_db=2)'. Repeats. [default: the topology's, and those that the paper compares with]",
)
@set_option
@click.option("--loss", metavar="P,P,...", help="Compare at each of these shares of lost signalling.")
@click.option("--seeds", type=int, default=1, show_default=True, help="Runs for each row, from run.seed up.")
@click.option(
    "--thresholds-db",
    metavar="D,D,...",
    help="The values of trigger_db and report_db to try where gains change, or none. [default: 0.25,1,4,10]",
)
@click.option("--users", metavar="N,N,...", help="Also plot signalling against these numbers of generated users.")
@click.option("--jobs", type=int, help="Runs at once [default: one a core; one in realtime or above 200 users].")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@out_option
@overwrite_option
def compare(
    topology: str,
    policies: tuple[str, ...],
    assignments: tuple[str, ...],
    loss: str | None,
    seeds: int,
    thresholds_db: str | None,
    users: str | None,
    out: Path | None,
    **options: Any,
) -> Answer:
    """Run policies, protocols and signalling modes side by side."""
    from cellbus.experiments.comparison.conduct import conduct
    from cellbus.experiments.comparison.plan import THRESHOLDS_DB, Plan
    from cellbus.terminal.options import sizes
    from cellbus.terminal.progress import progress_bar
    from cellbus.terminal.render import render

    thresholds = THRESHOLDS_DB if thresholds_db is None else _values(thresholds_db)
    plan = Plan(load(topology, assignments), policies, sizes(users), _values(loss), thresholds, seeds)
    for note in plan.notes:
        complain(f"Note: {note}")
    with progress_bar("Runs") as progress:
        done = conduct(plan, out, progress=progress, **options)
    for warning in done.warnings:
        complain(f"Warning: {warning}")
    status = 0
    if errors := done.errors:
        status = complain(f"Error: {len(errors)} of {len(done.runs)} runs failed. The first: {errors[0]}", FAILED)
    return Answer(done.data, lambda: render(done.summary()), status)


def _values(text: str | None) -> list[Any]:
    from topologies.format.document import parse_value

    return [] if text in (None, "none") else [parse_value(part) for part in str(text).split(",")]
