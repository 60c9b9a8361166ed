"""The points of a GeoJSON file, as rows: the geometry first, then the properties."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from topologies.format.problems import BadInputError, show
from topologies.importers.sheet import Row, as_cell

_BETWEEN_TEXTS = re.compile(r"[\s\x1a\x1e\ufeff]*")
_MOST_PROPERTIES = 100  # OpenStreetMap has thousands of rare ones
_NOT_GEOJSON = "a JSON file, but not GeoJSON; save it as a FeatureCollection of points, or as CSV"


def features(
    path: Path, text: str, named: Mapping[str, str], notes: list[str]
) -> tuple[list[str], list[Row], str | None]:
    """The titles, the rows, and "deg" unless the file names a reference system of its own."""
    points: list[tuple[int, str, dict[str, Any]]] = []
    others: Counter[str] = Counter()
    try:
        texts = list(_texts(path, text))
        found = [it for each in texts for it in (each["features"] if each["type"] == "FeatureCollection" else [each])]
        for number, feature in enumerate(found, 1):
            shape = (feature["geometry"] if feature["type"] == "Feature" else feature) or {"type": "no geometry"}
            properties = {"id": feature.get("id"), **(feature.get("properties") or {})}
            if shape["type"] not in ("Point", "MultiPoint") or not shape["coordinates"]:
                others[shape["type"]] += 1
                continue
            for point in [shape["coordinates"]] if shape["type"] == "Point" else shape["coordinates"]:
                points.append((number, f"POINT({' '.join(map(str, point[:2]))})", properties))
        system = str((texts[0].get("crs") or {}).get("properties", {}).get("name", "CRS84"))
    except (LookupError, TypeError, AttributeError, RecursionError):
        raise BadInputError(f"{path}: {_NOT_GEOJSON}") from None
    if re.search(r"\b(3857|900913|102100)$", system):
        raise BadInputError(f"{path}: {show(system)} is Web Mercator, which stretches distances; export as EPSG:4326")
    listed = ", ".join(f"{count:,} × {shape}" for shape, count in others.most_common(5))
    if not points:
        raise BadInputError(f"{path}: holds no points ({listed or 'no features'}); export points, such as centroids")
    if others:
        notes.append(f"{path}: left out what is not a point: {listed}.")
    if not (in_degrees := re.search(r"(CRS84|\b4326)$", system)):
        notes.append(
            f"{path}: is in {show(system)}. A grid counts as metres, unless stations_unit or users_unit is set."
        )
    uses = Counter(key for _, _, properties in points for key, value in properties.items() if value is not None)
    keys = list(dict.fromkeys([*dict(uses.most_common(_MOST_PROPERTIES)), *filter(uses.get, named.values())]))
    rows = [(number, [point, *(as_cell(own.get(key)) for key in keys)]) for number, point, own in points]
    return ["geometry", *keys], rows, "deg" if in_degrees else None


def _texts(path: Path, text: str) -> Iterator[Any]:
    """One JSON text, or one a line."""
    decoder, at = json.JSONDecoder(), 0
    while (gap := _BETWEEN_TEXTS.match(text, at)) and gap.end() < len(text):
        try:
            value, at = decoder.raw_decode(text, gap.end())
        except ValueError as error:
            raise BadInputError(f"{path}: not valid JSON ({str(error)[:100]}); export it again") from None
        yield value
