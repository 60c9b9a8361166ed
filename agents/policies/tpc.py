"""Target-SINR-tracking power control (Foschini and Miljanic)."""

from agents.policies.base import Policy, View


class Tpc(Policy):
    """A fixed rate r, and p = γ r R / W."""

    def respond(self, view: View) -> tuple[float, float]:
        own = self.settings
        watts_per_bps = self.target_sinr * view.effective_interference_w / own.bandwidth_hz
        return watts_per_bps * own.fixed_rate_bps, own.fixed_rate_bps
