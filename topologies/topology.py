"""A checked topology, with every station and user spelled out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from agents.admission import AdmissionRule
from agents.settings import Settings
from topologies import schema
from topologies.arrays import Floats
from topologies.format.document import Document


@dataclass(frozen=True, eq=False, repr=False)
class Topology:
    """A network and the experiment on it. Get one from `cellbus.load` or `cellbus.build`."""

    name: str
    station_names: list[str]
    station_positions_m: Floats
    user_names: list[str]
    user_positions_m: Floats
    """NaN where the network is given by gains alone."""
    notes: list[str]
    """What the loader did or noticed that a person should know."""

    run: schema.Run
    radio: schema.Radio
    game: schema.Game
    signalling: schema.Signalling
    admission: schema.Admission
    mobility: schema.Mobility
    events: list[schema.Event]
    faults: list[schema.FaultSpec]
    gains: Floats | None
    settings: list[Settings]
    """One for each user; users with the same keys share one."""
    user_keys: list[dict[str, Any]]
    """What each user sets for itself."""
    document: Document = field(compare=False)
    service: schema.Service = field(default_factory=schema.Service)

    def __repr__(self) -> str:
        return f"<Topology {self.name!r}: {len(self.station_names)} stations, {len(self.user_names)} users>"

    @cached_property
    def user_index(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.user_names)}

    @cached_property
    def profiles(self) -> list[Settings]:
        return list(dict.fromkeys(self.settings))

    @property
    def runs_code(self) -> bool:
        return any(profile.policy_source is not None for profile in self.profiles)

    @property
    def last_iteration(self) -> int:
        return self.run.iterations or self.run.max_iterations

    @cached_property
    def admission_rule(self) -> AdmissionRule | None:
        step, remove = self.admission.price_step, self.admission.remove
        if step is None:
            return AdmissionRule(remove=True) if remove else None
        room = self.admission.price_max - min(profile.price for profile in self.profiles)
        return AdmissionRule(step, -int(-(room / step - 1e-9) // 1), remove)
