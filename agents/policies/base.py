"""The interface of a policy."""

from dataclasses import dataclass

from agents.settings import Settings


@dataclass(slots=True)
class View:
    """What a user knows when it decides, about the station that it has chosen."""

    effective_interference_w: float
    """R of equation (3): interference plus noise, divided by the user's own gain."""
    gain: float
    price: float
    """λ, after the price rule and any admission steps."""
    power_w: float
    rate_bps: float
    iteration: int


class Policy:
    """A pure function from what a user knows to its next power and rate."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.target_sinr = settings.target_sinr

    def respond(self, view: View) -> tuple[float, float]:
        """Return (power_w, rate_bps). The user then clips both to its limits."""
        raise TypeError(f"{type(self).__name__} must define respond(self, view)")


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value
