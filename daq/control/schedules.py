"""Steps that are carried out again and again, such as a nightly zero and span check."""

import asyncio
import logging
import re
from collections import deque
from collections.abc import Callable
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Annotated, Any, NoReturn, Self

import pydantic

from daq.control.intent import Origin, Source, safety
from daq.control.ports import Actuators, Record, Sensors
from daq.control.procedure import Performer
from daq.control.steps import Ask, Step, assignments, parse_steps
from daq.core.clock import Clock
from daq.core.errors import DaqError, InputError
from daq.core.options import Duration, Options
from daq.core.times import SECOND, from_datetime, micros, to_datetime

log = logging.getLogger(__name__)
_GLANCE = 60 * SECOND  # between looks at the wall clock, which can step
_GRACE = 300 * SECOND  # later than this, a time counts as missed


def _time_of_day(text: object) -> time:
    match = re.fullmatch("([01]?[0-9]|2[0-3]):([0-5][0-9])", text if isinstance(text, str) else "")
    if match is None:
        raise ValueError('should be a time of day in quotes, from "00:00" to "23:59"')
    return time(int(match[1]), int(match[2]))


class ScheduleOptions(Options):
    """`[schedules.NAME]`"""

    at: Annotated[time, pydantic.BeforeValidator(_time_of_day)] | None = None
    """Daily, in the run's time zone."""
    every: Annotated[Duration, pydantic.Field(ge=1)] | None = None
    """Counted from when `daq run` starts."""
    steps: list[dict[str, Any]] = pydantic.Field(min_length=1)

    @pydantic.model_validator(mode="after")
    def _says_when(self) -> Self:
        if (self.at is None) == (self.every is None):
            raise ValueError('give either at, as in "02:00", or every, as in "6h"')
        return self

    def parsed_steps(self, where: str) -> list[tuple[str, Step]]:
        """The steps with their repeats written out, each with its place. `where` is the table's."""
        prefix = f"{where.removesuffix('.steps')}.steps"
        try:
            parsed = parse_steps(self.steps)
        except InputError as error:
            raise InputError(prefix + str(error).removeprefix("procedure")) from None
        placed = [(prefix + place.removeprefix("procedure"), step) for place, step in parsed]
        for place, step in placed:
            if isinstance(step, Ask):
                raise InputError(f"{place}: a schedule cannot ask, as nobody may be there.")
        return placed


class Schedule:
    """`may_run` gives the reason why the steps must be skipped now, if there is one."""

    def __init__(
        self,
        name: str,
        options: ScheduleOptions,
        actuators: Actuators,
        sensors: Sensors,
        clock: Clock,
        record: Record,
        zone: tzinfo,
        may_run: Callable[[], str | None],
    ) -> None:
        self.name = name
        self.problem: str | None = None
        """Why the steps failed, until they next succeed."""
        self._options = options
        self._steps = [step for _, step in options.parsed_steps(f"schedules.{name}")]
        self._actuators = actuators
        self._clock = clock
        self._record = record
        self._zone = zone
        self._may_run = may_run
        self._origin = Origin(Source.SCHEDULE, f"schedule {name}")
        self._performer = Performer(actuators, sensors, clock, record, self._origin)
        # Not only the latest: a clock that was years ahead must not block all the days between.
        self._days_done: deque[date] = deque(maxlen=400)
        self._performing: asyncio.Task[Any] | None = None

    @property
    def running(self) -> bool:
        """Whether its steps are in progress."""
        return self._performing is not None

    async def run(self) -> NoReturn:
        """Carry out the steps whenever they are due, until cancelled."""
        clock, began = self._clock, self._clock.monotonic()
        while True:
            if self._options.at is not None:
                await self._wait_for(self._options.at)
            else:
                every, now = micros(self._options.every or 0), clock.monotonic()
                due = now + every - (now - began) % every
                while clock.monotonic() < due:  # a real timer can ring a moment early
                    await clock.sleep_until(due)
            if (reason := self._may_run()) is not None:
                self._tell("skipped", reason)
            else:
                await self._perform()

    def cancel(self) -> None:
        """Abandon the steps in progress, if any, and make their settings safe."""
        if (task := self._performing) is not None:
            self._end("cancelled")
            task.cancel()

    async def _wait_for(self, at: time) -> None:
        clock = self._clock
        now = clock.now()
        while True:
            day, due = self._next(at, now)
            await clock.sleep_until(clock.monotonic() + min(due - now, _GLANCE))
            now = clock.now()
            if now > due + _GRACE:
                self._tell("skipped", "the clock jumped past its time, or the computer was asleep")
            elif now >= due:
                self._days_done.append(day)
                return

    def _next(self, at: time, now: int) -> tuple[date, int]:
        day = to_datetime(now, self._zone).date() - timedelta(days=1)
        while True:
            # Where summer time skips it, it comes an hour later. Where it comes twice, the first.
            due = from_datetime(datetime.combine(day, at, self._zone))
            if due >= now and day not in self._days_done:
                return day, due
            day += timedelta(days=1)

    async def _perform(self) -> None:
        self._performing = task = asyncio.current_task()
        assert task is not None
        self._tell("started")
        place = ""
        try:
            for number, step in enumerate(self._steps, 1):
                place = f"step {number} ({step})"
                await self._performer.perform(step)
        except asyncio.CancelledError:
            if self.running:
                self._end("cancelled", "the run was stopped")
                raise
            if task.uncancel():  # the run is ending as well
                raise
        except Exception as error:
            log.debug("the schedule %s failed", self.name, exc_info=error)
            cause = f"{place}: {error if isinstance(error, DaqError) else repr(error)}"
            self.problem = f"The schedule {self.name} failed at {cause}"
            self._end("failed", cause)
        else:
            self.problem = None
            self._end("finished")

    def _end(self, phase: str, reason: str = "") -> None:
        self._performing = None
        touched = dict.fromkeys(path for step in self._steps for path, _ in assignments(step))
        if phase == "finished":
            self._actuators.keep(touched, self._origin)
        else:
            self._actuators.make_safe(safety(f"schedule {self.name} {phase}"), touched)
        self._performer.close_windows(interrupted=True)
        self._tell(phase, reason)

    def _tell(self, phase: str, reason: str = "") -> None:
        text = f"the schedule {self.name} is {phase}: {reason}".removesuffix(": ")
        log.log(logging.INFO if phase in ("started", "finished") else logging.WARNING, "%s", text)
        self._record("schedule", text, name=self.name, phase=phase)
