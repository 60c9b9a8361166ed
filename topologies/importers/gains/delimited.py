"""Gains from text, with or without names for the rows and the columns."""

import csv
import re
from itertools import dropwhile
from pathlib import Path

import numpy as np

from topologies.arrays import Floats
from topologies.format.problems import BadInputError, show
from topologies.importers.gains.dialect import delimiter_of, is_number
from topologies.importers.gains.matrix import Matrix, check_count, linear
from topologies.importers.sheet import Numbers, Row, rows
from topologies.schema import Layout, valid_name

_COMMENT = re.compile(r"[#%]+ (?![ ]*[,;|])(.*)")
_LONGEST_HEADER = 100_000


def read_delimited(path: Path, text: str, layout: Layout, notes: list[str]) -> Matrix:
    lines, comment = _without_comments(text)
    delimiter = delimiter_of(path, lines, layout.decimal)
    if delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    check_count(path, sum(line.count(delimiter) for line in lines))
    table = list(rows(path, "\n".join(lines), delimiter))
    if delimiter == " " and table:  # spaces split a title into cells too
        last_width = len(table[-1][1])
        table = list(dropwhile(lambda row: len(row[1]) > last_width and _is_prose(row[1]), table))
    width = max((_filled(cells) for _, cells in table), default=0)
    while len(table) > 1 and _is_title(table[0][1], table[1][1], width):
        del table[0]
    # Whole numbers among fractions are row or column numbers, as pandas writes them: no real gain is 1 or more.
    numbered = any(is_number(cell) and not cell.isdecimal() for _, cells in table for cell in cells)
    header = table.pop(0)[1] if table and _are_labels(table[0][1], numbered) else []
    if not table:
        raise BadInputError(f"{path}: holds no gains; give a row for each user, a column for each station")
    header, first_column = header[: _filled(header)], [cells[0] for _, cells in table]
    width = max(len(header), *(_filled(cells) for _, cells in table))
    if header and width == 3 and _lists_links(table):
        raise BadInputError(
            f"{path}: has a row for each link; pivot it to a row for each user, a column for each station"
        )
    named_rows = width > 1 and (header[:1] == [""] or (first_column != ["0"] and _are_labels(first_column, numbered)))
    gains = _read_cells(path, table, range(named_rows, width), delimiter, layout)
    gains = linear(
        gains, layout.gains_db, lambda row, at: f"{path}, line {table[row][0]}, column {at + named_rows + 1}", notes
    )
    remark = next(csv.reader([comment], delimiter=delimiter, skipinitialspace=True), [])
    if in_comment := not header and len(remark) in (gains.shape[1], width) and _could_be_names(remark):
        header = [name.strip() for name in remark]
    elif len(header) > 1 and not any(name.startswith("#") for name in header[1:]):
        header[0] = header[0].removeprefix("#")
    if header and len(header) not in (gains.shape[1], width):
        raise BadInputError(f"{path}: the header has {len(header)} names over {width} columns; make them match")
    names = []
    for labels, what in ((first_column if named_rows else [], "column"), (header[-gains.shape[1] :], "row")):
        if labels and all(map(str.isdecimal, labels)):
            notes.append(f"{path}: its first {what} is read as numbering, not as gains.")
            labels = []
        names.append(_names(path, labels) or None)
    return Matrix(gains, names[0], names[1], in_comment)


def _without_comments(text: str) -> tuple[list[str], str]:
    """The lines, with comments blanked, and the last comment above them all, where `numpy.savetxt` puts a header."""
    lines, comment, above = text.split("\n"), "", True
    for at, line in enumerate(lines):
        if found := _COMMENT.match(line):
            lines[at] = ""
            comment = found[1].strip()[:_LONGEST_HEADER] if above else comment
        elif line.strip():
            above = False
    return lines, comment


def _lists_links(table: list[Row]) -> bool:
    """As in "user, station, gain": two labels, of which the first repeats, and no pair twice."""
    links = {tuple(cells[:2]) for _, cells in table}
    labelled = all(label.isdecimal() or not is_number(label) for link in links for label in link)
    return labelled and len({link[0] for link in links}) < len(links) == len(table)


def _is_prose(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) < len(cells)


def _could_be_names(cells: list[str]) -> bool:
    names = {cell.strip() for cell in cells}
    return len(names) == len(cells) > 1 and all(
        0 < len(it) < 100 and it.isprintable() and not is_number(it) for it in names
    )


def _are_labels(cells: list[str], numbered: bool) -> bool:
    numbers = [cell for cell in cells if is_number(cell)]
    whole_and_distinct = all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)
    return any(cells) and (not numbers or (numbered and whole_and_distinct))


def _read_cells(path: Path, table: list[Row], columns: range, delimiter: str, layout: Layout) -> Floats:
    numbers = Numbers((), delimiter, layout.decimal)
    check_count(path, len(table) * len(columns))
    gains = np.empty((len(table), len(columns)))
    for row, (line, cells) in enumerate(table):
        for column in columns:
            try:
                if column >= len(cells) or not cells[column]:
                    raise ValueError("is empty; give each user a gain for each station, 0 if there is no link")
                no_link = cells[column].lower() == "-inf"
                gains[row, column - columns.start] = -np.inf if no_link else numbers.read(cells[column], small=True)
            except ValueError as error:
                raise BadInputError(f"{path}, line {line}, column {column + 1}: {error}") from None
    return gains


def _filled(cells: list[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if cell), default=0)


def _is_title(cells: list[str], below: list[str], width: int) -> bool:
    if any(map(is_number, cells)):
        return False
    return not any(map(is_number, below)) or _filled(cells) < width - (not is_number(below[0]))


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
