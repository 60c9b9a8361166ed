"""Clock times and dates, as seconds."""

import re
from datetime import UTC, datetime

from topologies.format.problems import show

_CLOCK = re.compile(r"(?:(\d{1,5}):)?(\d{1,5}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_DATE = re.compile(r"(\d{4})[-./](\d\d)[-./](\d\d)[ _T]+(\d\d?)[:.-](\d\d)(?:[:.-](\d\d))?(.*)", re.ASCII)


def is_clock_time(text: str) -> bool:
    return ":" in text or "/" in text or (len(text) > 13 and bool(_DATE.match(text)))


def seconds(text: str) -> float:
    """SUMO's [days:]hours:minutes:seconds, or a date that starts with the year, as seconds since 1970 in UTC."""
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, rest = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + rest
    date = _DATE.fullmatch(text.removesuffix(" UTC"))
    try:
        moment = datetime.fromisoformat("{}-{}-{}T{:0>2}:{}:{}{}".format(*date.groups("00")) if date else "")
    except ValueError:
        raise ValueError(f"{show(text)} is not a time; give seconds, or a date such as 2025-03-31 14:05:09") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
