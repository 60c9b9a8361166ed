"""A gain array with a third axis."""

from pathlib import Path

import numpy as np
import pytest

import cellbus
from tests.helpers import refusal, run, solve

STEPS = 10 ** np.random.default_rng(1).uniform(-12, -9, (3, 2, 5))


def played(steps=STEPS, **tables):
    np.save("h.npy", steps)
    return {"layout": {"gains_file": "h.npy"}, **tables}


@pytest.mark.parametrize(
    ("step_ms", "steps"),
    [(None, [0, 1, 2, 3, 4]), (25, [0, 0, 0, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4]), (5, [0, 2, 4])],
)
def test_each_step_holds_for_its_time_and_the_last_for_good(step_ms, steps):
    topology = cellbus.build(played(radio={"gains_step_ms": step_ms}))
    assert topology.run.iterations == len(steps)
    for iteration, step in enumerate([*steps, 4, 4], 1):
        assert (cellbus.gains(topology, iteration) == STEPS[:, :, step]).all()


def test_the_run_meets_each_step():
    trace = run(played(STEPS[:, :1])).trace
    received_w = trace.power_w * STEPS[:, 0].T
    interference_w = received_w.sum(axis=1, keepdims=True) - received_w + 5e-15
    assert trace.sinr == pytest.approx(1e6 / trace.rate_bps * received_w / interference_w)


def test_solve_takes_the_last_step():
    assert solve(played()).power_w == pytest.approx(solve(played(STEPS[:, :, -1])).power_w, rel=1e-9)


def test_a_record_repeats_the_playback_without_the_file():
    np.savez("h.npz", H=10 * np.log10(STEPS), other=np.eye(2))
    layout = {"gains_file": "h.npz", "gains_db": True, "gains_variable": "H"}
    first = run({"layout": layout, "radio": {"gains_step_ms": 30}})
    Path("h.npz").unlink()
    again = cellbus.run(first.folder / "topology.toml")
    assert again.iterations == 15
    assert (again.folder / "trace.csv").read_bytes() == (first.folder / "trace.csv").read_bytes()


def test_a_bad_value_is_named_with_its_step():
    steps = STEPS.copy()
    steps[2, 0, 3] = np.nan
    assert "row 3, column 1, step 4" in refusal(played(steps))


def test_an_event_may_not_contradict_the_playback():
    events = [{"at": 2, "kind": "move", "user": "u1", "gains": [1e-9, 1e-9]}]
    assert "change them there" in refusal(played(events=events))
