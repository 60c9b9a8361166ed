from typing import ClassVar

from broker.faults.base import ProcessFault


class Pause(ProcessFault):
    """SIGSTOP at `start`, SIGCONT at `stop`. A paused user transmits on at its last power, and hears nothing."""

    kills: ClassVar[bool] = False
