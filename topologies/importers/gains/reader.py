"""Picks the reader for a gain file, by its content."""

from pathlib import Path

from topologies.format.problems import BadInputError
from topologies.importers import formats
from topologies.importers.gains.arrays import READERS, read_array
from topologies.importers.gains.delimited import read_delimited
from topologies.importers.gains.matrix import Matrix
from topologies.importers.text import read_text
from topologies.schema import Layout

_FIX = "save the gains as CSV, .npy, .npz or .mat"


def read_matrix(path: Path, layout: Layout, notes: list[str]) -> Matrix:
    name = formats.format_of(path)
    if name in READERS:
        return read_array(path, name, layout, notes)
    if name and name != formats.GZIP:
        raise BadInputError(f"{path}: {name}, which cellbus does not read gains from; {formats.unpack(name)}{_FIX}")
    text = read_text(path, notes, layout.encoding)
    formats.refuse_markup(path, text[: formats.HEAD_BYTES], _FIX)
    if formats.is_json(text[: formats.HEAD_BYTES]):
        raise BadInputError(f"{path}: a JSON file, which cellbus does not read gains from; {_FIX}")
    if text.startswith("# Created by Octave"):
        raise BadInputError(f"{path}: Octave's own text format, which cellbus does not read; save it with -v7")
    return read_delimited(path, text, layout, notes)
