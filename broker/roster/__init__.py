"""The agents as the broker knows them: their processes, what each is told, and the account kept with each."""

from broker.roster.processes import Order, Roster

__all__ = ["Order", "Roster"]
