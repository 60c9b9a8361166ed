"""Reads a text file however it was saved."""

import codecs
from pathlib import Path

from topologies.format.limits import MAX_FILE_BYTES
from topologies.format.problems import BadInputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def read_text(path: Path, notes: list[str], encoding: str | None = None) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise BadInputError(f"{path}: cannot read it ({reason}); check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise BadInputError(f"{path}: over the limit of {MAX_FILE_BYTES >> 20} MB; keep only what you need")
    if data.startswith(_BINARY):
        raise BadInputError(f"{path}: a workbook or an archive, not text; unpack it or save it as CSV")
    chosen = _marked_encoding(data) or encoding
    if chosen is None:
        try:
            data.decode("utf-8")
            chosen = "utf-8"
        except UnicodeDecodeError:
            chosen = "cp1252"
            notes.append(
                f"{path}: not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8, "
                "or for a CSV file set layout.encoding."
            )
    try:
        text = data.decode(chosen)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInputError(f"{path}, line {line}: not valid {chosen} text; save it as UTF-8") from None
    except (LookupError, ValueError):
        raise BadInputError(f'{path}: layout.encoding = "{chosen}" is no code page; try "cp1252"') from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of mostly ASCII text is zero.
    for zeros, encoding in ((data[1:200:2], "utf-16-le"), (data[0:200:2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return None
