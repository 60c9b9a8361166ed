"""Runs whose users come from a trace."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import psutil
import pytest

import cellbus
from broker.transport import capacity
from tests.helpers import MEMORY, assert_balanced, cli, line, run, run_watched, solve

# (time, node, x, y), with legs that are no round lengths
SAMPLES = [(t, node, 100 + 70.3 * t * (node + 1), 30.7 * node + t * t) for t in range(4) for node in range(2)]


def network(text, name="trace.csv", **run):
    Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return {
        "stations": [{"position_m": [0, 0]}, {"position_m": [520, 0]}],
        "run": {"iteration_ms": 250, **run},
        "mobility": {"trace_file": name},
    }


def as_xml(samples):
    steps = (
        f'<timestep time="{time + 100}">'
        + "".join(f'<vehicle id="{node}" x="{x}" y="{y}"/>' for t, node, x, y in samples if t == time)
        + "</timestep>"
        for time in sorted({sample[0] for sample in samples})
    )
    return f"<fcd-export>{''.join(steps)}</fcd-export>"


def as_sumo_csv(samples):
    rows = (f"{x};{t};{node};{y}\n" for t, node, x, y in samples)
    return "vehicle_x;timestep_time;vehicle_id;vehicle_y\n" + "".join(rows)


def as_csv(samples):
    return "time,id,x,y\n" + "".join(f"{t},{node},{x},{y}\n" for t, node, x, y in samples)


def as_ns2(samples):
    text, last = "", {}
    for t, node, x, y in samples:
        if node in last:
            then, x0, y0 = last[node]
            text += f'$ns_ at {then} "$node_({node}) setdest {x} {y} {np.hypot(x - x0, y - y0) / (t - then)}"\n'
        else:
            text += f"$node_({node}) set X_ {x}\n$node_({node}) set Y_ {y}\n"
        last[node] = t, x, y
    return text


def record_of(result):
    return tuple((result.folder / name).read_bytes() for name in ("trace.csv", "messages.csv"))


def test_one_movement_in_each_format_gives_one_run():
    writers = {"a.xml": as_xml, "a.xml.gz": as_xml, "b.csv": as_sumo_csv, "b.csv.gz": as_sumo_csv}
    writers |= {"c.csv": as_csv, "d.tcl": as_ns2}
    results = [run(network(write(SAMPLES), name) | {"radio": {"model": "uma"}}) for name, write in writers.items()]
    assert len(set(map(record_of, results))) == 1
    assert (results[0].iterations, results[0].user_names) == (13, ["0", "1"])


def test_comings_and_goings_in_each_format_give_one_run():
    samples = [(t, node, 200 + 9 * t, node) for t in range(8) for node in range(3) if t not in [(), (0, 7), (3,)][node]]
    results = [run(network(write(samples), iteration_ms=1000)) for write in (as_xml, as_sumo_csv, as_csv)]
    assert len(set(map(record_of, results))) == 1
    assert np.isfinite(results[0].trace.power_w).sum(axis=0).tolist() == [8, 7, 6]


def test_a_node_is_a_process_only_while_it_is_there():
    samples = [(0, "stays", 200, 0), (0, "goes", 300, 0), (1, "goes", 310, 0), (2, "comes", 400, 0)]
    tables = network(as_csv([*samples, (3, "stays", 230, 0), (3, "comes", 410, 0)]))
    agents = {}

    def watch(iteration, _):
        family = psutil.Process().children(recursive=True)
        parents = {process.ppid() for process in family if process.is_running()}
        agents[iteration] = {it.pid for it in family if it.pid not in parents and it.status() != psutil.STATUS_ZOMBIE}

    result = run_watched(tables, watch)
    assert (len(agents[4] - agents[8]), len(agents[8] - agents[4])) == (1, 0)
    assert (len(agents[8] - agents[11]), len(agents[11] - agents[8])) == (0, 1)
    present = np.isfinite(result.trace.power_w).T.astype(int).tolist()
    assert present == [[1] * 13, [1] * 5 + [0] * 8, [0] * 8 + [1] * 5]
    assert_balanced(result)
    assert record_of(result)[0] == record_of(run(tables))[0]


@pytest.mark.parametrize(("limit", "allowed"), [("MAX_RUN_AGENTS", 5), ("MAX_RUN_LINKS", 6)])
def test_the_limits_count_those_present_at_once(limit, allowed, monkeypatch):
    samples = [(node + age, node, 200 + 9 * age, 0) for node in range(20) for age in range(3)]
    tables = network(as_csv(samples), iteration_ms=1000)
    monkeypatch.setattr(capacity, limit, allowed)
    assert np.isfinite(run(tables).trace.power_w).any(axis=0).sum() == 20
    monkeypatch.setattr(capacity, limit, allowed - 1)
    with pytest.raises(cellbus.BadInputError, match=f"{allowed} .* over the limit of {allowed - 1}"):
        run(tables)


def test_solve_takes_those_who_are_there_at_the_end():
    samples = [(0, "a", 50, 0), (0, "b", 90, 0), (1, "b", 99, 0), (2, "c", 450, 0), (3, "a", 130, 0), (3, "c", 390, 0)]
    solution = solve(network(as_csv(samples)))
    assert solution.active.tolist() == [True, False, True]
    assert solution.power_w[[0, 2]] == pytest.approx(solve(line((130, 390), (0, 520))).power_w)


def test_a_record_repeats_the_run_anywhere():
    rows = [(t, node, 13.4 + t / 5000, 52.5 + node / 999) for t in range(12) for node in range(4) if t // 3 != node]
    tables = network(as_csv(rows).replace("x,y", "lon,lat"))
    tables["mobility"] |= {"trace_start_s": 1.3, "trace_stop_s": 9.4, "model": "random_waypoint"}
    tables |= {"users": [{"name": "2", "target_sinr": 5}], "layout": {"users": 1, "sectors": 3}}
    first = run(tables | {"radio": {"model": "umi", "indoor_share": 0.5}})
    Path("trace.csv").unlink()
    shutil.copytree(first.folder, "elsewhere")
    again = cellbus.run("elsewhere/topology.toml")
    assert record_of(again) == record_of(first)
    assert (again.folder / "topology.toml").read_bytes() == (first.folder / "topology.toml").read_bytes()
    assert cellbus.open_record("elsewhere").topology.presence_changes == first.topology.presence_changes != []


def test_a_sweep_over_parts_of_a_trace():
    topology = cellbus.build(network(as_csv(SAMPLES), transport="memory"))
    swept = cellbus.sweep(topology, {"mobility.trace_start_s": [0, 2]}, jobs=1)
    assert [row["iterations"] for row in swept.rows] == [13, 5]


def test_a_copy_of_the_town_drive_has_its_trace():
    Path("mine").mkdir()
    cli("new", "mine/drive.toml", "--from", "town-drive")
    assert (cellbus.gains("mine/drive.toml", 300) == cellbus.gains("town-drive", 300)).all()


def test_the_town_drive_shows_handovers_in_the_report():
    result = cellbus.run("town-drive", set=MEMORY | {"run.iteration_ms": 250})
    before, after = result.trace.station[:-1], result.trace.station[1:]
    assert ((before != after) & (before >= 0) & (after >= 0)).any(axis=0).sum() >= 4
    cli("report", result.folder)
    assert f"Handovers: {result.data['handovers']}" in (result.folder / "report.html").read_text("utf-8")


def test_a_run_that_ends_at_rest_is_not_told_that_it_cannot_converge():
    tables = network(as_csv([(0, "a", 50, 0), (1, "a", 60, 0), (9, "a", 60, 0)]))
    data = run(tables).data
    assert (data["status"], data["diagnosis"]) == ("converged", None)
