"""Carries a sweep out: the missing runs, then the summary and the figures."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from cellbus.experiments.drawing import draw
from cellbus.experiments.pool import Failure, Pool
from cellbus.experiments.sweeps.doubts import runs_in_doubt
from cellbus.experiments.sweeps.job import failure, perform
from cellbus.experiments.sweeps.own_metric import Measure, OwnMetric, own_metric
from cellbus.experiments.sweeps.plan import Plan
from cellbus.experiments.sweeps.results import Sweep, check_metric
from cellbus.experiments.sweeps.store import COLUMNS, Store
from cellbus.experiments.sweeps.work import Work
from cellbus.records.files import table_as_csv, write_atomically
from cellbus.records.results import RunFailedError
from topologies.format.problems import BadInputError

Progress = Callable[[int, int], None]
"""Takes how many are done, and how many there are."""
_SPARE_PATIENCE_S = 10


def conduct(
    plan: Plan,
    out: str | Path | None,
    *,
    jobs: int | None,
    scheduler: str | None,
    metrics: Sequence[str | Measure],
    keep_records: bool,
    rerun_old: bool,
    note: Callable[[str], object],
    progress: Progress = lambda done, total: None,
) -> Sweep:
    names, own_metrics = _chosen(metrics, plan)
    for remark in plan.notes:
        note(remark)
    patience_s = 2 * plan.answer_timeout_s + _SPARE_PATIENCE_S  # a run's own watchdog comes first, and says more
    with (
        Pool(jobs, scheduler, realtime=plan.realtime, small_runs=plan.small_runs, patience_s=patience_s) as pool,
        closing(Store(plan, own_metrics, out)) as store,
    ):
        work = Work(plan, store, own_metrics, runs_in_doubt(plan, store, pool), keep_records, remote=bool(scheduler))
        missing = work.missing(rerun_old, note)
        done, errors = plan.runs - len(missing), []
        progress(done, plan.runs)
        try:
            for job, outcome in pool.run_all(perform, map(work.job, missing)):
                checked = failure(job.topology, outcome.reason) if isinstance(outcome, Failure) else outcome
                work.keep(job, checked)
                errors += checked.errors[:1]
                progress(done := done + 1, plan.runs)
        except (KeyboardInterrupt, RunFailedError) as stop:
            kept = f"{done} of {plan.runs} runs are kept in {store.folder}; the same command resumes."
            raise type(stop)(f"{stop}. {kept}" if isinstance(stop, RunFailedError) else kept) from None
        finally:
            rows = [{name: None if _is_nan(cell) else cell for name, cell in row.items()} for row in store.save()]
        reused = plan.runs - len(missing)
        sweep = Sweep(store.folder, list(plan.vary), rows, plan.name, names, store.own_metrics, reused, errors)
        write_atomically(store.folder / "summary.csv", table_as_csv([row for it in names for row in sweep.summary(it)]))
        draw(_plot, sweep, sweep.folder)
    return sweep


def _chosen(metrics: Sequence[str | Measure], plan: Plan) -> tuple[list[str], list[OwnMetric]]:
    """The metrics' names, and those that are the experimenter's own."""
    names: list[str] = []
    own: list[OwnMetric] = []
    for metric in dict.fromkeys(metrics or ["iterations"]):
        if callable(metric) or ":" in str(metric):
            own.append(own_metric(metric))
            if (metric := own[-1].name) in ("run", *COLUMNS, *plan.vary, *names):
                raise BadInputError(f"--metric {metric}: a column has that name already; rename the function")
        check_metric(str(metric), [it.name for it in own])
        names.append(str(metric))
    return list(dict.fromkeys(names)), own


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and math.isnan(cell)


def _plot(sweep: Sweep) -> None:
    from cellbus.experiments.sweeps.plot import plot_sweep

    for metric in sweep.metrics:
        plot_sweep(sweep, metric)
