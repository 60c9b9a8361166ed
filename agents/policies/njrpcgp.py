"""The paper's priced game (Sections III and IV)."""

from math import hypot, sqrt

from agents.policies.base import Policy, View, clip


class Njrpcgp(Policy):
    """Maximise (12). With a = R α2/α1, equation (19) is p = sqrt(a / 2λ), r = sqrt(1 / 2aλ)."""

    def respond(self, view: View) -> tuple[float, float]:
        own, price = self.settings, view.price
        a = view.effective_interference_w * self.target_sinr / own.bandwidth_hz
        free_power_w = sqrt(a / (2 * price))
        free_rate_bps = free_power_w / a
        if own.power_min_w <= free_power_w <= own.power_max_w and own.rate_min_bps <= free_rate_bps <= own.rate_max_bps:
            return free_power_w, free_rate_bps
        power_w = clip(free_power_w, own.power_min_w, own.power_max_w)
        rate_bps = clip(free_rate_bps, own.rate_min_bps, own.rate_max_bps)
        if own.bounds == "clip":
            return power_w, rate_bps

        # The optimum is the clipped rate with the power of (26), or the clipped power with the rate of
        # (28). The utility is concave, so the first wins exactly when (28) gives its rate back. Comparing
        # the two utilities says the same, but rounding decides that where the utility is flat.
        root = 2 * sqrt(a * price)
        power_of_26 = clip(2 * a / _plus_hypot(a * price * rate_bps, root), own.power_min_w, own.power_max_w)
        rate_back = clip(2 / _plus_hypot(price * power_of_26, root), own.rate_min_bps, own.rate_max_bps)
        if abs(rate_back - rate_bps) <= 1e-13 * rate_bps:
            return power_of_26, rate_bps
        return power_w, clip(2 / _plus_hypot(price * power_w, root), own.rate_min_bps, own.rate_max_bps)


def _plus_hypot(linear: float, root: float) -> float:
    """The denominator of (26) and (28) in the form that does not cancel."""
    return linear + hypot(linear, root)
