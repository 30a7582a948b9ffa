"""Times as people type them on the command line, read in the run's time zone."""

import re
from datetime import datetime, time, timedelta, tzinfo

from daq.core.errors import InputError
from daq.core.times import SECOND, from_datetime, to_datetime
from daq.core.zones import parse_zone
from daq.storage.snapshot import Snapshot

_MARGIN = 3600 * SECOND


def parse_moment(text: str, snapshot: Snapshot, now: int) -> int:
    """From "now", an ISO date and time, or a time of day that the run passes only once."""
    if text == "now":
        return now
    zone = parse_zone(snapshot.info.timezone)
    try:
        if re.fullmatch(r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?", text):
            time_of_day = time.fromisoformat(text if text[2] == ":" else f"0{text}")
            candidates = _in_run(time_of_day, zone, snapshot)
        else:
            moment = datetime.fromisoformat(text)
            if not 1970 <= moment.year < 2200:
                raise ValueError
            candidates = {from_datetime(moment)} if moment.tzinfo else _instants(moment, zone)
    except ValueError:
        raise InputError(
            f"{text!r} is not a time. Write 14:30, 2026-01-31T14:30, or now."
        ) from None
    if len(candidates) != 1:
        problem = "comes more than once" if candidates else "does not come"
        raise InputError(
            f"{text} {problem} in this run (time zone {snapshot.info.timezone}). Give the date "
            "too, and if need be the offset: 2026-01-31T14:30+09:00."
        )
    return candidates.pop()


def parse_period(
    start: str | None, end: str | None, snapshot: Snapshot, now: int
) -> tuple[int | None, int | None]:
    """The values of --from and --to."""
    first, last = (None if t is None else parse_moment(t, snapshot, now) for t in (start, end))
    if first is not None and last is not None and last <= first:
        raise InputError(f"the period would end at {end}, which is not after its start at {start}.")
    return first, last


def _instants(local: datetime, zone: tzinfo) -> set[int]:
    """Two when clocks go back, none when they go forward."""
    first, second = (from_datetime(local.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    return {first, second} if first <= second else set()


def _in_run(time_of_day: time, zone: tzinfo, snapshot: Snapshot) -> set[int]:
    span = snapshot.span()
    if span is None:
        return set()
    first_day = to_datetime(span[0], zone).date()
    days = (first_day + timedelta(days=offset) for offset in range(-1, 3))
    found = {t for day in days for t in _instants(datetime.combine(day, time_of_day), zone)}
    inside = {t for t in found if span[0] <= t <= span[1]}
    return inside or {t for t in found if span[0] - _MARGIN <= t <= span[1] + _MARGIN}
