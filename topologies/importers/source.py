"""What was taken from a file, for `cellbus check`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    kind: str
    """One of stations, users and gains."""
    file: str
    columns: dict[str, str]
    """Titles by role; for gains, the variable."""
    unit: str
    rows: int
    kept: int
