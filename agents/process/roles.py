"""Makes an agent from its briefing: the plain data that is all it knows at birth."""

from typing import Any

from agents.admission import AdmissionRule, StationAdmission
from agents.central.controller import Controller
from agents.central.user import ReportingUser
from agents.policies.player import Player
from agents.process.agent import Agent
from agents.settings import Settings
from agents.station import Broadcaster, Station
from agents.user import User

Briefing = dict[str, Any]


def make_agent(briefing: Briefing) -> Agent:
    return {"controller": _controller, "station": _station}.get(briefing["role"], _user)(briefing)


def _controller(briefing: Briefing) -> Agent:
    players = [Player(Settings(**profile)) for profile in briefing["profiles"]]
    by_user = [players[profile] for profile in briefing["profile_of_user"]]
    return Controller(by_user, AdmissionRule(**briefing["admission"]), briefing["retry"])


def _station(briefing: Briefing) -> Agent:
    station, broadcasts, rule = briefing["index"], briefing["broadcasts"], briefing["admission"]
    return Station(
        station,
        Broadcaster(station, **broadcasts) if broadcasts else None,
        StationAdmission(AdmissionRule(**rule), station, **briefing["admission_timing"]) if rule else None,
    )


def _user(briefing: Briefing) -> Agent:
    player = Player(Settings(**briefing["profiles"][0]))
    if briefing["role"] == "central":
        return ReportingUser(player, briefing["station"], briefing["index"], briefing["retry"], briefing["report_db"])
    return User(player, briefing["station"], briefing["longest_delay"], briefing["quantise_db"])
