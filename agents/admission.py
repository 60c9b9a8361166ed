"""Admission control (Sections III and V-A): raise the price, then remove users, until all are on target."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isclose

from agents import wire
from agents.wire import Message, Outgoing

TARGET_MARGIN = 1e-3
"""Within this of its target a user is on target: the paper's limits are rounded."""
NOBODY = -1
_AT_REST = 1e-6


@dataclass(frozen=True)
class AdmissionRule:
    price_step: float = 0.0
    levels: int = 0
    """How many steps lie between the lowest price and `price_max`."""
    remove: bool = False

    def next_step(self, level: int, worst: tuple[float, int]) -> tuple[int, int] | None:
        """The next (price level, user to remove) of a network at rest, or None if there is no step."""
        sinr_ratio, user = worst
        if sinr_ratio >= 1 - TARGET_MARGIN:
            return None
        if level < self.levels:
            return level + 1, NOBODY
        return (level, user) if self.remove else None


def worst_of(users: Iterable[int], sinr_ratios: Iterable[float]) -> tuple[float, int]:
    """The lowest SINR / target and its user. Among equals, the last in the topology goes first."""
    pairs = zip(sinr_ratios, users, strict=True)
    return min(pairs, key=lambda pair: (float(f"{pair[0]:.4e}"), -pair[1]), default=(1.0, NOBODY))


class Council:
    """One station's seat in the stations' joint decision.

    Every station tells the others its status each iteration, and all apply the same rule to the same
    statuses, so they step together with no leader to lose. One that has missed a step adopts it.
    """

    def __init__(self, rule: AdmissionRule, station: int, stations: int, rest: int, timeout: int) -> None:
        self._rule, self._station, self._stations = rule, station, stations
        self._rest, self._timeout = rest, timeout
        self._decision = (0, 0, NOBODY)  # steps taken, price level, user to remove
        self._statuses: dict[int, Message] = {}
        self._heard_at: dict[int, int] = {}
        self._served: Message = (wire.SERVED, (), ())
        self._last: tuple[Sequence[int], Sequence[float]] = ((), ())
        self._still = 0
        self._iteration = 0

    @property
    def surcharge(self) -> float:
        return self._decision[1] * self._rule.price_step

    def handle(self, message: Message) -> None:
        if message[0] == wire.SERVED:
            self._served = message
        elif message[0] == wire.STATUS:
            station, sent = message[1:3]
            if station not in self._statuses or sent > self._statuses[station][2]:
                self._statuses[station], self._heard_at[station] = message, self._iteration
                self._adopt(message[3:6])

    def measure(self, iteration: int, sum_w: float) -> list[Outgoing]:
        if not self._iteration:  # a station not heard yet may only be late
            self._heard_at = dict.fromkeys(range(self._stations), iteration)
        self._iteration = self._heard_at[self._station] = iteration
        _, users, ratios = self._served
        values = (sum_w, *ratios)
        unchanged = users == self._last[0] and all(
            isclose(now, before, rel_tol=_AT_REST) for now, before in zip(values, self._last[1], strict=False)
        )
        self._still = self._still + 1 if unchanged and self._last[1] else 0
        self._last = (users, values)
        self._step()

        leaving = self._decision[2] in users
        at_rest = self._still >= self._rest and not leaving
        status = (wire.STATUS, self._station, iteration, *self._decision, at_rest, *worst_of(users, ratios))
        self._statuses[self._station] = status
        out = [wire.unaddressed(*status)] if self._stations > 1 else []
        if leaving:  # repeated until the user is off the air, so a lost order does no harm
            out.append(((wire.REMOVE, self._station), self._decision[2], -1))
        return out

    def _step(self) -> None:
        alive = [at for at, heard in self._heard_at.items() if self._iteration - heard <= self._timeout]
        statuses = [self._statuses[at] for at in alive if at in self._statuses]
        if len(statuses) < len(alive) or not all(it[3:6] == self._decision and it[6] for it in statuses):
            return
        worst = worst_of((it[8] for it in statuses), (it[7] for it in statuses))
        if step := self._rule.next_step(self._decision[1], worst):
            self._adopt((self._decision[0] + 1, *step))

    def _adopt(self, decision: tuple[int, int, int]) -> None:
        if decision > self._decision:
            self._decision, self._still = decision, 0
