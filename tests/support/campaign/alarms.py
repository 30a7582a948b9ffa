"""S4: what a person must be told, and by when."""

from support.campaign import story
from support.campaign.story import SAFE, SAFE_WITHIN, device_of, same
from support.campaign.verdict import now

TOLD_WITHIN = 5


class Alarms:
    """Lasts for one sitting. `status` gives what `daq status` and the dashboard show.

    An alarm is known by a word that its text must have, such as the name of its output.
    """

    def __init__(self, model, devices, verdict, status):
        self._model, self._file, self._devices = model, model.file, devices
        self._verdict, self._status = verdict, status
        self._began = now()
        self._standing = {}
        """The alarms whose causes last, each with why and from when it must be shown."""
        self._owed = {}
        """The same for notifications that have not gone out."""
        self._told = []
        self._differing = set()
        self._sensors = {}
        """The state of each, and since when."""

    def notified(self, text, level):
        for line in text.splitlines():
            if line.startswith("All clear"):
                self._told = [one for one in self._told if _subject(one) != _subject(line)]
            elif level == "urgent":
                self._told.append(line)
                self._owed = {word: why for word, why in self._owed.items() if word not in line}

    def was_told(self, word):
        return any(word in line for line in self._told)

    def owe(self, word, why, within=TOLD_WITHIN):
        if not self.was_told(word):
            self._owed.setdefault(word, (why, now() + within))

    def excuse(self, word):
        self._owed.pop(word, None)

    def reading(self, device, here):
        """Each reading is a chance to compare."""
        for output in device.values:
            if output in self._file.outputs and self._differs(output):
                self._differing.add(output)
        if not here:
            return
        value, name = device.measured, device.name
        state = "failed" if value is None else "high" if value > story.HIGH else "good"
        if self._sensors.get(name, (None,))[0] != state:
            self._sensors[name] = (state, now())
        lasting = now() - self._sensors[name][1] > story.ALARM_DELAY + device.spec.interval
        if lasting and state != "good" and story.Limit(name) in self._file.parts:
            self._verdict.counts["checks of a limit alarm"] += 1
            if not any(self._file.name(name) in text for text in self._status()):
                self._verdict.fail("S4", f"a sensor under a limit is {state}, with no alarm", name)

    def _differs(self, output):
        model, device = self._model, self._devices[device_of(output)]
        truth, demand = device.values[output], model.demands.get(output)
        if demand is not None:  # S1 has it, and a safe value that is not confirmed is unseen
            return False
        wanted = model.wanted[output].value if output in model.wanted else SAFE[output]
        seen = truth == device.shown[output] and not same(truth, wanted)
        return seen and output not in model.unconfirmed and not self._may_be_new(output)

    def _may_be_new(self, output):
        """Whether it has a value that is being asked for, and is about to be confirmed."""
        asked = self._model.asking_for(output, self._model.truth(output))
        return any(one.by != "holding" for one in asked)

    def _is_unseen(self, output):
        """Whether it is meant to have some value, and has not confirmed that for too long."""
        model, device = self._model, self._devices[device_of(output)]
        demand, seen = model.demands.get(output), max(self._began, device.shown_at[output])
        poll = device.spec.interval + device.spec.timeout
        if output in model.unconfirmed:
            since = max(seen, model.unconfirmed[output][1])
        elif demand is not None and not demand.met:
            since = max(self._began, demand.due)
        elif demand is not None:
            since = max(seen, demand.due, demand.met_at) + poll
        elif output in model.wanted:
            since = seen + poll
        else:
            return False
        return now() > since + SAFE_WITHIN + device.spec.timeout + device.delay_by_others()

    def causes(self):
        found = dict.fromkeys(self._model.latches, "a latch is not shown")
        self._differing = {output for output in self._differing if self._differs(output)}
        for output in self._file.outputs:
            if output in self._differing:
                found[self._file.path(output)] = "an output differs, and there is no alarm"
            elif self._is_unseen(output):
                found[self._file.path(output)] = "an output is not confirmed, and there is no alarm"
        return found

    def check(self, more):
        """`more` has further words that must be in an alarm now, with why."""
        causes = self.causes() | more
        self._standing = {
            word: self._standing.get(word) or (why, now() + TOLD_WITHIN)
            for word, why in causes.items()
        }
        due = {word: why for word, (why, at) in self._standing.items() if now() > at}
        shown = "\n".join(self._status()) if due else ""
        for word, why in due.items():
            self._verdict.counts["checks of a standing alarm"] += 1
            if word not in shown:
                self._verdict.fail("S4", why, f"daq status does not name {word}.")
            elif not self.was_told(word):
                self._verdict.fail("S4", "no urgent notification has gone out", f"Of {word}.")
        for word, (why, at) in self._owed.items():
            if now() > at:
                self._verdict.fail("S4", "no urgent notification has gone out", f"{word} {why}.")


def _subject(line):
    """The output or the interlock that a line is about. "It does not have its initial value" is
    an alarm of its own."""
    words = line.rpartition("It was: ")[2].removeprefix("ALARM: ").split()
    return words[:2] if words[0] == "Interlock" or words[1] == "does" else words[:1]
