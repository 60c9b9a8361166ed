"""The values of `--set`, `--vary` and `--users`, from what was typed."""

from collections.abc import Iterable, Mapping
from typing import Any

from topologies.document import Document, parse_value, read_document
from topologies.problems import BadInputError, show


def document_from(topology: str, assignments: Iterable[str], shortcuts: Mapping[str, Any] | None = None) -> Document:
    """`shortcuts` maps a key to the value of its flag, which is named after the key's last part."""
    values = {key: parse_value(text) for key, text in _split("--set", assignments, "game.price=2e-4")}
    document = read_document(topology).overridden(values, "--set")
    for key, value in (shortcuts or {}).items():
        if value is not None:
            document = document.overridden({key: value}, "--" + key.rpartition(".")[2].replace("_", "-"))
    return document


def variations(assignments: Iterable[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for key, text in _split("--vary", assignments, "loss=0,0.2,0.4"):
        if key in varied:
            raise BadInputError(f"--vary {key}: given twice; list all its values in one --vary")
        whole = parse_value(f"[{text}]")  # keeps the commas inside lists and quotes
        varied[key] = whole if isinstance(whole, list) else [parse_value(part) for part in text.split(",")]
    return varied


def sizes(text: str | None) -> list[int]:
    parts = [part.strip() for part in text.split(",")] if text is not None else []
    if not all(part.isdecimal() and len(part) < 10 and int(part) for part in parts):
        raise BadInputError(f"--users {show(text)}: give numbers of users, as in 10,30,100,300,1000")
    return [int(part) for part in parts]


def _split(option: str, assignments: Iterable[str], example: str) -> list[tuple[str, str]]:
    parts = [assignment.partition("=") for assignment in assignments]
    if wrong := ["".join(part) for part in parts if not (part[0].strip() and part[2].strip())]:
        raise BadInputError(*(f"{option} {show(it)}: write KEY=VALUE, as in {example}" for it in wrong))
    return [(key.strip(), text) for key, _, text in parts]
