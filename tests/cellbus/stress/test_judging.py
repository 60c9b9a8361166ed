"""What counts as having come back. The runs are made in this process."""

from dataclasses import replace

import numpy as np
import pytest

import cellbus
from agents.protocols.one_bit import OneBit
from cellbus.experiments.stress.bench import Bench
from cellbus.experiments.stress.demands import demands_from
from cellbus.experiments.stress.ladders import ladders_for
from cellbus.experiments.stress.schedules import Step
from cellbus.experiments.stress.trials import Trial, perform
from cellbus.experiments.stress.yardsticks import SameService, twin_of
from tests.helpers import line

MEMORY = {"transport": "memory"}


class Here:
    def run_all(self, function, jobs):
        return ((job, function(job)) for job in jobs)


def bench(tables, demands=(), recovery=None):
    topology = cellbus.build(tables | {"run": MEMORY | tables.get("run", {})})
    return Bench(Here(), topology, ladders_for(topology), demands_from(demands), recovery)


def broken(bench, *steps, **options):
    ((_, breaches),) = bench.breaches([(0, steps)], **options)
    return [breach.symptom.likeness for breach in breaches]


@pytest.mark.parametrize(
    ("admission", "expected"),
    [
        ({}, []),
        ({"remove": True}, [("same_users", "removed")]),
        ({"price_step": 1e-4}, [("same_equilibrium", "price")]),
    ],
)
def test_only_admission_turns_a_passing_partition_into_lasting_harm(admission, expected):
    cut_off = Step("partition", 0, 3, 55, ("bs1",), ("u2",))
    assert broken(bench(line((110, 210), admission=admission)), cut_off) == expected


def test_a_network_that_is_only_slow_to_come_back_gets_a_second_look():
    hasty, crash = bench(line(), recovery=6), Step("crash", 0, 30, 50, (), ("u1", "u2", "u3"))
    assert broken(hasty, crash, second_look=False) == [("same_equilibrium", "not back")]
    assert broken(hasty, crash) == []


def test_a_demand_on_service_counts_the_time_of_the_faults():
    demanding = bench(line((110,)), ["outage<5%"])
    assert demanding.unmet_without_faults() == []
    assert broken(demanding, Step("crash", 0, 10, 12, ("bs1",), ())) == []
    assert broken(demanding, Step("crash", 0, 10, 40, ("bs1",), ())) == [("outage<5%", "")]


def test_the_time_to_settle_is_the_climb_to_the_target_though_the_first_rate_is_low():
    """At 400 m, 1 µW and 9,600 bps give an SINR of 0.079, which is 24 steps of 1 dB below 20."""
    tables = line((400,), game={"policy": "one_bit"}, run={"max_iterations": 80})
    assert bench(tables).timing.settles == pytest.approx(24, abs=2)


def test_a_trace_is_not_run_past_its_end():
    town = cellbus.load("town-drive", set={"run.iterations": 60, "run.transport": "memory"})
    timing = Bench(Here(), town, ladders_for(town), [], None).timing
    assert timing.last_start + timing.longest < timing.length - timing.window < timing.patient.length <= 60


class Gambler(OneBit):
    """Settles on one of two rates, by luck."""

    def start(self):
        super().start()
        self.rate_bps = self.rng.choice((1000, 8000))


def test_luck_is_no_violation_but_what_no_luck_explains_is():
    network = cellbus.build(line((110,), game={"policy": Gambler}, run=MEMORY | {"iterations": 20}))
    twins = [perform(Trial(twin_of(network, number), 10)) for number in range(8)]
    assert {round(float(twin.rate_bps[0])) for twin in twins} == {1000, 8000}
    yardstick = SameService(network, twins, 10)
    assert yardstick.symptom(perform(Trial(replace(network, protocol_seed=99), 10))) is None
    assert yardstick.symptom(twins[0]._replace(mean_rate_db=np.array([10.0]))).what.startswith("u1 sends at 10 bps")


def test_a_protocol_that_cycles_is_not_accused_whatever_phase_a_fault_leaves():
    game = {"policy": "one_bit", "policy_params": {"step_db": 3}}
    cycling = bench(line((300, 400), game=game, run={"max_iterations": 50}), recovery=20)
    assert not cycling.has_equilibrium
    for number in range(6):
        assert broken(cycling, *cycling.space.draw(0, number)) == []
