"""Opens a log of delays, and tells its format by its content."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from topologies.format.problems import BadInputError
from topologies.importers.delays.log import DelayLog
from topologies.importers.delays.ping import read_ping
from topologies.importers.delays.table import read_table
from topologies.importers.text import read_text


def read_delays(path: Path) -> tuple[DelayLog, str]:
    """The log, and its text."""
    # A Windows console writes in its language's code page. Only the ASCII matters, and Latin-1 takes any byte.
    text = read_text(path, [], "latin-1")
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    log = read_ping(path, text) or read_table(path, text)
    if np.isnan(log.delays_ms).all():
        raise BadInputError(
            f"{path}: no probe in it has a delay; give the output of a ping that was answered, "
            "or a CSV with the columns time_s and delay_ms"
        )
    return log, text
