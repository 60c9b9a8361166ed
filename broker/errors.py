"""How a run ends early."""


class RunError(Exception):
    """The run cannot go on. The text is for the person who started it."""


class StopRequestedError(Exception):
    """The run was interrupted while it waited for an agent."""
