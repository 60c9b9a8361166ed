"""Carries a comparison out: the runs, then the files and the figures."""

from collections.abc import Callable
from pathlib import Path

from cellbus.experiments.comparison.plan import Plan
from cellbus.experiments.comparison.results import Comparison
from cellbus.experiments.comparison.rows import Row, mean_row, perform, run_row
from cellbus.experiments.drawing import draw
from cellbus.experiments.pool import Pool
from cellbus.records.files import claim_folder, table_as_csv, write_atomically
from topologies.format.problems import BadInputError

_TABLE_FILES = {"rows": "comparison.csv", "thresholds": "thresholds.csv", "growth": "growth.csv"}
_RUNS_FILE = "runs.csv"
_FIGURES = [f"{stem}.{ending}" for stem in ("service", "signalling") for ending in ("png", "pdf")]
_SPARE_PATIENCE_S = 10


def conduct(
    plan: Plan,
    out: str | Path | None,
    *,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Comparison:
    run, by_case = plan.topology.run, dict[int, list[Row]]()
    patience_s = 2 * run.answer_timeout_s + _SPARE_PATIENCE_S  # a run's own watchdog comes first, and says more
    if jobs is None and not scheduler and plan.crowded:
        jobs = 1
    realtime = run.clock == "realtime"
    with Pool(jobs, scheduler, realtime=realtime, small_runs=plan.small_runs, patience_s=patience_s) as pool:
        folder = claim_folder(out, f"compare-{plan.topology.name}", overwrite)
        progress(0, plan.runs)
        try:
            for done, (job, outcome) in enumerate(pool.run_all(perform, plan.jobs()), 1):
                if not isinstance(outcome, list):
                    by_case.setdefault(job.case, []).append(run_row(plan.cases[job.case], job.topology, outcome))
                elif not (job.optional and any('signalling.mode = "central"' in it for it in outcome)):
                    raise BadInputError(*outcome)
                progress(done, plan.runs)
        except KeyboardInterrupt:
            if by_case:
                _replace_files(folder, {_RUNS_FILE: _in_order(by_case)})
            raise KeyboardInterrupt(f"The finished runs are in {folder / _RUNS_FILE}." if by_case else "") from None
    runs = _in_order(by_case)
    tables = {
        name: [mean_row(by_case[at]) for at in sorted(by_case) if plan.cases[at].table == name] for name in _TABLE_FILES
    }
    _replace_files(folder, {_RUNS_FILE: runs} | {_TABLE_FILES[name]: rows for name, rows in tables.items()})
    comparison = Comparison(plan.topology, folder, plan.seeds, runs=runs, **tables)
    draw(_plot, comparison, folder)
    return comparison


def _plot(comparison: Comparison) -> None:
    from cellbus.experiments.comparison.plot import plot_growth, plot_service

    if comparison.growth:
        plot_growth(comparison)
    if comparison.has_service_figure:
        plot_service(comparison)


def _in_order(by_case: dict[int, list[Row]]) -> list[Row]:
    for runs in by_case.values():
        runs.sort(key=lambda run: run["seed"])
    return [run for at in sorted(by_case) for run in by_case[at]]


def _replace_files(folder: Path, tables: dict[str, list[Row]]) -> None:
    """What an earlier comparison left must not pass for part of this one."""
    if (folder / _TABLE_FILES["rows"]).exists():
        for name in (*_TABLE_FILES.values(), *_FIGURES):
            (folder / name).unlink(missing_ok=True)
    for name, rows in tables.items():
        if rows:
            write_atomically(folder / name, table_as_csv(rows))
