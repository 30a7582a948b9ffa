"""Times that one table has more than once, or out of order."""

import dataclasses
from datetime import UTC, datetime

import numpy as np

from daq.core.errors import InputError
from daq.core.flags import Flag
from daq.core.times import DAY, from_datetime, iso
from daq.formats.imported import Records

_MOST_CONFLICTS = 0.05


def without_repeats(records: Records, place: str, notes: list[str], *, few: bool) -> Records:
    """Drop rows that repeat another. Those that differ at one time are kept, with a warning.

    With `few`, many such rows are an error.
    """
    order = np.argsort(records.time, kind="stable")
    tied = np.flatnonzero(np.diff(records.time[order]) == 0)
    if not tied.size:
        return records
    earlier, later = order[tied], order[tied + 1]
    same = np.ones(len(tied), bool)
    for column in records.values.values():
        one, other = column[earlier], column[later]
        same &= ((one == other) | ((one != one) & (other != other))).reshape(len(tied), -1).all(1)
    numeric = [channel.name for channel in records.stream.channels if not channel.text]
    if numeric and (conflicts := int((~same).sum())):
        first = iso(records.time[later[~same][0]])
        if few and conflicts > max(2, _MOST_CONFLICTS * len(order)):
            raise InputError(
                f"{place}: {conflicts} rows have the time of another row but other values, first "
                f"at {first}. Has a spreadsheet dropped the seconds? If the rows are of several "
                "stations or quantities, give each its own file or column."
            )
        warning = np.isin(records.time, records.time[later[~same]]) * int(Flag.INCONSISTENT)
        flags = {name: records.flags.get(name, 0) | warning for name in numeric}
        records = dataclasses.replace(records, flags=flags)
        notes.append(
            f"{place}: {conflicts} rows have the time of another row but other values, first at "
            f"{first}. All are kept, and flagged inconsistent."
        )
    if same.any():
        notes.append(f"{place}: left out {same.sum()} rows that repeat another.")
    return records.rows(np.setdiff1d(order, later[same]))


def note_disorder(records: Records, place: str, notes: list[str]) -> None:
    """Times that run against the file's order, or lie ahead, are often misread or miswritten."""
    steps = np.diff(records.time)
    back = np.flatnonzero(steps < 0 if (steps < 0).sum() <= (steps > 0).sum() else steps > 0)
    if back.size:
        before, after = map(iso, records.time[back[0] : back[0] + 2])
        notes.append(
            f"{place}: its times are out of order in {back.size} places, first where {after} "
            f"follows {before}. Was the clock set, is AM or PM missing, or is a date wrong?"
        )
    if (last := int(records.time.max())) > from_datetime(datetime.now(UTC)) + DAY:
        notes.append(f"{place}: it has times in the future, up to {iso(last)}.")
