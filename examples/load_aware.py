"""Stations announce how many users they serve, and a user accepts a weaker pilot to avoid a crowd."""

from math import log10

import cellbus


class Announcer(cellbus.Station):
    def step(self, inbox):
        self.broadcast("load", len(self.served))
        self.log(load=len(self.served))


class LoadAware(cellbus.User):
    station_class = Announcer
    penalty_db = 1.0  # for each other user of a station
    move_chance = 0.4  # if all moved at once, the crowd would swing to and fro

    def start(self):
        self.rate_bps = self.settings.fixed_rate_bps

    def step(self, inbox):
        # Only this iteration's counts are sure to have this user at its present station.
        loads = {it.sender: it.data for it in inbox if it.kind == "load" and it.iteration == self.iteration}
        scores_db = {
            name: 10 * log10(gain) - self.penalty_db * (loads[name] - (name == self.station))
            for name, gain in self.gains.items()
            if name in loads
        }
        may_move = self.station in scores_db or self.station not in self.gains
        if scores_db and may_move and self.rng.random() < self.move_chance:
            self.station = max(scores_db, key=scores_db.get)
        if effective_w := self.effective_interference_w.get(self.station):  # track the target, as `tpc` does
            self.power_w = self.target_sinr * effective_w * self.rate_bps / self.settings.bandwidth_hz
