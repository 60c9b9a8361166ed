"""The map: frames for the page's slider, and the last of them as a figure."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from broker.faults.base import ProcessFault
from broker.timeline import Timeline
from cellbus.records.results import Result
from cellbus.report.figures import COLOURS, drawing, legend_above, literal
from cellbus.report.history import History, evenly
from cellbus.words import STANDINGS, standings
from topologies.radio.mobility import Movement

_MOST_FRAMES, _MOST_CELLS = 300, 90_000
_MOST_LABELS = 25
_LOOKS = ((COLOURS[1], "x"), (COLOURS[0], "o"), (COLOURS[2], "s"))


def map_data(result: Result, history: History) -> dict[str, Any] | None:
    """None for a network that is given by gains alone."""
    topology, trace = result.topology, history.trace
    if not np.isfinite(np.vstack((topology.station_positions_m, topology.user_positions_m))).all():
        return None
    movement, timeline, frames = Movement(topology), Timeline(topology), []
    for row in evenly(len(trace.iteration), min(_MOST_FRAMES, _MOST_CELLS // len(result.user_names))):
        iteration = int(trace.iteration[row])
        down = {
            at for _, site in timeline.active(ProcessFault, iteration) for at in np.flatnonzero(site.stations).tolist()
        }
        frames.append(
            {
                "iteration": iteration,
                "positions": movement.positions_m.round(1).tolist() if movement.advance(iteration) else None,
                "station": trace.station[row].tolist(),
                "standing": standings(trace.sinr[row], result.target_sinr).tolist(),
                "down": sorted(down),
            }
        )
    return {
        "stations": topology.station_positions_m.round(1).tolist(),
        "stationNames": topology.station_names,
        "userNames": topology.user_names,
        "colours": [colour for colour, _ in _LOOKS],
        "frames": frames,
    }


def draw_map(data: dict[str, Any], stem: Path) -> None:
    last, stations_m = data["frames"][-1], np.array(data["stations"])
    users_m = np.array(next(frame["positions"] for frame in reversed(data["frames"]) if frame["positions"]))
    station, standing = np.array(last["station"]), np.array(last["standing"])
    on, size = station >= 0, 30 if len(users_m) <= 200 else 7
    with drawing(stem, 7, 6) as figure:
        axes = figure.subplots()
        links = np.stack((users_m[on], stations_m[station[on]]), axis=1)
        axes.add_collection(LineCollection(list(links), colors="#BBBBBB", linewidths=0.5, zorder=1))
        for at, (colour, marker) in enumerate(_LOOKS):
            x_m, y_m = users_m[on & (standing == at)].T
            axes.scatter(x_m, y_m, size, colour, marker=marker, label=f"{STANDINGS[at]} target")
        axes.scatter(stations_m[:, 0], stations_m[:, 1], 60, "black", marker="^", label="station")
        if len(stations_m) <= _MOST_LABELS:
            for name, position_m in zip(data["stationNames"], stations_m, strict=True):
                axes.annotate(literal(name), position_m, (5, 5), textcoords="offset points")
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        legend_above(figure, axes)
