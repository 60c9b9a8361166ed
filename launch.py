"""The command line: it parses, calls cellbus and prints.

Each command imports what it needs, which keeps `--help` quick.
"""

import json
import os
import signal
import sys
from collections.abc import Callable
from contextlib import closing, redirect_stdout, suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import cellbus

if TYPE_CHECKING:
    from topologies.topology import Topology

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


class Answer(NamedTuple):
    data: Any
    text: Callable[[], str]
    status: int = 0


topology_argument = click.argument("topology")
set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a key, as in game.price=2e-4. Repeats.",
)
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The output folder [default: a new one under runs/].",
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an earlier result.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(cellbus.__version__, prog_name="cellbus")
def cli() -> None:
    """Distributed uplink power, rate and station control, with a process for every user and station.

    TOPOLOGY is a TOML file or the name of a ready-made one. Try: cellbus run paper-two-cell

    Exit status: 0 done, 1 failure, 2 bad input, 3 not converged, 130 interrupted.
    """


def command(name: str) -> Callable[[Callable[..., Answer]], click.Command]:
    """Give a command --json, the exit statuses, and errors without a traceback."""

    def register(function: Callable[..., Answer]) -> click.Command:
        @wraps(function)
        def invoke(as_json: bool, **options: Any) -> None:
            try:
                with redirect_stdout(sys.stderr):  # a policy may print
                    answer = function(**options)
                status = emit(json.dumps(answer.data, indent=2) + "\n" if as_json else answer.text()) or answer.status
            except KeyboardInterrupt as interrupt:
                status = complain(f"Interrupted. {interrupt}".strip(), INTERRUPTED)
            except cellbus.BadInputError as error:
                status = complain(f"Error: {error}", BAD_INPUT)
            except cellbus.RunFailedError as error:
                status = complain(f"Error: {error}", FAILED)
            except OSError as error:
                advice = "check the free space and the permissions"
                status = complain(f"Error: {error.filename or 'the system'}: {error.strerror}; {advice}", FAILED)
            sys.exit(status)

        registered = cli.command(name)(invoke)
        return click.option("--json", "as_json", is_flag=True, help="Print one JSON document only.")(registered)

    return register


def emit(text: str) -> int:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again at exit
        return complain(f"Error: cannot write to standard output ({error.strerror}); any files are complete.", FAILED)
    return 0


def complain(text: str, status: int = 0) -> int:
    with suppress(OSError):
        click.echo(text, err=True)
    return status


def load(topology: str, assignments: tuple[str, ...], shortcuts: dict[str, Any] | None = None) -> "Topology":
    from cellbus.loading import checked
    from cellbus.terminal.options import document_from

    loaded = checked(document_from(topology, assignments, shortcuts))
    for note in loaded.notes:
        complain(f"Note: {note}")
    return loaded


@command("run")
@topology_argument
@set_option
@click.option("--seed", type=int, help="run.seed")
@click.option("--iterations", type=int, help="Run exactly this many.")
@click.option("--clock", type=click.Choice(["lockstep", "realtime"]), help="run.clock")
@click.option("--loss", type=float, metavar="P", help="Lose this share of signalling, 0 to 1.")
@click.option("--delay-ms", type=float, metavar="D", help="Delay all signalling.")
@click.option("--jitter-ms", type=float, metavar="J", help="Vary that delay uniformly by up to this much.")
@click.option("--journal", is_flag=True, default=None, help="Record each signalling message and its fate.")
@click.option("--watch", is_flag=True, help="Show users and counts while the run goes.")
@click.option("--report", is_flag=True, help="Also write report.html.")
@out_option
@overwrite_option
def run(
    topology: str,
    assignments: tuple[str, ...],
    watch: bool,
    report: bool,
    out: Path | None,
    overwrite: bool,
    **flags: Any,
) -> Answer:
    """Launch the processes, run, and write a record."""
    from cellbus.results import RunFailedError, RunInterrupted, exit_status
    from cellbus.runner import run_topology
    from cellbus.terminal.progress import RunProgress
    from cellbus.terminal.render import render_result
    from topologies.document import FAULT_SHORTCUTS

    keys = {name if name in FAULT_SHORTCUTS else f"run.{name}": flags[name] for name in sorted(flags, reverse=True)}
    loaded = load(topology, assignments, keys)
    try:
        with closing(RunProgress(watch)) as monitor:
            result = run_topology(loaded, out, overwrite=overwrite, monitor=monitor)
    except (RunFailedError, RunInterrupted) as ending:
        if ending.result is None:
            raise
        result = ending.result
    for warning in result.data["warnings"]:
        complain(f"Warning: {warning}")
    if result.data["error"]:
        complain(f"Error: {result.data['error']}")
    page = ""
    if report and result.folder and result.status not in ("interrupted", "failed"):
        from cellbus.report.page import write_report

        page = f"Report: {write_report(result.folder)}\n"
    return Answer(result.data, lambda: render_result(result) + page, exit_status(result))


@command("solve")
@topology_argument
@set_option
def solve(topology: str, assignments: tuple[str, ...]) -> Answer:
    """Compute the final network's equilibrium directly."""
    from cellbus.solver import solve_topology
    from cellbus.terminal.render import render_solution

    loaded = load(topology, assignments)
    solution = solve_topology(loaded)
    status = 0 if solution.status == "converged" else NOT_CONVERGED
    return Answer(solution.data, lambda: render_solution(loaded, solution), status)


@command("list")
def list_topologies() -> Answer:
    """Show the ready-made topologies."""
    from cellbus.catalogue import descriptions

    entries = descriptions()
    return Answer(entries, lambda: "".join(f"{it['name']:<20}{it['description']}\n" for it in entries))


@command("new")
@click.argument("file", type=click.Path(path_type=Path), default="topology.toml")
@click.option("--from", "like", metavar="NAME", help="Copy this ready-made topology.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def new(file: Path, like: str | None, overwrite: bool) -> Answer:
    """Write a commented topology file to start from."""
    from cellbus.catalogue import write_new

    write_new(file, like, overwrite)
    return Answer({"file": str(file)}, lambda: f"Wrote {file}. Next: cellbus run {file}\n")


@command("check")
@topology_argument
@set_option
def check(topology: str, assignments: tuple[str, ...]) -> Answer:
    """Validate a topology. No code in it is run."""
    from cellbus.words import network

    loaded = load(topology, assignments)
    data = {"name": loaded.name, "stations": len(loaded.station_names), "users": len(loaded.user_names)}
    return Answer(data | {"notes": loaded.notes}, lambda: f"{topology} is valid: {network(loaded)}.\n")


@command("schema")
def schema() -> Answer:
    """Print the topology format's JSON Schema, for editors."""
    from cellbus.files import as_json
    from cellbus.reference import json_schema

    data = json_schema()
    return Answer(data, lambda: as_json(data))


@command("paper")
@click.option("--table", "tables", multiple=True, metavar="I..IV", help="Only this table. Repeats.")
@click.option("--figure", "figures", multiple=True, metavar="1..4", help="Only this figure. Repeats.")
@out_option
@overwrite_option
def paper(tables: tuple[str, ...], figures: tuple[str, ...], out: Path | None, overwrite: bool) -> Answer:
    """Run the paper's tables and figures on the bus."""
    from cellbus.paper.reproduce import describe, reproduce
    from cellbus.terminal.progress import progress_bar
    from cellbus.terminal.render import render

    with progress_bar("Cases and figures") as progress:
        data = reproduce(tables, figures, out, overwrite, progress)
    return Answer(data, lambda: render(describe(data)), 0 if data["holds"] else FAILED)


@command("compare")
@topology_argument
@set_option
@click.option("--users", metavar="N,N,...", help="Also plot signalling against these numbers of generated users.")
@out_option
@overwrite_option
def compare(
    topology: str, assignments: tuple[str, ...], users: str | None, out: Path | None, overwrite: bool
) -> Answer:
    """Run the policies and signalling modes side by side."""
    from cellbus import comparison
    from cellbus.terminal.options import sizes
    from cellbus.terminal.progress import progress_bar
    from cellbus.terminal.render import render
    from cellbus.words import network

    loaded = load(topology, assignments)
    with progress_bar("Runs") as progress:
        data = comparison.compare(loaded, sizes(users), out, overwrite, progress)
    title = f"{loaded.name}: {network(loaded)}"
    return Answer(data, lambda: render([title, *comparison.tables(data), f"Files: {data['folder']}"]))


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
    from cellbus.sweeps.conduct import conduct
    from cellbus.sweeps.plan import Plan
    from cellbus.terminal.options import document_from, variations
    from cellbus.terminal.progress import progress_bar
    from cellbus.terminal.render import render_sweep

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


@command("report")
@click.argument("run_dir", type=click.Path(path_type=Path))
def report(run_dir: Path) -> Answer:
    """Write report.html and figures into a run's folder."""
    from cellbus.report.page import write_report

    page = write_report(run_dir)
    return Answer({"report": str(page)}, lambda: f"Report: {page}\n")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here uses BLAS, and its threads slow the start
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps working
            signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    cli(prog_name="cellbus")


if __name__ == "__main__":
    main()
