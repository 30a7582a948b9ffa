"""Finds the records of a stretch of time in the memory of a Thermo i-series analyser."""

from daq import Clock, DaqError
from daq.times import SECOND
from daq_drivers.thermo_clink import CLink
from daq_drivers.thermo_records import Record, parse_records, parse_stamp

_PAGE = 10
_PAGE_TIME = 4.0  # ten records take about 2 s at 9600 baud
_MOST_PAGES = 20
_MOST_TIME = 10 * SECOND


class NoRecordsError(DaqError):
    """The analyser's records cannot be used, and trying again would not help."""


class Archive:
    """The long records. Times are by the computer's clock, at the start of a record's period."""

    def __init__(self, clink: CLink, clock: Clock, *, stamped_at_end: bool) -> None:
        self._clink = clink
        self._clock = clock
        self._stamped_at_end = stamped_at_end
        self._shift = 0
        self.period = 0

    def start(self, record: Record) -> int:
        """When the record's period began."""
        return record.stamp + self._shift

    async def between(self, after: int, before: int) -> tuple[list[Record], bool]:
        """The oldest records that lie wholly between two times, and whether that is all of them."""
        if not self.period:
            await self._synchronise()
        # Manuals differ on whether the newest record is number 0 or 1, so it is fetched by name.
        newest = await self._fetch("lrec")
        if not newest or self.start(newest[-1]) <= after:
            return [], True
        if self.start(newest[-1]) > self._clock.now() + self.period:
            raise NoRecordsError("its clock has been set back since its newest record")
        back = await self._locate(after, (self.start(newest[-1]) - after) // self.period + 2)
        found: list[Record] = []
        deadline = self._clock.monotonic() + _MOST_TIME
        for _ in range(_MOST_PAGES):
            if back < 1:
                break
            page = await self._fetch(f"lrec {back} {min(back, _PAGE)}")
            if not page:
                raise NoRecordsError("it refuses to list them")
            found += page
            # Pages overlap, because a record that is stored meanwhile renumbers the others.
            back = 0 if back <= _PAGE or self.start(page[-1]) >= before else back - _PAGE + 1
            if self._clock.monotonic() > deadline:
                break
        unique = {self.start(record): record for record in (found if back else found + newest)}
        times = sorted(time for time in unique if after < time <= before - self.period)
        if back and not times:
            raise NoRecordsError("they are not in the order of time")
        return [unique[time] for time in times], not back

    async def _synchronise(self) -> None:
        period = await self._clink.ask("lrec per", r"0*(1|5|15|30|60) +min")
        if period is None:
            raise NoRecordsError("it does not tell its logging period")
        date, time = await self._date(), await self._time()
        now = self._clock.now()
        if (later := await self._date()) != date:  # midnight came between the questions
            date, time, now = later, await self._time(), self._clock.now()
        self.period = int(period[1]) * 60 * SECOND
        offset = now // SECOND * SECOND - parse_stamp(date, time)
        self._shift = offset - (self.period if self._stamped_at_end else 0)

    async def _date(self) -> str:
        return (await self._clink.require("date", r"\d\d-\d\d-\d\d"))[0]

    async def _time(self) -> str:
        return (await self._clink.require("time", r"\d\d:\d\d:\d\d"))[0]

    async def _locate(self, after: int, at_most: int) -> int:
        """How many records back the last one from before `after` is, or else the oldest."""
        # The answer to a number beyond the oldest record is not known, so none is asked for.
        if count := await self._clink.ask("no of lrec", r"(\d+)(?: [ -~]*)?"):
            at_most = min(at_most, int(count[1]) - 1)
        # Nothing is logged without power, so time alone only gives an upper bound.
        newer, older = 0, at_most
        while older - newer >= _PAGE:
            middle = (newer + older) // 2
            page = await self._fetch(f"lrec {middle} 1")
            if page and self.start(page[0]) > after:
                newer = middle
            else:
                older = middle
        return max(older, 0)

    async def _fetch(self, command: str) -> list[Record]:
        reply = await self._clink.ask(command, r"(?s).*", _PAGE_TIME)
        return parse_records(reply[0]) if reply else []
