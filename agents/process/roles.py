"""Makes an agent from its briefing: the plain data that is all it knows at birth."""

from typing import Any

from agents.admission import AdmissionRule, StationAdmission
from agents.central.controller import Controller
from agents.central.user import ReportingUser
from agents.own_code import Code
from agents.policies.player import Player
from agents.process.agent import Agent
from agents.protocols.hosting.protocol import protocol_of
from agents.protocols.hosting.station import ProtocolStation
from agents.protocols.hosting.user import ProtocolUser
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
    papers = (
        station,
        Broadcaster(station, **broadcasts) if broadcasts else None,
        StationAdmission(AdmissionRule(**rule), station, **briefing["admission_timing"]) if rule else None,
    )
    if "codes" not in briefing:
        return Station(*papers)
    protocols = [protocol_of(code) for code in map(Code._make, briefing["codes"])]
    return ProtocolStation(protocols, briefing["users"], briefing["stations"], briefing["seed"], *papers)


def _user(briefing: Briefing) -> Agent:
    player = Player(Settings(**briefing["profiles"][0]))
    if briefing["role"] == "central":
        return ReportingUser(player, briefing["station"], briefing["index"], briefing["retry"], briefing["report_db"])
    papers = (player, briefing["station"], briefing["longest_delay"], briefing["quantise_db"])
    if player.protocol is None or not player.protocol.steers_users:
        return User(*papers)
    known = (briefing[key] for key in ("index", "name", "stations", "seed"))
    return ProtocolUser(player.protocol, *known, *papers)
