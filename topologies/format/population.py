"""Gathers the stations and users from the lists, the CSV files, the gain matrix and the layout."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from topologies.arrays import Floats
from topologies.format.limits import MAX_LINKS, MAX_STATIONS, MAX_USERS
from topologies.format.problems import BadInputError, Problems, show
from topologies.importers.gains import Matrix, read_matrix
from topologies.importers.sites import Sites, read_sites
from topologies.radio import geometry
from topologies.schema import Layout, Station, User

_ANOTHER_REGION_M = 500_000


@dataclass
class Group:
    """The stations, or the users, in the order of the topology."""

    kind: str
    given_names: list[str | None] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    """Where each one is written down; generated ones come last and have no entry."""
    positions_m: Floats = field(default_factory=lambda: np.empty((0, 2)))
    game_keys: list[dict[str, Any]] = field(default_factory=list)
    azimuths_deg: Floats = field(default_factory=lambda: np.empty(0))
    """Clockwise from north. NaN where no file gives one, as in `heights_m`."""
    heights_m: Floats = field(default_factory=lambda: np.empty(0))

    def extend(self, positions_m: Floats, names: list[str | None] | None = None) -> None:
        self.azimuths_deg = np.append(self.azimuths_deg, np.full(len(positions_m), np.nan))
        self.heights_m = np.append(self.heights_m, np.full(len(positions_m), np.nan))
        self.positions_m = np.concatenate((self.positions_m, positions_m))
        self.given_names += names or [None] * len(positions_m)


@dataclass(frozen=True)
class Source:
    """What was taken from one file."""

    kind: str
    """ "stations", "users" or "gains"."""
    file: str
    columns: dict[str, str]
    unit: str
    rows: int
    kept: int


@dataclass
class Population:
    stations: Group
    users: Group
    gains: Floats | None
    complete: bool
    """False if a file or the layout could not be read, so that a missing name proves nothing."""
    gain_steps: Floats | None = None
    """Users × stations × time, where the gain file has a third axis. `gains` is then its first step."""
    centre: tuple[float, float] | None = None
    """The longitude and latitude of the plane's origin, if the stations are given in degrees."""
    sources: list[Source] = field(default_factory=list)


def populate(
    stations: list[Station],
    users: list[User],
    layout: Layout,
    seed: int,
    folder: Path,
    problems: Problems,
    sound_layout: bool,
    *,
    antennas: bool = False,
    traced: bool = False,
) -> Population:
    """With `antennas`, columns that look like an azimuth or a height are read. If `traced`, a trace brings users."""
    population = Population(
        _listed("stations", stations, problems), _listed("users", users, problems), None, sound_layout
    )
    station_sites = _read(
        layout.stations_file or layout.stations_csv, "stations", layout, folder, problems, population, antennas
    )
    user_sites = _read(layout.users_file or layout.users_csv, "users", layout, folder, problems, population, False)
    rings = layout.hex_rings
    _check_size(
        len(stations) + _count(station_sites) + (0 if rings is None else 1 + 3 * rings * (rings + 1)),
        len(users) + _count(user_sites) + layout.users,
        problems,
    )
    _add_sites(population, station_sites, user_sites, problems)
    if rings is not None:
        population.stations.extend(geometry.hex_stations(rings, layout.spacing_m))
    if layout.users and len(population.stations.positions_m):
        population.users.extend(
            geometry.scatter_users(population.stations.positions_m, layout.users, layout.spacing_m, seed)
        )
    if layout.gains_file is not None:
        _add_matrix(population, folder / layout.gains_file, layout, problems)
    if any(user.gains is not None for user in users):
        _add_listed_gains(population, users, layout, problems)
    _name_all(population, user_sites, problems)
    if population.complete:
        if not population.stations.names:
            problems.add("stations", "there is no station; add [[stations]], layout.hex_rings or a stations_csv")
        if not population.users.names and not layout.users and not traced:
            problems.add("users", "there is no user; add [[users]], layout.users or a users_csv")
    return population


def _listed(kind: str, entries: list[Station] | list[User], problems: Problems) -> Group:
    group = Group(kind, places=[f"{problems.label}: {kind}[{at}]" for at in range(len(entries))])
    points = [entry.position_m or [np.nan, np.nan] for entry in entries]
    group.extend(np.array(points, dtype=float).reshape(-1, 2), [entry.name for entry in entries])
    return group


def _count(sites: Sites | None) -> int:
    return len(sites.points) if sites else 0


def _read(
    file: str | None,
    kind: str,
    layout: Layout,
    folder: Path,
    problems: Problems,
    population: Population,
    antennas: bool,
) -> Sites | None:
    if file is None:
        return None
    known = len(problems.found)
    try:
        sites = read_sites(folder / file, kind, MAX_USERS, layout, problems, antennas)
    except BadInputError as error:
        problems.found += error.problems
    else:
        if len(problems.found) == known:
            return sites
    population.complete = False
    return None


def _check_size(stations: int, users: int, problems: Problems) -> None:
    known = len(problems.found)
    for what, count, limit in (
        ("stations", stations, MAX_STATIONS),
        ("users", users, MAX_USERS),
        ("links (users × stations)", users * stations, MAX_LINKS),
    ):
        if count > limit:
            problems.add(what, f"{count:,} is over the limit of {limit:,}; use fewer")
    if len(problems.found) > known:
        problems.raise_if_any()


def _add_sites(population: Population, stations: Sites | None, users: Sites | None, problems: Problems) -> None:
    centre = None
    if stations and stations.in_degrees:
        centre = population.centre = geometry.centre_of(np.array(stations.points))
        if population.stations.given_names or population.users.given_names:
            problems.notes.append(
                f"position_m counts from the centre of {stations.path}: {centre[1]:.6f} N, {centre[0]:.6f} E."
            )
    if users and population.complete and users.in_degrees != (centre is not None):
        units = ("metres", "degrees")
        problems.found.append(
            f"{users.path}, line {users.lines[0]}: its positions are in {units[users.in_degrees]}, but those of "
            f"{stations.path if stations else 'the stations'} are in {units[not users.in_degrees]}; "
            "give both in the same unit"
        )
    for group, sites in ((population.stations, stations), (population.users, users)):
        if sites is None:
            continue
        points = np.array(sites.points)
        if sites.in_degrees and centre:
            _check_region(sites, centre, population.stations.positions_m, problems)
            points = geometry.project(points, centre)
        elif not sites.in_degrees and _look_like_degrees(points):
            problems.found.append(
                f"{sites.path}, line {sites.lines[0]}: x and y {show(sites.points[0])} look like degrees, since "
                "all rows lie within a metre; call the columns longitude and latitude"
            )
        group.game_keys = [{}] * len(group.given_names) + sites.game_keys
        group.places += [f"{sites.path}, line {line}" for line in sites.lines]
        group.extend(points, sites.names)
        antennas = np.array([sites.antennas[line] for line in sites.lines])
        group.azimuths_deg[-len(points) :], group.heights_m[-len(points) :] = antennas.T


def _look_like_degrees(points: Floats) -> bool:
    return bool(0 < np.ptp(points, axis=0).max() < 1 and 1 < np.abs(points).max() <= 180)


def _check_region(sites: Sites, centre: tuple[float, float], stations_m: Floats, problems: Problems) -> None:
    """Swapped columns often stay in range; what gives them away is that the row lands in another region."""
    points = np.array(sites.points)
    positions_m = geometry.project(points, centre)
    known_m = stations_m[np.isfinite(stations_m[:, 0])]
    middle_m = np.median(known_m if len(known_m) else positions_m, axis=0)
    away_m = np.hypot(*(positions_m - middle_m).T)
    swapped_away_m = np.hypot(*(geometry.project(points[:, ::-1], centre) - middle_m).T)
    far = away_m > _ANOTHER_REGION_M
    swapped, unset = far & (swapped_away_m < away_m / 10), far & ~points.any(axis=1)
    for at in np.flatnonzero(swapped | unset)[:5]:
        fix = "latitude and longitude look swapped" if swapped[at] else "fill in the position or delete the row"
        problems.found.append(
            f"{sites.path}, line {sites.lines[at]}: latitude {points[at, 1]:g}, longitude {points[at, 0]:g} "
            f"is {away_m[at] / 1e3:,.0f} km from the stations; {fix}"
        )


def _add_matrix(population: Population, path: Path, layout: Layout, problems: Problems) -> None:
    try:
        matrix = read_matrix(path, layout, problems.notes)
        _check_size(matrix.gains.shape[1], matrix.gains.shape[0], problems)
        gains = np.atleast_3d(_align(matrix, population, path))
        population.gains = np.ascontiguousarray(gains[:, :, 0])
        population.gain_steps = gains if gains.shape[2] > 1 else None
    except BadInputError as error:
        problems.found += error.problems
        population.complete = False


def _align(matrix: Matrix, population: Population, path: Path) -> Floats:
    gains = matrix.gains
    groups = (population.users, population.stations)
    wanted = tuple(len(group.given_names) or size for group, size in zip(groups, gains.shape, strict=False))
    if wanted != gains.shape[:2]:
        fix = "transpose it" if wanted == gains.shape[1::-1] else "give a row a user and a column a station"
        raise BadInputError(
            f"{path}: its shape is {gains.shape[0]} rows × {gains.shape[1]} columns, but the topology has "
            f"{wanted[0]} users × {wanted[1]} stations; {fix}"
        )
    for axis, (group, names) in enumerate(zip(groups, (matrix.user_names, matrix.station_names), strict=True)):
        if not group.given_names:
            group.extend(np.full((gains.shape[axis], 2), np.nan), list(names) if names else None)
        elif names and any(group.given_names):
            index = {name: at for at, name in enumerate(names)}
            if missing := [name for name in group.given_names if name not in index]:
                raise BadInputError(
                    f"{path}: has no {('row', 'column')[axis]} named {show(missing[0])}; "
                    f"use the topology's names for the {group.kind}, or none"
                )
            gains = gains.take([index[str(name)] for name in group.given_names], axis)
    return gains


def _add_listed_gains(population: Population, users: list[User], layout: Layout, problems: Problems) -> None:
    stations = len(population.stations.given_names)
    if layout.gains_file is not None or len(users) != len(population.users.given_names):
        problems.add("users.gains", "cannot be mixed with users or gains from [layout]; keep one of the two")
        return
    population.gains = np.zeros((len(users), stations))
    for at, user in enumerate(users):
        if user.gains is None or len(user.gains) != stations:
            problems.add(f"users[{at}].gains", f"give each user {stations} gains, one a station", user.gains or [])
        else:
            population.gains[at] = user.gains


def _name_all(population: Population, user_sites: Sites | None, problems: Problems) -> None:
    stations, users = population.stations, population.users
    if user_sites and (set(user_sites.names) - {None}) & set(stations.given_names):
        # Two files that both number their rows are no mistake.
        first = len(users.places) - len(user_sites.names)
        users.given_names[first : len(users.places)] = [name and f"u{name}" for name in user_sites.names]
        problems.notes.append(f'{user_sites.path}: shares names with the stations, so its names get a "u" in front.')
    taken: dict[str, str] = {}
    for group in (stations, users):
        for at, name in enumerate(group.given_names):
            if name is not None:
                place = group.places[at] if at < len(group.places) else f"{problems.label}: layout.gains_file"
                if name in taken:
                    problems.found.append(f"{place}: duplicate name {show(name)} (also {taken[name]}); rename one")
                taken[name] = place.removeprefix(f"{problems.label}: ")
    for group, prefix in ((stations, "bs"), (users, "u")):
        number = 0
        for at, name in enumerate(group.given_names):
            if name is None:
                number = max(number, at) + 1
                while f"{prefix}{number}" in taken:
                    number += 1
            group.names.append(name or f"{prefix}{number}")
