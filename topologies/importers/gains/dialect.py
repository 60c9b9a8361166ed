"""Works out how a text file of gains separates its cells and marks its decimals."""

import re
from pathlib import Path

from topologies.format.problems import BadInputError, show

_ONE_NUMBER = re.compile(r"([+\u2212-]?\d+)(?:,(\d+))?([eE][+\u2212-]?\d+)?")


def is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return False
    return True


def delimiter_of(path: Path, lines: list[str], decimal: str | None) -> str:
    last = next((line for line in reversed(lines) if line.strip()), "")
    if mark := next((mark for mark in "\t;|" if mark in last), None):
        return mark
    first, *rest = last.split(maxsplit=50)[:50] or [""]
    spaced = rest and all(map(is_number, rest)) and not re.search(r",\s|\s,|,$", last)
    if spaced and ("," not in last or is_number(first) or decimal == ","):
        return " "
    return ";" if decimal != "." and _is_one_column(path, lines, decimal) else ","


def _is_one_column(path: Path, lines: list[str], decimal: str | None) -> bool:
    """`1,5E-10` is a gain with a decimal comma, or a row's number and a gain."""
    header, body = "", []
    for number, line in enumerate(map(str.strip, lines), 1):
        if found := _ONE_NUMBER.fullmatch(line):
            body.append((number, found))
        elif line and body:
            return False
        elif line:
            header = line
    split = [(number, found) for number, found in body if found[2]]
    if not split or re.search(r",\S", re.sub('"[^"]*"', "name", header)):
        return False
    ragged = any(not found[2] for _, found in body[1:])  # the first may be a column's number
    if decimal or ragged or any(not found[1].isdecimal() or re.match(r"0\d", found[2]) for _, found in split):
        return True
    wholes = [found[1] for _, found in split]
    numbered = wholes == [str(at) for at in range(1, len(wholes) + 1)] and len(wholes) > 9
    # Scientific notation has one digit before its mark, and that is not 0.
    if numbered or any(found[1] == "0" and found[3] for _, found in split):
        return False
    if all(found[0] in ("0,0", "0,1", "1,0", "1,1") for _, found in split):
        return False
    number, found = split[0]
    raise BadInputError(
        f"{path}, line {number}: {show(found[0])} may be one gain with a decimal comma, or two cells; "
        'set layout.decimal to "," for the first, or to "." for the second'
    )
