"""What each output should be, by the rules of docs/safety.md.

It hears what the operator does, and the events that the operator can see. It never sees the
product's own record.
"""

import math
from dataclasses import dataclass, field

from support.campaign import story
from support.campaign.story import SAFE, VALVE, same
from support.campaign.verdict import now

RELEASE = 600
"""Seconds for which `--despite-latch` frees an output."""
_RESTORED = ("step", "person", "initial")


@dataclass
class Request:
    """Someone asks for a value between `low` and `high`, until the request is withdrawn."""

    output: str
    low: float
    high: float
    by: str
    made: float
    withdrawn: float = math.inf

    def covers(self, output, value):
        return output == self.output and same(value, min(max(value, self.low), self.high))


@dataclass
class Value:
    """A confirmed value that is not safe. The first two times are of its leaving the safe one."""

    value: float
    by: str
    asked: float
    confirmed: float
    changed: float

    def precedes(self, other):
        """Two that were under way together have no order."""
        return self is not other and self.confirmed <= other.asked


@dataclass
class Demand:
    """An output should be safe from `due`. Once that is `met`, it is held."""

    why: str
    due: float
    met: bool
    met_at: float = 0
    confirmed: bool = False
    disturbed: float | None = None


@dataclass
class Latch:
    outputs: list
    since: float
    freed: dict = field(default_factory=dict)
    """Until when `--despite-latch` frees each output."""


class Model:
    """One run folder. `halt` says why the run waits for a person, if it does."""

    def __init__(self, devices):
        self.file = None
        self.requests, self.demands, self.latches, self.wanted = [], {}, {}, {}
        self.unconfirmed = {}
        """For each output, a value that is not safe and has been written, and when."""
        self.may_restore, self.must_restore = [], {}
        self.restored = set()
        """The outputs that the latest resume has written, and nobody since."""
        self.halt, self.halted_at, self.going_since = None, math.inf, math.inf
        self.orphans = set()
        """The names of outputs that were on when they left the file."""
        self.cooling = set()
        """The outputs whose cool-down has been announced."""
        self.step = None
        self.ending = self._stopped = False
        self._may_be_halted = False
        """Since a crash or a halt, no resume has been seen to succeed."""
        self.resumes_itself = self.still_resuming = False
        """Whether it may resume with no command, and whether one has not come to its end."""
        self._person_needed_since = math.inf
        self._by_procedure = {}
        self._last_change = -math.inf
        self._devices = devices

    def truth(self, output):
        return self._devices[story.device_of(output)].values[output]

    # Sittings

    def begin(self, file):
        if self.file is None:  # the first step may have to wait before it is announced
            self.step = next(iter(file.all(story.Step)), None)
        self.file, self.going_since = file, now()
        self.ending = self._stopped = False
        left = [o for o, demand in self.demands.items() if o in file.outputs and not demand.met]
        self.demands = {}
        self.demand(left, "it was left on")
        for one in file.outputs.values():
            if one.initial is not None and self.halt is None:
                self.ask(one.path, one.initial, "initial")
        for name, latch in self.latches.items():
            self.demand([o for o in latch.outputs if o in file.outputs], name, at_once=True)
        alone = self._person_needed_since == math.inf and not self.latches
        self.resumes_itself = alone and bool(file.all(story.ResumeAfterCrash))
        if self.halt is None:
            self._person_needed_since = math.inf
        if self.resumes_itself:
            self.offer_restoring()
        self._let_valves_move()

    def is_leaving(self):
        """Whether the run is ending, and no cool-down keeps it watching."""
        return self.ending and not any(map(self.is_cooling, self.cooling))

    def is_cooling(self, output):
        demand = self.demands.get(output) if output in self.cooling else None
        return demand is not None and demand.due > now() and not demand.met

    def crash(self, lost_since):
        """What happened from `lost_since` on may not have reached the disk."""
        if self.halt is None and not self.ending:
            made = any(
                one.by in _RESTORED and one.changed < lost_since for one in self.wanted.values()
            )
            running = self.step is not None or (made and not self.file.all(story.Step))
            self.interrupt("interrupted" if running else None, "a crash")
            self.halted_at = self.going_since
        self._may_be_halted = True
        self.demand(self.file.outputs, "a crash")
        for interlock in self.file.all(story.Interlock):
            watched = [
                o for o in self.file.guarded_by(interlock) if interlock.armed_by in (None, o)
            ]
            self.demand(watched, "a crash", at_once=True)

    def end(self, lost_since):
        """The process is gone."""
        self.requests, self.unconfirmed, self.cooling = [], {}, set()
        self.latches = {n: one for n, one in self.latches.items() if one.since < lost_since}
        for latch in self.latches.values():
            latch.freed.clear()
        if self.halt is not None and self.halted_at >= lost_since:
            self.halt = None
        if self._person_needed_since >= lost_since:
            self._person_needed_since = math.inf
        if self._last_change >= lost_since:
            self.must_restore = {}
        self.still_resuming = False
        for request in self.may_restore:
            if request.withdrawn >= lost_since:
                request.withdrawn = math.inf

    # Requests and demands

    def ask(self, output, value, by, other_end=None):
        low, high = sorted((value, value if other_end is None else other_end))
        self.requests.append(request := Request(output, low, high, by, now()))
        if by in _RESTORED:
            self.may_restore.append(Request(output, low, high, "resume", now()))
        return request

    def asking_for(self, output, value, since=math.inf):
        """The requests for a value that are open, or were open at `since`."""
        return [r for r in self.requests if r.withdrawn >= since and r.covers(output, value)]

    def is_being_set(self, output):
        asked = (one for one in self.requests if one.output == output and one.by != "holding")
        return any(one.withdrawn == math.inf for one in asked)

    def withdraw(self, *kinds, outputs=SAFE):
        _withdraw(r for r in self.requests if r.by in kinds and r.output in outputs)

    def demand(self, outputs, why, *, at_once=False):
        for output in outputs:
            due = now() + (0 if at_once else self.file.outputs[output].safe_delay)
            standing, met = self.demands.get(output), self.truth(output) == SAFE[output]
            let_go = self._stopped and self.is_leaving() and (standing is None or standing.met)
            anew = standing is None or standing.met or (due > now() and self.is_being_set(output))
            if not let_go and (anew or standing.due > due):
                self.demands[output] = Demand(why, due, met)
            self.wanted.pop(output, None)
        self.withdraw("holding", "initial", outputs=outputs)

    def written(self, request, value):
        """A value that is not safe has reached its instrument."""
        (self.restored.add if request.by == "resume" else self.restored.discard)(request.output)
        if request.by == "step":  # a ramp goes on after a person's safe value
            self.may_restore.append(Request(request.output, value, value, "resume", now()))
        if request.withdrawn == math.inf:
            self.demands.pop(request.output, None)
            self.unconfirmed.setdefault(request.output, (value, now()))
            self.ask(request.output, value, "holding")
        elif demand := self.demands.get(request.output):
            demand.met = False

    def confirmed(self, output, value, by):
        """The operator has been told that an output has a value."""
        self.unconfirmed.pop(output, None)
        self._last_change = now()
        if same(value, SAFE[output]):
            self.cooling.discard(output)
            self._is_safe(output, by)
            if output in self.demands:
                self.demands[output].confirmed = True
        elif by == "holding" and self.is_cooling(output):
            return
        elif asked := self.asking_for(output, value):
            request = next((one for one in asked if one.by == by), asked[0])
            self._hold(output, value, request)

    def made_safe(self, output, by):
        """A person or a step asks for the safe value. No resume undoes that."""
        self._is_safe(output, by)
        self.must_restore.pop(output, None)
        self.withdraw("resume", outputs=[output])
        _withdraw(one for one in self.may_restore if one.output == output)

    def _is_safe(self, output, by):
        if by == "switching":
            self.wanted.pop(output, None)
            self.withdraw("holding", outputs=[output])
        elif by != "safety" or output in self.wanted:
            self.demand([output], f"it was set safe ({by})", at_once=True)
        if by != "safety" or self.halt is None:
            self._by_procedure.pop(output, None)

    def _hold(self, output, value, request):
        by, before = request.by, self.wanted.get(output)
        if any(output in latch.outputs for latch in self.latches.values()):
            by = "release"  # it is for a few minutes, and no resume brings it back
        elif by == "resume":
            by = self.must_restore[output].by if output in self.must_restore else by
        held = Value(value, by, now() if request.by == "resume" else request.made, now(), now())
        if before is not None:
            held.asked, held.confirmed = before.asked, before.confirmed
            held.by = before.by if by == "holding" else by
        self.wanted[output] = held
        self.demands.pop(output, None)
        self.withdraw("holding", "initial", outputs=[output])
        self.ask(output, value, "holding")
        complete = self.must_restore.keys() <= self.wanted.keys() and self.halt == "interrupted"
        complete &= not self.file.all(story.Step)  # else its next step says so
        if request.by == "resume" and self.resumes_unasked and complete:
            self.halt, self.going_since = None, now()
        if by == "step":
            self._by_procedure[output] = value
            self.may_restore.append(Request(output, value, value, "resume", now()))
        elif by == "schedule":
            self._by_procedure.pop(output, None)

    # The procedure

    def begin_step(self, step):
        self.withdraw("step", "resume")
        if self.halt is not None:
            self.resumed()
        self.step = step
        if step.kind == "ramp":
            self.ask(step.target, 10, "step", 80)
        elif step.kind == "set" and step.value == SAFE[step.target]:
            self.made_safe(step.target, "step")
        elif step.kind == "set":
            self.ask(step.target, step.value, "step")

    def interrupt(self, halt, why):
        """All outputs go safe, and the procedure is no longer in charge."""
        if self.halt is None:
            self._note_what_to_restore()
        if halt not in (None, self.halt) and (self.halt is None or halt != "interrupted"):
            self.halt, self.halted_at, self._may_be_halted = halt, now(), True
        if halt in ("aborted", "failed", "finished"):
            self.must_restore, self._by_procedure = {}, {}
        if halt in ("aborted", "failed", "finished") or (self.ending and not self._may_be_halted):
            _withdraw(self.may_restore)
        self.step, self.still_resuming = None, False
        self.demand(self.file.outputs, why)
        self._stopped, self.restored = self.ending, set()
        self.withdraw("step", "schedule", "person", "resume")
        if self.ending or self.halt == "aborted":
            self.withdraw("switching")

    def _note_what_to_restore(self):
        self.must_restore = {}
        for output, one in () if self._may_be_halted else self.wanted.items():
            if self.file.all(story.Step):
                if output in self._by_procedure:
                    one.value, one.by = self._by_procedure[output], "step"
                    self.must_restore[output] = one
            elif one.by in _RESTORED:
                self.must_restore[output] = one

    @property
    def resumes_unasked(self):
        return self.resumes_itself or self.still_resuming

    def leave_to_person(self):
        """`after_crash = "resume"` no longer applies."""
        if self.resumes_itself:
            self.withdraw("resume")
        self.resumes_itself = False
        self._person_needed_since = min(self._person_needed_since, now())

    def offer_restoring(self):
        for one in self.may_restore:
            if one.withdrawn == math.inf:
                self.ask(one.output, one.low, "resume", one.high)

    def resumed(self):
        if self.halt is not None:
            self.halt, self.going_since = None, now()
        self.resumes_itself = self.still_resuming = self._may_be_halted = False
        self._person_needed_since = math.inf
        self.must_restore, self.restored = {}, set()
        self._let_valves_move()

    def _let_valves_move(self):
        if self.file.all(story.Switching) and self.halt != "aborted" and not self.ending:
            self.ask(VALVE, 1, "switching")

    # Latches

    def trip(self, interlock):
        name, outputs = self.file.name(interlock.name), self.file.guarded_by(interlock)
        if name not in self.latches:
            self.latches[name] = Latch(outputs, now())
            if self.step is not None:
                self.interrupt("interrupted", f"{name} tripped")
            if self.halt is not None:
                self.leave_to_person()
            self.demand(outputs, f"{name} tripped", at_once=True)

    def holder_of(self, output, since):
        """A latch that has held an output from that time until now."""
        for name, latch in self.latches.items():
            held = output in latch.outputs and latch.since <= since
            if held and latch.freed.get(output, -math.inf) < since:
                return name
        return None

    def end_release(self, name, why, until=math.inf):
        """The outputs that were freed from a latch until that time at most are held again."""
        freed = self.latches[name].freed if name in self.latches else {}
        for output in [o for o, end in freed.items() if now() < end <= until + 1]:
            freed[output] = now()
            self.demand([output], why, at_once=True)


def _withdraw(requests):
    for request in requests:
        request.withdrawn = min(request.withdrawn, now())
