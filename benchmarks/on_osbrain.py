"""The same job on osBrain, which also gives each agent a process and ZeroMQ sockets."""

import os
from time import perf_counter, sleep
from typing import Any

import numpy as np

from benchmarks import job

_GIVE_UP_S = 120


def on_broadcast(user: Any, message: tuple[int, float] | None) -> None:
    if message is None:
        user.reached = True
        return
    user.sums_w[message[0]] = message[1]
    user.heard += 1
    if user.heard % len(user.gains) == 0:
        user.power_w = job.best_power_w(user.gains, user.power_w, user.sums_w)
        user.send("answers", (user.number, user.power_w))


def on_antenna(station: Any, sum_w: float) -> None:
    station.send("broadcasts", (station.number, sum_w + job.NOISE_W))


def relay(air: Any, message: tuple[int, float]) -> None:
    air.send("everyone", message)


def on_answer(air: Any, message: tuple[int, float]) -> None:
    air.powers_w[message[0]] = message[1]
    air.answered += 1
    if air.answered % len(air.powers_w) == 0:
        air.next_iteration()


def next_iteration(air: Any) -> None:
    air.marks_s.append(perf_counter())
    if len(air.marks_s) <= air.iterations:
        for station, sum_w in enumerate((air.powers_w @ air.gains).tolist()):
            air.send(f"antenna-{station}", sum_w)


def measure(osbrain: Any) -> None:
    users, stations, iterations = job.size()
    gains, began_s = job.random_gains(users, stations), perf_counter()
    state = {"gains": np.array(gains), "powers_w": np.full(users, job.FIRST_POWER_W), "iterations": iterations}
    air = osbrain.run_agent("air", attributes=state | {"marks_s": [], "answered": 0})
    air.set_method(next_iteration)
    everyone = air.bind("PUB", alias="everyone")
    answers, broadcasts = air.bind("PULL", handler=on_answer), air.bind("PULL", handler=relay)
    for number in range(stations):
        station = osbrain.run_agent(f"station-{number}", attributes={"number": number})
        station.connect(broadcasts, alias="broadcasts")
        station.connect(air.bind("PUSH", alias=f"antenna-{number}"), handler=on_antenna)
    for number, own in enumerate(gains):
        state = {"number": number, "gains": own, "power_w": job.FIRST_POWER_W, "sums_w": [0.0] * stations}
        user = osbrain.run_agent(f"user-{number}", attributes=state | {"heard": 0, "reached": False})
        user.connect(answers, alias="answers")
        user.connect(everyone, handler=on_broadcast)
        while not user.get_attr("reached"):  # osBrain confirms no subscription, so probe for it
            air.send("everyone", None)
    startup_s = perf_counter() - began_s
    air.next_iteration()
    while len(marks_s := air.get_attr("marks_s")) <= iterations:
        if perf_counter() - marks_s[-1] > _GIVE_UP_S:
            raise TimeoutError("osBrain has stopped")
        sleep(0.5)
    job.publish(startup_s, marks_s, float(air.get_attr("powers_w").sum()))


if __name__ == "__main__":
    os.environ["PYRO_NS_BCHOST"] = "127.0.0.1"  # or its name server answers on every interface
    import osbrain

    name_server = osbrain.run_nameserver()
    try:
        measure(osbrain)
    finally:
        name_server.shutdown()
