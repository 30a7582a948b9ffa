"""Times and interruptions as results word them for people."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

from daq.core.times import SECOND, format_duration, from_datetime, to_datetime

_MOST_BREAKS_LISTED = 5


def local_time(time: int | str, zone: tzinfo) -> str:
    """A time, or ISO text, on the clock of `zone`. The offset tells a repeated hour apart."""
    if isinstance(time, str):
        try:
            time = from_datetime(datetime.fromisoformat(time))
        except ValueError:  # a stored result may have been edited
            return str(time)
    moment = to_datetime(int(time), zone)
    repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return f"{moment:%Y-%m-%d %H:%M:%S}" + (f"{moment:%z}" if repeated else "")


def duration(length: int) -> str:
    """A length of time that is given in microseconds, as in "1h 40min"."""
    return format_duration(length / SECOND)


def minutes(length: int) -> str:
    """A sampling time that is given in microseconds, exact enough to work out a volume from."""
    return f"{round(length / (60 * SECOND), 2):.10g} min"


def interruption_text(breaks: Sequence[int], cut_short: bool) -> str | None:
    """What happened to a window, to follow its name in a sentence; None if it ran through.

    `breaks` are the lengths of its breaks, in microseconds.
    """
    if not breaks:
        return "was cut short: it was interrupted and not resumed" if cut_short else None
    *others, last = map(duration, breaks)
    if not others:
        lengths = f"a break of {last}"
    elif len(breaks) <= _MOST_BREAKS_LISTED:
        lengths = f"breaks of {', '.join(others)} and {last}"
    else:
        lengths = f"breaks of {duration(sum(breaks))} in all"
    text = f"was interrupted, and has {len(breaks) + 1} parts with {lengths}"
    return f"{text}. Its last part was cut short" if cut_short else text
