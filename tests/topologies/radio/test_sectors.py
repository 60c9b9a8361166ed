"""Antennas, wrap-around and the least coupling loss."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import cellbus
from tests.helpers import MEMORY, line, refusal

PLAIN_UMA = {"model": "uma", "los": "always", "shadowing_db": 0}


def gains_db(tables):
    return 10 * np.log10(cellbus.gains(cellbus.build(tables)))


def at_bearings(degrees, distance_m):
    return [{"position_m": [distance_m * np.sin(it), distance_m * np.cos(it)]} for it in np.radians(degrees)]


@pytest.mark.parametrize("distance_m", [40, 110, 700])
def test_the_antenna_is_the_standard_element_in_a_tilted_column(distance_m):
    off_deg = np.array([0, 32.5, -65, 100, 180])
    stations = [{"position_m": [0, 0], "azimuth_deg": 350}, {"position_m": [0, 0]}]
    sector, omni = gains_db(
        {"stations": stations, "users": at_bearings(350 + off_deg, distance_m), "radio": PLAIN_UMA}
    ).T
    zenith = np.pi / 2 + np.arctan(23.5 / distance_m)
    element_db = 8 - np.minimum(12 * ((np.degrees(zenith) - 90) / 65) ** 2 + 12 * (off_deg / 65) ** 2, 30)
    phasors = np.exp(1j * np.pi * np.arange(10) * (np.cos(zenith) - np.cos(np.radians(102))))
    assert sector - omni == pytest.approx(element_db + 10 * np.log10(abs(phasors.sum()) ** 2 / 10))


def test_three_sectors_face_three_ways_and_are_three_stations():
    tables = {"layout": {"hex_rings": 0, "sectors": 3}, "users": at_bearings([60, 180, 300], 150)}
    result = cellbus.run(cellbus.build(tables))
    assert result.station == result.topology.station_names == ["bs1a", "bs1b", "bs1c"]
    assert result.messages["signalling"].sent == 3 * result.iterations
    assert gains_db(tables)[0] == pytest.approx(10 * np.log10(0.097 / 150**4) + np.array([8, -22, -22]))


@pytest.mark.parametrize(("radio", "plain"), [({"shadowing_db": 8}, {}), ({"model": "uma"}, PLAIN_UMA)])
def test_the_sectors_of_a_site_share_shadowing_and_line_of_sight(radio, plain):
    layout = {"hex_rings": 1, "sectors": 3, "users": 30}
    luck_db = (gains_db({"layout": layout, "radio": radio}) - gains_db({"layout": layout, "radio": plain})).reshape(
        30, 7, 3
    )
    assert np.ptp(luck_db, axis=2).max() < 1e-9
    assert np.ptp(luck_db, axis=1).min() > 1


def test_a_sites_file_gives_azimuths_and_heights_as_a_list_does():
    Path("sites.csv").write_text("name,x,y,azimuth,height\neast,0,0,90,40\nmast,500,0,,\n")
    stations = [{"position_m": [0, 0], "azimuth_deg": 90, "height_m": 40}, {"position_m": [500, 0]}]
    common = {"users": at_bearings([80, 200], 200), "radio": PLAIN_UMA}
    listed = gains_db(common | {"stations": stations})
    assert (gains_db(common | {"layout": {"stations_file": "sites.csv"}}) == listed).all()
    lower = gains_db(common | {"stations": [stations[0] | {"height_m": None}, stations[1]]})
    assert (lower == listed).tolist() == [[False, True]] * 2


@pytest.mark.parametrize("rings", [0, 1, 2, 3])
def test_wrap_around_takes_the_nearest_of_seven_copies(rings):
    topology = cellbus.build({"layout": {"hex_rings": rings, "wrap_around": True, "users": 200}})
    shifts = np.r_[0, 500 * (rings + 1 + rings * np.exp(1j * np.pi / 3)) * np.exp(1j * np.pi / 3 * np.arange(6))]
    users, stations = (points @ [1, 1j] for points in (topology.user_positions_m, topology.station_positions_m))
    nearest_m = np.abs(users[:, None, None] - stations[:, None] - shifts).min(axis=2)
    np.testing.assert_allclose(cellbus.gains(topology), 0.097 / nearest_m**4, rtol=1e-9)


@pytest.mark.parametrize("wrap_around", [True, False])
def test_centre_and_edge_cells_are_alike_only_under_wrap_around(wrap_around):
    """Many seeds, because a cell is only some ten decorrelation distances wide."""
    centre_db, edge_db = [], []
    for seed in range(12):
        overrides = {"layout.users": 1500, "layout.wrap_around": wrap_around, "run.seed": seed}
        topology = cellbus.load("3gpp-uma", set=overrides)
        gains = cellbus.gains(topology)
        best_over_rest_db = -10 * np.log10(gains.sum(axis=1) / gains.max(axis=1) - 1)
        site = cdist(topology.user_positions_m, topology.station_positions_m).argmin(axis=1) // 3
        centre_db += list(best_over_rest_db[site == 0])
        edge_db += list(best_over_rest_db[site >= 7])
    p_value = stats.ks_2samp(centre_db, edge_db).pvalue
    assert p_value > 0.05 if wrap_around else p_value < 1e-6


def test_no_link_loses_less_than_the_least_coupling_loss():
    radio = {"path_gain_db": -15.3, "path_loss_exponent": 3.76, "min_coupling_loss_db": 70}
    assert gains_db(line((5, 1000), radio=radio)).ravel() == pytest.approx([-70, -128.1])


def test_a_record_repeats_sectors_and_wrap_around():
    overrides = {"layout.hex_rings": 1, "layout.users": 10, "run.iterations": 8, "mobility.model": "random_waypoint"}
    first = cellbus.run("3gpp-umi", set=overrides | MEMORY)
    again = cellbus.run(first.folder / "topology.toml")
    assert (cellbus.gains(again.topology, 8) == cellbus.gains(first.topology, 8)).all()
    assert (again.folder / "trace.csv").read_bytes() == (first.folder / "trace.csv").read_bytes()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (line(layout={"wrap_around": True}), "needs a hexagonal layout"),
        (line(layout={"sectors": 2}), "layout.sectors = 2"),
        (line(radio={"model": "UMa"}), "uma"),
        ({"layout": {"hex_rings": 1, "users": 1, "min_user_distance_m": 300}}, "leaves no room in a cell"),
        ({"stations": [{}], "users": [{"gains": [1e-9]}], "radio": {"model": "uma"}}, "needs positions"),
    ],
)
def test_what_cannot_work_is_refused(tables, message):
    assert message in refusal(tables)
