"""Acts a story out: the operator, the faults of the bench, and the kills."""

import asyncio
import contextvars
import math
import tempfile
from pathlib import Path

from support.campaign import product
from support.campaign.devices import KINDS, Wire
from support.campaign.machine import Disk, Process, SpinningError, VirtualLoop
from support.campaign.oracle import Oracle
from support.campaign.rigfile import RigFile, host_of
from support.campaign.story import FLOW, HEATER, LAMP, PUMP, SAFE, VALVE, device_of
from support.campaign.verdict import Verdict, Violation, now

_TICK = 0.5
_AFTERMATH = 16
"""Seconds after the last act: enough for whatever it has made due."""
_GIVING_WAY = 10
_LINE_FAULTS = ("refused", "silent", "mute", "unplugged")
_SENSOR_FAULTS = ("broken", "over", "stuck", "high", "low")
_TURN_ON = {FLOW: 5, PUMP: 1, HEATER: 50, LAMP: 1}


def play(tale):
    """The verdict on a story. One whose file `daq check` refuses shows nothing."""
    verdict, loop = Verdict(), VirtualLoop()
    with tempfile.TemporaryDirectory(prefix="daq-campaign-") as folder:
        bench = _Bench(tale, Path(folder), verdict)
        try:
            with product.attached(bench.wires, bench.disk):
                try:
                    loop.run_until_complete(bench.perform(tale.acts))
                except SpinningError:
                    rule = "the run spins, and never waits"
                    verdict.violation = Violation("S1", rule, "", loop.time())
                loop.run_until_complete(bench.power_off())
        finally:
            loop.close()
    return verdict


class _Bench:
    def __init__(self, tale, path, verdict):
        self.file, self.disk, self.wires, self.devices = RigFile(tale.parts), Disk(), {}, {}
        for spec in self.file.instruments.values():
            wire = self.wires.setdefault(host_of(spec), Wire())
            self.devices[spec.name] = KINDS[spec.driver](spec, wire)
            wire.devices.append(self.devices[spec.name])
        self._path, self._verdict, self._notes = path, verdict, {}
        self._sitting = self._guardian = self._ending = self._rig = None
        self._operator, self._is_starting = Process(), False
        self._new_folder()

    def _new_folder(self):
        self._folder = product.Folder(Path(tempfile.mkdtemp(dir=self._path)))
        self._oracle = Oracle(self.devices, self.disk, self._verdict)
        for device in self.devices.values():
            device.witness = self._oracle

    async def perform(self, acts):
        whole = all(device_of(output) in self.devices for output in self.file.outputs)
        self._rig = product.checked(self.file) if whole else None
        if self._rig is None:
            self._verdict.counts["files refused"] += 1
            return
        await self._start()
        for act in acts:
            await self._pass(act.after)
            if self._verdict.violation is None:
                self._verdict.note(" ".join(str(w) for w in list(vars(act).values())[1:] if w))
                self._verdict.counts[f"act {act.verb}"] += 1
                await self._do(act.verb, act.target, act.value)
        await self._pass(_AFTERMATH)
        self._verdict.counts["virtual seconds"] += round(now())

    async def _pass(self, seconds, until=bool):
        end = now() + seconds
        while self._verdict.violation is None:
            await asyncio.sleep(min(_TICK, end - now()))
            self._oracle.check()
            if self._ending is not None and now() > self._ending:
                self._verdict.fail("S6", "the run does not end when it is asked to")
            if now() > end - 1e-6 or until():
                return

    async def _do(self, verb, target, value):
        if verb in ("start", "start anew"):
            await self._start(anew=verb == "start anew")
        elif verb in ("kill", "power cut"):
            await self._kill(guardian=verb == "kill")
        elif verb in ("rename", "remove"):
            self._edit(self.file.renamed(target) if verb == "rename" else self.file.without(target))
        elif verb.startswith("disk") or target == "disk":
            self.disk.set(verb.partition(" ")[2])
        elif verb == "recover":
            await self._recover()
        elif verb in ("set", "set despite latch"):
            self._command("set", target, value, verb != "set")
        elif target is None:
            self._command(verb)
        elif device := self.devices.get(device_of(target)):
            self._trouble(device, verb, target, value)

    def _edit(self, file):
        if rig := file.instruments and product.checked(file):
            self.file, self._rig = file, rig

    def _trouble(self, device, verb, output, value):
        if verb in _LINE_FAULTS:
            device.wire.fail(device, verb)
        elif verb in _SENSOR_FAULTS:
            device.change(sensor=verb)
        elif verb == "lock":
            device.change(locked=True)
        elif verb == "repair":
            device.wire.repair(device)
        elif verb == "swap" and device.spec.pinned and device.spec.driver == "text":
            device.wire.drop()
            device.change(swapped=True)
        elif verb == "drop":
            device.wire.drop()
        elif verb == "power cycle":
            device.wire.drop()
            for one in device.values:
                device.press(one, value if one == output else SAFE[one])
        elif verb == "press":
            device.press(output, value)

    # Processes

    async def _start(self, *, anew=False):
        if self._sitting is not None:
            return
        self._is_starting = True
        if self._guardian is not None:
            await self._pass(_GIVING_WAY, lambda: not self._guardian.tasks)
            if self._guardian.tasks:
                self._verdict.fail("S6", "the guardian does not give way to a new run")
        self._is_starting = False
        await self._end_guardian()
        if anew:
            unfinished = self._oracle.left_by_guardian()
            self._new_folder()
            self._oracle.model.demands = unfinished
        path, disk = self._folder.control, self.disk
        outdated = path in disk.missed and path in disk.written
        missing = path not in disk.written and self._folder.has_readings(self.file)
        self._oracle.begin(self.file, lambda: sitting.alarms(), in_doubt=outdated or missing)
        sitting = product.Sitting(self.file, self._rig, self._folder, self._notes, self._oracle)
        self._sitting = sitting
        sitting.spawn(self._sit(sitting))

    async def _sit(self, sitting):
        try:
            failure = await sitting.run()
        except Exception as error:  # noqa: BLE001
            if sitting.alive:
                self._verdict.fail("S1", "the run raises an exception", repr(error))
            return
        if sitting.alive:
            self._verdict.note(f"the run exits: {failure}")
            self._oracle.end(crashed=False, failure=failure)
            sitting.alive, self._sitting, self._ending = False, None, None
            contextvars.Context().run(self._operator.spawn, sitting.end())
            self._hand_over(sitting)

    async def _kill(self, *, guardian):
        sitting, self._sitting, self._ending = self._sitting, None, None
        if sitting is not None:
            self._oracle.end(crashed=True)
            await sitting.end()
        if not guardian or (sitting is not None and sitting.record is None):
            self._oracle.unguarded()
            await self._end_guardian()
        elif sitting is not None:
            self._hand_over(sitting)

    def _hand_over(self, sitting):
        self._oracle.guarded()
        self._guardian = Process()
        self._guardian.spawn(self._guard(sitting))

    async def _guard(self, sitting):
        try:
            await sitting.guard(lambda: self._is_starting)
        except Exception as error:  # noqa: BLE001
            self._verdict.fail("S1", "the guardian raises an exception", repr(error))

    async def _end_guardian(self):
        if self._guardian is not None:
            await self._guardian.end()
            self._guardian = None

    async def power_off(self):
        for process in (self._sitting, self._guardian):
            if process is not None:
                await process.end()
        await self._operator.end()

    # The operator

    def _command(self, action, output=None, value=None, despite_latch=False):
        """Returns the task that tells whether it was done, if there is a run to ask."""
        sitting, file = self._sitting, self._oracle.model.file
        if sitting is None or not (output is None or output in file.outputs):
            return None
        if action == "stop" and self._ending is None:
            delays = (one.safe_delay for one in file.outputs.values())
            self._ending = now() + max(delays, default=0) + 30
        return sitting.spawn(self._carry_out(sitting, action, output, value, despite_latch))

    async def _carry_out(self, sitting, action, output, value, despite_latch):
        if not sitting.alive:
            return False
        answered = self._oracle.commands.asked(action, output, value, despite_latch)
        path = output and self._oracle.model.file.path(output)
        try:
            done, text = await sitting.execute(action, path, value, despite_latch)
        except Exception as error:  # noqa: BLE001
            self._verdict.fail("S6", "a command raises an exception", repr(error))
            return False
        if sitting.alive:
            self._verdict.note(f"  daq {action}: {text}")
            self._verdict.counts[f"daq {action} {'done' if done else 'refused'}"] += 1
            answered(done)
        return done

    async def _ask(self, *command):
        if (task := self._command(*command)) is None:
            return False
        await self._pass(math.inf, task.done)
        return task.done() and not task.cancelled() and task.result()

    async def _recover(self):
        """S6: with everything repaired, the manual's steps must lead to a heater that is on."""
        self.disk.set()
        for device in self.devices.values():
            device.wire.repair(device)
        await self._pass(60 if self._oracle.model.ending else 0, lambda: self._sitting is None)
        await self._start()
        await self._ask("abort")
        file = self._oracle.model.file
        if "mfc" in self.devices and FLOW not in file.outputs:
            self.devices["mfc"].press(FLOW, _TURN_ON[FLOW])
        outputs = [output for output in _TURN_ON if output in file.outputs]
        for _ in range(8):
            if self._sitting is None or self._oracle.model.ending or await self._turn_on(outputs):
                return
            await self._pass(4)
        self._verdict.fail("S6", "the operator is locked out")

    async def _turn_on(self, outputs):
        await self._ask("clear")
        await self._ask("resume")
        for output, value in ((VALVE, 1), (FLOW, _TURN_ON[FLOW])):
            if self._sitting and self._sitting.is_latched(self._oracle.model.file.path(output)):
                await self._ask("set", output, value, True)
        for output in outputs:
            if not await self._ask("set", output, _TURN_ON[output]):
                return False
        self._verdict.counts["recoveries"] += 1
        return not self._oracle.model.latches
