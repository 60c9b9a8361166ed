import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial.distance import cdist, pdist

import cellbus
from tests.helpers import MEMORY, ROOT, line, plain_equilibrium, run, solve, two_cells
from topologies.radio.channel import Channel
from topologies.radio.mobility import Movement


def hexagonal(users, **tables):
    return cellbus.build({"layout": {"hex_rings": 2, "users": users}, **tables})


def gains_over(topology, iterations):
    channel, gains = Channel(topology), []
    for iteration in iterations:
        channel.advance(iteration)
        gains.append(channel.gains)
    return np.array(gains)


def test_the_hexagonal_layout():
    topology = hexagonal(20_000)
    assert np.isclose(pdist(topology.station_positions_m), 500).sum() == 42  # the neighbouring pairs of 19 cells
    nearest_m = cdist(topology.user_positions_m, topology.station_positions_m).min(axis=1)
    assert nearest_m.max() <= 500 / 3**0.5
    assert (nearest_m < 250).mean() == pytest.approx(np.pi / (2 * 3**0.5), abs=0.01)  # the inscribed circle
    assert (hexagonal(5).user_positions_m == topology.user_positions_m[:5]).all()
    assert (hexagonal(5, run={"seed": 1}).user_positions_m != topology.user_positions_m[:5]).all()


def test_shadowing_is_log_normal():
    shadowed, plain = (gains_over(hexagonal(300, radio={"shadowing_db": db}), [1]) for db in (8, 0))
    assert stats.kstest(10 * np.log10(shadowed / plain).ravel() / 8, "norm").pvalue > 0.01


def test_fading_is_rayleigh_with_clarkes_correlation():
    lags = np.array([0, 2, 4, 8, 12])
    power = gains_over(hexagonal(3000, radio={"fading": "rayleigh", "doppler_hz": 5}), 1 + lags)
    power = (power / gains_over(hexagonal(3000), [1])).reshape(len(lags), -1)
    assert stats.kstest(power[0], "expon").statistic < 0.02
    assert np.corrcoef(power)[0] == pytest.approx(special.j0(2 * np.pi * 5 * lags * 0.01) ** 2, abs=0.05)


def test_waypoints_are_walked_at_their_speed():
    tables = line(run={"iteration_ms": 1000})
    tables["users"][2] |= {"waypoints_m": [[210, 30], [170, 0]], "speed_mps": 2}
    movement = Movement(cellbus.build(tables))
    movement.advance(26)  # 50 m: the first leg of 30 m, and 20 m of the second of 50 m
    assert movement.positions_m[2] == pytest.approx([194, 18])
    for found in (run(tables), solve(tables)):
        assert found.power_w == pytest.approx(plain_equilibrium((110, 130, 170)), rel=1e-5)


def test_random_waypoint_keeps_its_speed_and_area():
    mobility = {"model": "random_waypoint", "speed_mps": 10, "area_m": [[0, -50], [300, 50]]}
    topology = cellbus.build(line(mobility=mobility, run={"iteration_ms": 500}))
    movement, jumping = Movement(topology), Movement(topology)
    track = np.array([movement.positions_m.copy() for iteration in range(1, 801) if movement.advance(iteration)])
    steps_m = np.linalg.norm(np.diff(track, axis=0), axis=2)
    assert (steps_m.max(), np.median(steps_m)) == pytest.approx((5, 5))
    assert (track >= [0, -50]).all()
    assert (track <= [300, 50]).all()
    assert np.ptp(track[:, :, 0]) > 200
    jumping.advance(800)
    assert (jumping.positions_m == track[-1]).all()


def test_a_margin_delays_the_handover():
    events = [{"at": 40, "kind": "move", "user": "u3", "position_m": [275, 0]}]
    stations = [run(two_cells(events=events, game={"handover_margin_db": db})).station[2] for db in (0, 4)]
    assert stations == ["bs2", "bs1"]


def test_a_changing_channel_repeats_on_the_bus():
    overrides = {"run.iterations": 25, "layout.users": 8, "game.hears": 3, "delay_ms": 20}
    folders = [cellbus.run("fading-city", set=overrides | more).folder for more in ({}, MEMORY)]
    assert len({(folder / "trace.csv").read_bytes() for folder in folders}) == 1


@pytest.mark.parametrize(
    ("case", "name", "overrides", "tolerance"),
    [
        ("walk", "paper-handover", {}, 1e-14),
        ("roaming", "fading-city", {"layout.users": 6, "radio.fading": "none"}, 1e-13),
        ("frozen", "fading-city", {"layout.users": 6, "radio.doppler_hz": 0}, 1e-12),
        ("fading", "fading-city", {"layout.users": 6}, 1e-11),
    ],
)
def test_the_gains_of_the_first_release_stay(case, name, overrides, tolerance):
    """The tolerances allow for another processor's last bits."""
    then = np.load(ROOT / "tests/data/gains-0.1.0.npz")[case]
    now = gains_over(cellbus.load(name, set=overrides), [1, 2, 60, 128, 129, 300])
    np.testing.assert_allclose(now, then, rtol=tolerance)


def test_gains_are_the_same_whether_one_steps_or_jumps():
    topology = cellbus.load("fading-city", set={"layout.users": 4})
    stepped = gains_over(topology, range(1, 201))
    for iteration in (1, 2, 128, 129, 200):
        assert (cellbus.gains(topology, iteration) == stepped[iteration - 1]).all()


def test_gains_has_a_row_for_each_user():
    gains = cellbus.gains(cellbus.build(line((10, 30, 60), (0, 100))))
    assert gains == pytest.approx(0.097 / np.array([[10, 90], [30, 70], [60, 40]]) ** 4, rel=1e-12, abs=0)


@pytest.mark.parametrize("iteration", [0, 1.5, "2", True, 10**9, float("nan")])
def test_gains_refuses_what_is_no_iteration(iteration):
    with pytest.raises(cellbus.BadInputError, match="give a whole number from 1"):
        cellbus.gains("paper-two-cell", iteration)
