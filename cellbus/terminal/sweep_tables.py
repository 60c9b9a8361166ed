"""A sweep's summary as text."""

from collections.abc import Iterable

from cellbus import words
from cellbus.experiments.sweeps.results import STATUSES, Sweep
from cellbus.terminal.render import Part, render


def render_sweep(sweep: Sweep, metrics: Iterable[str]) -> str:
    parts: list[Part] = [
        f"{words.count(len(sweep.rows), 'run')}, {' and '.join(sorted(set(sweep.column('transport'))))}"
    ]
    for metric in metrics:
        rows = [
            [
                *(str(point[key]) for key in sweep.keys),
                *(str(point[status]) for status in STATUSES),
                *(words.number(point[column]) for column in ("mean", "ci95")),
            ]
            for point in sweep.summary(metric)
        ]
        columns = [*sweep.keys, *(status.replace("_", " ") for status in STATUSES), f"mean {metric}", "± 95%"]
        caption = "The mean leaves out runs that failed or gave up at max_iterations."
        parts += [
            words.Table(columns, rows, len(sweep.keys), caption),
            f"Figure: {sweep.folder / metric}.png",
        ]
    return render([*parts, f"Results: {sweep.folder / 'results.csv'}"])
