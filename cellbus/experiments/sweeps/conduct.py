"""Carries a sweep out: the missing runs, then the summary and the figures."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from cellbus.experiments.pool import Failure, Pool
from cellbus.experiments.sweeps.job import failure, perform
from cellbus.experiments.sweeps.plan import Plan
from cellbus.experiments.sweeps.results import Sweep, check_metric
from cellbus.experiments.sweeps.store import Store
from cellbus.records.files import table_as_csv, write_atomically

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
    with Pool(jobs, scheduler, realtime=plan.realtime) as pool, closing(Store(plan, out)) as store:
        missing = ((run, plan.topology(run)) for run in range(plan.runs) if run not in store.rows)
        progress(len(store.rows), plan.runs)
        try:
            for (run, topology), outcome in pool.run_all(lambda job: perform(job[1]), missing):
                store.add(
                    plan.labels(run) | (failure(topology, outcome.reason) if isinstance(outcome, Failure) else outcome)
                )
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
