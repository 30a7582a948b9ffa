"""Instruments that speak in bytes, whose true state can be seen, and the wires that lead there."""

import asyncio
import math
import struct

from support.campaign.rigfile import unit_of
from support.campaign.story import FLOW, HEATER, SAFE, SWITCHES, device_of
from support.campaign.verdict import now

_OVER_RANGE = 3276.7
_OF_THE_WIRE = ("refused", "unplugged")
_SETTLING = 5
_TURNS_OF_A_SILENT_UNIT = 1


class Device:
    """`witness` is told of every change of an output.

    `line` is ok, mute (it takes commands, and its replies are lost), silent, refused or unplugged.
    `sensor` is ok, high, low, broken (it says so in place of a reading), over (an impossible
    number) or stuck (a plausible number, with an error status beside it).
    """

    def __init__(self, spec, wire):
        self.spec, self.name, self.wire = spec, spec.name, wire
        self.witness = None
        self.values = {o: safe for o, safe in SAFE.items() if device_of(o) == spec.name}
        self.shown, self.shown_at = dict(self.values), dict.fromkeys(self.values, 0.0)
        """What it last answered when asked for each output, and when."""
        self.matched_at = dict(self.shown_at)
        """When it last showed the value that was written last."""
        self.measured = None
        """The truth behind the last reading that it gave; None if the sensor had failed."""
        self.line, self.sensor, self.locked, self.swapped = "ok", "ok", False, False
        self.taking_since = self.answering_since = 0.0
        """Since when it has taken commands, and answered questions. None while it does not."""
        self.away_since = None
        self.changed_at = -math.inf
        self._written = dict(self.values)
        self._stuck_at = None

    def change(self, **state):
        vars(self).update(state)
        taking = self.line in ("ok", "mute") and not (self.locked or self.swapped)
        answering = self.line == "ok" and not self.swapped
        self.taking_since = _since(self.taking_since, taking, now())
        self.answering_since = _since(self.answering_since, answering, now())
        self.away_since = _since(self.away_since, not answering, now())
        self.changed_at = now()

    def troubled_at(self):
        """The last time at which its connection may have had a reason to break."""
        well = all(one.line == "ok" and one.sensor != "broken" for one in self.wire.devices)
        well &= self.sensor != "stuck" and not self.swapped
        return max(one.changed_at for one in self.wire.devices) + _SETTLING if well else now()

    def has_answered_since(self, time):
        return self.answering_since is not None and self.answering_since <= time

    def is_long_gone(self):
        """Whether a poll has had the time to find it away."""
        patience = self.spec.interval + 2 * self.spec.timeout + 1 + self.delay_by_others()
        return self.away_since is not None and now() > self.away_since + patience

    def delay_by_others(self):
        """What the units that share its line, and do not answer or did not just now, may cost."""
        others = [one for one in self.wire.devices if one is not self]
        lately = now() - 2 * _SETTLING
        slow = [o for o in others if o.answering_since is None or 0 < o.answering_since > lately]
        return sum(_TURNS_OF_A_SILENT_UNIT * one.spec.timeout for one in slow)

    def time_to_write(self):
        """How long after the decision a write may arrive.

        A Watlow is asked for its units first, and on a shared line another unit may be talking.
        """
        questions = 2 * self.spec.latency if self.spec.driver == "watlow-f4" else 0
        others = (one.spec for one in self.wire.devices if one is not self)
        return 1e-4 + questions + max((one.timeout + one.latency for one in others), default=0)

    def measure(self):
        usual = self.values[FLOW] if self.name == "mfc" else 25
        value = {"high": 99, "low": 0, "over": _OVER_RANGE}.get(self.sensor, usual)
        self.measured = value if self.sensor in ("ok", "high", "low") else None
        self._stuck_at = value if self.sensor == "stuck" else None
        return value

    def error_status(self):
        """It is asked after the value, so a repair in between leaves nothing to see."""
        if self.sensor != "stuck" and self._stuck_at is not None:
            self.measured = self._stuck_at
        return int(self.sensor == "stuck")

    def show(self, output):
        if self.line == "ok":
            self.shown[output], self.shown_at[output] = self.values[output], now()
            if self.values[output] == self._written[output]:
                self.matched_at[output] = now()
        return self.values[output]

    def take(self, output, value):
        if not self.locked:
            self.witness.written(output, self.values[output], value)
            self.values[output] = self._written[output] = value
        return not self.locked

    def press(self, output, value):
        self.witness.check_safe_values()
        self.values[output] = value
        self.witness.disturbed(output)


def _since(before, holds, time):
    return None if not holds else time if before is None else before


class TextDevice(Device):
    """While it is `swapped`, another one of its kind is on its line."""

    _named_at = -math.inf

    def answer(self, request):
        command, _, argument = request.decode().strip().partition(" ")
        output = next(iter(self.values), None)
        if self.swapped:
            if command == "SP" and self.line == "ok" and self._named_at > self.changed_at:
                self.witness.wrote_to_stranger(self.name)
            self._named_at = now() if command == "ID?" else self._named_at
            reply = {"ID?": "BOX,B2", "T?": "T=25.0", "SP?": "SP=0.0"}.get(command, "OK")
        elif command == "ID?":
            reply = "BOX,A1"
        elif command == "T?":
            value = self.measure()
            reply = "T=OPEN" if self.sensor in ("broken", "stuck") else f"T={value:.1f}"
        elif command == "SP?":
            reply = f"SP={self.show(output):.1f}"
        else:
            reply = "OK" if command == "SP" and self.take(output, float(argument)) else "ERR"
        return reply.encode() + b"\r\n"


class ModbusDevice(Device):
    """Modbus TCP: input register 0 is its sensor, 5 the status, and holding 10 its set point."""

    def answer(self, request):
        if request[6] != unit_of(self.name):
            return b""
        reply = self.serve(*struct.unpack(">BHH", request[7:12]))
        return request[:4] + struct.pack(">HB", len(reply) + 1, request[6]) + reply

    def serve(self, function, address, number):
        if function in (5, 6):
            output, value = self.decode(function, address, number)
            if self.take(output, value):
                return struct.pack(">BHH", function, address, number)
            return bytes([function | 0x80, 3])
        addresses = range(address, address + number)
        if function in (1, 2):
            bits = [function == 1 and self.show(SWITCHES[a]) for a in addresses]
            return bytes([function, 1, sum(int(bit) << n for n, bit in enumerate(bits))])
        words = [self.register(a) for a in addresses]
        if None in words:
            return bytes([function | 0x80, 4])
        return struct.pack(f">BB{number}h", function, 2 * number, *words)

    def decode(self, function, address, word):
        if function == 5:
            return SWITCHES[address], int(word == 0xFF00)
        return next(iter(self.values)), word / 10

    def register(self, address):
        if address == 10:
            return round(10 * self.show(next(iter(self.values))))
        if address == 5:
            return self.error_status()
        value = self.measure()
        return None if self.sensor == "broken" else round(10 * value)


class WatlowF4(ModbusDevice):
    """Modbus RTU. Its numbers have one decimal, and are in the unit of register 901."""

    def answer(self, request):
        frame = request[:1] + self.serve(*struct.unpack(">BHH", request[1:6]))
        crc = 0xFFFF
        for byte in frame:
            crc = crc >> 8 ^ _CRC[(crc ^ byte) & 0xFF]
        return frame + struct.pack("<H", crc)

    def decode(self, function, address, word):
        assert address == 300
        return HEATER, round((word / 10 - 32) / 1.8 if self.spec.fahrenheit else word / 10, 1)

    def register(self, address):
        if address == 100:
            value = self.measure()
            return {"broken": None, "over": 32767}.get(self.sensor, self._raw(value))
        if address == 300:
            return self._raw(self.show(HEATER))
        if address == 101:
            return self.error_status()
        if address == 606:
            self.witness.identified(self)
        return {606: 1, 901: int(not self.spec.fahrenheit)}.get(address, 0)

    def _raw(self, celsius):
        return round(10 * (celsius * 1.8 + 32 if self.spec.fahrenheit else celsius))


def _crc_of(value):
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC = [_crc_of(byte) for byte in range(256)]
KINDS = {"text": TextDevice, "modbus": ModbusDevice, "watlow-f4": WatlowF4}


class Socket:
    """One connection to the devices at an address."""

    def __init__(self, devices):
        self.lost = False
        self._devices = devices
        self._loop = asyncio.get_running_loop()
        self._replies = []
        self._reader = None

    def send(self, request):
        for device in self._devices:
            reply = device.line in ("ok", "mute") and device.answer(request)
            if reply and device.line == "ok":
                self._replies.append((self._loop.time() + device.spec.latency, reply))

    async def receive(self, timeout):
        until = min(now() + timeout, self._replies[0][0] if self._replies else math.inf)
        if until > now() and not self.lost:
            self._reader = self._loop.create_future()
            timer = self._loop.call_at(until, self._wake)
            try:
                await self._reader
            finally:
                timer.cancel()
        if self._replies and self._replies[0][0] <= until and not self.lost:
            return self._replies.pop(0)[1]
        return b""

    def drop(self):
        self.lost = True
        self._wake()

    def _wake(self):
        if self._reader is not None and not self._reader.done():
            self._reader.set_result(None)


class Wire:
    """An address, with one device or with several behind a gateway."""

    def __init__(self):
        self.devices = []
        self._sockets = []

    async def connect(self, timeout):
        """A socket, or None. As with TCP, a request that is lost is repeated after a second."""
        while any(device.line == "unplugged" for device in self.devices):
            await asyncio.sleep(min(1, timeout))
            if (timeout := timeout - 1) <= 0:
                return None
        await asyncio.sleep(0)
        if any(device.line == "refused" for device in self.devices):
            return None
        self._sockets = [*(one for one in self._sockets if not one.lost), Socket(self.devices)]
        return self._sockets[-1]

    def fail(self, device, fault):
        """A connection that is refused, or a cable that is out, is the whole wire's fault."""
        if fault == "refused":
            self.drop()
        if fault in _OF_THE_WIRE:
            for one in self.devices:
                one.change(line=fault)
        elif device.line not in _OF_THE_WIRE:
            device.change(line=fault)

    def repair(self, device):
        if device.swapped:
            self.drop()
        for one in self.devices:
            if one.line in _OF_THE_WIRE:
                one.change(line="ok")
        device.change(line="ok", sensor="ok", locked=False, swapped=False)

    def drop(self):
        """A break that takes no time."""
        for socket in self._sockets:
            socket.drop()
        for device in self.devices:
            device.taking_since = device.answering_since = None
            device.change()
