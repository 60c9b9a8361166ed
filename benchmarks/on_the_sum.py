"""The paper's best response as a protocol's user, for networks that stay within the limits."""

from math import sqrt

import cellbus


class OnTheSum(cellbus.User):
    def step(self, inbox: list[cellbus.Message]) -> None:
        if heard_w := self.effective_interference_w:
            self.station = min(heard_w, key=heard_w.__getitem__)
            watts_per_bps = self.target_sinr * heard_w[self.station] / self.settings.bandwidth_hz
            self.power_w = sqrt(watts_per_bps / (2 * self.settings.price))
            self.rate_bps = self.power_w / watts_per_bps
