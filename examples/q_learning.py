"""A user that learns by trial which way to move its power. It is told only how well it did."""

from collections import defaultdict
from math import log10

import cellbus


class QLearner(cellbus.User):
    moves_db = (-2, -0.5, 0, 0.5, 2)
    learning_rate = 0.5
    discount = 0.3
    exploration = 0.5  # the chance of a random move at first
    half_life = 60  # iterations in which that chance halves

    def start(self):
        self.rate_bps = self.settings.fixed_rate_bps
        self.values = defaultdict(lambda: [0.0] * len(self.moves_db))  # Q, by state and action
        self.last = None

    def step(self, inbox):
        if not self.effective_interference_w:
            self.last = None
            return
        self.station = min(self.effective_interference_w, key=self.effective_interference_w.get)
        spreading = self.settings.bandwidth_hz / self.rate_bps
        sinr = spreading * self.power_w / self.effective_interference_w[self.station]
        error_db = 10 * log10(sinr / self.target_sinr)
        state = min(max(round(error_db), -4), 4)
        values = self.values[state]

        if self.last:
            last_values, action, last_error_db = self.last
            reward = abs(last_error_db) - abs(error_db)
            last_values[action] += self.learning_rate * (reward + self.discount * max(values) - last_values[action])

        if self.rng.random() < self.exploration * 0.5 ** (self.iteration / self.half_life):
            action = self.rng.randrange(len(values))
        else:
            action = self.rng.choice([at for at, value in enumerate(values) if value == max(values)])
        self.last = values, action, error_db
        self.power_w *= 10 ** (self.moves_db[action] / 10)
        self.log(error_db=error_db)
