"""Reads the stations' file and the users' file, and puts both on one plane."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from topologies.arrays import Floats
from topologies.format.problems import BadInputError, Problems, nearest
from topologies.importers.sites.columns import POSITION_ROLES
from topologies.importers.sites.reader import Context, Sites, read_sites
from topologies.radio import geometry
from topologies.schema import Layout

_ANOTHER_REGION_M = 500_000
Centre = tuple[float, float]
"""Longitude and latitude."""


def read_both(
    layout: Layout, folder: Path, listed_m: Floats, antennas: bool, problems: Problems
) -> tuple[dict[str, Sites], Centre | None]:
    """The sites of each file that could be read, in metres, and the plane's origin if they were given in degrees."""
    known, found = len(problems.found), {}
    files = {
        kind: folder / file for kind in ("stations", "users") if (file := _file(kind, layout, problems)) is not None
    }
    _check_cut(layout, bool(files), problems)
    if len(problems.found) > known:
        return {}, None

    def read(kind: str, context: Context) -> None:
        own, errors[kind] = Problems(problems.label, {}), []
        try:
            found[kind] = read_sites(files[kind], kind, layout, context, own)
            own.raise_if_any()
        except BadInputError as error:
            errors[kind] += error.problems
            found.pop(kind, None)
        notes[kind] = own.notes

    notes: dict[str, list[str]] = {}
    errors: dict[str, list[str]] = {}
    context = Context(near=listed_m.mean(axis=0) if len(listed_m) else None, antennas=antennas)
    if layout.centre:
        context = replace(context, degrees=abs(layout.centre[0]) <= 90 and abs(layout.centre[1]) <= 180)
    if "stations" in files:
        read("stations", context)
    if "users" in files:
        centre = _centre(found.get("stations"), layout)
        read("users", Context(degrees=centre is not None, stations_centre=centre))
    stations, users = found.get("stations"), found.get("users")
    if stations and users and stations.in_degrees != users.in_degrees and stations.has_both_kinds:
        read("stations", replace(context, degrees=users.in_degrees))
    elif errors.get("stations") and users and not users.in_degrees:
        read("stations", replace(context, users_m=users.points))  # they may settle a doubt about the unit
    problems.found += [error for own in errors.values() for error in own]
    problems.notes += [note for own in notes.values() for note in own]
    centre = _centre(found.get("stations"), layout)
    if users and len(problems.found) == known and users.in_degrees != (centre is not None):
        units = ("metres", "degrees")
        problems.found.append(
            f"{users.places[0]}: its positions are in {units[users.in_degrees]}, but those of "
            f"{files.get('stations', 'the stations')} are in {units[not users.in_degrees]}; "
            "give both in the same unit, and if a unit was taken wrongly, set layout.stations_unit or layout.users_unit"
        )
    if centre:
        middle_m = np.median(geometry.project(found["stations"].points, centre), axis=0)
        for sites in (sites for sites in found.values() if sites.in_degrees):
            _check_region(sites, centre, middle_m, problems)
            sites.points = geometry.project(sites.points, centre)
    return found, centre


def _centre(stations: Sites | None, layout: Layout) -> Centre | None:
    if not stations or not stations.in_degrees:
        return None
    return (layout.centre[1], layout.centre[0]) if layout.centre else geometry.centre_of(stations.points)


def _file(kind: str, layout: Layout, problems: Problems) -> str | None:
    file, csv, named = (getattr(layout, f"{kind}_{key}") for key in ("file", "csv", "columns"))
    if file is not None and csv is not None:
        problems.add(f"layout.{kind}_csv", f"is another name for {kind}_file, which is set too; keep one", csv)
    roles = ["lon", "lat", "x", "y", "point", "name", *(("azimuth", "height") if kind == "stations" else ())]
    for role in (role for role in named or () if role not in roles):
        problems.add(f"layout.{kind}_columns.{role}", f"unknown key; {nearest(role, roles)}")
    if tuple(role for role in roles[:5] if role in (named or ())) not in ((), *POSITION_ROLES):
        problems.add(f"layout.{kind}_columns", "name lon and lat, or x and y, or point", named)
    chosen: str | None = csv if file is None else file
    return chosen


def _check_cut(layout: Layout, any_file: bool, problems: Problems) -> None:
    for key, other in (("centre", "radius_m"), ("radius_m", "centre")):
        if getattr(layout, key) and not getattr(layout, other):
            problems.add(f"layout.{key}", f"needs layout.{other}; add it", getattr(layout, key))
    for key in ("radius_m", "merge_m"):
        if getattr(layout, key) is not None and not any_file:
            problems.add(f"layout.{key}", "applies to a stations_file; add one, or remove it", getattr(layout, key))


def _check_region(sites: Sites, centre: Centre, middle_m: Floats, problems: Problems) -> None:
    """Swapped columns often stay in range; what gives them away is that the row lands in another region."""
    points = sites.points
    away_m, swapped_away_m = (
        np.hypot(*(geometry.project(it, centre) - middle_m).T) for it in (points, points[:, ::-1])
    )
    far = away_m > _ANOTHER_REGION_M
    swapped, unset = far & (swapped_away_m < away_m / 10), far & ~points.any(axis=1)
    for at in np.flatnonzero(swapped | unset)[:5]:
        fix = "latitude and longitude look swapped" if swapped[at] else "fill in the position or delete the row"
        problems.found.append(
            f"{sites.places[at]}: latitude {points[at, 1]:g}, longitude {points[at, 0]:g} "
            f"is {away_m[at] / 1e3:,.0f} km from the stations; {fix}"
        )
