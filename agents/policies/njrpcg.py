"""The game without pricing (Section II)."""

from agents.policies.base import Policy, View


class Njrpcg(Policy):
    """Utility (10) grows with power and with rate, so both go to their maximum (Theorem 1)."""

    def respond(self, view: View) -> tuple[float, float]:
        return self.settings.power_max_w, self.settings.rate_max_bps
