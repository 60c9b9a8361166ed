"""The price rules of Section V-A: the price λ from the constant c."""

from collections.abc import Callable

# Arguments: c, users on the air, own gain, α2/α1.
PRICE_RULES: dict[str, Callable[[float, int, float, float], float]] = {
    "constant": lambda c, users, gain, ratio: c,
    "users": lambda c, users, gain, ratio: c * users,
    "gain": lambda c, users, gain, ratio: c * gain,
    "inverse_gain": lambda c, users, gain, ratio: c / gain,
    "target": lambda c, users, gain, ratio: c * ratio,
    "inverse_target": lambda c, users, gain, ratio: c / ratio,
}
ONE_STATION_RULES = ("gain", "inverse_gain")
