"""Draws a story from a seed.

As in swarm testing, each story uses only some kinds of trouble, so that it goes deep into those.
"""

import random

from support.campaign.story import (
    CHANNELS,
    FLOW,
    HEATER,
    LAMP,
    PUMP,
    SAFE,
    SWITCHES,
    VALVE,
    Act,
    Instrument,
    Interlock,
    Limit,
    Output,
    ResumeAfterCrash,
    Schedule,
    Step,
    Story,
    Switching,
    device_of,
)

_PAUSES = (0, 0.001, 0.05, 0.15, 0.3, 1, 2, 3, 4, 6, 8, 12)


def draw(seed):
    return _Author(random.Random(seed)).story()


class _Author:
    def __init__(self, chance):
        self.chance = chance
        self.pick = chance.choice
        self.devices = ["oven"]
        self.devices += [n for n, p in (("mfc", 0.7), ("relays", 0.5), ("probe", 0.3)) if self.p(p)]
        self.outputs = [o for o in (HEATER, FLOW, LAMP, PUMP) if device_of(o) in self.devices]
        self.switching = "relays" in self.devices and self.p(0.3)
        self.devices += ["gas"] if self.switching else []
        self.sensors = [name for name in self.devices if name in CHANNELS]
        self.interlocks = self._interlocks()

    def p(self, probability):
        return self.chance.random() < probability

    def on(self, output):
        if output in SWITCHES:
            return 1
        return self.chance.randint(30, 75) if output == HEATER else self.chance.randint(4, 16) / 2

    def story(self):
        parts = [self._instrument(name) for name in self.devices]
        parts += [self._output(path) for path in self.outputs]
        self.chance.shuffle(parts)
        parts += [Output(VALVE), Switching()] if self.switching else []
        parts += self.interlocks
        parts += self._procedure() if self.p(0.55) else []
        if self.p(0.25):
            output = self.pick(self.outputs)
            parts.append(Schedule(output, self.on(output), self.pick((8, 15, 25))))
        parts += [Limit(self.pick(self.sensors))] if self.p(0.35) else []
        parts += [ResumeAfterCrash()] if self.p(0.2) else []
        return Story(tuple(parts), tuple(self._acts()))

    def _instrument(self, name):
        drivers = {"oven": ("modbus", "text", "watlow-f4"), "relays": ("modbus",)}
        driver = self.pick(drivers.get(name, ("modbus", "text")))
        return Instrument(
            name,
            driver,
            interval=2 if name == "gas" else self.pick((2, 3, 5, 5)),
            timeout=self.pick((0.5, 1, 1, 2)),
            latency=self.pick((0, 0, 0, 0.02, 0.02, 0.1, 0.1, 0.25)),
            pinned=driver == "text" and self.p(0.4),
            shared=driver == "modbus" and self.p(0.25),
            fahrenheit=driver == "watlow-f4" and self.p(0.5),
        )

    def _output(self, path):
        delay = self.pick((8, 20)) if self.p(0.08 if path == HEATER else 0.2) else 0
        return Output(path, self.on(path) if self.p(0.2) else None, delay)

    def _interlocks(self):
        found = []
        for sensor in self.sensors:
            if not self.p(0.55):
                continue
            low = sensor == "mfc"
            armed_by = HEATER if self.p(0.7 if low else 0.15) else None
            outputs = self.pick((None, None, (HEATER,), ("oven", self.pick(self.outputs))))
            side = "below" if low else self.pick(("above", "above", "above", None))
            hold = self.pick((0, 0, 4, 12))
            stale_after = 12 if self.p(0.2) else None
            found.append(
                Interlock(f"{sensor[0]}_guard", sensor, side, hold, outputs, armed_by, stale_after)
            )
        return found

    def _procedure(self):
        first = [o for o in (FLOW, PUMP, HEATER, LAMP) if o in self.outputs and self.p(0.8)]
        if self.p(0.2):
            self.chance.shuffle(first)
        steps = [Step("ask")] if self.p(0.1) else []
        steps += [Step("set", output, self.on(output)) for output in first]
        middle = [self._step() for _ in range(self.chance.randint(1, 4))]
        steps += [Step("open"), *middle, Step("close")] if self.p(0.5) else middle
        return steps + ([Step("wait", seconds=900)] if self.p(0.6) else [])

    def _step(self):
        output, seconds = self.pick(self.outputs), self.pick((5, 12, 30, 45))
        return self.pick(
            (
                *[Step("wait", seconds=seconds)] * 5,
                Step("set", output, self.on(output)),
                Step("set", output, SAFE[output]),
                Step("ramp", HEATER, self.on(HEATER), seconds),
                self.pick((Step("ask"), Step("fail", "oven", seconds=seconds))),
            )
        )

    def _acts(self):
        kinds = [self._line, self._sensor, self._device, self._disk, self._restart]
        kinds = [
            self._command,
            self._command,
            self._episode,
            *self.chance.sample(kinds, self.pick((2, 3, 5))),
        ]
        timed, now = [], self.pick((0, 1, 5, 8))
        pauses = self.pick((_PAUSES, _PAUSES, _PAUSES[:7]))
        for _ in range(self.chance.randint(4, 22)):
            now = then = now + self.pick(pauses)
            for wait, *act in self.pick(kinds)():
                then += wait
                timed.append((then, act))
        timed.sort(key=lambda pair: pair[0])
        times = [0, *(time for time, _ in timed)]
        acts = [Act(round(at - times[n], 3), *act) for n, (at, act) in enumerate(timed)]
        if self.interlocks and self.p(0.015):  # long enough for its time to be up
            output, sensor = self.pick(self.outputs), self.interlocks[0].sensor
            acts += [Act(1, "low" if sensor == "mfc" else "high", sensor)]
            acts += [Act(20, "set despite latch", output, self.on(output)), Act(620, "confirm")]
        acts += [Act(self.pick((1, 16)), "recover")] if self.p(0.4) else []
        return acts + ([Act(self.pick((1, 16)), "stop")] if self.p(0.5) else [])

    def _repair(self, target):
        if self.p(0.85):
            yield self.pick((0.5, 2, 5, 12, 20, 35)), "repair", target
            yield from self._recovery() if self.p(0.5) else ()

    def _recovery(self):
        for verb in ("clear", "resume"):
            if self.p(0.8):
                yield self.pick((0.3, 2, 6)), verb

    def _command(self):
        output = self.pick(self.outputs)
        yield self.pick(
            (
                *[(0, "set", output, self.on(output))] * 4,
                (0, "set", HEATER, self.on(HEATER)),
                (0, "set", output, SAFE[output]),
                (0, "set despite latch", output, self.on(output)),
                (0, "abort"),
                (0, "clear"),
                (0, "resume"),
                (0, self.pick(("pause", "confirm"))),
            )
        )

    def _episode(self):
        """Troubles that chance alone would seldom bring together."""
        episodes = (self._interruption, self._outage, self._blackout, self._full_disk)
        return self.pick((self._interruption, *episodes))() if self.p(0.5) else ()

    def _turn_on(self):
        for output in self.chance.sample(self.outputs, min(2, len(self.outputs))):
            yield 1, "set", output, self.on(output)

    def _outage(self):
        """It outlasts the run."""
        yield from self._turn_on()
        device = device_of(self.pick(self.outputs))
        yield 2, self.pick(("refused", "silent", "unplugged", "lock")), device
        yield self.pick(_PAUSES), self.pick(("stop", "stop", "kill"))
        yield self.pick((1, 12, 15)), "start"
        yield self.pick(_PAUSES), "repair", device

    def _blackout(self):
        """The instruments lose their values, and one comes back later than the others."""
        yield from self._turn_on()
        late = device_of(self.pick(self.outputs))
        yield 2, self.pick(("refused", "silent", "drop")), late
        for output in self.outputs:
            yield 0, "power cycle", output, SAFE[output]
        yield from self._repair(late)

    def _full_disk(self):
        """What happens meanwhile must not be lost when the power fails."""
        yield 0, self.pick(("disk full", "disk read-only"))
        yield self.pick(((1, "abort"), (1, "broken", self.pick(self.sensors))))
        repair, cut = (6, "repair", "disk"), (12, "power cut")
        yield from self.pick(((repair, cut), (cut, repair)))
        yield 1, "start"

    def _interruption(self):
        """With a resume that meets trouble, or that trouble meets half way."""
        yield 0, self.pick(("stop", "kill", "power cut"))
        yield self.pick((1, 6, 12)), "start"
        trouble = self.pick((self._line, self._sensor, self._device, self._disk, self._command))()
        _, *first = next(trouble)
        soon = self.pick((0.001, 0.05, 0.15, 0.3, 1))
        if self.p(0.5):
            yield from ((3, "resume"), (soon, *first))
        else:
            yield from ((3, *first), (soon, "resume"))
        yield from trouble

    def _line(self):
        device = self.pick(self.devices)
        yield 0, self.pick(("refused", "silent", "mute", "mute", "unplugged", "drop")), device
        yield from self._repair(device)

    def _sensor(self):
        sensor = self.pick(self.sensors)
        beyond = "low" if sensor == "mfc" else "high"
        yield 0, self.pick(("broken", "broken", "over", "stuck", beyond, beyond)), sensor
        yield from self._repair(sensor)

    def _device(self):
        output = self.pick(self.outputs)
        verb = self.pick(("press", "press", "power cycle", "power cycle", "lock", "swap"))
        if verb in ("lock", "swap"):
            yield 0, verb, device_of(output)
            yield from self._repair(device_of(output))
        else:
            yield 0, verb, output, self.pick((SAFE[output], self.on(output)))

    def _disk(self):
        yield 0, self.pick(("disk full", "disk read-only", "disk slow"))
        yield from self._repair("disk")

    def _restart(self):
        verb = self.pick(("stop", "stop", "kill", "kill", "power cut", "power cut"))
        yield 0, verb
        while self.p(0.3):
            things = [*self.devices, *self.outputs, *[i.name for i in self.interlocks] * 3]
            yield 0, self.pick(("rename", "rename", "remove")), self.pick(things)
        wait = self.pick((3, 12, 25) if verb == "stop" else (0.05, 1, 6, 15))
        yield wait, "start" if self.p(0.85) else "start anew"
        yield from self._recovery()
