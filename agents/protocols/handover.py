"""The choice of station for protocols that go by the pilots alone."""

from agents.protocols.interface import User


def strongest_station(user: User) -> str:
    """The present station, unless another's pilot is stronger by `handover_margin_db`."""
    best = max(user.gains, key=user.gains.__getitem__, default=user.station)
    to_beat = user.gains.get(user.station, 0.0) * 10 ** (user.settings.handover_margin_db / 10)
    return best if user.gains.get(best, 0.0) >= to_beat else user.station
