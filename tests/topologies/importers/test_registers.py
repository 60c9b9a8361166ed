"""Site registers as their publishers lay them out. The rows are made up."""

import gzip
import json
import math
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cellbus
from tests.helpers import refusal

A, B = (48.85, 2.35), (48.86, 2.375)
PLAIN = "name,lat,lon\na,48.85,2.35\nb,48.86,2.375\n"


def save(content, name="sites.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def stations(content, name="sites.csv", **layout):
    return {"layout": {"stations_file": name if content is None else save(content, name), "users": 1, **layout}}


def load(content, name="sites.csv", **layout):
    return cellbus.build(stations(content, name, **layout))


def haversine_m(one, other):
    (a, b), turn = np.radians([one[0], other[0]]), math.radians(other[1] - one[1])
    half = math.sin((b - a) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(turn / 2) ** 2
    return 2 * 6371009 * math.asin(half**0.5)


def apart_m(topology, other=1):
    return math.dist(topology.station_positions_m[0], topology.station_positions_m[other])


def assert_a_and_b(topology):
    assert len(topology.station_names) == 2
    assert apart_m(topology) == pytest.approx(haversine_m(A, B), rel=1e-5)
    assert (topology.station_positions_m[1] > topology.station_positions_m[0]).all()  # b lies to the north-east


def noted(topology, words):
    return any(words in note for note in topology.notes)


def geojson(*geometries, **more):
    features = [
        {"type": "Feature", "id": f"node/{at}", "properties": {"ref": at}, "geometry": geometry}
        for at, geometry in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more}, indent=1)


POINTS = [{"type": "Point", "coordinates": [lon, lat, 35]} for lat, lon in (A, B)]


@pytest.mark.parametrize(
    "content",
    [
        *(
            f"id,{header}\na,48.85,2.35\nb,48.86,2.375\n"
            for header in (
                "Latitude_WGS84,Longitude_WGS84",
                "Sitelat,Sitelng",
                "TxLat,TxLong",
                "LAT83,LON83",
                "latdec,londec",
                "Latitude (N),Longitude (E)",
                "Y (deg),X (deg)",
                "YWGS84,XWGS84",
            )
        ),
        "site,geom\na,POINT(2.35 48.85)\nb,SRID=4326;point z (2.375 48.86 35)\n",
        "WKT\nMULTIPOINT ((2.35 48.85))\nMULTIPOINT ((2.375 48.86))\n",
        "id;shape\n" + "".join(f"{at};{json.dumps(point)}\n" for at, point in enumerate(POINTS)),
        'id,Location\na,"(48.85, 2.35)"\nb,"48.86,2.375"\n',
        'id,lon_lat\na,"2.35, 48.85"\nb,"2.375, 48.86"\n',
        'id,coordinates\na,"[2.35, 48.85]"\nb,"[2.375, 48.86]"\n',
        "id;coordonnees;coord\na;48.85 , 2.35;48°51'0''N 2°21'0''E\nb;48.86 , 2.375;48°51'36''N 2°22'30''E\n",
        "id;coord\na;48°51'0''N 2°21'0''E\nb;48°51'36''N 2°22'30''E\n",
        "lat;lon\n48N51'00\";2E21'00\"\n48-51-36.0N;E 2°22,5'\n",
        "COR_NB_DG_LAT;COR_NB_MN_LAT;COR_NB_SC_LAT;COR_CD_NS_LAT;COR_NB_DG_LON;COR_NB_MN_LON;COR_NB_SC_LON;COR_CD_EW_LON\n"
        "48;51;0;N;2;21;0;E\n48;51;36;N;2;22;30;E\n",
        "LATITUDE,LONGITUDE\n485100N,0022100E\n48N513600,02E2230\n",
        "latitude_degrees|latitude_minutes|latitude_seconds|latitude_total_seconds|"
        "longitude_degrees|longitude_minutes|longitude_seconds|longitude_total_seconds\n"
        "48|51|0.0|175860|2|21|0.0|8460\n48|51|36.0|175896|2|22|30.0|8550\n",
        "X,Y,latdec,londec\n261600.8,6249447,48.85,2.35\n264383.8,6251139,48.86,2.375\n",  # Web Mercator
        "x,y,latdec,londec\n980000,190000,48.85,2.35\n986001,193648,48.86,2.375\n",  # feet
        'coordinates,geom\n"2.35,48.85",POINT(2.35 48.85)\n"2.375,48.86",POINT(2.375 48.86)\n',
        'id,geometry\n1,"c(2.35, 48.85)"\n2,"c(2.375, 48.86)"\n',
        'id,Location\n1,"1 High St (48.85, 2.35)"\n2,"2 Low St, Town (48.86, 2.375)"\n',
        "id,lat,lon\n1,48.85,2.35\n2,NULL,NULL\n3,NA,NA\n4,48.86,2.375\n",
        "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\n48,51,0,2,21,0\n48,51,36,2,22,30\n",
        "LAT_DMS,LON_DMS,LAT_DD,LON_DD\n48 51 0 N,2 21 0 E,48.85,2.35\n48 51 36 N,2 22 30 E,48.86,2.375\n",
        "X,Y,Longitude_WGS84,Latitude_WGS84\n2.35,48.85,2.35,48.85\n2.375,48.86,2.375,48.86\n",
        "X,Y,LATITUDE,LONGITUDE\n261600,6249450,48.85,2.35\n264380,6251140,48.86,2.375\n",
        "@id\t@lat\t@lon\tname\n7\t48.85\t2.35\t\n8\t\t\ta way\n9\t48.86\t2.375\t\n",
        "lat,lon,mcc,mnc,lac,cellid,range,radio\n48.85,2.35,208,1,7,1,9,GSM\n48.85,2.35,208,1,7,2,9,NR\n48.86,2.375,208,1,7,3,9,NR\n",
        "NBIOT,208,1,7,1,,2.35,48.85,9,1,1,1,1,0\nLTE,208,1,7,2,0,2.375,48.86,9,1,1,1,1,0\n",
        gzip.compress(PLAIN.encode("utf-16")),
        geojson(*POINTS),
        geojson(POINTS[0], None, {"type": "Polygon", "coordinates": [[]]}, POINTS[1]),
        gzip.compress(geojson(*POINTS).encode("utf-8-sig")),
        "\n".join(map(json.dumps, POINTS)),
        json.dumps({"type": "MultiPoint", "coordinates": [A[::-1], B[::-1]]}),
    ],
)
def test_two_sites_however_they_are_written(content):
    assert_a_and_b(load(content))


@pytest.mark.parametrize(
    "content",
    [
        "SID_LAT_N_S,SID_LAT_DEG,SID_LAT_MIN,SID_LAT_SEC,SID_LONG_E_W,SID_LONG_DEG,SID_LONG_MIN,SID_LONG_SEC\n"
        "S,48,51,36,W,2,22,30\nS,48,51,0,W,2,21,0\n",
        "LatDeg,LatMin,LonDeg,LonMin,N/S,E/W\n48,51.6,2,22.5,South,West\n48,51,2,21,South,West\n",
        "lat,lat_dir,lon,lon_dir\n48.86,S,2.375,W\n48.85,s,2.35,w\n",
        "lat,lat_dir,lon,lon_dir\n-48.86,S,-2.375,W\n-48.85,S,-2.35,W\n",
        "Latitude (°S),Longitude (°W)\n48.86,2.375\n48.85,2.35\n",
        "Latitude (°S),Longitude (°W)\n-48.86,-2.375\n-48.85,-2.35\n",
        "Latitude,Longitude\n48S513600,02W223000\n48S510000,02W210000\n",
    ],
)
def test_a_hemisphere_is_never_lost(content):
    assert_a_and_b(load(content))
    assert len(load(content, centre=[-48.85, -2.35], radius_m=10).station_names) == 1


def test_an_assumed_order_or_unit_is_noted():
    assert noted(load('location\n"48.85, 2.35"\n"48.86, 2.375"\n'), 'read as "latitude, longitude"')
    room = "12.345,80.123\n70.987,20.555\n"
    assert noted(load(f"x,y\n{room}"), 'stations_unit = "deg"')
    assert not load(f"x_m,y_m\n{room}").notes


def test_south_and_west():
    topology = load("lat,lon\n0°30'S,0°30'W\n-0°30',0°30'E\n")
    assert np.diff(topology.station_positions_m, axis=0)[0] == pytest.approx([111_190, 0], abs=5)


@pytest.mark.parametrize(
    ("header", "layout", "metres"),
    [
        ("X_ITM,Y_ITM", {}, 1),
        ("xcoord,ycoord", {}, 1),
        ("POINT_X,POINT_Y", {}, 1),
        ("UTM_E,UTM_N", {}, 1),
        ("E_COORD,N_COORD", {}, 1),
        ("X_3857,Y_3857", {"stations_unit": "m"}, 1),
        ("x (km),y (km)", {}, 1000),
        ("X,Y", {"stations_unit": "ft"}, 0.3048),
        ("Rechtswert,Hochwert", {"stations_columns": {"x": "rechtswert", "y": "Hochwert"}}, 1),
    ],
)
def test_grid_coordinates(header, layout, metres):
    assert apart_m(load(f"ID,{header}\n1,2000,7000\n2,2300,7400\n", **layout)) == pytest.approx(500 * metres)


@pytest.mark.parametrize(("lon", "lat"), [("Longitudine", "Latitudine"), ("Долгота", "Широта")])
def test_other_columns_are_listed_and_can_be_named(lon, lat):
    content = f"Impianti, 2024\nID,{lon},{lat},Sito\n1,2.35,48.85,a\n2,2.375,48.86,b\n"
    assert f'"ID", "{lon}", "{lat}", "Sito"; name them, as in layout.stations_columns' in refusal(stations(content))
    topology = load(content, stations_columns={"lon": lon, "lat": lat, "name": "Sito"})
    assert_a_and_b(topology)
    assert topology.station_names == ["a", "b"]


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


def test_repeated_names_are_told_apart():
    topology = load("X,Y,FID,NAME\n0,0,1,Hill\n800,100,2,Hill\n300,900,3,Hill-2\n")
    assert topology.station_names == ["Hill", "Hill-3", "Hill-2"]
    assert noted(topology, "repeated name")


@pytest.mark.parametrize(
    "content",
    [
        'x,y,fixed_rate_bps\n"1,250.75",20.5,"9,600"\n110.5,-40.5,"1,200"\n',
        "x;y;fixed_rate_bps\n1250,75;2;9.600\n9;4;1.200\n",
    ],
)
def test_thousands_marks_that_the_file_settles(content):
    topology = cellbus.build({"layout": {"hex_rings": 0, "users_file": save(content)}})
    assert [own.fixed_rate_bps for own in topology.settings] == [9600, 1200]
    assert topology.user_positions_m[0, 0] == 1250.75


def test_a_row_for_each_band():
    content = "site,x,y,band\n" + "".join(f"s{x},{x},0,{band}\n" for x in (0, 500) for band in (900, 1800, 2100))
    assert len((kept := load(content)).station_names) == 6
    assert noted(kept, "layout.merge_m = 0")
    assert load(content, merge_m=0).station_names == ["s0", "s500"]


@given(st.lists(st.tuples(st.integers(-40, 40), st.integers(-40, 40)), min_size=1, max_size=25), st.integers(0, 30))
def test_merged_stations_are_apart_and_cover_every_row(points, merge_m):
    kept = load("x,y\n" + "".join(f"{x},{y}\n" for x, y in points), merge_m=merge_m).station_positions_m.tolist()
    assert all(math.dist(one, other) > merge_m for at, one in enumerate(kept) for other in kept[:at])
    assert all(min(math.dist(point, one) for one in kept) <= merge_m for point in points)


SECTORS = "x,y,TX_ANT_AZIM,Antenna height (ft)\n0,0,30,100\n0,0,30,100\n0,0,-90,100\n900,0,ND,\n"


def test_sectors_stay_apart_once_their_azimuths_are_read():
    assert np.isnan(load(SECTORS).station_azimuths_deg).all()
    assert len(load(SECTORS, merge_m=0).station_names) == 2
    for topology in (
        cellbus.build(stations(SECTORS, merge_m=0) | {"radio": {"model": "uma"}}),
        load(SECTORS, merge_m=0, stations_columns={"azimuth": "tx_ant_azim", "height": "Antenna height (ft)"}),
    ):
        np.testing.assert_equal(topology.station_azimuths_deg, [30, 270, np.nan])
        assert topology.station_heights_m[:2] == pytest.approx([30.48] * 2)
        assert noted(topology, '"ND" is no azimuth')


def test_a_town_is_cut_from_a_national_file(monkeypatch):
    places = [(45 + north / 20, east / 20) for north in range(110) for east in range(110)]
    content = "id,lat,lon\nlost,,\nbroken,n/a,1\n" + "".join(
        f"s{at},{lat},{lon}\n" for at, (lat, lon) in enumerate(places)
    )
    assert "layout.centre" in refusal(stations(content.replace("n/a", "1")))
    monkeypatch.setattr("topologies.importers.sites.table.MAX_FILE_BYTES", 1000)
    assert "layout.radius_m" in refusal(stations(content))
    topology = load(content, centre=A, radius_m=9000, users_file=save("lat,lon\n48.85,2.35\n44,2\n", "users.csv"))
    assert topology.station_names == [f"s{at}" for at, place in enumerate(places) if haversine_m(place, A) <= 9000]
    assert len(topology.user_names) == 2  # and one generated
    assert topology.user_positions_m[0] == pytest.approx([0, 0], abs=1e-6)
    assert noted(topology, "line 2: left out") and noted(topology, 'line 3, column "lat"')


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save("sites.xlsx")


def test_a_workbook():
    workbook([["About"]], [["Masts"], [], [None, "ID", "Lat", "Lon"], [None, 1, *A], [None, 2, "48,86", "2°22'30\"E"]])
    assert_a_and_b(topology := load(None, "sites.xlsx"))
    assert topology.station_names == ["1", "2"]


def test_a_stored_number_has_no_thousands_mark():
    workbook([["x", "y"], [201.234, "0,5"], [500, 0]])
    assert load(None, "sites.xlsx", decimal=",").station_positions_m[0].tolist() == [201.234, 0.5]


def test_a_missing_library_is_named_as_an_extra(monkeypatch):
    workbook()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "cellbus[xlsx]" in refusal(stations(None, "sites.xlsx"))


def test_geojson_of_one_point_and_on_a_grid():
    assert load(geojson(POINTS[0])).station_names == ["node/0"]
    grid = [{"type": "Point", "coordinates": [x, 180000]} for x in (530000, 530500)]
    assert apart_m(load(geojson(*grid, crs={"properties": {"name": "urn:ogc:def:crs:EPSG::27700"}}))) == 500
    assert "Web Mercator" in refusal(stations(geojson(*grid, crs={"properties": {"name": "EPSG:3857"}})))


def test_limits_apply_to_the_unpacked_size():
    assert "over the limit of 32 MB" in refusal(stations(gzip.compress(b"x,y\n" + b" " * 2**25, 1)))
    with zipfile.ZipFile("sites.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", b" " * (2**25 + 1))
    assert "over the limit of 32 MB" in refusal(stations(None, "sites.xlsx"))


@pytest.mark.parametrize(
    ("content", "layout", "words"),
    [
        (b"\x00\x00\x27\x0a" + bytes(96), {}, "a shapefile"),
        (b"SQLite format 3\x00" + bytes(52) + b"GPKG", {}, "a GeoPackage"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, "(.xls)"),
        (b"PAR1\x15\x04\x90", {}, "Parquet"),
        (bytes(range(256)), {}, "a binary .csv file"),
        (gzip.compress(PLAIN.encode())[:-9], {}, "a damaged gzip archive"),
        ('<?xml version="1.0"?>\n<kml xmlns="">', {}, "a KML file"),
        ('{"cells": [{"lat": 1, "lon": 2}]}', {}, "not GeoJSON"),
        (geojson({"type": "LineString", "coordinates": [[1, 2]]}), {}, "no points (1 × LineString)"),
        (geojson({"type": "Point", "coordinates": [-37.8, 144.9]}), {}, "feature 1"),
        ("geom\nPOINT(0 0)\nPOINT(50 20)\n", {}, "layout.stations_unit"),
        ("X_3857,Y_3857\n261600,6249447\n", {}, "Web Mercator"),
        ("geom\nSRID=3857;POINT(261600 6249447)\n", {}, "Web Mercator"),
        ("Easting,Northing,UTM zone\n720000,5200000,32T\n280000,5200000,33T\n", {}, "in 2 UTM zones"),
        ("lat,lon,EW\n48.85,2.35,O\n", {}, '"2.35 O"'),
        ("tx_lat,tx_lon,rx_lat,rx_lon\n1,2,3,4\n", {}, "layout.stations_columns"),
        ("lat,lon\n2°21'E,48°51'N\n", {}, "look swapped"),
        ("lat,lon\n48°71'N,2\n", {}, "not in degrees, minutes and seconds"),
        (PLAIN, {"stations_columns": {"lon": "lon", "lat": "latt"}}, 'did you mean "lat"?'),
        (PLAIN, {"stations_columns": {"name": "nom"}}, "no such column"),
        (PLAIN, {"stations_columns": {"lon": "lon"}}, "name lon and lat"),
        (PLAIN, {"stations_unit": "m"}, "are in degrees"),
        (PLAIN, {"stations_csv": "sites.csv"}, "keep one"),
        (PLAIN, {"centre": A}, "needs layout.radius_m"),
        (PLAIN, {"centre": A[::-1], "radius_m": 900}, "[latitude, longitude]"),
    ],
)
def test_a_refusal_names_the_format_or_the_key(content, layout, words):
    assert words in refusal(stations(content, **layout))
