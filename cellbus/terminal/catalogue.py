"""The ready-made topologies, and new files to start from."""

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
    try:
        with file.open("wb" if overwrite else "xb") as new:
            new.write(source.read_bytes())
    except FileExistsError:
        raise BadInputError(f"{file} already exists; choose another name, or add --overwrite") from None
    except OSError as error:
        raise BadInputError(f"{file}: cannot write it ({error.strerror}); choose another place") from None
