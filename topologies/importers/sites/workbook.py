"""The rows of an Excel workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from topologies.importers import formats
from topologies.importers.sheet import Row, as_cell

_WIDEST = 1000


@contextmanager
def sheets(path: Path, limit_bytes: int) -> Iterator[dict[str, Iterator[Row]]]:
    """The visible sheets, by title. A formula counts as its saved value."""
    openpyxl = formats.library("openpyxl", "xlsx", path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        with formats.reading(path, formats.XLSX):
            formats.check_size(path, sum(member.file_size for member in zipfile.ZipFile(file).infolist()), limit_bytes)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        yield {sheet.title: _rows(path, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    with formats.reading(path, formats.XLSX):
        sheet.reset_dimensions()  # some writers state them wrongly, which would hide rows
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if any(cells := list(map(as_cell, values[:_WIDEST]))):
                yield number, cells
