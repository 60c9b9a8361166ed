"""The ready-made topologies, and new files to start from."""

import filecmp
import os
import tomllib
from pathlib import Path

import topologies
from topologies.format.document import ready_made
from topologies.format.problems import BadInputError, nearest


def descriptions() -> list[dict[str, str]]:
    """Each file's first line says what it is."""
    return [
        {"name": name, "description": path.read_text("utf-8").partition("\n")[0].removeprefix("# ")}
        for name, path in ready_made().items()
    ]


def write_new(file: Path, like: str | None, overwrite: bool) -> None:
    shipped = ready_made()
    if like is not None and like not in shipped:
        raise BadInputError(f"--from {like}: no such ready-made topology; {nearest(like, shipped)}")
    source = shipped[like] if like else Path(topologies.__file__).parent / "format/template.txt"
    contents = {file: source.read_bytes()}
    if trace := tomllib.loads(source.read_text("utf-8")).get("mobility", {}).get("trace_file"):
        original, copy = source.with_name(trace), file.parent / trace
        if not (os.path.isfile(copy) and filecmp.cmp(copy, original, shallow=False)):
            contents[copy] = original.read_bytes()
    for path in contents:
        if os.path.lexists(path) and not overwrite:
            raise BadInputError(f"{path} already exists; choose another name or folder, or add --overwrite")
    for path, content in contents.items():
        try:
            path.write_bytes(content)
        except OSError as error:
            raise BadInputError(f"{path}: cannot write it ({error.strerror}); choose another place") from None
