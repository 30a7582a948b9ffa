"""What the sensors have truly said, and what the interlocks must make of it."""

from dataclasses import dataclass

from support.campaign import story
from support.campaign.story import HIGH, LOW, SAFE
from support.campaign.verdict import now

_A_MOMENT = 0.01


@dataclass
class Latest:
    time: float
    value: float | None = None
    """None if the sensor had failed, or there has been no reading."""


class Readings:
    """Lasts for one sitting."""

    def __init__(self, model, devices):
        self._model, self._file, self._devices = model, model.file, devices
        self._interlocks = self._file.all(story.Interlock)
        self._latest = {name: Latest(now()) for name in self._file.instruments}
        self._bad_since = {}

    def take(self, sensor, value):
        self._latest[sensor] = Latest(now(), value)
        for one in self._interlocks:
            if one.sensor != sensor:
                continue
            if value is None:
                self._model.end_release(self._file.name(one.name), "its sensor failed")
            if not (_is_bad(one, value) and self._is_armed(one)):
                self._bad_since.pop(one, None)
                continue
            since = self._bad_since.setdefault(one, now())
            if not one.hold or now() - since > one.hold + _A_MOMENT:
                self._model.trip(one)

    def watch_for_silence(self):
        for one in self._interlocks:
            if not self._is_fresh(one, now() - _A_MOMENT):
                self._model.end_release(self._file.name(one.name), "its sensor is silent")
                if self._is_armed(one):
                    self._model.trip(one)

    def objections(self, output):
        """The interlocks that do not let an output leave its safe value now."""
        found = []
        for one in self._interlocks:
            value = self._latest[one.sensor].value
            valid = value is not None and self._is_fresh(one, now() - _A_MOMENT)
            valid &= not self._devices[one.sensor].is_long_gone()
            if output == one.armed_by:
                found += [] if valid and not _is_bad(one, value) else [one.name]
            elif output in self._file.guarded_by(one) and self._is_armed(one):
                found += [] if valid else [one.name]
        return found

    def is_too_high_for(self, output, since):
        """Whether an interlock of it has read above its limit from that time on."""
        for one in self._interlocks:
            latest = self._latest[one.sensor]
            high = one.side == "above" and (latest.value or 0) > HIGH and latest.time < since
            if high and output in self._file.guarded_by(one) and not one.armed_by:
                return True
        return False

    def _is_fresh(self, interlock, at):
        return at - self._latest[interlock.sensor].time < self._file.patience(interlock)

    def _is_armed(self, interlock):
        model, output = self._model, interlock.armed_by
        meant = output in model.wanted or model.is_cooling(output)
        return output is None or (meant and model.truth(output) != SAFE[output])


def _is_bad(interlock, value):
    if value is None:
        return True
    return {"above": value > HIGH, "below": value < LOW}.get(interlock.side, False)
