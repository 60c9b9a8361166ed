"""cellbus against itself: what a moving channel, the journal and a protocol add, and another version beside it."""

import os
from collections.abc import Iterator, Sequence

from benchmarks.measuring import CELLBUS, ITERATIONS, ROOT, Line, cellbus_run, cost, ratio

_FADING = ("--set", "radio.fading=rayleigh", "--set", "radio.doppler_hz=10")
_MEMORY = ("--set", "run.transport=memory")


def iteration_ms(users: int, *options: str, command: Sequence[str] = CELLBUS) -> float:
    result = cellbus_run(f"hex-{users}", "--iterations", ITERATIONS, *options, command=command)
    return float(result["timing"]["iteration_ms_median"])


def against_static(users: int, rounds: int, common: Sequence[str], cases: dict[str, Sequence[str]]) -> Iterator[Line]:
    candidates = [(), *cases.values()]
    static, *others = zip(
        *([iteration_ms(users, *common, *it) for it in candidates] for _ in range(rounds)), strict=True
    )
    for name, times_ms in zip(cases, others, strict=True):
        yield name, ratio(list(times_ms), list(static), "ms")


def channels() -> Iterator[Line]:
    cases: dict[str, Sequence[str]] = {
        "with fading / static, 1000 x 19": _FADING,
        "with mobility / static": ("--set", "mobility.model=random_waypoint"),
        "with the journal / static": ("--journal",),
    }
    yield from against_static(1000, 5, (), cases)
    yield from against_static(1000, 5, _MEMORY, {"with fading / static, on memory": _FADING})


def protocol() -> Iterator[Line]:
    policy = ("--set", f"game.policy={ROOT / 'benchmarks/on_the_sum.py'}:OnTheSum")
    yield from against_static(100, 21, (), {"a cellbus.User on the sum / the built-in user, 100 x 7": policy})


def beside() -> Iterator[Line]:
    if not (other := os.environ.get("BESIDE")):
        yield "another version", "none given: BESIDE=path/to/its/bin/cellbus"
        return
    commands = (CELLBUS, [other])
    for users, rounds in ((100, 21), (1000, 7)):
        ours, theirs = zip(*([iteration_ms(users, command=it) for it in commands] for _ in range(rounds)), strict=True)
        yield f"static iteration, this version / the other, {users} users", ratio(list(ours), list(theirs), "ms")
    sweep = ("sweep", "paper-two-cell", "--vary", "loss=0", "--seeds", "120")
    ours, theirs = zip(*([cost(*sweep, command=it)[0] for it in commands] for _ in range(3)), strict=True)
    yield "120 runs of paper-two-cell, the other / this version", ratio(list(theirs), list(ours), "s")
