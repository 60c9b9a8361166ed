"""SUMO's floating car data as XML: each `timestep` lists who is there."""

from math import nan
from typing import TextIO
from xml.parsers import expat

from topologies.format.problems import BadInputError
from topologies.importers.traces.samples import Samples, chunks, number
from topologies.importers.traces.times import is_clock_time, seconds

KINDS = ("vehicle", "person", "container")


def read_sumo(file: TextIO, samples: Samples) -> None:
    reader = _Reader(samples)
    try:
        for _, text in chunks(file):
            reader.parser.Parse(text)
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        advice = "if SUMO was stopped early, end the file after a whole timestep with </fcd-export>"
        samples.complain(error.lineno, f"broken XML ({expat.ErrorString(error.code)}); {advice}")
    if not samples.steps_s:
        samples.raise_if_any()
        raise BadInputError(f"{samples.path}: XML without a <timestep>; write it with sumo --fcd-output, or give CSV")


class _Reader:
    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._steps_s = samples.steps_s = set[float]()
        self._time_s: float | None = None
        self._vehicle: dict[str, str] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._begin, self._end
        self.parser.EntityDeclHandler = self._refuse_entity

    def _begin(self, tag: str, values: dict[str, str]) -> None:
        samples, line = self._samples, self.parser.CurrentLineNumber
        try:
            if tag == "timestep":
                text = values.get("time")
                time_s = seconds(text) if text and is_clock_time(text) else number(text, "time")
                samples.add_time(time_s)
                self._steps_s.add(time_s)
                self._time_s = time_s
            elif tag in KINDS and self._time_s is not None:
                if tag == "vehicle":
                    self._vehicle = values
                place = values if "x" in values else self._vehicle  # a passenger is where its vehicle is
                x, y = number(place.get("x"), "x"), number(place.get("y"), "y")
                speed_mps = number(place["speed"], "speed") if "speed" in place else nan
                samples.add(line, samples.node(values.get("id", ""), tag), self._time_s, x, y, speed_mps)
        except ValueError as error:
            samples.complain(line, error)

    def _end(self, tag: str) -> None:
        if tag == "vehicle":
            self._vehicle = {}
        elif tag == "timestep":
            self._time_s = None

    def _refuse_entity(self, *_: object) -> None:
        self._samples.complain(self.parser.CurrentLineNumber, "declares an XML entity, as no trace does; remove it")
        self._samples.raise_if_any()
