import json
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client
from scipy import stats

import cellbus
from tests.helpers import LAUNCH, MEMORY, ROOT, cli, cli_json, marked_processes, rows, wait_until, write


def test_rows_are_the_runs_and_the_summary_is_students_interval():
    done = cellbus.sweep("paper-two-cell", {"loss": [0.3, 1]}, seeds=4, set={"run.max_iterations": 200})
    alone = cellbus.run("paper-two-cell", set={"loss": 0.3, "run.seed": 2})
    assert (done.rows[2]["iterations"], done.rows[2]["transport"]) == (alone.iterations, "ipc")
    lossy, silent = done.summary()
    values = done.column("iterations")[:4]
    low, high = stats.t.interval(0.95, 3, values.mean(), stats.sem(values))
    assert (lossy["mean"], lossy["ci95"]) == pytest.approx((values.mean(), (high - low) / 2))
    assert (silent["not_converged"], silent["mean"]) == (4, None)
    assert len(rows(done.folder / "results.csv")) == 8
    assert (done.folder / "iterations.png").exists()


def test_any_key_can_vary():
    arguments = ["--vary", "layout.users=2,3", "--vary", "game.rates_bps=[100, 200],none", "--vary", "name==x,y"]
    done = cli_json("sweep", "hex-100", *arguments, "--set", "run.transport=memory", "--metric", "total_rate_bps")
    assert [row["total_rate_bps"] for row in done["rows"] if row["game.rates_bps"] != "none"] == [400, 400, 600, 600]
    assert {row["name"] for row in rows(Path(done["folder"], "results.csv"))} == {"'=x", "y"}


def saved(folder):
    file = Path(folder, "results.csv")
    return file.read_text().count("\n") - 1 if file.exists() else 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes_and_another_is_refused(number):
    arguments = ["sweep", "paper-two-cell", "--vary", "loss=0,0.2", "--seeds", "6", "--jobs", "1", "--out", "out"]
    with subprocess.Popen([*LAUNCH, *arguments], stderr=subprocess.DEVNULL) as sweep:
        wait_until(lambda: saved("out") >= 2, "two rows")
        sweep.send_signal(number)
    wait_until(lambda: not marked_processes(), "the workers to end")
    kept = Path("out/results.csv")
    kept.write_text(kept.read_text().replace("converged", "settled", 1))  # a row that is run again would lose this
    cli(*arguments)
    assert [row["status"] for row in rows(kept)] == ["settled"] + ["converged"] * 11
    finished = kept.read_bytes()
    cli(*arguments)
    assert "different sweep" in cli(*arguments, "--set", "game.price=1e-3", status=2).stderr
    assert kept.read_bytes() == finished


def test_without_out_the_same_sweep_finds_its_folder():
    folders = [cellbus.sweep("paper-one-cell", {"loss": np.array(v)}, set=MEMORY).folder for v in ([0], [0], [0.1])]
    assert folders[0] == folders[1] != folders[2]


def test_a_dask_sweep_equals_the_local_one_though_a_worker_is_killed(monkeypatch):
    for folder in ("client", "cluster"):
        Path(folder).mkdir()
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd="cluster", stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        file = Path("cluster/scheduler.json")
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), "the scheduler")
        address = json.loads(file.read_text())["address"]
        victim, _ = (psutil.Process(start("worker", "--nthreads", "1", "--no-nanny").pid) for _ in range(2))
        with Client(address) as client:
            client.wait_for_workers(2, timeout=60)

        monkeypatch.chdir("client")  # the workers cannot find these files
        Path("users.csv").write_text("x,y\n110,0\n200,50\n")
        Path("mine.py").write_text(
            "import cellbus\nclass M(cellbus.Policy):\n def respond(self, view): return 0.1, 9\n"
        )
        users = [{"position_m": [90, 0], "policy": "mine.py:M"}]
        topology = write({"layout": {"hex_rings": 0, "users_csv": "users.csv"}, "users": users})
        arguments = ["sweep", topology, "--vary", "loss=0,0.4", "--seeds", "12"]
        with subprocess.Popen([*LAUNCH, *arguments, "--scheduler", address, "--out", "dask"]) as sweep:
            wait_until(lambda: saved("dask") >= 2 and victim.children(), "the worker to be in a run")
            victim.kill()
        assert sweep.returncode == 0
    cli(*arguments, "--out", "local")
    assert rows("dask/results.csv") == rows("local/results.csv")
    assert saved("dask") == 24
