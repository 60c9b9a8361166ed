"""Durations to within 0.5%, in memory that does not grow with their number."""

from collections.abc import Iterable
from math import exp, log

_BINS_PER_E_FOLD = 200
_SHORTEST_MS = 1e-3


class Histogram:
    def __init__(self) -> None:
        self.counts: dict[int, int] = {}

    def add(self, duration_ms: float) -> None:
        at = round(_BINS_PER_E_FOLD * log(max(duration_ms, _SHORTEST_MS)))
        self.counts[at] = self.counts.get(at, 0) + 1

    def merge(self, bins: Iterable[int], counts: Iterable[int]) -> None:
        for at, count in zip(bins, counts, strict=False):
            self.counts[at] = self.counts.get(at, 0) + count

    def quantile_ms(self, fraction: float) -> float | None:
        remaining = fraction * sum(self.counts.values())
        for at in sorted(self.counts):
            remaining -= self.counts[at]
            if remaining <= 0:
                return exp(at / _BINS_PER_E_FOLD)
        return None
