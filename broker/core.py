"""The broker's logic: it takes frames and the time, and leaves frames and process orders in the roster."""

import struct

import numpy as np

from agents import wire
from agents.process.histogram import Histogram
from agents.wire import SIGNALLING, TRANSMIT, UP, MalformedError, Message, decode
from broker.air.medium import Reception, Transmitters
from broker.air.pilots import Pilots
from broker.briefings import Briefings
from broker.errors import RunError
from broker.faults.base import PaceFault, ReadingFault
from broker.ledger import CLASS_OF, Ledger
from broker.roster import Account, Roster
from broker.signalling.journal import Journal, JournalSink
from broker.signalling.queue import Letter
from broker.signalling.router import Post
from broker.timeline import Timeline
from topologies.arrays import Floats, Ints
from topologies.topology import Topology


class Broker:
    """An iteration is `prepare`, `measure`, `forward`, `tick`; a clock decides when each is due."""

    def __init__(self, topology: Topology, target_sinr: Floats, journal_sink: JournalSink | None = None) -> None:
        self.topology, self.target_sinr = topology, target_sinr
        self.timeline = timeline = Timeline(topology)
        self.ledger = Ledger()
        self.roster = Roster(timeline.names, self.ledger)
        self.journal = Journal(topology, timeline.names, journal_sink) if journal_sink else None
        self.post = Post(timeline, self.roster, self.ledger, self.journal)
        self.iteration = 0
        self.on_air = Transmitters.off(timeline.users)
        self.removed: list[int] = []
        self.informed_to = [0] * len(timeline.names)
        self.surcharges = np.zeros(len(timeline.names))
        self.latencies = Histogram()
        self._briefings, self._pilots = Briefings(topology), Pilots(timeline, self.roster)
        self._realtime = topology.run.clock == "realtime"
        self._changed = True
        self._reception: Reception | None = None
        self._running_users: Ints = np.empty(0, np.int64)
        self._user_processes: list[int] = []
        self._to_correct: list[tuple[int, float]] = []
        self._tick_topic_fits = False
        timeline.advance(1)

    def launch(self) -> None:
        self._spawn(np.flatnonzero(self.timeline.present))

    def prepare(self, iteration: int) -> None:
        """Apply the events and crashes that are due."""
        self.iteration = iteration
        self._changed |= self.timeline.advance(iteration)
        if not self._changed:
            return
        timeline, roster = self.timeline, self.roster
        wanted = timeline.present & ~timeline.crashed
        wanted[self.removed] = False
        for agent in np.flatnonzero(roster.alive & ~wanted).tolist():
            (roster.kill if timeline.crashed[agent] else roster.retire)(agent)
        self.on_air.power_w[~wanted[: timeline.users]] = 0.0
        self._spawn(np.flatnonzero(wanted & ~roster.alive))

    def take_stock(self) -> list[int]:
        """Bring new processes on the air and apply pauses. Return who has just begun to run."""
        timeline, roster, users = self.timeline, self.roster, self.timeline.users
        ran = roster.running
        for account in roster.admit():
            self._pilots.forget(account.agent)
            self.informed_to[account.agent], self.surcharges[account.agent] = 0, 0.0
            if account.first_transmission:
                self._transmit(account.agent, account.first_transmission)
        for agent in np.flatnonzero(roster.listening & (roster.paused != timeline.paused)).tolist():
            roster.set_paused(agent, bool(timeline.paused[agent]))
        self._changed, self._reception = False, None
        self._running_users = np.flatnonzero(roster.running[:users])
        self._user_processes = [roster.process_of[user] for user in self._running_users.tolist()]
        self._tick_topic_fits = len(self._running_users) == np.count_nonzero(roster.alive[:users])
        self.post.refresh_audiences()
        self._pilots.send()
        if timeline.controller is not None:
            roster.tell(timeline.controller, (wire.CENSUS, np.flatnonzero(self.on_air.power_w).tolist()))
        return np.flatnonzero(roster.running & ~ran).tolist()

    def measure(self, now_s: float) -> None:
        """Tell each station what its antenna receives."""
        timeline, roster = self.timeline, self.roster
        self._set_time(now_s)
        unsure = [roster.accounts[process].agent for process in roster.owing if roster.accounts[process].serving]
        if self._changed or roster.starting:
            unsure += self.take_stock()
        # Whoever is late, new or just resumed cannot assume that its last decision is what is on the air.
        # It is told along with the broadcasts, which saves it a wake-up.
        users = sorted(user for user in set(unsure) if user < timeline.users and not roster.paused[user])
        self._to_correct = [(user, float(self.on_air.power_w[user])) for user in users if self.iteration > 1]
        self.post.release_to_network(now_s if self._realtime else self.iteration - 1)

        sums_w = self.reception().sums_w
        for fault, site in timeline.active(ReadingFault, self.iteration):
            sums_w = fault.misread(sums_w, site)
        running, users_on_air = roster.running, int(np.count_nonzero(self.on_air.power_w))
        if self.topology.admission_rule and timeline.controller is None:
            self._tell_served()
        for agent, sum_w in enumerate(sums_w.tolist(), timeline.users):
            if running[agent]:
                self._ask(agent, (wire.ANTENNA, self.iteration, sum_w, users_on_air))
        if timeline.controller is not None:
            self._ask(timeline.controller, (wire.TICK, self.iteration))

    def forward(self, now_s: float, new_letters: bool = True) -> None:
        """Pass on the signalling handed in so far, and what has been held long enough."""
        self._set_time(now_s)
        if new_letters:
            for user, power_w in self._to_correct:
                self.roster.tell(user, (wire.ON_AIR, self.iteration, power_w))
            self._to_correct = []
            self.post.dispatch(now_s)
        self.post.release_to_users(now_s if self._realtime else self.iteration)
        if self._realtime:
            self.post.release_to_network(now_s)

    def tick(self) -> None:
        """Let the users decide."""
        roster, users = self.roster, self._running_users
        for fault, site in self.timeline.active(PaceFault, self.iteration):
            for user in users[fault.holds(self.iteration, site)[users]].tolist():
                roster.tell(user, (wire.HOLD, self.iteration))
        if self._tick_topic_fits:
            roster.tell_all(wire.EVERY_USER, users, (wire.TICK, self.iteration))
        else:
            for user in users.tolist():
                roster.tell(user, (wire.TICK, self.iteration))
        roster.owing.update(self._user_processes)

    def dismiss(self, at_most: int | None = None) -> None:
        self.roster.admit()
        for agent in np.flatnonzero(self.roster.alive)[:at_most].tolist():
            self.roster.retire(agent)
        self.post.refresh_audiences()

    def reception(self) -> Reception:
        if self._reception is None:
            self._reception = Reception(self.timeline.channel.gains, self.on_air.power_w, self.topology.radio.noise_w)
        return self._reception

    def sinr(self) -> Floats:
        return self.reception().sinr(
            self.on_air, self.topology.radio, self.roster.listening[self.timeline.station_agents]
        )

    @property
    def surcharge(self) -> float:
        return float(self.surcharges[self.roster.running].max(initial=0.0))

    def receive(self, frame: bytes) -> None:
        ledger = self.ledger
        try:
            process, frames, iteration, user, station, *received, informed_to, sent_s = UP.unpack_from(frame)
            account, body = self.roster.accounts[process], frame[UP.size :]
            message = decode(body)
        except (struct.error, KeyError, MalformedError):
            ledger.malformed += 1
            return
        kind = message[0]
        message_class = CLASS_OF[kind]
        if account.closed:  # sent just before a SIGKILL
            ledger.send(message_class, len(body), 1)
            ledger.drop(message_class, "crash", 1)
            return
        account.frames += 1
        if frames != account.frames:
            name = self.roster.names[account.agent]
            raise RunError(f"the books do not balance: {name} sent {frames} frames, and {account.frames} arrived")
        counted, delivered = account.counted, ledger.delivered
        for at in (0, 1, 2):
            if count := received[at]:
                counted[at] += count
                delivered[at] += count
        if rejected := received[3]:
            counted[3] += rejected
            ledger.rejected += rejected
        if message_class == SIGNALLING:
            self.post.letters.append(Letter(account.agent, iteration, kind, user, station, sent_s, body))
            return
        ledger.send(message_class, len(body), 1)
        delivered[message_class] += 1
        if not account.serving:
            self._greeting_or_goodbye(account, message)
            return
        if kind == TRANSMIT:
            self._transmit(account.agent, message)
        elif kind == wire.DONE:
            self.surcharges[account.agent] = message[1]
        self.informed_to[account.agent] = informed_to
        if iteration == self.iteration:
            self.roster.owing.discard(process)

    def _greeting_or_goodbye(self, account: Account, message: Message) -> None:
        if message[0] == TRANSMIT:
            account.first_transmission = message
        elif message[0] == wire.HELLO:
            self.roster.confirm(account, "hello")
        elif message[0] == wire.GOODBYE:
            self.latencies.merge(message[1], message[2])
            self.roster.settle(account)

    def _transmit(self, user: int, message: Message) -> None:
        on_air, self._reception = self.on_air, None
        _, on_air.power_w[user], on_air.rate_bps[user], on_air.station[user] = message
        if not message[1] and user not in self.removed:
            self.removed.append(user)
            self._changed = True

    def _set_time(self, now_s: float) -> None:
        self.roster.now_s = now_s
        if self.journal:
            self.journal.set_time(self.iteration, now_s)

    def _ask(self, agent: int, message: Message) -> None:
        self.roster.tell(agent, message)
        self.roster.owing.add(self.roster.process_of[agent])

    def _spawn(self, agents: Ints) -> None:
        timeline, users = self.timeline, agents[agents < self.timeline.users]
        for agent in agents[len(users) :].tolist():
            is_station = agent != timeline.controller
            briefing = self._briefings.station(agent - timeline.users) if is_station else self._briefings.controller()
            self.roster.spawn(agent, [], briefing)
        for user, station in zip(users.tolist(), timeline.first_stations(users).tolist(), strict=True):
            heard = self.post.subscriptions[user] = timeline.hears[user]
            topics = [wire.EVERY_STATION] if heard.all() else [wire.station_topic(int(at)) for at in heard.nonzero()[0]]
            self.roster.spawn(user, [*topics, wire.EVERY_USER], self._briefings.user(user, station))

    def _tell_served(self) -> None:
        ratios, on = self.sinr() / self.target_sinr, self.on_air.power_w > 0
        for station in np.flatnonzero(self.roster.running[self.timeline.station_agents]).tolist():
            served = np.flatnonzero(on & (self.on_air.station == station))
            self.roster.tell(self.timeline.users + station, (wire.SERVED, served.tolist(), ratios[served].tolist()))
