from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import matplotlib
import pytest
from scipy import stats

import cellbus
from cellbus.experiments.sweeps import plot
from cellbus.report.figures import drawing
from tests.helpers import MEMORY


@pytest.fixture
def drawn(monkeypatch):
    def axes_of(sweep, metric):
        figures = []
        monkeypatch.setattr(plot, "legend_above", lambda figure, axes: figures.append(figure))
        monkeypatch.setattr(plot, "drawing", partial(drawing, endings=()))
        plot.plot_sweep(sweep, metric)
        (axes,) = figures[0].axes
        return axes

    return axes_of


@pytest.mark.usefixtures("no_workers")
def test_a_figure_over_fixed_lengths_has_units_intervals_and_every_run(sweep, drawn):
    done = sweep({"delay_ms": [0, 20]}, "fading-city", {"run.iterations": 20, "layout.users": 4}, seeds=2)
    assert {row["status"] for row in done.rows} == {"not_converged"}
    assert done.table("outage").caption.startswith("Every run is in the mean")
    assert done.table("outage").columns == ["delay_ms", "averaged", "mean outage", "± 95%"]
    assert "try the metric outage" in done.table().caption
    axes = drawn(done, "goodput_bps")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("signalling delay (ms)", "goodput (bps)")
    goodput = done.column("goodput_bps")[:2]
    bar = axes.containers[0].lines[2][0].get_segments()[0]
    assert bar[:, 1] == pytest.approx(stats.t.interval(0.95, 1, goodput.mean(), stats.sem(goodput)))


@pytest.mark.parametrize(
    ("values", "scale", "from_zero"),
    [
        ([0, 20, 50], "linear", False),
        ([1, 25, 50, 75, 100], "linear", True),
        ([10, 32, 100, 1000], "log", True),
        ([0, 1e-5, 1e-4, 1e-3], "symlog", False),
        ([90, 100], "linear", False),
    ],
)
def test_the_axes_suit_the_values(drawn, values, scale, from_zero):
    row = {"status": "converged", "fixed_length": 0, "cellbus": cellbus.__version__}
    axes = drawn(cellbus.Sweep(Path(), ["x"], [row | {"x": x, "outage": x} for x in values]), "outage")
    assert (axes.get_xscale(), axes.get_ylim()[0] == 0) == (scale, from_zero)
    assert scale != "linear" or axes.get_xticks().tolist() == values
    assert axes.get_xlim()[0] < min(values) < max(values) < axes.get_xlim()[1]


def test_a_sweep_in_a_thread_draws_without_touching_the_callers_style(monkeypatch):
    monkeypatch.delattr(matplotlib, "rc_context")
    with ThreadPoolExecutor() as threads:
        done = threads.submit(cellbus.sweep, "paper-one-cell", {}, set=MEMORY).result()
    assert (done.folder / "iterations.pdf").exists()
