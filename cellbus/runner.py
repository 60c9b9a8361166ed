"""One run, from launch to record."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import zmq

from agents.policies.custom import PolicyError
from agents.process.histogram import Histogram
from broker.air.medium import Transmitters
from broker.clocks import CLOCKS, Lockstep
from broker.core import Broker
from broker.errors import RunError, StopRequestedError
from broker.snapshot import take_snapshot
from broker.transport.bus import Bus
from broker.transport.capacity import check_capacity
from broker.transport.exchange import Pump
from broker.transport.memory_bus import MemoryBus
from broker.transport.watchdog import guarded
from broker.transport.zmq_bus import ZmqBus
from cellbus import __version__
from cellbus.analysis.measurements import IterationRow, Measurements
from cellbus.analysis.observer import Observation, Observer
from cellbus.analysis.players import Players
from cellbus.analysis.solver import Solver, make_players
from cellbus.interrupts import deferred_interrupts
from cellbus.records.files import claim_folder
from cellbus.records.results import RECORD_FORMAT, Result, RunFailedError, RunInterrupted, result_from, user_entries
from cellbus.records.writer import RecordWriter
from topologies.topology import Topology

_OVERLOADED_FROM = 0.01


class Monitor:
    """Is shown the run as it goes. This one shows nothing."""

    def starting(self, ready: int, agents: int) -> None:
        return

    def iterated(self, seen: Observation, row: IterationRow, broker: Broker) -> None:
        return


def run_topology(
    topology: Topology,
    out: str | Path | None = None,
    *,
    record: bool = True,
    overwrite: bool = False,
    monitor: Monitor | None = None,
) -> Result:
    check_capacity(topology)
    players = make_players(topology)
    with deferred_interrupts() as interrupted:
        writer = RecordWriter(claim_folder(out, topology.name, overwrite), topology, overwrite) if record else None
        try:
            data = _Run(topology, players, writer, monitor or Monitor(), interrupted).perform()
        finally:
            if writer:
                writer.close()
    result = result_from(data, topology, writer.folder if writer else None)
    if result.status == "failed":
        raise RunFailedError(data["error"], result)
    if interrupted():
        raise RunInterrupted(result)
    return result


class _Run:
    def __init__(
        self,
        topology: Topology,
        players: Players,
        writer: RecordWriter | None,
        monitor: Monitor,
        interrupted: Callable[[], bool],
    ) -> None:
        self._topology, self._players, self._writer = topology, players, writer
        self._monitor, self._interrupted = monitor, interrupted
        journal_sink = writer.add_journal if writer and topology.run.journal else None
        self._broker = Broker(topology, players.target_sinr, journal_sink)
        self._observer = Observer(self._broker.timeline, players)
        self._measurements = Measurements(self._broker.timeline, players.target_sinr, None)
        self._clock: Lockstep | None = None
        self._backlog: tuple[Callable[[], Observation], list[list[int]] | None] | None = None
        self._durations = Histogram()
        self._startup_s = self._ended_s = 0.0

    def perform(self) -> dict[str, Any]:
        error = None
        try:
            self._measurements.reference = self._solve()
            began_s = time.perf_counter()
            bus = MemoryBus(self._topology) if self._topology.run.transport == "memory" else ZmqBus(self._topology)
            with closing(bus):
                status = self._drive(bus, began_s)
        except StopRequestedError:
            status = "interrupted"
        except (RunError, OSError, zmq.ZMQError) as failure:
            status, error = "failed", _explain(failure)
        data = self._document(status, error)
        try:
            if self._writer:
                self._writer.add_messages(max(self._broker.iteration, 1), self._broker.ledger.since_last())
                self._writer.finish(data)
        except OSError as failure:
            data |= {"status": "failed", "error": error or _explain(failure)}
            with suppress(OSError):
                if self._writer:
                    self._writer.finish(data)
        return data

    def _solve(self) -> Transmitters | None:
        """The yardstick for `equilibrium_error`. A policy that fails here will fail in its user, and say more."""

        def stop_if_asked() -> None:
            if self._interrupted():
                raise StopRequestedError

        with suppress(PolicyError, RunError):
            found = guarded(self._topology, Solver(self._topology, self._players, stop_if_asked).solve)
            return found.on_air if found.found else None
        return None

    def _drive(self, bus: Bus, began_s: float) -> str:
        broker, run = self._broker, self._topology.run
        clock = self._clock = CLOCKS[run.clock](broker, Pump(broker, bus, self._interrupted, self._show_start))
        clock.start()
        self._startup_s = (mark_s := time.perf_counter()) - began_s
        try:
            while True:
                clock.iterate(broker.iteration + 1, meanwhile=self._catch_up)
                state = take_snapshot(broker)
                observe = cache(
                    partial(
                        guarded, self._topology, partial(self._observer.observe, state), lambda: self._players.at_work
                    )
                )
                # Only a verdict that could end the run is needed at once. All else is done while the users decide.
                may_end = not run.iterations and state.iteration >= broker.timeline.last_change
                done = state.iteration == self._topology.last_iteration or (may_end and observe().verdict)
                ending = done or self._interrupted()
                # The last row of counts awaits the farewells.
                self._backlog = observe, None if ending else broker.ledger.since_last()
                previous_s, mark_s = mark_s, time.perf_counter()
                self._durations.add(1e3 * (mark_s - previous_s))
                if ending:
                    break
        finally:
            self._catch_up()
        self._ended_s = mark_s
        clock.finish()
        if broker.journal:
            for parcel in broker.post.held():
                broker.journal.note(parcel, "in_flight")
        broker.ledger.check([broker.post.held_count(), 0, 0])
        return (observe().verdict or "not_converged") if done else "interrupted"

    def _catch_up(self) -> None:
        if self._backlog is None:
            return
        (observe, counts), self._backlog = self._backlog, None
        seen = observe()
        row = self._measurements.note(seen)
        if self._writer:
            self._writer.add_iteration(seen, row)
            if counts:
                self._writer.add_messages(row.iteration, counts)
        self._monitor.iterated(seen, row, self._broker)

    def _show_start(self) -> None:
        roster = self._broker.roster
        if not self._broker.iteration:
            self._monitor.starting(len(roster.accounts) - len(roster.owing), len(roster.accounts))

    def _document(self, status: str, error: str | None) -> dict[str, Any]:
        topology, broker, players, last = self._topology, self._broker, self._players, self._measurements.last
        users, pids = len(topology.user_names), broker.roster.pids
        on_air = last.state.on_air if last else Transmitters.off(users)
        price = players.prices(on_air, broker.timeline.channel.gains, last.state.surcharge if last else 0.0)
        entries = user_entries(topology, on_air, last.sinr if last else np.zeros(users), players.target_sinr, price)
        iterations, realtime = last.state.iteration if last else 0, self._realtime()
        return {
            "format": RECORD_FORMAT,
            "cellbus": __version__,
            "name": topology.name,
            "status": status,
            "error": error,
            "warnings": self._warnings(iterations),
            "iterations": iterations,
            **self._measurements.summary(),
            "users": [{"name": entry["name"], "pid": pid} | entry for entry, pid in zip(entries, pids, strict=False)],
            "stations": [
                {"name": name, "pid": pids[users + at], "active": bool(last and last.state.listening[users + at])}
                for at, name in enumerate(topology.station_names)
            ],
            "controller": None if broker.timeline.controller is None else {"pid": pids[-1]},
            "removed": [topology.user_names[user] for user in broker.removed],
            "messages": broker.ledger.summary([broker.ledger.unaccounted(at) for at in range(3)]),
            "malformed_frames": broker.ledger.malformed,
            "timing": {
                "startup_s": self._startup_s,
                "iteration_ms_median": self._durations.quantile_ms(0.5),
                "shutdown_s": time.perf_counter() - self._ended_s if self._ended_s else None,
            },
            "realtime": realtime,
        }

    def _realtime(self) -> dict[str, Any] | None:
        if self._topology.run.clock != "realtime":
            return None
        return {
            "latency_ms_median": self._broker.latencies.quantile_ms(0.5),
            "latency_ms_p99": self._broker.latencies.quantile_ms(0.99),
            "overruns": self._clock.overruns if self._clock else 0,
        }

    def _warnings(self, iterations: int) -> list[str]:
        warnings = self._measurements.caveats()
        if self._clock and iterations and self._clock.overruns > _OVERLOADED_FROM * iterations:
            warnings.append(
                f"This machine did not keep up: {self._clock.overruns} of {iterations} iterations overran, so the "
                "results show its load as well as the algorithm. Raise run.iteration_ms, or use lockstep."
            )
        if self._observer.policy_error:
            warnings.append(f"The policy failed on the true interference of {self._observer.policy_error}")
        return warnings


def _explain(failure: Exception) -> str:
    if isinstance(failure, OSError) and failure.filename:
        return f"cannot write {failure.filename} ({failure.strerror}); free some space or choose another --out"
    return str(failure) if isinstance(failure, RunError) else f"the bus failed: {failure}"
