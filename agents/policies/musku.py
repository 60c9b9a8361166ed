"""The scheme of Musku et al., reconstructed from the paper's comparison tables."""

from functools import cache
from math import log

from agents.policies.base import Policy, View, clip
from agents.settings import Settings


class Musku(Policy):
    """The highest rate that holds the efficient SINR γ: r = min(Rmax, W Pmax / γR), p = γ r R / W."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.target_sinr = efficient_sinr(settings.packet_bits)

    def respond(self, view: View) -> tuple[float, float]:
        own = self.settings
        watts_per_bps = self.target_sinr * view.effective_interference_w / own.bandwidth_hz
        rate_bps = clip(own.power_max_w / watts_per_bps, own.rate_min_bps, own.rate_max_bps)
        return watts_per_bps * rate_bps, rate_bps


@cache
def efficient_sinr(packet_bits: int) -> float:
    """The positive root of L γ / 2 + 1 = exp(γ / 2)."""
    sinr = 100.0
    for _ in range(100):  # a contraction for L >= 2
        sinr = 2 * log(packet_bits * sinr / 2 + 1)
    return sinr
