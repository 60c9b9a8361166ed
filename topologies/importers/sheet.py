"""Cells and numbers from CSV text, in the dialects that spreadsheets write."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from math import isfinite
from pathlib import Path

from topologies.format.problems import BadInputError, show

DELIMITERS = ",;\t|"
Row = tuple[int, list[str]]
"""A line number and its cells."""

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}((?P=group)\d{3})*(?P<tail>[.,]\d+)?", re.ASCII)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'", "°": None})


class Exact(str):
    """A cell that its file stores as a number, so that no decimal mark is in doubt."""


def as_cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value))
    return "" if value is None else str(value).strip()


def rows(path: Path, text: str | Iterable[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything, with each cell trimmed. `text` may be a stream of lines."""
    padded_quote = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    lines = io.StringIO(text) if isinstance(text, str) else text
    tidy = (padded_quote.sub('"', line) if '" ' in line else line for line in lines)
    # Strict, because a quote that is never closed would swallow the rest of the file.
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise BadInputError(f"{path}, line {line}: broken CSV ({error}); check its quotes") from None


class Numbers:
    """Reads one file's numbers. `1,234` and `1.234` are settled by the rest of the file, or refused."""

    def __init__(self, cells: Iterable[str], delimiter: str, decimal: str | None) -> None:
        marks = {decimal} if decimal else set(map(_decimal_mark, cells)) - {None}
        self._settled = len(marks) == 1
        usual = "," if delimiter == ";" else "."
        self._decimal = marks.pop() if self._settled else None if marks else usual

    def read(self, cell: str, *, small: bool = False) -> float:
        """Raise ValueError with the advice. A `small` quantity is never in the thousands."""
        text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
        if not text:
            raise ValueError("is empty; fill it in or delete the row")
        if not small and not isinstance(cell, Exact) and (grouped := _GROUPED.fullmatch(text)):
            text = self._without_groups(text, grouped["group"], grouped["tail"])
        if not _PLAIN.fullmatch(text) or not isfinite(value := float(text.replace(",", "."))):
            raise ValueError(f"{show(cell)} is not a finite number; give a plain one, such as 12.5")
        return value

    def _without_groups(self, text: str, group: str, tail: str | None) -> str:
        if tail and tail[0] == group:
            return text
        if group in ".," and not tail and text.count(group) == 1:
            if group == self._decimal:
                return text
            if not self._settled:
                raise ValueError(
                    f'{show(text)} may have a decimal mark or a thousands mark; set layout.decimal to "." or ","'
                )
        return text.replace(group, "")


def _decimal_mark(cell: str) -> str | None:
    """The mark that this cell proves to be the decimal one."""
    mark = max(".,", key=cell.rfind)
    if mark not in cell or isinstance(cell, Exact):
        return None
    text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    if not (grouped := _GROUPED.fullmatch(text)):
        return mark if _PLAIN.fullmatch(text) else None
    if text.count(mark) > 1:
        return None if grouped["tail"] else "." if mark == "," else ","
    return mark if grouped["tail"] else None
