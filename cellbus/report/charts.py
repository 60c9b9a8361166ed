"""The report's figures over time."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cellbus.records.files import restored
from cellbus.records.results import Result
from cellbus.report.figures import COLOURS, drawing, legend_above, literal, series_style
from cellbus.report.history import History
from cellbus.words import standings
from topologies.arrays import Floats, Ints

_MOST_LINES = 7
_MOST_MARKS = 60
_FATES = ("sent", "delivered", "dropped", "duplicated")


def draw_users(result: Result, history: History, stem: Path) -> None:
    trace = history.trace
    columns = {
        "power (W)": trace.power_w,
        "rate (bps)": trace.rate_bps,
        "SINR (dB)": 10 * np.log10(np.where(trace.sinr > 0, trace.sinr, np.nan)),
    }
    with drawing(stem, 8, 7.4) as figure:
        panels = figure.subplots(4, sharex=True, height_ratios=[2, 2, 2, 1.2])
        for axes, (title, values) in zip(panels, columns.items(), strict=False):
            if len(result.user_names) <= _MOST_LINES:
                for user, name in enumerate(result.user_names):
                    axes.plot(trace.iteration, values[:, user], label=literal(name), **series_style(user, False))
            else:
                _bands(axes, trace.iteration, values)
            axes.set(ylabel=title, yscale="linear" if "dB" in title else "log")
            _mark_schedule(axes, result)
        low_db, high_db = panels[2].get_ylim()
        if high_db - low_db < 1:  # rounding noise must not fill the panel
            panels[2].set_ylim(low_db - 0.5, high_db + 0.5)
        if (outage := trace.iteration[(trace.sinr == 0).any(axis=1)]).size:  # a SINR of 0 has no place in dB
            at_the_foot = panels[2].get_xaxis_transform()
            panels[2].plot(outage, [0.04] * len(outage), "v", color="black", transform=at_the_foot, label="no service")
        below = ((trace.station >= 0) & (standings(trace.sinr, result.target_sinr) == 0)).sum(axis=1)
        panels[3].plot(trace.iteration, below, color=COLOURS[1], drawstyle="steps-mid", clip_on=False)
        panels[3].set(xlabel="iteration", ylabel="users below\ntarget", ylim=(0, 1.2 * max(below.max(), 1)))
        panels[3].yaxis.set_major_locator(MaxNLocator(3, integer=True))
        _mark_schedule(panels[3], result)
        figure.align_ylabels()
        legend_above(figure, panels[2])


def draw_distance(result: Result, history: History, stem: Path) -> None:
    with drawing(stem, 8, 3) as figure:
        axes = figure.subplots()
        axes.semilogy(history.trace.iteration, np.maximum(history.errors, 1e-16), color=COLOURS[0], label="distance")
        axes.axhline(result.topology.run.tolerance, color="black", linestyle="--", linewidth=0.8, label="tolerance")
        axes.set(xlabel="iteration", ylabel="largest relative distance")
        _mark_schedule(axes, result)
        legend_above(figure, axes)


def draw_messages(result: Result, history: History, stem: Path) -> None:
    with drawing(stem, 8, 5.4) as figure:
        panels = figure.subplots(3, sharex=True)
        for axes, (name, columns) in zip(panels, history.messages.items(), strict=True):
            for number, fate in enumerate(_FATES):
                values = columns[fate] if columns[fate].any() else np.full_like(columns[fate], np.nan)
                axes.plot(
                    history.trace.iteration,
                    values,
                    label=fate,
                    drawstyle="steps-mid",
                    **series_style(number, False),
                )
            most = max(1, *(columns[fate].max() for fate in _FATES))
            if most > 50:  # or a few broadcasts would vanish beside their deliveries
                axes.set_yscale("symlog", linthresh=1, linscale=0.4)
            axes.set(ylabel=f"{name}\n(messages)", ylim=(0, most * (3 if most > 50 else 1.25)))
            _mark_schedule(axes, result)
        panels[-1].set_xlabel("iteration")
        figure.align_ylabels()
        legend_above(figure, panels[0], 6)


def draw_sequence(result: Result, history: History, stem: Path) -> None:
    topology = result.topology
    lanes = [*topology.station_names[:2], *topology.user_names[:3]]
    if topology.signalling.mode == "central":
        lanes = ["controller", *topology.user_names[:4]]
    by_iteration: dict[int, list[dict[str, str]]] = {}
    for row in history.journal:
        if restored(row["sender"]) in lanes and restored(row["receiver"]) in lanes:
            by_iteration.setdefault(int(row["iteration"]), []).append(row)
    with drawing(stem, 8, 6) as figure:
        axes = figure.subplots()
        for iteration, rows in by_iteration.items():
            rows.sort(key=lambda row: (row["sender"], row["kind"], row["receiver"]))
            for place, row in enumerate(rows):
                ends = [lanes.index(restored(row[end])) for end in ("sender", "receiver")]
                _arrow(axes, ends, iteration + 0.9 * (place + 0.5) / len(rows), row)
        axes.set_xticks(range(len(lanes)), [literal(name)[:22] for name in lanes])
        axes.tick_params(top=True, labeltop=True, bottom=False, labelbottom=False)
        axes.grid(axis="x", color="#777777")
        axes.set(ylabel="iteration", xlim=(-0.4, len(lanes) - 0.6))
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.invert_yaxis()


def _arrow(axes: Axes, ends: list[int], sent: float, row: dict[str, str]) -> None:
    """A message that never arrives stops just short of its receiver."""
    fate, late = row["fate"], int(row["delivered_iteration"] or row["iteration"]) - int(row["iteration"])
    arrives = bool(row["delivered_iteration"])
    colour = COLOURS[0] if fate == "delivered" else COLOURS[1]
    tip = (ends[1] - (0 if arrives else 0.25 * np.sign(ends[1] - ends[0])), sent + late)
    style: dict[str, Any] = {
        "color": colour,
        "linewidth": 0.9,
        "linestyle": "-" if fate == "delivered" else "--",
    }
    axes.annotate("", tip, (ends[0], sent), arrowprops={"arrowstyle": "->" if arrives else "-", **style})
    axes.plot(
        [ends[0], tip[0]], [sent, tip[1]], linestyle="none", marker="" if arrives else "x", markevery=[1], color=colour
    )
    label = " ".join(word for word in (row["kind"], fate) if word not in ("broadcast", "delivered"))
    axes.annotate(literal(label), tip, (4, 0), textcoords="offset points", fontsize=7, color=colour, va="center")


def _bands(axes: Axes, iterations: Ints, values: Floats) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # iterations with nobody on the air
        least, low, median, high, most = np.nanquantile(values, (0, 0.1, 0.5, 0.9, 1), axis=1)
    axes.fill_between(iterations, least, most, color=COLOURS[0], alpha=0.13, linewidth=0, label="all users")
    axes.fill_between(iterations, low, high, color=COLOURS[0], alpha=0.3, linewidth=0, label="middle 80%")
    axes.plot(iterations, median, color=COLOURS[0], label="median")


def _mark_schedule(axes: Axes, result: Result) -> None:
    topology, end = result.topology, result.iterations + 0.5
    kinds: list[str] = []
    for fault in [fault for fault in topology.faults if fault.start < end][:_MOST_MARKS]:
        label = None if fault.kind in kinds else f"{fault.kind} fault"
        kinds += [fault.kind] if label else []
        # Each kind has a strip of its own at the top, so that overlapping windows stay apart.
        strip, colour = kinds.index(fault.kind), COLOURS[(4 + 6 * kinds.index(fault.kind)) % len(COLOURS)]
        window = max(fault.start, 1) - 0.5, min((fault.stop or np.inf) - 0.5, end)
        axes.axvspan(*window, 0.975 - 0.03 * strip, 1 - 0.03 * strip, color=colour, linewidth=0, label=label)
        if window != (0.5, end):
            axes.axvspan(*window, color=colour, alpha=0.06, linewidth=0)
    for number, at in enumerate(sorted({event.at for event in topology.events if event.at < end})[:_MOST_MARKS]):
        axes.axvline(at, color="#555555", linestyle=":", linewidth=1, label=None if number else "event")
    axes.margins(y=0.05 + 0.04 * len(kinds))
    axes.set_xlim(0.5, end)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
