"""Carries a sweep out: the missing runs, then the summary and the figures."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from cellbus.experiments.pool.cluster import connect, run_on_cluster
from cellbus.experiments.pool.local import run_locally
from cellbus.experiments.sweeps.plan import Plan
from cellbus.experiments.sweeps.results import Sweep, check_metric
from cellbus.experiments.sweeps.store import Store
from cellbus.records.files import table_as_csv, write_atomically
from topologies.format.problems import BadInputError

Progress = Callable[[int, int], None]
"""Takes how many are done, and how many there are."""


def conduct(
    plan: Plan,
    out: str | Path | None,
    *,
    jobs: int | None,
    scheduler: str | None,
    metrics: Sequence[str],
    progress: Progress = lambda done, total: None,
) -> Sweep:
    for metric in metrics:
        check_metric(metric)
    if jobs is not None and jobs < 1:
        raise BadInputError(f"--jobs {jobs}: give at least 1")
    with ExitStack() as stack:
        client = stack.enter_context(closing(connect(scheduler))) if scheduler else None
        store = stack.enter_context(closing(Store(plan, out)))
        missing = ((run, plan.topology(run)) for run in range(plan.runs) if run not in store.rows)
        # Realtime runs side by side would measure each other.
        parallel = jobs or (1 if plan.realtime else os.cpu_count() or 1)
        outcomes = run_on_cluster(missing, client) if client else run_locally(missing, parallel)
        progress(len(store.rows), plan.runs)
        try:
            for run, outcome in stack.enter_context(closing(outcomes)):
                store.add(plan.labels(run) | outcome)
                progress(len(store.rows), plan.runs)
        except KeyboardInterrupt:
            kept = f"{len(store.rows)} of {plan.runs} runs are kept in {store.folder}"
            raise KeyboardInterrupt(f"{kept}; the same command resumes.") from None
        sweep = Sweep(store.folder, list(plan.vary), store.save())

    from cellbus.experiments.sweeps.plot import plot_sweep

    write_atomically(sweep.folder / "summary.csv", table_as_csv([row for it in metrics for row in sweep.summary(it)]))
    for metric in metrics:
        plot_sweep(sweep, metric, plan.name)
    return sweep
