"""Tells each agent what its own receiver would measure of the channel, whenever that changes."""

import numpy as np

from agents import wire
from broker.roster import Roster
from broker.timeline import Timeline
from topologies.radio.channel import log_normal


class Pilots:
    def __init__(self, timeline: Timeline, roster: Roster) -> None:
        self._timeline, self._roster = timeline, roster
        signalling = timeline.topology.signalling
        self._mode = signalling.mode
        self._error = log_normal(timeline.topology, "gain error", signalling.gain_error_db)
        self._told = np.full(timeline.hears.shape, np.nan)

    def forget(self, agent: int) -> None:
        """A new process has been told nothing."""
        users = self._timeline.users
        if self._mode != "unicast" and agent < users:
            self._told[agent] = np.nan
        elif self._mode == "unicast" and agent >= users:
            self._told[:, agent - users] = np.nan

    def send(self) -> None:
        timeline, roster = self._timeline, self._roster
        gains, told, first = timeline.channel.gains, self._told, 0
        if self._mode == "unicast":  # the stations measure, and will tell the users
            measured = np.where(timeline.hears & roster.listening[: timeline.users, None], gains, 0.0).T
            told, first = told.T, timeline.users
        elif self._mode == "central":  # a controller needs every gain, and to know which stations are up
            measured = np.where(roster.running[timeline.station_agents], gains * self._error, 0.0)
        else:
            measured = np.where(timeline.hears, gains * self._error, 0.0)
        kind = wire.SOUNDING if first else wire.PILOT
        stale = (measured != told).any(axis=1) & roster.running[first : first + len(measured)]
        for row in np.flatnonzero(stale).tolist():
            others = np.arange(timeline.stations) if self._mode == "central" else np.flatnonzero(measured[row])
            roster.tell(first + row, (kind, others.tolist(), measured[row, others].tolist()))
        told[stale] = measured[stale]
