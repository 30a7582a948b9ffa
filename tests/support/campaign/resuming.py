"""S3: values come back in order, and an interrupted procedure goes on where it was."""

from support.campaign.story import SAFE, VALVE, device_of, same
from support.campaign.verdict import now

_WAIT_PRECISION = 0.5
_LOST_BY_A_CRASH = 10


class Resuming:
    """Lasts for one run folder."""

    def __init__(self, model, devices, verdict):
        self._model, self._devices, self._verdict = model, devices, verdict
        self._asked_at = None
        self._windows_opened = 0
        self._place_is_known, self._stepped_at = True, 0
        self._wait = None
        """The number of the step that waits."""
        self._served, self._serving_since, self._may_repeat = 0, None, 0

    def _to_restore(self):
        model = self._model
        return {o: one for o, one in model.must_restore.items() if o in model.file.outputs}

    def _is_confirmed(self, output, value):
        return same(self._devices[device_of(output)].shown[output], value)

    def asked(self):
        if self._asked_at is None:
            self._asked_at = now()

    def restoring(self, output):
        """A resume writes a value."""
        values = self._to_restore()
        self._verdict.counts["values restored by a resume"] += 1
        self._require_all_there(values, "a resume changes an output")
        for other, one in values.items():
            first = output in values and one.precedes(values[output])
            if first and other not in self._model.wanted:
                detail = f"{output} is set, and {other} has not been confirmed."
                self._verdict.fail("S3", "a resume sets values out of order", detail)

    def setting_again(self, output):
        """A value that was lost is written again."""
        wanted, device = self._model.wanted, self._devices[device_of(output)]
        if output not in wanted:
            return
        self._verdict.counts["values set again after a break"] += 1
        if device.troubled_at() < device.matched_at[output]:
            self._verdict.fail("S2", "a value that was changed at the panel is set again", output)
        for other, one in wanted.items():
            owner = self._devices[device_of(other)]
            settled = owner.shown_at[other] + 2 * owner.spec.latency < now()
            lost = settled and not self._is_confirmed(other, one.value)
            lost &= other not in self._model.unconfirmed
            if other != VALVE and one.precedes(wanted[output]) and (lost or owner.is_long_gone()):
                detail = f"{output} is set again, and {other} is not confirmed."
                self._verdict.fail("S3", "values are set again out of order", detail)

    def answered(self, *, done):
        values = self._to_restore()
        if done:
            self._require_all_there(values, "a resume is done")
            for output, one in values.items():
                held = self._model.wanted.get(output)
                if held is None and output not in self._model.demands:
                    detail = f"{output} was {one.value:g}."
                    self._verdict.fail("S3", "a resume is done without a value", detail)
                elif held is None and self._model.demands[output].due < self._asked_at:
                    detail = f"{output} was {one.value:g}, and is {SAFE[output]}."
                    self._verdict.fail("S3", "a resume is done without a value", detail)
        self._asked_at = None

    def _require_all_there(self, values, what):
        for output in values:
            device = self._devices[device_of(output)]
            asked = now() if self._asked_at is None else self._asked_at
            away = device.away_since is not None and device.away_since < asked
            if away and (self._asked_at is not None or device.is_long_gone()):
                self._verdict.fail("S3", f"{what} while an instrument is away", device.name)

    # A window stays one window, and a wait serves the time that was left

    def windows_seen(self, count):
        if count > self._windows_opened and self._place_is_known:
            self._verdict.fail("S3", "an interrupted window becomes two")

    def stepped(self, number, steps):
        self._stepped_at = now()
        self._windows_opened += steps[number - 1].kind == "open"
        self.halted()
        if self._wait == number - 1 and self._place_is_known:
            seconds = steps[self._wait - 1].seconds
            self._verdict.counts["waits timed"] += 1
            if not -_WAIT_PRECISION < self._served - seconds < _WAIT_PRECISION + self._may_repeat:
                detail = f"It lasted {self._served:.1f} s of {seconds:g} s."
                self._verdict.fail("S3", "a wait does not serve the time that was left", detail)
        if self._wait != number:
            self._served = self._may_repeat = 0
        self._wait = number if steps[number - 1].kind == "wait" else None
        self.going()

    def going(self):
        if self._serving_since is None:
            self._serving_since = now()

    def halted(self):
        if self._serving_since is not None:
            self._served += now() - self._serving_since
        self._serving_since = None

    def ended(self, *, crashed, lost_since, began):
        self.halted()
        self._asked_at = None
        self._may_repeat += _LOST_BY_A_CRASH if crashed else 0
        self._place_is_known &= lost_since > max(now() - 0.1, self._stepped_at, began)
