"""A sweep's figure: the first key along the axis, a line for each combination of the others."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cellbus.experiments.sweeps.results import Sweep, counts_in_mean
from cellbus.report.figures import drawing, legend_above, literal, series_style

_TITLES = {
    "total_power_w": "total power (W)",
    "total_rate_bps": "total rate (bps)",
    "fairness": "Jain's fairness",
}


def plot_sweep(sweep: Sweep, metric: str, name: str) -> None:
    across, others = sweep.keys[:1], sweep.keys[1:]
    values = list(dict.fromkeys(row[key] for row in sweep.rows for key in across)) or ["all seeds"]
    numeric = all(isinstance(value, int | float) for value in values)
    place = {value: value if numeric else at for at, value in enumerate(values)}
    series: dict[str, list[dict[str, Any]]] = {}
    for point in sweep.summary(metric):
        point["x"] = place[point[across[0]] if across else values[0]]
        series.setdefault(", ".join(f"{key} = {point[key]}" for key in others), []).append(point)
    left_out = not all(map(counts_in_mean, sweep.rows))
    seeds = len(sweep.rows) // sum(map(len, series.values()))

    with drawing(sweep.folder / metric, 6.4, 4.8 if left_out else 3.8) as figure:
        panels = figure.subplots(1 + left_out, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + left_out])[:, 0]
        for number, (label, points) in enumerate(series.items()):
            points.sort(key=lambda point: point["x"])
            style = series_style(number) | ({} if numeric else {"linestyle": "none"})
            x = np.array([point["x"] for point in points]) + (
                0 if numeric else 0.3 * ((number + 0.5) / len(series) - 0.5)
            )
            mean, half_width = (np.array([point[key] for point in points], float) for key in ("mean", "ci95"))
            panels[0].errorbar(x, mean, np.nan_to_num(half_width), capsize=3, label=literal(label) or None, **style)
            if left_out:
                panels[1].plot(x, [seeds - point["averaged"] for point in points], clip_on=False, **style)
        panels[0].set_ylabel(_TITLES.get(metric, metric.replace("_", " ")))
        spread = f"mean and 95% confidence interval, {seeds} seeds" if seeds > 1 else "one seed"
        panels[0].set_title(f"{literal(name)}: {spread}", fontsize="medium")
        if left_out:
            panels[1].set(ylabel="not converged\nor failed (runs)", ylim=(0, seeds))
            panels[1].yaxis.set_major_locator(MaxNLocator(3, integer=True))
        _label_axis(panels[-1], across, values, numeric)
        legend_above(figure, panels[0])


def _label_axis(axes: Axes, across: list[str], values: list[Any], numeric: bool) -> None:
    axes.set_xlabel(literal("".join(across)))
    if not numeric:
        axes.set_xticks(range(len(values)), [literal(value) for value in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif min(values) > 0 and max(values) >= 50 * min(values):
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
