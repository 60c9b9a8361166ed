"""Measured delay and loss: the output of `ping`, or a CSV of times and delays."""

from topologies.importers.delays.log import DelayLog
from topologies.importers.delays.reader import read_delays

__all__ = ["DelayLog", "read_delays"]
