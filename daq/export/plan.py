"""Which sheets an export has."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from daq.core.errors import InputError, suggest
from daq.core.events import EVENTS
from daq.core.times import micros
from daq.export.sheet import Sheet
from daq.export.streams import stream_sheets
from daq.formats.parsing.local_time import local_clock
from daq.storage.snapshot import Snapshot


@dataclass(frozen=True)
class Plan:
    """The sheets of an export. `notes` say what is left out."""

    snapshot: Snapshot
    sheets: list[Sheet]
    gridded: bool
    zone: tzinfo
    notes: list[str]

    @property
    def simulated(self) -> bool:
        """Whether every table must say that its data are."""
        return self.snapshot.info.origin == "simulated"

    @classmethod
    def of(
        cls,
        snapshot: Snapshot,
        chosen: Sequence[str],
        start: int | None,
        end: int | None,
        step: float | None,
        zone: tzinfo,
    ) -> "Plan":
        """`chosen` are streams or "stream.channel"; none means all. `step` is a grid's, in s."""
        wanted = _choices(snapshot, chosen, events=step is None)
        found = {n: stream_sheets(snapshot, n, c, start, end) for n, c in wanted.items()}
        sheets = [sheet for some in found.values() for sheet in some]
        if not sheets:
            raise InputError(f"{snapshot.path} has no such readings in this period.")
        notes = [f"{name} has no readings in this period." for name in found if not found[name]]
        notes += [
            f"The bins or units of {name} changed, so it goes on in {some[1].name}."
            for name, some in found.items()
            if len(some) > 1
        ]
        if step is not None:
            from daq.export.grid import Grid, on_grid

            pieces = [p for name in wanted for p in snapshot.pieces[name] if p.overlaps(start, end)]
            first = min(piece.extent.first_time for piece in pieces)
            last = max(piece.extent.last_time for piece in pieces)
            first = first if start is None else max(first, start)
            last = last if end is None else min(last, end - 1)
            length = max(micros(step), 1000)
            origin = first - local_clock(first, zone) % length
            if last < origin:
                raise InputError("--grid: no interval with readings begins before --to.")
            sheets = [on_grid(sheets, Grid(origin, length, (last - origin) // length + 1), notes)]
        return cls(snapshot, sheets, step is not None, zone, notes)


def _choices(
    snapshot: Snapshot, chosen: Sequence[str], *, events: bool
) -> dict[str, set[str] | None]:
    """For each stream its channels, or None for all."""
    if not chosen:
        names = sorted(snapshot.pieces, key=lambda name: (name == EVENTS.name, name))
        return dict.fromkeys(name for name in names if events or name != EVENTS.name)
    wanted: dict[str, set[str] | None] = {}
    for choice in chosen:
        name, _, channel = choice.partition(".")
        if name not in snapshot.pieces:
            hint = suggest(name, snapshot.pieces)
            raise InputError(f"--stream: {snapshot.path} has no stream {name!r}. {hint}")
        before = wanted.get(name, set())
        wanted[name] = before | {channel} if channel and before is not None else None
    return wanted
