"""Fills the holes in a Thermo analyser's readings from its stored records, a part in each poll."""

import logging
from dataclasses import dataclass, replace

from daq import Flag, Sample
from daq.times import SECOND
from daq_drivers.nox import GASES, ModeHistory
from daq_drivers.thermo_archive import Archive, NoRecordsError
from daq_drivers.thermo_records import Record

log = logging.getLogger("daq.drivers")
KPA_PER_MM_HG = 0.1333224
_SHORTEST_RECORD = 60 * SECOND
_MOST_HOLES = 100
_MOST_ATTEMPTS = 3
_DIAGNOSTICS = {
    "smplf": ("flow", 1.0),
    "ozonf": ("ozone_flow", 1.0),
    "pres": ("cell_pressure", KPA_PER_MM_HG),
    "rctt": ("cell_temperature", 1.0),
    "convt": ("converter_temperature", 1.0),
    "intt": ("internal_temperature", 1.0),
    "pmtt": ("pmt_temperature", 1.0),
    "pmtv": ("pmt_voltage", 1.0),
}


@dataclass(frozen=True)
class _Hole:
    after: int
    before: int
    calibrating: bool
    settled_at: int


@dataclass
class Backlog:
    """The holes that are still to be filled."""

    holes: tuple[_Hole, ...] = ()
    if_stored: tuple[int | None, tuple[_Hole, ...]] | None = None
    """`last_time` in the latest poll, and the holes that remain if its samples were stored."""
    attempts: int = 0


class Backfill:
    """One connection's work on the backlog."""

    def __init__(
        self, archive: Archive, backlog: Backlog, history: ModeHistory, *, diagnostics: bool
    ) -> None:
        self._archive = archive
        self._backlog = backlog
        self._history = history
        self._diagnostics = _DIAGNOSTICS if diagnostics else {}
        self._first = True

    async def fill(self, last_time: int | None, now: int, scale: float | None) -> list[Sample]:
        """The next stored records, oldest first. `scale` makes them ppb; None if it is unknown."""
        backlog = self._backlog
        # A poll can still be discarded after it has returned. Only `last_time` shows it was not.
        if backlog.if_stored is not None and backlog.if_stored[0] != last_time:
            backlog.holes = backlog.if_stored[1]
        backlog.if_stored, holes = None, backlog.holes
        if self._first and last_time is not None and now - last_time > _SHORTEST_RECORD:
            calibrating = self._history.calibrated_unseen > last_time
            hole = _Hole(last_time, now, calibrating, self._history.settled_at)
            holes = (*holes, hole)[-_MOST_HOLES:]
        self._first = False
        samples: list[Sample] = []
        if holes:
            try:
                samples, rest = await self._fill(holes[0], scale)
            except NoRecordsError as error:
                log.warning("A gap is not filled from the NOx analyser's records: %s.", error)
                rest = ()
            holes, backlog.attempts = (*rest, *holes[1:]), 0
        backlog.if_stored = (last_time, holes)
        return samples

    async def _fill(
        self, hole: _Hole, scale: float | None
    ) -> tuple[list[Sample], tuple[_Hole, ...]]:
        if scale is None:
            raise NoRecordsError("their unit is not known. Set it to ppb, or give record_units")
        # Records that can never be read must not keep the live readings out.
        self._backlog.attempts += 1
        if self._backlog.attempts > _MOST_ATTEMPTS:
            raise NoRecordsError(f"reading them failed {_MOST_ATTEMPTS} times")
        records, finished = await self._archive.between(hole.after, hole.before)
        samples = [self._sample(record, hole, scale) for record in records]
        if finished:
            return samples, ()
        # Half a period on, since the next connection may find the clock's offset a second off.
        reached = self._archive.start(records[-1]) + self._archive.period // 2
        return samples, (replace(hole, after=reached),)

    def _sample(self, record: Record, hole: _Hole, scale: float) -> Sample:
        start = self._archive.start(record)
        values = {gas: record.values[gas] * scale for gas in GASES if gas in record.values}
        if not values:
            raise NoRecordsError("they hold none of no, no2 and nox")
        if "no" in values and "nox" in values:  # the usual layout has no NO2
            values.setdefault("no2", values["nox"] - values["no"])
        for label, (name, factor) in self._diagnostics.items():
            if label in record.values:
                values[name] = record.values[label] * factor
        # The gas mode may be in the flags word, but the meaning of its bits is not known.
        flags = Flag.HEALTH_UNKNOWN
        if hole.calibrating:
            flags |= Flag.INVALID | Flag.CALIBRATION
        elif start < hole.settled_at:
            flags |= Flag.INVALID | Flag.PURGE
        return Sample(
            {**values, "status": record.status},
            channel_flags=dict.fromkeys(GASES, flags),
            time=start,
            duration=self._archive.period / SECOND,
        )
