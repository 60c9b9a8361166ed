"""`sweep`."""

from pathlib import Path
from typing import Any

import click

from cellbus.terminal.commands.common import FAILED, Answer, command, complain, set_option, topology_argument


@command("sweep")
@topology_argument
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B,C",
    help="Any key, or loss, delay_ms, jitter_ms. "
    "A value may be a range: lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT. Repeats.",
)
@click.option("--seeds", type=int, default=1, show_default=True, help="Runs for each point, from run.seed up.")
@set_option
@click.option(
    "--metric",
    "metrics",
    multiple=True,
    metavar="NAME",
    help="The column to plot, or FILE.py:FUNCTION for a figure of your own. Repeats. [default: iterations]",
)
@click.option("--keep-records", is_flag=True, help="Keep each run's record, under records/.")
@click.option("--rerun-old", is_flag=True, help="Run again the rows that another version of cellbus made.")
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
    """Run a grid over keys and seeds. The same command again resumes; more seeds or values extend it."""
    from cellbus.experiments.sweeps.conduct import conduct
    from cellbus.experiments.sweeps.plan import Plan
    from cellbus.terminal.options import document_from, variations
    from cellbus.terminal.progress import progress_bar
    from cellbus.terminal.sweep_tables import render_sweep

    plan = Plan(document_from(topology, assignments), variations(vary), seeds)
    for key in sorted(plan.vary.keys() & {it.partition("=")[0].strip() for it in assignments}):
        complain(f"Note: --set {key} has no effect, since --vary gives that key its values.")
    with progress_bar("Runs") as progress:
        done = conduct(plan, out, progress=progress, note=lambda text: complain(f"Note: {text}"), **options)
    status = complain(f"Error: {done.failures()}", FAILED) if done.errors else 0
    return Answer(
        {"folder": str(done.folder), "rows": done.rows, "reused": done.reused}, lambda: render_sweep(done), status
    )
