"""`list`, `new`, `check` and `schema`: the commands about topology files."""

from pathlib import Path

import click

from cellbus.terminal.commands.common import Answer, command, load, set_option, topology_argument


@command("list")
def list_topologies() -> Answer:
    """Show the ready-made topologies."""
    from cellbus.terminal.catalogue import descriptions

    entries = descriptions()
    return Answer(entries, lambda: "".join(f"{it['name']:<20}{it['description']}\n" for it in entries))


@command("new")
@click.argument("file", type=click.Path(path_type=Path), default="topology.toml")
@click.option("--from", "like", metavar="NAME", help="Copy this ready-made topology.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
def new(file: Path, like: str | None, overwrite: bool) -> Answer:
    """Write a commented topology file to start from."""
    from cellbus.terminal.catalogue import write_new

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
    from cellbus.records.files import as_json
    from cellbus.terminal.reference import json_schema

    data = json_schema()
    return Answer(data, lambda: as_json(data))
