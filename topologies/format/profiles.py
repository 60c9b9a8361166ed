"""Turns `[game]` and each user's own keys into the settings that its process is given."""

import ast
from pathlib import Path
from typing import Any

import msgpack

from agents.policies import POLICIES
from agents.policies.base import clip
from agents.policies.pricing import ONE_STATION_RULES
from agents.settings import Settings
from topologies.format.problems import BadInputError, Problems, nearest
from topologies.format.validation import Complain
from topologies.importers.text import read_text
from topologies.schema import DECIBEL_KEYS, Admission, Game, Radio

_TPC_RATE_BPS = 9600.0


class Profiler:
    def __init__(self, radio: Radio, admission: Admission, stations: int, folder: Path, problems: Problems) -> None:
        self._radio, self._admission, self._stations = radio, admission, stations
        self._folder, self._problems = folder, problems
        self._sources: dict[str, str] = {}

    def settings(self, game: Game, complain: Complain) -> Settings:
        self._check(game, complain)
        keys: dict[str, Any] = {name: value for name, value in game if name not in DECIBEL_KEYS}
        keys.update(
            start_power_w=game.start_power_w or game.power_min_w,
            policy_files=tuple(game.policy_files or ()),
            rates_bps=tuple(sorted(game.rates_bps or ())),
            fixed_rate_bps=game.fixed_rate_bps or clip(_TPC_RATE_BPS, game.rate_min_bps, game.rate_max_bps),
        )
        return Settings(
            **keys,
            policy_source=None if game.policy in POLICIES else self._source(game.policy, complain),
            policy_folder=str((self._folder / game.policy.rpartition(":")[0]).absolute().parent),
            price_max=self._admission.price_max,
            bandwidth_hz=self._radio.bandwidth_hz,
            noise_w=self._radio.noise_w,
        )

    def _check(self, game: Game, complain: Complain) -> None:
        for low, high, within in (
            ("power_min_w", "power_max_w", {"start_power_w": game.start_power_w}),
            (
                "rate_min_bps",
                "rate_max_bps",
                {"fixed_rate_bps": game.fixed_rate_bps, "rates_bps": min(game.rates_bps or (), default=None)},
            ),
        ):
            least, most = getattr(game, low), getattr(game, high)
            if least > most:
                complain(low, f"is above {high} = {most:g}; lower the one or raise the other", least)
                continue
            for name, value in within.items():
                if value is not None and not least <= value <= most:
                    advice = f"{value:g} is outside {low} to {high}; keep it from {least:g} to {most:g}"
                    complain(name, advice, getattr(game, name))
        if game.price_rule in ONE_STATION_RULES and self._stations > 1:
            complain(
                "price_rule",
                f"needs a single station, and there are {self._stations}: a price that differs between "
                "stations voids the paper's convergence proof (Section V-A); choose another rule",
                game.price_rule,
            )
        try:
            msgpack.packb(game.policy_params)
        except (TypeError, OverflowError, ValueError):
            complain("policy_params", "use numbers, text, booleans, lists and tables only", game.policy_params)

    def _source(self, policy: str, complain: Complain) -> str:
        """Read the policy's file and check that it parses. Nothing in it is run."""
        file, colon, name = policy.rpartition(":")
        if not (colon and file.endswith(".py") and name.isidentifier()):
            fix = nearest(policy, POLICIES)
            complain("policy", f'unknown policy; {fix} (your own is "my_file.py:MyPolicy")', policy)
            return ""
        try:
            if file not in self._sources:
                self._sources[file] = read_text(self._folder / file, self._problems.notes)
            tree = ast.parse(self._sources[file])
        except BadInputError as error:
            complain("policy", str(error), policy)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            line, reason = getattr(error, "lineno", 1), getattr(error, "msg", error)
            complain("policy", f"{file}, line {line}: {reason}; correct the Python", policy)
        else:
            if name not in self._sources[file].replace("(", " ").replace(":", " ").split():
                classes = (node.name for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
                complain("policy", f"{file} has no class {name}; {nearest(name, classes)}", policy)
        return self._sources.get(file, "")
