"""Which stream of a run a file's readings belong to."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable
from itertools import count

import msgspec

from daq.core.errors import InputError
from daq.core.events import EVENTS
from daq.core.stream import DNDLOGDP, Stream
from daq.formats.imported import TABLE_NAME, Records
from daq.processors.concentration import SUFFIX
from daq.processors.defaults import RAW
from daq.storage.joining import changed_channel


class Names:
    """Files of one instrument share a stream. Another of its kind becomes `cpc_2`, and so on."""

    def __init__(self, existing: Iterable[Stream], given: str | None) -> None:
        self.streams = {stream.name: stream for stream in existing}
        self._given = given
        self._spans: dict[str, list[tuple[str, int, int]]] = defaultdict(list)

    def assign(self, place: object, found: list[Records], notes: list[str]) -> list[Records]:
        """The records of one file, under their names in the run."""
        named: list[Records] = []
        for records in found:
            stream = records.stream
            if named and stream.attributes.get("scan_mode") == "ramp":
                name = named[-1].stream.name + RAW
            else:
                name = self._name(place, records)
            self._spans[name].append((records.origin, records.time.min(), records.time.max()))
            if name in self.streams and (changed := changed_channel(self.streams[name], stream)):
                notes.append(
                    f"{place}: {changed} has other units than so far in {name!r}, or is no longer "
                    "of the same kind. The stream goes on in a new segment."
                )
            self.streams[name] = stream = msgspec.structs.replace(stream, name=name)
            named.append(dataclasses.replace(records, stream=stream))
        return named

    def _name(self, place: object, records: Records) -> str:
        stream = records.stream
        if self._given is not None:
            if not _same_kind(self.streams.get(self._given, stream), stream):
                raise InputError(
                    f"{place} holds other quantities than the stream {self._given!r}. Give each "
                    "instrument its own --name, or none."
                )
            return self._given
        reserved = stream.name == EVENTS.name or stream.name.endswith(SUFFIX)
        stem = f"{stream.name}_table" if reserved else stream.name
        names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        fitting = (n for n in names if _same_instrument(self.streams.get(n, stream), stream))
        return next(name for name in fitting if not self._runs_beside(name, records))

    def _runs_beside(self, name: str, records: Records) -> bool:
        """Whether a table from elsewhere overlaps it, as outside/log.csv does inside/log.csv."""
        first, last = records.time.min(), records.time.max()
        others = (span for origin, *span in self._spans[name] if origin != records.origin)
        return bool(records.origin) and any(a <= last and first <= b for a, b in others)


def _same_kind(one: Stream, other: Stream) -> bool:
    first, second = ({c.name for c in s.channels if not c.text} for s in (one, other))
    if (DNDLOGDP.name in first) != (DNDLOGDP.name in second):
        return False
    return (first == second or bool(first & second)) and _agree(one, other, "diameter_type")


def _same_instrument(one: Stream, other: Stream) -> bool:
    if one.attributes.get(TABLE_NAME) != other.attributes.get(TABLE_NAME):
        return False
    return _same_kind(one, other) and all(_agree(one, other, k) for k in ("model", "serial_number"))


def _agree(one: Stream, other: Stream, attribute: str) -> bool:
    first, second = one.attributes.get(attribute), other.attributes.get(attribute)
    return not first or not second or first == second
