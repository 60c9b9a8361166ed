"""The values of `--set`, `--vary` and `--users`, from what was typed."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from topologies.format.document import Document, parse_value, read_document
from topologies.format.problems import BadInputError, show


def document_from(topology: str, assignments: Iterable[str], shortcuts: Mapping[str, Any] | None = None) -> Document:
    """`shortcuts` maps a key to the value of its flag, which is named after the key's last part."""
    pairs, mistakes = _split("--set", assignments, "game.price=2e-4")
    document = replace(read_document(topology), mistakes=tuple(mistakes))
    document = document.overridden({key: parse_value(text) for key, text in pairs}, "--set")
    for key, value in (shortcuts or {}).items():
        if value is not None:
            document = document.overridden({key: value}, "--" + key.rpartition(".")[2].replace("_", "-"))
    return document


def variations(assignments: Iterable[str]) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    pairs, mistakes = _split("--vary", assignments, "loss=0,0.2,0.4")
    if mistakes:
        raise BadInputError(*mistakes)
    for key, text in pairs:
        if key in varied:
            raise BadInputError(f"--vary {key}: given twice; list all its values in one --vary")
        varied[key] = [parse_value(part) for part in _outermost_parts(text)]
    return varied


def sizes(text: str | None) -> list[int]:
    parts = [part.strip() for part in text.split(",")] if text is not None else []
    if not all(part.isdecimal() and len(part) < 10 and int(part) for part in parts):
        raise BadInputError(f"--users {show(text)}: give numbers of users, as in 10,30,100,300,1000")
    return [int(part) for part in parts]


def _outermost_parts(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _split(option: str, assignments: Iterable[str], example: str) -> tuple[list[tuple[str, str]], list[str]]:
    pairs, mistakes = [], []
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if key and text:
            pairs.append((key, text))
        else:
            mistakes.append(f"{option} {show(assignment)}: write KEY=VALUE, as in {example}")
    return pairs, mistakes
