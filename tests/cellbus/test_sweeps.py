import hashlib
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import cellbus
from cellbus.experiments.metrics import METRICS
from cellbus.experiments.sweeps import conduct, plot
from cellbus.experiments.sweeps.fingerprint import fingerprint
from cellbus.experiments.sweeps.plan import Plan
from cellbus.terminal.options import variations
from cellbus.terminal.sweep_tables import render_sweep
from tests.cellbus.test_pool import dask_cluster
from tests.helpers import LAUNCH, MEMORY, ROOT, cli, cli_json, line, marked_processes, rows, wait_until, write

CONSTANT = (
    "import cellbus\nclass M(cellbus.Policy):\n cap = 1.0\n def respond(self, view): return min(0.1, self.cap), 9\n"
)


@pytest.fixture
def sweep(monkeypatch):
    """A cheap one: on `memory`, with one worker and no figure."""
    monkeypatch.setattr(conduct, "_draw", lambda sweep: None)

    def cheaply(vary, topology="paper-one-cell", set=None, out="out", **options):
        return cellbus.sweep(topology, vary, set=MEMORY | (set or {}), out=out, jobs=1, **options)

    return cheaply


def mark_first_row(folder="out"):
    """A row that is run again loses this."""
    file = Path(folder, "results.csv")
    file.write_text(file.read_text().replace(",lockstep,", ",marked,", 1))


def test_rows_are_the_runs_and_the_summary_is_students_interval():
    done = cellbus.sweep("paper-two-cell", {"loss": [0.3, 1]}, seeds=np.int64(4), set={"run.max_iterations": 200})
    alone = cellbus.run("paper-two-cell", set={"loss": 0.3, "run.seed": 2})
    assert (done.rows[2]["iterations"], done.rows[2]["transport"]) == (alone.iterations, "ipc")
    assert alone.data["service"].items() <= done.rows[2].items()
    assert done.rows[2]["payload_bits"] == alone.data["messages"]["signalling"]["payload_bits"]
    lossy, silent = done.summary()
    values = done.column("iterations")[:4]
    low, high = stats.t.interval(0.95, 3, values.mean(), stats.sem(values))
    assert (lossy["mean"], lossy["ci95"]) == pytest.approx((values.mean(), (high - low) / 2))
    assert (silent["not_converged"], silent["mean"], done.summary("outage")[1]["averaged"]) == (4, None, 4)
    assert "leaves out 4 runs that gave up" in render_sweep(done)
    assert len(rows(done.folder / "results.csv")) == 8
    assert done.to_pandas().groupby("loss")["iterations"].mean()[0.3] == values.mean()
    assert all(part in done._repr_html_() for part in ("<table", "mean iterations", "data:image/png"))


def test_a_figure_over_fixed_lengths_has_units_intervals_and_every_run(sweep, monkeypatch):
    done = sweep({"delay_ms": [0, 20]}, "fading-city", {"run.iterations": 20, "layout.users": 4}, seeds=2)
    assert {row["status"] for row in done.rows} == {"not_converged"}
    assert done.table("outage").caption.startswith("Every run is in the mean")
    figures = []
    monkeypatch.setattr(plot, "legend_above", lambda figure, axes: figures.append(figure))
    plot.plot_sweep(done, "goodput_bps")
    (axes,) = figures[0].axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("signalling delay (ms)", "goodput (bps)")
    goodput = done.column("goodput_bps")[:2]
    bar = axes.containers[0].lines[2][0].get_segments()[0]
    assert bar[:, 1] == pytest.approx(stats.t.interval(0.95, 1, goodput.mean(), stats.sem(goodput)))


def test_any_key_can_vary():
    Path("mine.py").write_text(CONSTANT)
    arguments = ["--vary", "game.policy_params.cap=0.05,inf", "--vary", "game.rates_bps=[100, 200],none"]
    arguments += ["--vary", "name==x,y", "--set", "run.transport=memory", "--set", "game.policy=mine.py:M"]
    done = cli_json("sweep", write(line([100])), *arguments, "--metric", "total_rate_bps")
    assert [row["total_rate_bps"] for row in done["rows"]] == [100, 100, 9, 9] * 2
    assert {(row["game.policy_params.cap"], row["total_power_w"]) for row in done["rows"]} == {
        (0.05, 0.05),
        ("inf", 0.1),
    }
    assert {row["name"] for row in rows(Path(done["folder"], "results.csv"))} == {"'=x", "y"}


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("loss=lin:0:0.6:4", [0, 0.2, 0.4, 0.6]),
        ("radio.noise_dbm=lin:-0.3:0.1:5", [-0.3, -0.2, -0.1, 0, 0.1]),
        ("game.price=0,log:1e-5:1e-2:4", [0, 1e-5, 1e-4, 1e-3, 1e-2]),
        ("layout.users=log:10:1000:5", [10, 32, 100, 316, 1000]),
        ("run.iterations=lin:1:2:4", [1, 2]),
        ("game.policy=log.py:Mine", ["log.py:Mine"]),
    ],
)
def test_ranges(typed, values):
    assert list(variations([typed]).values()) == [values]


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(2, 30))
def test_a_linear_range_gives_the_numbers_that_one_would_type(first, step, count):
    typed = [f"{first + at * step}e-2" for at in range(count)]
    assert variations([f"x=lin:{typed[0]}:{typed[-1]}:{count}"])["x"] == list(map(float, typed))


@pytest.mark.parametrize(
    "typed", ["0:0.6:0.1", "1..5", "lin:0:1", "lin:0:1:1", "lin:0:inf:3", "log:0:1:3", "lin:a:b:3"]
)
def test_a_bad_range_is_shown_a_good_one(typed):
    assert "lin:0:0.6:4" in cli("sweep", "hex-100", "--vary", f"loss={typed}", status=2).stderr


def saved(folder):
    file = Path(folder, "results.csv")
    return file.read_text().count("\n") - 1 if file.exists() else 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_keeps_its_rows_and_resumes(number):
    arguments = ["sweep", "paper-two-cell", "--vary", "loss=0,0.2", "--jobs", "1", "--out", "out"]
    with subprocess.Popen([*LAUNCH, *arguments, "--seeds", "1000"], stderr=subprocess.DEVNULL) as sweep:
        wait_until(lambda: saved("out") >= 2, "two rows")
        sweep.send_signal(number)
    wait_until(lambda: not marked_processes(), "the workers to end")
    mark_first_row()
    done = cli_json(*arguments, "--seeds", "2")
    assert ([row["clock"] for row in done["rows"]], done["reused"]) == (["marked"] + ["lockstep"] * 3, 2)


def test_ctrl_c_during_the_first_imports_shows_no_traceback():
    Path("click.py").write_text("import os, signal\nos.kill(os.getpid(), signal.SIGINT)\n")
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import launch"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    assert (done.returncode, done.stderr) == (130, b"")


def test_more_seeds_and_values_extend_a_sweep_and_fewer_lose_nothing(sweep, caplog):
    sweep({"loss": [0.2, 0]}, seeds=2)
    grown = sweep({"loss": [0.0, 0.1, 0.2]}, seeds=3)
    assert (grown.reused, grown.rows) == (4, sweep({"loss": [0.0, 0.1, 0.2]}, seeds=3, out="fresh").rows)
    assert "Reusing 4 rows" in caplog.text
    assert (len(sweep({"loss": [0.1]}).rows), saved("out")) == (1, 9)
    assert sweep({"loss": [0.0, 0.1, 0.2]}, seeds=3).reused == 9
    for vary, other in (({"loss": [0]}, {"game.price": 1e-3}), ({"loss": [0.5]}, {}), ({"delay_ms": [0]}, {})):
        with pytest.raises(cellbus.BadInputError, match="different sweep"):
            sweep(vary, set=other)
    assert Path("out/results.csv").read_bytes() == Path("fresh/results.csv").read_bytes()


def test_without_out_a_sweep_finds_its_folder_or_the_one_it_extends(sweep):
    grids = ([0], [0], [0, 0.2], [0, 0.1])
    folders = [sweep({"loss": np.array(values)}, out=None).folder for values in grids]
    assert folders[0] == folders[1] == folders[2] != folders[3]


def test_a_folder_of_the_first_release_opens_and_its_rows_are_marked_until_run_again(sweep, caplog):
    shutil.copytree(ROOT / "tests/data/sweep-format-1", ".", dirs_exist_ok=True)
    released, vary = rows("out/results.csv"), {"loss": [0, 0.2], "game.rates_bps": [[100, 1000], None]}
    with pytest.raises(cellbus.BadInputError, match="different sweep"):
        sweep(vary, "net.toml", {"service.outage_margin_db": 2}, seeds=2)
    Path("runs").mkdir()
    folder = Path("out").rename("runs/sweep-net-0123abcd")

    done = sweep(vary, "net.toml", seeds=2, out=None, metric="outage")
    assert (done.folder, done.reused, done.summary("outage")[0]["averaged"]) == (folder, 8, 0)
    assert [list(row.items())[: len(released[0])] for row in rows(folder / "results.csv")] == [
        list(row.items()) for row in released
    ]
    assert all(part in caplog.text for part in ("cellbus 0.1.0", "lack", "outage", "--rerun-old"))

    mixed = sweep(vary, "net.toml", seeds=3, out=None)
    assert [row["cellbus"] for row in mixed.rows[:3]] == ["0.1.0", "0.1.0", cellbus.__version__]
    assert "mixes runs of cellbus 0.1.0" in mixed.table().caption
    renewed = sweep(vary, "net.toml", seeds=3, out=None, rerun_old=True)
    assert (renewed.reused, np.isnan(renewed.column("outage")).any()) == (4, False)


def test_a_fingerprint_is_that_of_the_keys_that_differ_from_their_defaults():
    """Stored sweeps depend on this digest, so it is spelled out: no key that a later version adds may change it."""
    topology = cellbus.build(
        line([100], game={"price": 2e-4, "target_sinr": 20}, faults=[{"kind": "partition", "users": ["u1"]}])
    )
    spelled = (
        '[{"faults": [{"kind": "partition", "users": ["u1"]}], "game": {"price": 0.0002}, "name": "topology", '
        '"radio": {"shadowing_db": 0.0}, "stations": [{"name": "bs1", "position_m": [0.0, 0.0]}], '
        '"users": [{"name": "u1", "position_m": [100.0, 0.0]}]}, {}]'
    )
    assert fingerprint(topology) == hashlib.sha256(spelled.encode()).hexdigest()[:32]


def test_a_changed_helper_is_another_sweep_and_stops_a_running_one():
    Path("helper.py").write_text("CAP = 1")
    Path("mine.py").write_text("import helper\n" + CONSTANT)
    document = cellbus.build(line(game={"policy": "mine.py:M"})).document
    plan = Plan(document, {}, 2)
    Path("helper.py").write_text("CAP = 2")
    assert Plan(document, {}, 2).fingerprints != plan.fingerprints
    with pytest.raises(cellbus.BadInputError, match="changed while the sweep ran"):
        plan.topology(1)


def test_rows_of_a_policy_that_reads_undeclared_files_are_not_reused(sweep):
    Path("mine.py").write_text(CONSTANT.replace("min(0.1, self.cap)", "float(open('power').read())"))
    for power_w in (0.1, 0.2):
        Path("power").write_text(str(power_w))
        assert sweep({}, write(line([100], game={"policy": "mine.py:M"}))).rows[0]["total_power_w"] == power_w


def test_an_own_metric_reads_the_trace_and_is_worked_out_again_from_kept_records(sweep):
    Path("figures").mkdir()
    Path("figures/sweep_scale.py").write_text("SCALE = 2")
    source = "import sweep_scale\ndef peak(result): return sweep_scale.SCALE * result.trace.power_w.max()\n"
    Path("figures/mine.py").write_text(source)
    options = {"vary": {"loss": [0.2]}, "metric": "figures/mine.py:peak"}
    peak_w = cellbus.run("paper-one-cell", set=MEMORY | {"loss": 0.2}).trace.power_w.max()
    assert (sweep(**options).rows[0]["peak"], Path("out/records").exists()) == (2 * peak_w, False)
    Path("figures/mine.py").write_text("# A comment changes nothing.\n" + source)
    assert sweep(**options).reused == 1

    record = Path("out", sweep(**options, keep_records=True).rows[0]["record"])
    assert cellbus.open_record(record).trace.power_w.max() == peak_w
    (record / "mark").touch()
    Path("figures/mine.py").write_text(source.replace("max()", "max() / 2"))
    assert (sweep(**options).rows[0]["peak"], (record / "mark").exists()) == (peak_w, True)


def test_an_own_metric_that_fails_or_hangs_costs_no_run(sweep):
    def odd(result):
        while result.topology.run.seed == 3:
            pass
        return [None, 1 / (result.topology.run.seed - 1), "text", 0, np.float32(4)][result.topology.run.seed]

    options = {"vary": {}, "seeds": 5, "set": {"run.answer_timeout_s": 0.02, "run.iterations": 2}}
    done = sweep(**options, metric=[odd, "fairness"])
    assert [row["odd"] for row in done.rows] == [None, None, None, None, 4]
    assert done.summary("fairness")[0]["averaged"] == 5
    for error, said in zip(done.errors, ("ZeroDivisionError", "returned 'text'", "no answer within"), strict=True):
        assert said in error
    assert sweep(**options, metric=odd).reused == 2


@pytest.mark.parametrize(
    ("metric", "said"),
    [
        ("outtage", 'did you mean "outage"'),
        ("mine.py", "FILE.py:FUNCTION"),
        ("absent.py:peak", "absent.py"),
        ("mine.py:peek", 'did you mean "peak"'),
        ("mine.py:status", "rename the function"),
        ("broken.py:peak", "broken.py, line 2: NameError"),
    ],
)
def test_a_bad_metric_is_refused_before_the_first_run(metric, said):
    Path("mine.py").write_text("def peak(result): return 1\ndef status(result): return 1\n")
    Path("broken.py").write_text("\nnumpy")
    assert said in cli("sweep", "hex-100", "--metric", metric, status=2).stderr
    assert not Path("runs").exists()


def test_a_hung_policy_fails_alone_and_its_worker_is_replaced():
    Path("mine.py").write_text(CONSTANT.replace("return", "\n  while not self.cap: pass\n  return"))
    tables = line([100], game={"policy": "mine.py:M"}, run={"transport": "memory", "answer_timeout_s": 0.3})
    done = cellbus.sweep(
        cellbus.build(tables), {"game.policy_params.cap": [0, 1]}, jobs=1, metric=lambda _: threading.active_count()
    )
    assert "has not returned" in done.rows[0]["reason"]
    assert done.rows[1]["own_metric"] == 3  # the worker's own


def test_a_sweep_in_a_thread_draws_without_touching_the_callers_style(monkeypatch):
    monkeypatch.delattr(matplotlib, "rc_context")
    with ThreadPoolExecutor() as threads:
        done = threads.submit(cellbus.sweep, "paper-one-cell", {}, set=MEMORY).result()
    assert (done.folder / "iterations.pdf").exists()


def test_every_metric_is_in_the_docs():
    assert [name for name in METRICS if f"`{name}`" not in (ROOT / "docs/sweeps.md").read_text("utf-8")] == []


def test_a_dask_sweep_equals_the_local_one_though_a_worker_is_killed():
    Path("users.csv").write_text("x,y\n110,0\n200,50\n")
    Path("mine.py").write_text(CONSTANT + "def peak(result): return result.trace.power_w.max()\n")
    users = [{"position_m": [90, 0], "policy": "mine.py:M"}]
    topology = write({"layout": {"hex_rings": 0, "users_csv": "users.csv"}, "users": users})
    arguments = [
        "sweep",
        topology,
        "--vary",
        "loss=0,0.4",
        "--seeds",
        "6",
        "--metric",
        "mine.py:peak",
        "--keep-records",
    ]
    with (
        dask_cluster(workers=2, threads=1) as (address, (victim, _)),
        subprocess.Popen([*LAUNCH, *arguments, "--scheduler", address, "--out", "dask"]) as sweep,
    ):
        wait_until(victim.children, "the worker to be in a run")
        victim.kill()
    assert sweep.returncode == 0
    cli(*arguments, "--out", "local")
    assert (rows("dask/results.csv"), saved("dask")) == (rows("local/results.csv"), 12)
    record = rows("dask/results.csv")[-1]["record"]
    assert Path("dask", record, "trace.csv").read_bytes() == Path("local", record, "trace.csv").read_bytes()
