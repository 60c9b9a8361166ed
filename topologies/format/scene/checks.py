"""What is wrong with a channel, and what a person should know about it."""

from dataclasses import replace

import numpy as np

from topologies.arrays import Floats
from topologies.format.limits import MAX_FADING_LINKS, MAX_ITERATIONS
from topologies.format.population import Population
from topologies.format.problems import Problems
from topologies.radio.channel import Channel
from topologies.radio.geometry import offsets_m
from topologies.radio.models import MODELS
from topologies.radio.playback import iterations_to_play
from topologies.radio.tracks import Tracks
from topologies.schema import Layout, Mobility, Radio, Run
from topologies.topology import Topology

_POWER_LAW_KEYS = ("path_gain", "path_loss_exponent")
_3GPP_KEYS = ("frequency_ghz", "los", "indoor_share", "station_height_m", "user_height_m", "downtilt_deg")
_RURAL_KEYS = ("building_height_m", "street_width_m")
_SAMPLED_LINKS = 100_000
_FAR_M = 10_000
_MANY_SAMPLES = 10_000


def check_channel(
    radio: Radio, mobility: Mobility, layout: Layout, walkers: bool, population: Population, problems: Problems
) -> None:
    links = len(population.users.names) * len(population.stations.names)
    if radio.fading != "none" and links > MAX_FADING_LINKS:
        advice = f"{links:,} links are over the limit of {MAX_FADING_LINKS:,} with fading; use fewer"
        problems.add("radio.fading", advice, radio.fading)
    if mobility.area_m and min(abs(a - b) for a, b in zip(*mobility.area_m, strict=True)) < 1:
        problems.add("mobility.area_m", "make it at least 1 m wide and high", mobility.area_m)
    if (layout.min_user_distance_m or 0) > layout.spacing_m / 2:
        advice = f"leaves no room in a cell; keep it within half of spacing_m = {layout.spacing_m:g}"
        problems.add("layout.min_user_distance_m", advice, layout.min_user_distance_m)
    if population.gains is None:
        return
    for key, what, used in (
        ("mobility", "movement", walkers or mobility.model != "none" or mobility.trace_file),
        ("radio.model", "a 3GPP model", radio.model in MODELS),
        ("layout.sectors", "a sector", layout.sectors == 3),
        ("layout.wrap_around", "wrap-around", layout.wrap_around or layout.wrap_shift_m),
    ):
        if used:
            problems.add(key, f"{what} needs positions, and this network is given by gains; drop one")


def played_iterations(population: Population, run: Run, radio: Radio) -> int | None:
    steps = population.gain_steps
    return None if steps is None else iterations_to_play(steps.shape[2], radio.gains_step_ms, run.iteration_ms)


def lasting(run: Run, iterations: int | None, problems: Problems) -> Run:
    """Unless told otherwise, a run lasts as long as its trace or its gains."""
    if run.iterations or iterations is None:
        return run
    if iterations > MAX_ITERATIONS:
        advice = f"the file lasts {iterations:,} iterations, over the limit of {MAX_ITERATIONS:,}"
        problems.add("run.iterations", f"{advice}; set this key, or raise run.iteration_ms")
    return run.model_copy(update={"iterations": iterations})


def channel_notes(topology: Topology) -> list[str]:
    radio, notes = topology.radio, _idle_keys(topology)
    endless = topology.mobility.model != "none" or (radio.fading != "none" and radio.doppler_hz)
    if endless and topology.run.iterations is None:
        notes.append(
            "The channel never stops changing, so the run cannot converge. Set run.iterations for a fixed length."
        )
    if topology.gains is None:
        notes += _outside_model(topology) if radio.model in MODELS else _gains_above_one(topology)
    if topology.tracks:
        notes += _about_trace(topology, topology.tracks)
    return notes


def _idle_keys(topology: Topology) -> list[str]:
    """A note, not a mistake, so that a sweep may vary the model."""
    radio, model = topology.radio, MODELS.get(topology.radio.model)
    keys = [
        *(_POWER_LAW_KEYS if model else _3GPP_KEYS),
        *(it for it in _RURAL_KEYS if not model or it not in model.valid),
    ]
    idle = [f"radio.{key}" for key in keys if getattr(radio, key) != Radio.model_fields[key].default]
    if not model and np.isfinite(topology.station_heights_m).any():
        idle.append("the stations' heights")
    notes = [f'radio.model = "{radio.model}" takes no account of {", ".join(idle)}.'] if idle else []
    if topology.gains is not None and np.isfinite(topology.station_azimuths_deg).any():
        notes.append("The gains are given, so the stations' azimuths do not change them.")
    if radio.gains_step_ms and topology.gain_steps is None:
        notes.append("radio.gains_step_ms has no effect without a gain file that has a third axis.")
    return notes


def _outside_model(topology: Topology) -> list[str]:
    radio, model, outside = topology.radio, MODELS[topology.radio.model], []
    for key, (least, most) in model.valid.items():
        values = np.array([getattr(radio, key)], float)
        if key == "station_height_m":
            values = np.where(np.isnan(topology.station_heights_m), values, topology.station_heights_m)
        if (wrong := values[(values < least) | (values > most)]).size:
            valid = f"{least:g}" if least == most else f"{least:g} to {most:g}"
            outside.append(f"{key} = {wrong[0]:g} (valid: {valid})")
    least, most = model.valid_distance_m
    most = model.valid_los_distance_m if radio.los == "always" else most
    distances_m = _distances_m(topology, np.vstack((topology.user_positions_m, _places_visited_m(topology))))
    for extreme_m in np.unique([distances_m.min(), distances_m.max()]):
        if not least <= extreme_m <= most:
            outside.append(f"a distance of {extreme_m:,.6g} m (valid: {least:,g} to {most:,g})")
    if not outside:
        return []
    return [f'Outside the range of radio.model = "{radio.model}", whose formulas are extended: {"; ".join(outside)}.']


def _places_visited_m(topology: Topology) -> Floats:
    points = [point for keys in topology.user_keys for point in keys.get("waypoints_m", ())]
    points += [event.position_m for event in topology.events if event.position_m]
    places_m = np.vstack((np.reshape(points, (-1, 2)), *([topology.tracks.position_m] if topology.tracks else [])))
    return _thinned(topology, places_m)


def _thinned(topology: Topology, points_m: Floats) -> Floats:
    return points_m[:: 1 + len(points_m) * len(topology.station_names) // _SAMPLED_LINKS]


def _distances_m(topology: Topology, points_m: Floats) -> Floats:
    sites_m = np.unique(topology.station_positions_m, axis=0)
    distances_m: Floats = np.hypot(*offsets_m(points_m, sites_m, topology.wrap_shift_m))
    return distances_m


def _gains_above_one(topology: Topology) -> list[str]:
    channel = Channel(replace(topology, radio=topology.radio.model_copy(update={"fading": "none"})))
    channel.advance(1)
    if not (count := np.count_nonzero(channel.gains > 1)):
        return []
    user, station = divmod(int(channel.gains.argmax()), len(topology.station_names))
    return [
        f"{count:,} of the links have a gain above 1 ({topology.user_names[user]} to "
        f"{topology.station_names[station]}: {channel.gains[user, station]:.3g}), so more is received than sent. "
        "If radio.path_gain_db is a loss, make it negative; or raise radio.min_distance_m."
    ]


def _about_trace(topology: Topology, tracks: Tracks) -> list[str]:
    notes = []
    if (nearest_m := _distances_m(topology, _thinned(topology, tracks.position_m)).min()) > _FAR_M:
        notes.append(
            f"The trace stays about {nearest_m / 1e3:,.0f} km from the stations. "
            "If it counts from another origin, set mobility.trace_origin_m."
        )
    run_s = topology.last_iteration * topology.run.iteration_ms / 1e3
    if (unused := np.count_nonzero(tracks.time_s > run_s)) > _MANY_SAMPLES:
        notes.append(
            f"The run ends {run_s:,g} s into the trace, yet the {unused:,} later samples and their nodes slow it "
            "and fill its record. To leave them out, set mobility.trace_stop_s."
        )
    if not topology.head_counts[-1]:
        notes.append(
            "Nobody is left in the last iteration, so the final state and `solve` are empty. "
            "To end earlier, set mobility.trace_stop_s."
        )
    return notes
