"""Times as results word them for people."""

from datetime import datetime, tzinfo

from daq.core.times import from_datetime, to_datetime


def local_time(time: int | str, zone: tzinfo) -> str:
    """A time, or ISO text, on the clock of `zone`. The offset tells a repeated hour apart."""
    if isinstance(time, str):
        time = from_datetime(datetime.fromisoformat(time))
    moment = to_datetime(int(time), zone)
    repeated = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return f"{moment:%Y-%m-%d %H:%M:%S}" + (f"{moment:%z}" if repeated else "")
