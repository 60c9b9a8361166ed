"""The controller of `central` mode: it plays the whole game on the users' reports."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import fsum, isclose
from operator import mul

from agents import wire
from agents.admission import NOBODY, AdmissionRule, worst_of
from agents.agent import Agent
from agents.policies.base import View
from agents.policies.player import Player
from agents.wire import Message, Outgoing

_SOLVED = 1e-12
_LINKS_PER_TICK = 2_000_000  # bounds one tick's work; an unfinished solution continues in the next
_SWEEPS_PER_TICK = (5, 500)


@dataclass
class _File:
    """What the controller knows of one user."""

    player: Player
    power_w: float
    rate_bps: float
    station: int
    gains: Sequence[float] = ()
    candidates: list[int] = field(default_factory=list)
    report_iteration: int = 0
    sinr_ratio: float = 1.0
    asked: bool = False
    answered_report: int = 0
    told: tuple[float, float, int] | None = None
    unacknowledged: int = 0  # the iteration of an allocation that the user had not asked for


class Controller(Agent):
    def __init__(self, players: Sequence[Player], rule: AdmissionRule, retry: int) -> None:
        self._players, self._rule, self._retry = players, rule, retry
        self._files: dict[int, _File] = {}
        self._on_air: Sequence[int] = ()
        self._level = 0
        self._solved = True

    def handle(self, message: Message) -> Sequence[Outgoing]:
        kind = message[0]
        if kind == wire.TICK:
            return self._tick(message[1])
        if kind == wire.REPORT:
            self._file(*message[1:])
        elif kind == wire.CENSUS and message[1] != self._on_air:
            self._on_air, self._solved = message[1], False
        elif kind == wire.ACK and (file := self._files.get(message[1])) and message[2] >= file.unacknowledged:
            file.unacknowledged = 0
        return ()

    def _file(self, user: int, iteration: int, station: int, gains: Sequence[float]) -> None:
        player = self._players[user]
        file = self._files.setdefault(
            user, _File(player, player.settings.start_power_w, player.start_rate_bps, station)
        )
        file.asked |= iteration >= file.report_iteration
        if iteration > file.report_iteration:
            file.gains, file.report_iteration, self._solved = gains, iteration, False
            strongest = sorted((at for at, gain in enumerate(gains) if gain), key=lambda at: -gains[at])
            file.candidates = strongest[: player.settings.hears]

    def _tick(self, iteration: int) -> list[Outgoing]:
        self.iteration = iteration
        files = {user: self._files[user] for user in self._on_air if user in self._files}
        if not self._solved:
            self._solve(files)
        out = [it for user, file in files.items() for it in self._allocate(user, file)] if self._solved else []
        waiting = not self._solved or any(file.unacknowledged for file in files.values())
        self.informed_to = 0 if waiting else iteration
        return [*out, wire.unaddressed(wire.DONE, self._level * self._rule.price_step)]

    def _solve(self, files: dict[int, _File]) -> None:
        links = sum(len(file.gains) for file in files.values())
        fewest, most = _SWEEPS_PER_TICK
        for _ in range(max(fewest, min(most, _LINKS_PER_TICK // max(links, 1)))):
            playing = {user: file for user, file in files.items() if file.power_w}
            if self._sweep(list(playing.values())):
                continue
            worst = worst_of(playing, (file.sinr_ratio for file in playing.values()))
            step = self._rule.next_step(self._level, worst) if len(files) == len(self._on_air) else None
            if step is None:
                self._solved = True
                return
            self._level, removed = step
            if removed != NOBODY:
                files[removed].power_w = 0.0

    def _sweep(self, files: list[_File]) -> bool:
        """Let every user make one move. Return whether any moved."""
        powers_w = [file.power_w for file in files]
        columns = zip(*(file.gains for file in files), strict=True)
        sums_w = [fsum(map(mul, column, powers_w)) for column in columns]
        moved = False
        for file in files:
            player, gains, own = file.player, file.gains, file.player.settings
            effective_w = {
                at: (sums_w[at] - gains[at] * file.power_w + own.noise_w) / gains[at] for at in file.candidates
            }
            at = file.station = player.choose(effective_w, file.station)
            price = player.price(self._level * self._rule.price_step, len(files), gains[at])
            view = View(effective_w[at], gains[at], price, file.power_w, file.rate_bps, self.iteration)
            power_w, rate_bps = player.move(view)
            moved |= not _same((power_w, rate_bps), (file.power_w, file.rate_bps))
            file.power_w, file.rate_bps = power_w, rate_bps
            sinr = own.bandwidth_hz * power_w / (rate_bps * effective_w[at])
            file.sinr_ratio = sinr / player.policy.target_sinr
        return moved

    def _allocate(self, user: int, file: _File) -> list[Outgoing]:
        allocation = (file.power_w, file.rate_bps, file.station)
        overdue = file.unacknowledged and self.iteration - file.unacknowledged >= self._retry
        if not (file.asked or overdue or file.told is None or not _same(allocation, file.told)):
            return []
        # A user repeats a report until it is answered, so only a later change needs an acknowledgement.
        wants_ack = file.answered_report == file.report_iteration
        file.unacknowledged = self.iteration if wants_ack else 0
        file.asked, file.told, file.answered_report = False, allocation, file.report_iteration
        message = (wire.ALLOCATION, self.iteration, file.report_iteration, *allocation, wants_ack)
        return [(message, user, file.candidates[0])]


def _same(these: Sequence[float], those: Sequence[float]) -> bool:
    return all(isclose(this, that, rel_tol=_SOLVED) for this, that in zip(these, those, strict=True))
