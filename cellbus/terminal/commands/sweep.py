"""`sweep`."""

from pathlib import Path
from typing import Any

import click

from cellbus.terminal.commands.common import FAILED, Answer, command, complain, set_option, topology_argument


@command("sweep")
@topology_argument
@click.option("--vary", multiple=True, metavar="KEY=A,B,C", help="Any key, or loss, delay_ms, jitter_ms. Repeats.")
@click.option("--seeds", type=int, default=1, show_default=True, help="Runs for each point, from run.seed up.")
@set_option
@click.option("--metric", "metrics", multiple=True, default=["iterations"], help="The column to plot. Repeats.")
@click.option("--jobs", type=int, help="Runs at once [default: one a core; one in realtime].")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="The folder [default: under runs/].")
def sweep(
    topology: str,
    vary: tuple[str, ...],
    seeds: int,
    assignments: tuple[str, ...],
    out: Path | None,
    **options: Any,
) -> Answer:
    """Run a grid over keys and seeds. The same command again resumes."""
    from cellbus.experiments.sweeps.conduct import conduct
    from cellbus.experiments.sweeps.plan import Plan
    from cellbus.terminal.options import document_from, variations
    from cellbus.terminal.progress import progress_bar
    from cellbus.terminal.sweep_tables import render_sweep

    plan = Plan(document_from(topology, assignments), variations(vary), seeds)
    for note in plan.notes:
        complain(f"Note: {note}")
    with progress_bar("Runs") as progress:
        done = conduct(plan, out, progress=progress, **options)
    status = 0
    if failed := [row for row in done.rows if row["status"] == "failed"]:
        status = complain(f"Error: {len(failed)} of {plan.runs} runs failed. The first: {failed[0]['reason']}", FAILED)
    return Answer(
        {"folder": str(done.folder), "rows": done.rows},
        lambda: render_sweep(done, options["metrics"]),
        status,
    )
