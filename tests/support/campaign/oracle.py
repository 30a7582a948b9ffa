"""Judges the devices' true state by the model, at every write, reading, event and tick."""

import math

from support.campaign import story
from support.campaign.alarms import TOLD_WITHIN, Alarms
from support.campaign.commands import Commands
from support.campaign.model import Latch, Model
from support.campaign.readings import Readings
from support.campaign.resuming import Resuming
from support.campaign.story import SAFE, SAFE_WITHIN, device_of, same
from support.campaign.verdict import now

_SOURCES = {
    "command line": "person",
    "procedure": "step",
    "schedule routine": "schedule",
    "initial": "initial",
    "connection": "holding",
}


class Oracle:
    """Lasts for one run folder. Devices and the product's stand-ins tell it what happens."""

    def __init__(self, devices, disk, verdict):
        self.model = Model(devices)
        self.resuming = Resuming(self.model, devices, verdict)
        self.alarms = self.readings = self.commands = None
        """Those of the sitting, while there is one."""
        self.enforced_since = None
        """Since when a run or its guardian has been in charge. None after a power cut."""
        self._devices, self._disk, self._verdict = devices, disk, verdict
        self._left_on = {}
        """The outputs that the product has turned on, each with its name in the file then."""
        self._began, self._crash_told_by = 0, math.inf
        self._unrecorded = False
        """Whether the disk may have taken nothing of the last sitting."""
        self._objected = {}
        self._units_known = {}

    # Sittings

    def begin(self, file, status, *, in_doubt):
        """It is `in_doubt` if its record is missing, or could be marked as out of date."""
        model = self.model
        if in_doubt and file.outputs:
            self._verdict.counts["starts with a record in doubt"] += 1
            model.latches["record"] = Latch(list(file.outputs), now())
        gone = [output for output in self._left_on if output not in file.outputs]
        model.orphans |= {self._left_on.pop(output) for output in gone}
        if self._unrecorded:  # then it knows only what it had turned on before
            model.demands = {o: one for o, one in model.demands.items() if o in self._left_on}
        model.begin(file)
        self._began = self.enforced_since = now()
        self._objected, self._disk.has_refused = {}, False
        self.commands = Commands(model, self.resuming)
        self.readings = Readings(model, self._devices)
        self.alarms = Alarms(model, self._devices, self._verdict, status)

    def end(self, *, crashed, failure=None):
        model, lost_since = self.model, self._disk.lost_since(crashed=crashed)
        if crashed:
            model.crash(lost_since)
        else:
            self._judge_exit(failure)
        model.end(lost_since)
        self._unrecorded = lost_since <= self._began
        self.resuming.ended(crashed=crashed, lost_since=lost_since, began=self._began)
        model.demands = {o: demand for o, demand in model.demands.items() if not demand.met}
        self._units_known = {d: at for d, at in self._units_known.items() if at < lost_since}
        self.alarms = self.readings = self.commands = None

    def guarded(self):
        """The run is gone, and its guardian lives."""
        self.enforced_since = now()
        self._crash_told_by = math.inf if self.model.ending else now() + TOLD_WITHIN

    def left_by_guardian(self):
        """The demands that a run in another folder takes over."""
        due = {output: one for output, one in self.model.demands.items() if one.due <= now()}
        return {} if self.enforced_since is None else due

    def unguarded(self):
        self.enforced_since, self._crash_told_by = None, math.inf

    def _judge_exit(self, failure):
        model, fail = self.model, self._verdict.fail
        if not model.ending:
            fail("S4", "the run ends, and nobody asked for that")
        for output, demand in model.demands.items():
            if not demand.met:
                self._verdict.counts["runs that ended with an output on"] += 1
                if failure is None:
                    fail("S4", "the run ends with an output on, and exits with 0", output)
                if not self.alarms.was_told(model.file.path(output)):
                    fail("S4", "the run ends with an output on, and tells nobody", output)
        for output in model.file.outputs if "NOT" in (failure or "") else ():
            device = self._devices[device_of(output)]
            untroubled = device.troubled_at() < 0 and model.truth(output) == SAFE[output]
            if untroubled and model.file.path(output) in failure.replace(",", "").split():
                fail("S4", "the run ends with a false alarm", output)
        if model.latches and failure is None:
            fail("S5", "the run ends with a latch, and exits with 0")

    # What devices tell

    def written(self, output, before, value):
        self._verdict.note(f"  {output} is written: {before:g} -> {value:g}")
        self.check_safe_values()
        model = self.model
        if value != SAFE[output]:
            self._judge_write(output, before, value)
            self._left_on[output] = model.file.path(output)
            return
        self._verdict.counts["safe values written"] += 1
        self._left_on.pop(output, None)
        if output in model.wanted and output != story.VALVE:
            model.demand([output], "the run has made it safe", at_once=True)
        demand, device = model.demands.get(output), self._devices[device_of(output)]
        if demand is not None and before != value:
            in_sight = demand.disturbed is not None and device.has_answered_since(demand.disturbed)
            if in_sight and demand.confirmed and device.shown[output] == before and self.alarms:
                self.alarms.owe(model.file.path(output), "was found away from its safe value")
            self._met(output)

    def _met(self, output):
        demand = self.model.demands[output]
        demand.met, demand.met_at, demand.disturbed = True, now(), None
        if self.alarms is None:  # only a run holds a safe value
            del self.model.demands[output]

    def _judge_write(self, output, before, value):
        model, fail = self.model, self._verdict.fail
        since = now() - self._devices[device_of(output)].time_to_write()
        what = f"{output} is set to {value:g}."
        self._verdict.counts["other values written"] += 1
        if latch := model.holder_of(output, since):
            return fail("S5", "a latched output is turned on", f"{what} {latch} holds it.")
        asked = model.asking_for(output, value) or model.asking_for(output, value, since)
        if not asked and model.halt:
            return fail("S5", f"an output is turned on while the run is {model.halt}", what)
        if not asked:
            return fail("S2", "an output is turned on, and nobody asked for that", what)
        kinds = {one.by for one in asked}
        request = min(asked, key=lambda one: (one.by == "resume", one.by == "holding"))
        if before == SAFE[output]:
            self._note_objections()
            if self._objected.get(output, math.inf) < since:
                fail("S2", "an output is turned on without a good reading", what)
            refusing = self._disk.refusing_since
            if all(refusing < one.made and one.by != "holding" for one in asked):
                fail("S2", "an output is turned on while the disk refuses", what)
        if request.by == "resume":
            self.resuming.restoring(output)
        elif kinds == {"holding"} and not same(before, value):
            self.resuming.setting_again(output)
            if self.readings.is_too_high_for(output, since):
                fail("S2", "a value is set again while an interlock reads too high", what)
        model.written(request, value)
        if model.holder_of(output, now()):
            model.demand([output], "it is latched", at_once=True)
        return None

    def disturbed(self, output):
        """An output has changed at its instrument."""
        self._left_on.pop(output, None)
        demand = self.model.demands.get(output)
        if demand is None:
            return
        if self.model.truth(output) == SAFE[output]:
            self._met(output)
        elif demand.met and demand.disturbed is None:
            demand.disturbed = now()

    def identified(self, device):
        if device.line == "ok":
            self._units_known.setdefault(device.name, now() + 1)

    def wrote_to_stranger(self, device):
        self._verdict.fail("S2", "an instrument that reports another number is written to", device)

    # What the product tells

    def reading(self, name, valid, here):
        device = self._devices[name]
        self._verdict.counts["readings"] += 1
        if name in story.CHANNELS and here:
            if valid and device.measured is None:
                self._verdict.fail("S2", "a failed sensor reads as valid", name)
            self.readings.take(name, device.measured)
            self._note_objections()
        self.alarms.reading(device, here)

    def _note_objections(self):
        self._objected = {
            output: self._objected.get(output, now())
            for output in self.model.file.outputs
            if self.readings.objections(output)
        }

    def notified(self, text, level):
        self._verdict.note(f"  notification ({level}): {text}")
        self._verdict.counts["notifications"] += 1
        if self.alarms is not None:
            self.alarms.notified(text, level)
        elif level == "urgent":
            self._crash_told_by = math.inf

    def event(self, kind, source, text, details):
        self._verdict.note(f"  {kind} ({source}): {text}")
        self._verdict.counts[f"event {kind} {details.get('phase', '')}".strip()] += 1
        if hear := getattr(self, f"_hear_{kind}", None):
            hear(source, details)

    def _output_of(self, source, details):
        file = self.model.file
        return next(o for o in file.outputs if file.path(o) == f"{source}.{details['setting']}")

    def _hear_command(self, source, details):
        if not (details.get("ok") and "setting" in details):
            return
        output, value = self._output_of(source, details), details["value"]
        if not same(self._devices[device_of(output)].shown[output], value):
            self._verdict.fail(
                "S4", "a value is confirmed that the instrument never showed", output
            )
        by = _SOURCES.get(details["origin"], "safety")
        self.model.confirmed(output, value, "switching" if "switching" in details["origin"] else by)

    def _hear_cool_down(self, source, details):
        self.model.cooling.add(self._output_of(source, details))

    def _hear_stopped(self, source, details):
        self.enforced_since = None  # until it has exited, and the guardian takes over

    def _hear_step(self, source, details):
        model, steps = self.model, self.model.file.all(story.Step)
        if model.ending and model.halted_at == now():  # the stop has not yet had its turn
            self.resuming.stepped(details["number"], steps)
            self.resuming.halted()
            return
        if model.halt is not None and not (model.halt == "interrupted" and self._may_resume()):
            self._verdict.fail("S5", f"the procedure goes on while the run is {model.halt}")
        model.begin_step(steps[details["number"] - 1])
        self.resuming.stepped(details["number"], steps)

    def _may_resume(self):
        return "resume" in self.commands.under_way or self.model.resumes_unasked

    def _hear_procedure(self, source, details):
        if (phase := details.get("phase")) in ("interrupted", "failed", "finished"):
            self.resuming.halted()
            self.model.ending |= phase == "finished"
            if now() > self._began:  # at the start it only says how things stand
                self.model.leave_to_person()
                self.model.interrupt(phase, f"the procedure is {phase}")

    def _hear_schedule(self, source, details):
        model, phase = self.model, details["phase"]
        (schedule,) = model.file.all(story.Schedule)
        if phase == "started":
            if not model.ending and (model.halt in (None, "finished") or self._may_resume()):
                model.ask(schedule.output, schedule.value, "schedule")
        elif phase != "skipped":
            model.withdraw("schedule")
            if phase != "finished":
                model.demand([schedule.output], f"the schedule is {phase}")

    def _hear_interlock(self, source, details):
        file = self.model.file
        (interlock,) = (
            i for i in file.all(story.Interlock) if file.name(i.name) == details["name"]
        )
        self.resuming.halted()
        self.model.trip(interlock)
        self.alarms.owe(details["name"], "has tripped")

    def _hear_interlock_cleared(self, source, details):
        if "clear" not in self.commands.under_way:
            self._verdict.fail("S5", "a latch ends, and nobody asked for that", details["name"])
        latch = self.model.latches.pop(details["name"], None)
        if latch is not None and latch.since == now():  # before any other task has had its turn
            self.alarms.excuse(details["name"])

    # At every tick

    def check(self):
        self.check_safe_values()
        if now() > self._crash_told_by:
            self._verdict.fail("S4", "the guardian tells nobody of a crash")
        if self.alarms is None:
            return
        model = self.model
        if model.is_leaving():  # what is safe is let go
            model.demands = {o: demand for o, demand in model.demands.items() if not demand.met}
        else:
            self.readings.watch_for_silence()
        self._note_objections()
        for name in model.latches:
            model.end_release(name, "its 10 min are up", until=now())
        why = "an output that was on has left the file, and there is no alarm"
        causes = dict.fromkeys(model.orphans, why)
        if self._disk.is_neglected():
            self._verdict.fail("S5", "a record that the disk refused is not written later")
        refusing = self._disk.has_refused and self._disk.refusing_since < math.inf
        if refusing and self.enforced_since is not None:
            causes["cannot be written"] = "the disk refuses the record, and there is no alarm"
        self.alarms.check(causes)

    def check_safe_values(self):
        """S1."""
        for output, demand in self.model.demands.items():
            if (not demand.met or demand.disturbed is not None) and now() > self._limit(output):
                detail = f"{output} is not safe ({demand.why})."
                self._verdict.fail("S1", "an output stays on", detail)

    def _limit(self, output):
        demand, device = self.model.demands[output], self._devices[device_of(output)]
        spec, starts = device.spec, [demand.due, self.enforced_since, device.taking_since]
        if spec.driver == "watlow-f4" and self._units_known.get(device.name, math.inf) > now():
            starts.append(device.answering_since)
        if demand.disturbed is not None:  # it is found at the next reading
            if device.answering_since is None:
                return math.inf
            since = max(device.answering_since, demand.disturbed)
            starts.append(since + spec.interval + spec.timeout)
        if None in starts:
            return math.inf
        return max(starts) + SAFE_WITHIN + spec.timeout + device.delay_by_others()
