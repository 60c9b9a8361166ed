"""`compare`."""

from pathlib import Path

import click

from cellbus.terminal.commands.common import (
    Answer,
    command,
    load,
    out_option,
    overwrite_option,
    set_option,
    topology_argument,
)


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
    from cellbus.experiments import comparison
    from cellbus.terminal.options import sizes
    from cellbus.terminal.progress import progress_bar
    from cellbus.terminal.render import render
    from cellbus.words import network

    loaded = load(topology, assignments)
    with progress_bar("Runs") as progress:
        data = comparison.compare(loaded, sizes(users), out, overwrite, progress)
    title = f"{loaded.name}: {network(loaded)}"
    return Answer(data, lambda: render([title, *comparison.tables(data), f"Files: {data['folder']}"]))
