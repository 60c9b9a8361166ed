"""Puts the report together."""

import shlex
from base64 import b64encode
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from cellbus import words
from cellbus.records.files import write_atomically
from cellbus.records.reader import read_record
from cellbus.records.writer import REPORT_FILE
from cellbus.report import charts
from cellbus.report.history import read_history
from cellbus.report.network_map import draw_map, map_data
from topologies.format.problems import show
from topologies.format.resolved import TOPOLOGY_FILE
from topologies.schema import SECTIONS
from topologies.topology import Topology

_MOST_LISTED = 30


def write_report(folder: Path) -> Path:
    result, images, network = read_record(folder), {}, None
    if result.iterations:
        history = read_history(result, folder)
        for name, draw, has_data in (
            ("users", charts.draw_users, True),
            ("distance", charts.draw_distance, np.isfinite(history.errors).any()),
            ("messages", charts.draw_messages, True),
            ("sequence", charts.draw_sequence, bool(history.journal)),
        ):
            if has_data:
                draw(result, history, folder / name)
                images[name] = b64encode((folder / f"{name}.png").read_bytes()).decode()
        if network := map_data(result, history):
            draw_map(network, folder / "map")
    environment = Environment(loader=PackageLoader("cellbus.report", "."), autoescape=True, undefined=StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.get_template("report.html.jinja").render(
        result=result,
        words=words,
        images=images,
        network=network,
        settings=_settings(result.topology),
        command=shlex.join(["cellbus", "run", str(folder / TOPOLOGY_FILE)]),
    )
    write_atomically(folder / REPORT_FILE, page)
    return folder / REPORT_FILE


def _settings(topology: Topology) -> words.Table:
    tables: list[tuple[str, Any]] = [(name, getattr(topology, name)) for name in SECTIONS if name != "layout"]
    tables += [("fault", fault) for fault in topology.faults[:_MOST_LISTED]]
    tables += [("event", event) for event in topology.events[:_MOST_LISTED]]
    rows = [
        [
            name,
            ", ".join(f"{key}\u00a0=\u00a0{show(value)}" for key, value in table.model_dump(exclude_none=True).items()),
        ]
        for name, table in tables
    ]
    return words.Table(["table", "keys"], rows, 2, f"{TOPOLOGY_FILE} has all of them, and each user's own.")
