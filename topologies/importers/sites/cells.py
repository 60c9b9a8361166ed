"""Angles and points, in the ways that registers write them into one cell."""

import json
import re

from topologies.format.problems import show
from topologies.importers.sheet import Numbers

_LONGEST_POINT = 300
_NUMBER = r"[+-]?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?"
_WKT = re.compile(
    rf"(?:SRID=\d+;)?(?:MULTI)?POINT ?(?:ZM|Z|M)? ?\(\(? ?({_NUMBER}) +({_NUMBER})(?: +{_NUMBER}){{0,2}} ?\)\)?", re.I
)
_LIST = re.compile(rf"\[ ?({_NUMBER}) ?, ?({_NUMBER})(?: ?, ?{_NUMBER})? ?\]")
_PAIRS = (
    re.compile(r"([+-]?\d+\.\d+),([+-]?\d+(?:\.\d+)?)"),
    re.compile(rf"({_NUMBER})°?(?: *[;/] *| *, +| +,? *)({_NUMBER})°?"),
)
_WITH_HEMISPHERES = (
    re.compile(r"(\d[^A-Za-z]*[°.][^A-Za-z]*[NS])[ ,;]*(\d[^A-Za-z]*[EW])"),
    re.compile(r"([NS] ?\d+[°.][^A-Za-z]*?)[ ,;]+([EW][^A-Za-z]*)"),
)
_SIGN = "[°º˚'\"\u2019\u201d\u2032\u2033\u00b4 :-]"
_SEXAGESIMAL = re.compile(
    rf"(-?)(\d{{1,3}}(?:[.,]\d+)?)(?:{_SIGN}+(\d\d?(?:[.,]\d+)?)(?:{_SIGN}+(\d\d?(?:[.,]\d+)?))?)?{_SIGN}*"
)


def degrees(cell: str, hemispheres: str, numbers: Numbers) -> float:
    """A decimal, or degrees, minutes and seconds, as in 48°51'12"N. `hemispheres` is "NS" or "EW"."""
    try:
        return numbers.read(cell, small=True)
    except ValueError:
        letters = re.findall("[NSEW]", cell)
        parts = _SEXAGESIMAL.fullmatch(re.sub("[NSEW]", " ", cell).strip())
        if not parts or len(letters) > 1 or not (letters or parts[4] or re.search("[°º˚]", cell)):
            raise
    if letters and letters[0] not in hemispheres:
        raise ValueError(f"{show(cell)} lies to the {letters[0]}; latitude and longitude look swapped")
    *whole, last = (float(part.replace(",", ".")) for part in parts.groups()[1:] if part)
    if any(part % 1 for part in whole) or max([*whole, last][1:], default=0) > 60:
        raise ValueError(f"{show(cell)} is not in degrees, minutes and seconds; give decimal degrees, such as 12.5")
    sign = -1 if parts[1] or letters == [hemispheres[1]] else 1
    return sign * sum(part / 60.0**at for at, part in enumerate((*whole, last)))


def geometry(cell: str) -> tuple[str, str] | None:
    """x and y of a point in WKT or GeoJSON, or with hemispheres."""
    if len(cell) > _LONGEST_POINT:
        return None
    if cell.startswith("{"):
        try:
            shape = json.loads(cell.replace("'", '"'))  # pandas saves a dict with single quotes
            if "lat" in shape:
                return str(shape["lon" if "lon" in shape else "lng"]), str(shape["lat"])
            x, y = shape["coordinates"][:2]
            return (str(x), str(y)) if shape["type"] == "Point" else None
        except (ValueError, LookupError, TypeError, RecursionError):
            return None
    if found := next(filter(None, (it.fullmatch(cell) for it in _WITH_HEMISPHERES)), None):
        return found[2], found[1]
    found = _WKT.fullmatch(" ".join(cell.split()))
    return (found[1], found[2]) if found else None


def pair(cell: str) -> tuple[str, str] | None:
    """The halves of "48.85, 2.35", in the order written."""
    text = " ".join(cell.replace("\u2212", "-").split())
    found = _LIST.fullmatch(text) or next(filter(None, (it.fullmatch(text.strip("( )")) for it in _PAIRS)), None)
    return (found[1], found[2]) if found else None
