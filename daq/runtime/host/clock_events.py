"""Records what happens to the computer's clock. Files hold UTC, so a change of zone is harmless."""

import logging
from collections.abc import Callable
from datetime import tzinfo
from typing import NoReturn

from daq.control.ports import Record
from daq.core.clock import Clock
from daq.core.times import SECOND, format_duration, to_datetime

log = logging.getLogger(__name__)
_PERIOD = 10.0
_OFFSET_CHANGE = 1.0


async def watch_clock(
    clock: Clock, zone: tzinfo, offset: Callable[[], float | None], record: Record
) -> NoReturn:
    """`offset` tells how many seconds this node's clock is ahead of the recorder's."""
    lead, local = clock.now() - clock.monotonic(), to_datetime(clock.now(), zone).strftime("%z")
    told = 0.0
    while True:
        await clock.sleep(_PERIOD)
        before, lead = lead, clock.now() - clock.monotonic()
        if abs(step := lead - before) > SECOND:
            size = format_duration(abs(step) / SECOND)
            text = f"the clock stepped back by {size}"
            if step > 0:
                text = f"the clock stepped forward by {size}, or the computer was suspended"
            log.warning("%s", text)
            record("clock_step", text, step_s=step / SECOND)
        earlier, local = local, to_datetime(clock.now(), zone).strftime("%z")
        if local != earlier:
            record("zone_change", f"local time went from UTC{earlier} to UTC{local}")
        if (ahead := offset()) is not None and abs(ahead - told) > _OFFSET_CHANGE:
            told = ahead
            record(
                "clock_offset", f"this clock is {ahead:+.2f} s from the recorder's", offset_s=ahead
            )
