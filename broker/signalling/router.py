"""Carries signalling: addresses it, puts it through the link faults, holds it, and hands it over."""

from itertools import groupby
from operator import attrgetter

import numpy as np

from agents import wire
from agents.wire import BROADCAST, SIGNALLING
from broker.faults.base import Copies, LinkFault, Site
from broker.ledger import Ledger
from broker.roster import CORRUPTED, Roster
from broker.signalling.journal import Journal
from broker.signalling.queue import HoldingQueue, Letter, Parcel
from broker.timeline import Timeline
from topologies import draws
from topologies.arrays import Ints

_TO_MANY = (BROADCAST, wire.STATUS)
_TO_CONTROLLER = (wire.REPORT, wire.ACK)


class Post:
    def __init__(self, timeline: Timeline, roster: Roster, ledger: Ledger, journal: Journal | None) -> None:
        self._timeline, self._roster, self._ledger, self._journal = timeline, roster, ledger, journal
        self._run = timeline.topology.run
        self.letters: list[Letter] = []
        self.to_users, self.to_network = HoldingQueue(), HoldingQueue()
        self.subscriptions = np.zeros_like(timeline.hears)
        self._audiences: list[Ints] = []
        self._topic_fits: list[bool] = []
        self._untouched: list[Letter] = []
        self._salt = draws.keys(self._run.seed, "message")

    def refresh_audiences(self) -> None:
        roster, users = self._roster, self._timeline.users
        audience = self._timeline.hears & roster.listening[:users, None]
        self._audiences = [np.flatnonzero(column) for column in audience.T]
        # A station's own topic serves only if exactly its audience would read what is published there.
        reached = self.subscriptions & roster.alive[:users, None]
        self._topic_fits = ((reached == audience) & ~(reached & roster.paused[:users, None])).all(axis=0).tolist()

    def held(self) -> list[Parcel]:
        return [*self.to_users, *self.to_network]

    def held_count(self) -> int:
        return sum(len(parcel.rows) for parcel in self.held())

    def dispatch(self, now_s: float) -> None:
        """Decide the fate of the letters handed in so far, in an order that arrival cannot change."""
        letters, self.letters = self.letters, []
        letters.sort(key=lambda letter: (letter.iteration, letter.kind in _TO_MANY, letter.sender))
        for iteration, batch in groupby(letters, attrgetter("iteration")):
            faults = self._timeline.active(LinkFault, iteration)
            exposed = []
            for letter in batch:
                self._ledger.signalling_kinds[letter.kind] += 1
                receivers = len(self._receivers(letter)) if letter.kind in _TO_MANY else 1
                self._ledger.send(SIGNALLING, len(letter.body), receivers)
                if not (faults or self._journal) and self._may_share(letter):
                    self._untouched.append(letter)
                else:
                    exposed.append(letter)
            if exposed:
                self._impair_and_hold(exposed, faults, iteration, now_s)

    def release_to_users(self, now: float) -> None:
        self._hand_over(self.to_users.take(now))
        for letter in self._untouched:
            station = letter.sender - self._timeline.users
            self._roster.handed[self._audiences[station], SIGNALLING] += 1
            self._roster.outbox.append(wire.station_topic(station) + _after_topic(letter))
        self._untouched.clear()

    def release_to_network(self, now: float) -> None:
        self._hand_over(self.to_network.take(now))

    def _may_share(self, letter: Letter) -> bool:
        return letter.kind == BROADCAST and self._topic_fits[letter.sender - self._timeline.users]

    def _receivers(self, letter: Letter) -> Ints:
        if letter.kind == BROADCAST:
            return self._audiences[letter.sender - self._timeline.users]
        stations: Ints = self._timeline.users + np.flatnonzero(self._roster.listening[self._timeline.station_agents])
        return stations[np.not_equal(stations, letter.sender)]

    def _address(self, letters: list[Letter], iteration: int) -> Copies:
        users, controller = self._timeline.users, self._timeline.controller
        single = [controller if it.kind in _TO_CONTROLLER else it.user for it in letters if it.kind not in _TO_MANY]
        many = [self._receivers(letter) for letter in letters[len(single) :]]
        receiver = np.concatenate((np.array(single, np.int64), *many))
        letter = np.repeat(np.arange(len(letters)), [1] * len(single) + [len(it) for it in many])
        sender, kind, user, relay, size_bytes = np.array(
            [(it.sender, it.kind, it.user, it.station, len(it.body)) for it in letters]
        ).T
        return Copies(
            letter=letter,
            receiver=receiver,
            station=np.where(relay < 0, sender - users, relay)[letter],
            peer=np.where(user[letter] < 0, receiver, user[letter]),
            size_bytes=size_bytes[letter],
            identity=draws.refine(
                draws.refine(self._salt, (iteration << 40) + (kind << 32) + sender)[letter], receiver
            ),
            delay_ms=np.zeros(len(letter)),
            dropped=np.zeros(len(letter), bool),
            corrupted=np.zeros(len(letter), bool),
            duplicate=np.zeros(len(letter), bool),
        )

    def _impair_and_hold(
        self, letters: list[Letter], faults: list[tuple[LinkFault, Site]], iteration: int, now_s: float
    ) -> None:
        copies = self._address(letters, iteration)
        for fault, site in faults:
            rows = fault.aim(copies, site)
            fault.impair(copies, rows, iteration, site)
            self._drop(Parcel(letters, copies, rows[copies.dropped[rows]]), fault.kind)
        self._ledger.duplicated[SIGNALLING] += int(np.count_nonzero(copies.duplicate))

        if self._run.clock == "realtime":
            due, now = now_s + copies.delay_ms / 1e3, now_s
        else:
            due, now = iteration + np.floor(copies.delay_ms / self._run.iteration_ms + 1e-9), iteration
        touched = copies.letter[copies.dropped | copies.corrupted | copies.duplicate | (due > now)]
        shared = np.array([self._may_share(letter) for letter in letters])
        shared[touched] = False
        self._untouched += [letters[at] for at in np.flatnonzero(shared)]
        if self._journal:
            self._journal.note(Parcel(letters, copies, np.flatnonzero(shared[copies.letter])), "delivered")
        waiting, to_user = ~(copies.dropped | shared[copies.letter]), copies.receiver < self._timeline.users
        for queue, chosen in ((self.to_users, waiting & to_user), (self.to_network, waiting & ~to_user)):
            if (rows := np.flatnonzero(chosen)).size:
                queue.put(Parcel(letters, copies, rows), due)

    def _drop(self, parcel: Parcel, cause: str) -> None:
        self._ledger.drop(SIGNALLING, cause, len(parcel.rows))
        if self._journal:
            self._journal.note(parcel, cause)

    def _hand_over(self, parcels: list[Parcel]) -> None:
        if not parcels:
            return
        roster, running = self._roster, self._roster.running
        tails: list[bytes] = []
        all_receivers = []
        for letters, copies, rows in parcels:
            if not (ready := running[copies.receiver[rows]]).all():
                paused = roster.paused[copies.receiver[rows]]
                self._drop(Parcel(letters, copies, rows[paused]), "pause")
                self._drop(Parcel(letters, copies, rows[~ready & ~paused]), "receiver_down")
                rows = rows[ready]
            if self._journal:
                self._journal.note(Parcel(letters, copies, rows), "delivered")
            tails += self._tails(Parcel(letters, copies, rows))
            all_receivers.append(copies.receiver[rows])
        receivers = np.concatenate(all_receivers)
        roster.handed[:, SIGNALLING] += np.bincount(receivers, minlength=len(running))
        # Each receiver's frames go out together, so that it wakes once for them.
        order, topics = np.argsort(receivers, kind="stable"), roster.topics
        roster.outbox += [
            topics[to] + tails[at] for to, at in zip(receivers[order].tolist(), order.tolist(), strict=True)
        ]

    def _tails(self, parcel: Parcel) -> list[bytes]:
        """Each copy's frame without its topic, with a bit flipped in the corrupted ones."""
        letters, copies, rows = parcel
        which = copies.letter[rows].tolist()
        intact = {at: _after_topic(letters[at]) for at in set(which)}
        tails = [intact[at] for at in which]
        for place in np.flatnonzero(copies.corrupted[rows]).tolist():
            row, damaged = rows[place], bytearray(tails[place])
            bit = int(copies.identity[row]) % (8 * int(copies.size_bytes[row]))
            damaged[wire.DOWN.size + bit // 8] ^= 1 << bit % 8
            tails[place] = bytes(damaged)
            self._roster.handed[copies.receiver[row], CORRUPTED] += 1
        return tails


def _after_topic(letter: Letter) -> bytes:
    return wire.DOWN.pack(SIGNALLING, letter.sent_s) + letter.body
