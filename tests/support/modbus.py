"""Modbus frames around data that a test spells out in hexadecimal, and a bank of registers."""

import struct

from daq import VirtualClock
from daq.links.line import LineLink
from daq.links.transport import Transport
from daq.rig.instruments import parse_instrument
from daq.runtime.polling.connection import Wiring


def rtu(text):
    data, crc = bytes.fromhex(text), 0xFFFF
    for byte in data:
        for bit in range(8):
            crc = (crc >> 1) ^ (0xA001 * ((crc ^ (byte >> bit)) & 1))
    return data + bytes([crc & 0xFF, crc >> 8])


def tcp(transaction, text):
    data = bytes.fromhex(text)
    return transaction.to_bytes(2) + b"\0\0" + len(data).to_bytes(2) + data


def over_rtu(pairs):
    return [(rtu(request), rtu(reply)) for request, reply in pairs]


def over_tcp(pairs):
    return [(tcp(n, request), tcp(n, reply)) for n, (request, reply) in enumerate(pairs, 1)]


def holds(address, words):
    """Unit 1 is asked for holding registers, and has `words`; None if it has no such address."""
    if words is None:
        return f"01 03 {address:04x} 0001", "01 83 02"
    size = len(bytes.fromhex(words))
    return f"01 03 {address:04x} {size // 2:04x}", f"01 03 {size:02x} {words}"


class Registers(Transport):
    """A Modbus TCP unit with `words` by address, and no knowledge of any instrument.

    An address in `failed` draws exception 04, and an unknown one exception 02.
    """

    def __init__(self, table, words):
        self.words, self.failed, self._reply = dict(words), set(), b""
        table = {"address": "COM1", "protocol": "tcp", **table}
        self._instrument = parse_instrument("unit", table, "unit")
        line = Wiring().line(self._instrument)
        line.transport = self
        self._link = LineLink(line, self._instrument.line)

    def driver(self):
        return self._instrument.make_driver(lambda _: self._link, VirtualClock(0))

    async def poll(self):
        driver = self.driver()
        await driver.identify()
        return await driver.read()

    async def write(self, data):
        function, address, number = struct.unpack_from(">BHH", data, 7)
        span, body = range(address, address + number), data[7:12]
        if function == 6:
            self.words[address] = number
        elif function == 16:
            self.words.update(zip(span, struct.unpack(f">{number}H", data[13:]), strict=True))
        elif self.failed & set(span):
            body = bytes([0x80 | function, 4])
        elif set(span) <= set(self.words):
            body = struct.pack(f">BB{number}H", function, 2 * number, *map(self.words.get, span))
        else:
            body = bytes([0x80 | function, 2])
        self._reply = data[:4] + (1 + len(body)).to_bytes(2) + data[6:7] + body

    async def read(self, timeout):
        return await self.stray(timeout)

    async def stray(self, timeout):
        reply, self._reply = self._reply, b""
        return reply

    async def close(self):
        pass
