"""A gain matrix from CSV or `.npy`: a row for each user, a column for each station."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np

from topologies.arrays import Floats
from topologies.format.limits import MAX_LINKS
from topologies.format.problems import BadInputError, show
from topologies.importers.sheet import Numbers, Row, rows
from topologies.importers.text import read_text
from topologies.schema import Layout, valid_name


@dataclass
class Matrix:
    gains: Floats
    user_names: list[str] | None = None
    station_names: list[str] | None = None


def read_matrix(path: Path, layout: Layout, notes: list[str]) -> Matrix:
    return _read_npy(path) if path.suffix.lower() == ".npy" else _read_csv(path, layout, notes)


def _read_npy(path: Path) -> Matrix:
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")  # reads the header only, and never unpickles
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError):
        raise BadInputError(f"{path}: not a plain NumPy array; write it with numpy.save") from None
    if mapped.ndim not in (2, 3) or mapped.dtype.kind not in "fiu" or not mapped.size:
        raise BadInputError(
            f"{path}: holds {mapped.dtype} of shape {mapped.shape}; give real gains of shape (users, stations)"
        )
    _check_size(path, mapped.size)
    gains = np.array(mapped, dtype=np.float64, order="C")
    _check_linear(gains, lambda row, column: f"{path}, row {row + 1}, column {column + 1}")
    return Matrix(gains)


def _read_csv(path: Path, layout: Layout, notes: list[str]) -> Matrix:
    text = read_text(path, notes, layout.encoding)
    last_line = text.rstrip("\n").rpartition("\n")[2]
    delimiter = next((mark for mark in "\t;|" if mark in last_line), ",")
    _check_size(path, text.count(delimiter))
    table = list(rows(path, text, delimiter))
    width = max((_filled(cells) for _, cells in table), default=0)
    while len(table) > 1 and _is_title(table[0][1], table[1][1], width):
        del table[0]
    # Whole numbers among fractions are row or column numbers, as pandas writes them: no real gain is 1 or more.
    numbered = any(_is_number(cell) and not cell.isdecimal() for _, cells in table for cell in cells)
    header = table.pop(0)[1] if table and _are_labels(table[0][1], numbered) else []
    if not table:
        raise BadInputError(f"{path}: holds no gains; give a row for each user, a column for each station")
    header, first_column = header[: _filled(header)], [cells[0] for _, cells in table]
    width = max(len(header), *(_filled(cells) for _, cells in table))
    named_rows = width > 1 and (header[:1] == [""] or (first_column != ["0"] and _are_labels(first_column, numbered)))
    gains = _read_cells(path, table, range(named_rows, width), delimiter, layout)
    _check_linear(gains, lambda row, column: f"{path}, line {table[row][0]}, column {column + named_rows + 1}")
    if header and len(header) not in (gains.shape[1], width):
        raise BadInputError(f"{path}: the header has {len(header)} names over {width} columns; make them match")
    names = []
    for labels, what in ((first_column if named_rows else [], "column"), (header[-gains.shape[1] :], "row")):
        if labels and all(map(str.isdecimal, labels)):
            notes.append(f"{path}: its first {what} is read as numbering, not as gains.")
            labels = []
        names.append(_names(path, labels) or None)
    return Matrix(gains, *names)


def _are_labels(cells: list[str], numbered: bool) -> bool:
    numbers = [cell for cell in cells if _is_number(cell)]
    whole_and_distinct = all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)
    return any(cells) and (not numbers or (numbered and whole_and_distinct))


def _read_cells(path: Path, table: list[Row], columns: range, delimiter: str, layout: Layout) -> Floats:
    numbers = Numbers((), delimiter, layout.decimal)
    _check_size(path, len(table) * len(columns))
    gains = np.empty((len(table), len(columns)))
    for row, (line, cells) in enumerate(table):
        for column in columns:
            try:
                if column >= len(cells) or not cells[column]:
                    raise ValueError("is empty; give each user a gain for each station, 0 if there is no link")
                gains[row, column - columns.start] = numbers.read(cells[column], small=True)
            except ValueError as error:
                raise BadInputError(f"{path}, line {line}, column {column + 1}: {error}") from None
    return gains


def _filled(cells: list[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if cell), default=0)


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return False
    return True


def _is_title(cells: list[str], below: list[str], width: int) -> bool:
    if any(map(_is_number, cells)):
        return False
    return not any(map(_is_number, below)) or _filled(cells) < width - (not _is_number(below[0]))


def _names(path: Path, names: list[str]) -> list[str]:
    seen = set()
    for name in names:
        try:
            if valid_name(name) in seen:
                raise ValueError("stands twice; give each its own name")
        except ValueError as error:
            raise BadInputError(f"{path}: the name {show(name)}: {error}") from None
        seen.add(name)
    return names


def _check_size(path: Path, links: int) -> None:
    if links > MAX_LINKS:
        raise BadInputError(f"{path}: {links:,} gains, over the limit of {MAX_LINKS:,} links; use fewer")


def _check_linear(gains: Floats, place: Callable[[int, int], str]) -> None:
    if not gains.any():
        raise BadInputError(f"{place(0, 0)}: all gains are 0; save them with all their digits, as in 1.5e-10")
    wrong = ~((gains >= 0) & (gains <= 1))
    if wrong.any():
        row, column, *_ = map(int, np.unravel_index(wrong.argmax(), gains.shape))
        value = gains.flat[wrong.argmax()]
        fix = "it looks like dB: convert with 10 ** (-abs(dB) / 10)" if np.isfinite(value) else "give a number"
        raise BadInputError(f"{place(row, column)}: {value:g} is not a linear gain from 0 to 1; {fix}")
