"""Makes an agent from its briefing: the plain data that is all it knows at birth."""

from typing import Any

from agents.admission import AdmissionRule, Council
from agents.agent import Agent
from agents.central.controller import Controller
from agents.central.user import ReportingUser
from agents.policies.player import Player
from agents.settings import Settings
from agents.station import Publishing, Station
from agents.user import User

Briefing = dict[str, Any]


def make_agent(briefing: Briefing) -> Agent:
    role = briefing["role"]
    if role == "controller":
        players = [Player(Settings(**profile)) for profile in briefing["profiles"]]
        by_user = [players[profile] for profile in briefing["profile_of_user"]]
        return Controller(by_user, AdmissionRule(**briefing["admission"]), briefing["retry"])
    if role == "station":
        council = None
        if briefing["admission"]:
            council = Council(AdmissionRule(**briefing["admission"]), briefing["index"], **briefing["council"])
        return Station(briefing["index"], Publishing(**briefing["publishing"]), council)
    settings = Settings(**briefing["profiles"][0])
    if role == "central":
        return ReportingUser(settings, briefing["station"], briefing["index"], briefing["retry"])
    return User(settings, briefing["station"], briefing["history"], briefing["quantise_db"], briefing["delayed"])
