from typing import ClassVar

from broker.faults.base import ProcessFault


class Crash(ProcessFault):
    """SIGKILL at `start`; at `stop`, a new process that has lost its state. A dead user is off the air."""

    kills: ClassVar[bool] = True
