"""Degrees or metres."""

import numpy as np
import pytest

import cellbus
from tests.helpers import refusal
from tests.topologies.importers.registers import PLAIN, A, B, apart_m, haversine_m, load, noted, save, stations


def test_an_assumed_order_or_unit_is_noted():
    assert noted(load('location\n"48.85, 2.35"\n"48.86, 2.375"\n'), 'read as "latitude, longitude"')
    room = "12.345,80.123\n70.987,20.555\n"
    assert noted(load(f"x,y\n{room}"), 'stations_unit = "deg"')
    assert not load(f"x_m,y_m\n{room}").notes


@pytest.mark.parametrize(
    "places",
    [
        [(50.2, 10.1), (50.21, 10.12), (50.9, 11.4)],
        [(48.1, 11.6), (50.1, 8.7), (51.3, 12.4)],
        [(25.7617, -80.1918), (47.6062, -122.3321), (40.7128, -74.0061)],
        [(-33.87, 151.21), (-37.81, 144.96), (-31.95, 115.86)],
        [(6.5244, 3.3792), (9.0765, 7.3986), (12.0022, 8.5919)],
    ],
)
def test_degrees_under_x_and_y_are_not_taken_for_metres(places):
    content = "X,Y\n" + "".join(f"{lon},{lat}\n" for lat, lon in places)
    assert "layout.stations_unit" in refusal(stations(content))
    assert apart_m(load(content, stations_unit="deg"), 2) == pytest.approx(haversine_m(*places[::2]), rel=0.01)
    assert load(content, stations_unit="m").station_positions_m.tolist() == [[lon, lat] for lat, lon in places]


@pytest.mark.parametrize(
    "points", [[[0, 0], [100, 50]], [[2.5, 2.5], [7.5, 2.5]], [[10.3, 5.1], [40.8, 5.1], [25.2, 30.6]], [[110.5, 20.1]]]
)
def test_a_small_network_in_metres_stays_one(points):
    assert load("x,y\n" + "".join(f"{x},{y}\n" for x, y in points)).station_positions_m.tolist() == points


def test_users_in_degrees_under_x_and_y():
    users = save("X,Y\n2.35,48.85\n3.71,49.13\n", "users.csv")
    assert "layout.users_unit" in refusal({"layout": {"hex_rings": 1, "users_file": users}})
    topology = load(PLAIN, users_file=users)
    assert topology.user_positions_m[0] == pytest.approx(topology.station_positions_m[0])


BOTH = "Cell ID,Easting,Northing,Long,Lat\nA,530000,180000,2.35,48.85\nB,530500,180000,2.375,48.86\n"


@pytest.mark.parametrize(
    ("layout", "taken"),
    [
        ({}, "Long"),
        ({"users_file": "degrees.csv"}, "Long"),
        ({"users_file": "metres.csv"}, "Easting"),
        ({"users_file": "sites.csv"}, "Long"),
        ({"stations_unit": "m"}, "Easting"),
        ({"centre": [530000, 180000], "radius_m": 600}, "Easting"),
    ],
)
def test_of_two_pairs_the_one_that_suits_is_taken(layout, taken):
    save("lat,lon\n48.851,2.351\n", "degrees.csv"), save("x,y\n530100,180100\n", "metres.csv")
    topology = load(BOTH, **layout)
    assert apart_m(topology) == pytest.approx(500 if taken == "Easting" else haversine_m(A, B), rel=1e-5)
    assert [note.count(f'taken from "{taken}"') for note in topology.notes if "sites.csv: positions" in note] in (
        [1],
        [1, 1],
    )


def test_listed_users_on_the_grid_choose_the_grid():
    assert apart_m(cellbus.build(stations(BOTH) | {"users": [{"position_m": [530100, 180000]}]})) == 500


def as_csv(points):
    return "X,Y\n" + "".join(f"{x},{y}\n" for x, y in points.tolist())


def is_refused(points, **layout):
    try:
        assert load(as_csv(points), **layout).station_positions_m.tolist() == points.tolist()
    except cellbus.BadInputError as error:
        assert "layout.stations_unit" in str(error)
        return True
    return False


@pytest.mark.parametrize(("least", "most"), [(0, 20), (0, 50), (0, 100), (-10, 10), (-50, 50)])
@pytest.mark.parametrize("digits", [2, 12])
def test_a_random_layout_in_metres_stays_one(least, most, digits):
    random = np.random.default_rng(1)
    assert not any(is_refused(random.uniform(least, most, (count, 2)).round(digits)) for count in (20, 50, 200))


def test_users_in_metres_settle_a_few_stations_among_them():
    few = np.array([[72.88, 19.07], [88.36, 22.57], [77.21, 28.61]])  # or three cities of India
    assert is_refused(few)
    users = np.random.default_rng(1).uniform(0, 100, (30, 2)).round(2)
    assert not is_refused(few, users_file=save(as_csv(users), "users.csv"))
    assert is_refused(few, users_file=save(as_csv(users * 30), "users.csv"))
    assert is_refused(np.array([[10.1, 50.2], [10.12, 50.21], [11.4, 50.9]]), users_file=save(as_csv(users), "u.csv"))


@pytest.mark.parametrize(
    ("south_west", "north_east"),
    [
        ((-122, 26), (-71, 48)),  # the United States
        ((70, 9), (88, 31)),  # India
        ((3, 6), (13, 13)),  # Nigeria
        ((-3, 5), (1, 11)),  # Ghana
        ((-5, 50), (2, 58)),  # Britain
        ((-70, -30), (-36, -3)),  # Brazil
        ((72.7, -0.6), (73.6, 7)),  # the Maldives
    ],
)
def test_a_countrys_masts_are_doubted_in_either_order_and_with_their_users(south_west, north_east):
    masts, users = np.random.default_rng(1).uniform(south_west, north_east, (2, 40, 2)).round(5)
    assert is_refused(masts)
    assert is_refused(masts[:, ::-1])
    assert is_refused(masts, users_file=save(as_csv(users), "users.csv"))
