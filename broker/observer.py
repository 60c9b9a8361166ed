"""Decides from outside whether the network has converged, since silence proves nothing."""

from dataclasses import dataclass

import numpy as np

from agents.policies.custom import PolicyError
from broker.core import Broker
from broker.medium import Transmitters
from broker.players import Players
from topologies.draws import Floats, Mask

_SETTLED_AFTER = 20


@dataclass(frozen=True)
class Observation:
    """The network at the end of an iteration."""

    iteration: int
    on_air: Transmitters
    sinr: Floats
    stations_alive: Mask
    surcharge: float
    at_equilibrium: bool
    verdict: str | None
    """`converged` or `settled`, once the run may end."""


class Observer:
    def __init__(self, broker: Broker, players: Players) -> None:
        self._broker, self._players = broker, players
        self._tolerance = broker.topology.run.tolerance
        self._anchor = broker.on_air.copy()
        self._last_move = 0
        self.policy_error: str | None = None
        """A policy that fails here fails in its user an iteration later, unless the user never sees that input."""

    def observe(self) -> Observation:
        broker, timeline, iteration = self._broker, self._broker.timeline, self._broker.iteration
        on_air, sinr, surcharge = broker.on_air.copy(), broker.sinr(), broker.surcharge
        running, on = broker.roster.running, on_air.power_w > 0
        playing, stations = running[: timeline.users] & on, running[timeline.station_agents]
        at_equilibrium = self._nobody_would_move(on_air, playing, stations, surcharge)
        if not at_equilibrium and (iteration in timeline.edges or self._moved(on_air, on)):
            self._anchor, self._last_move = on_air, iteration

        verdict = None
        if iteration >= timeline.last_change and not broker.roster.starting:
            rested = iteration - self._last_move >= _SETTLED_AFTER
            if at_equilibrium or rested:
                step_to_come = self._step_to_come(sinr, on & stations[on_air.station], surcharge)
                if at_equilibrium and not step_to_come:
                    verdict = "converged"
                elif not at_equilibrium and self._all_informed(playing):
                    # A controller admits by its own figures; if they are wrong, the step never comes.
                    verdict = None if step_to_come and timeline.controller is None else "settled"
        if at_equilibrium:
            self._anchor, self._last_move = on_air, iteration
        alive = broker.roster.listening[timeline.station_agents].copy()
        return Observation(iteration, on_air, sinr, alive, surcharge, at_equilibrium, verdict)

    def _nobody_would_move(self, on_air: Transmitters, playing: Mask, stations: Mask, surcharge: float) -> bool:
        broker, tolerance = self._broker, self._tolerance
        reception, users = broker.reception(), np.flatnonzero(playing)
        if not stations[on_air.station[users]].all():
            return False
        try:
            for power_w, rate_bps, view in self._players.moves(
                users, on_air, reception, surcharge, broker.iteration + 1
            ):
                if abs(power_w / view.power_w - 1) > tolerance or abs(rate_bps / view.rate_bps - 1) > tolerance:
                    return False
        except PolicyError as error:
            self.policy_error = str(error)
            return False
        chosen = self._players.choose(reception, broker.timeline.hears & stations, on_air.station, tolerance)
        return bool((chosen == on_air.station)[users].all())

    def _moved(self, on_air: Transmitters, on: Mask) -> bool:
        anchor = self._anchor
        if (on != (anchor.power_w > 0)).any() or on_air.distance(anchor, on) > self._tolerance:
            return True
        return bool((on_air.station != anchor.station).any())

    def _step_to_come(self, sinr: Floats, served: Mask, surcharge: float) -> bool:
        rule = self._broker.topology.admission_rule
        level = round(surcharge / rule.price_step) if rule and rule.price_step else 0
        return self._players.admission_step(level, sinr, served) is not None

    def _all_informed(self, playing: Mask) -> bool:
        """Whether every user has acted on the network as it now stands, with nothing older still to arrive."""
        broker = self._broker
        deciding = np.flatnonzero(playing).tolist()
        if broker.timeline.controller is not None:
            deciding.append(broker.timeline.controller)
        return all(broker.informed_to[agent] > self._last_move for agent in deciding) and all(
            parcel.letters[0].iteration > self._last_move + 1 for parcel in broker.post.held()
        )
