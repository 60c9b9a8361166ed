"""Durations to within 0.5%, in memory that does not grow with their number."""

from collections.abc import Iterable
from math import floor, log2

_BINS_PER_OCTAVE = 139
_SHORTEST_MS = 1e-3


class Histogram:
    def __init__(self) -> None:
        self.counts: dict[int, int] = {}

    def add(self, duration_ms: float) -> None:
        self.add_all((duration_ms,))

    def add_all(self, durations_ms: Iterable[float]) -> None:
        counts = self.counts
        for duration_ms in durations_ms:
            at = floor(_BINS_PER_OCTAVE * log2(duration_ms if duration_ms > _SHORTEST_MS else _SHORTEST_MS) + 0.5)
            counts[at] = counts.get(at, 0) + 1

    def merge(self, bins: Iterable[int], counts: Iterable[int]) -> None:
        for at, count in zip(bins, counts, strict=False):
            self.counts[at] = self.counts.get(at, 0) + count

    def quantile_ms(self, fraction: float) -> float | None:
        remaining = fraction * sum(self.counts.values())
        for at in sorted(self.counts):
            remaining -= self.counts[at]
            if remaining <= 0:
                return float(2 ** (at / _BINS_PER_OCTAVE))
        return None
