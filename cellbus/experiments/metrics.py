"""The figures by which experiments judge a run."""

from cellbus.analysis.service import SERVICE_FIGURES
from cellbus.records.results import Result, figures_of_merit

_SIGNALLING = ("sent", "bytes", "delivered", "dropped")
ENDING_METRICS = {
    "iterations": "iterations",
    "equilibrium_error": "relative distance from the equilibrium",
    "signalling_sent": "signalling sent (messages)",
    "signalling_bytes": "signalling sent (bytes)",
    "signalling_delivered": "signalling delivered (messages)",
    "signalling_dropped": "signalling dropped (messages)",
    "total_power_w": "total power (W)",
    "total_rate_bps": "total rate (bps)",
    "users_active": "active users",
    "users_on_target": "users on or above target",
    "fairness": "Jain's fairness",
    "handovers": "handovers",
    "payload_bits": "signalling payload (bits)",
}
"""The totals and the state with which a run ends. Those of a run that gave up say only where it was stopped."""
METRICS = ENDING_METRICS | SERVICE_FIGURES
"""Each metric's name, and its label for an axis."""


def metrics_of(result: Result) -> dict[str, float | None]:
    """A value for each of `METRICS`; None where the run does not define it."""
    known = {
        "iterations": result.iterations,
        "equilibrium_error": result.equilibrium_error,
        **{f"signalling_{column}": getattr(result.messages["signalling"], column) for column in _SIGNALLING},
        **figures_of_merit(result),
        "handovers": result.data.get("handovers"),
        "payload_bits": result.data["messages"]["signalling"].get("payload_bits"),
        **(result.data.get("service") or {}),
    }
    return {name: known.get(name) for name in METRICS}
