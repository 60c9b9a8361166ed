"""Draws an experiment's figures without disturbing the caller's own."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from cellbus.experiments.pool import Failure, Pool
from cellbus.records.results import RunFailedError

Finished = TypeVar("Finished")


def draw(plot: Callable[[Finished], None], finished: Finished, folder: Path) -> None:
    """Matplotlib's style belongs to the whole process, so a thread that drew here would restyle the caller's plots."""
    if threading.current_thread() is threading.main_thread():
        plot(finished)
        return
    with Pool(1) as pool:
        for _, outcome in pool.run_all(plot, [finished]):
            if isinstance(outcome, Failure):
                raise RunFailedError(f"the rows are in {folder}, but no figure could be drawn: {outcome.reason}")
