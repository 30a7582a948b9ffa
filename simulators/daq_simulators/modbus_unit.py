"""The device's side of Modbus RTU, ASCII and TCP, written without a Modbus library."""

import re
import struct
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from daq_simulators.chamber import Chamber
from daq_simulators.device import Device

NO_FUNCTION, NO_ADDRESS, BAD_VALUE, FAILURE = 1, 2, 3, 4
COILS, DISCRETE_INPUTS, HOLDING, INPUT = 1, 2, 3, 4
"""The tables, by the function that reads them."""


class RefusalError(Exception):
    """Becomes an exception reply. Its argument is the code."""


def crc(data: bytes) -> bytes:
    """The two bytes that end an RTU frame."""
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


def signed(word: int) -> int:
    """A register as two's complement."""
    return word - 0x10000 if word & 0x8000 else word


class ModbusUnit(Device):
    """Answers requests for its own unit number. Subclasses hold the registers."""

    default_protocol: ClassVar[str] = "rtu"
    functions: ClassVar[tuple[int, ...]] = (3, 4, 6, 16)
    most_registers: ClassVar[int] = 125

    def __init__(self, name: str, chamber: Chamber, table: Mapping[str, Any]) -> None:
        self.protocol: str = table.get("protocol", self.default_protocol)
        self.unit: int = table.get("unit", 1)
        self.dead = False
        """While true it answers nothing, and the others on its line go on."""
        super().__init__(name, chamber, table)

    @abstractmethod
    def load(self, table: int, address: int, count: int) -> Sequence[int]:
        """Registers or bits. A KeyError means that there is no such address."""

    @abstractmethod
    def store(self, table: int, address: int, values: Sequence[int]) -> None:
        """Write holding registers or a coil. A KeyError means that there is no such address."""

    def split(self, buffer: bytearray) -> bytes | None:
        if self.protocol == "ascii":
            size = buffer.find(b"\n") + 1
        elif self.protocol == "tcp":
            size = 6 + int.from_bytes(buffer[4:6])
        else:
            size = self._rtu_size(buffer)
        if not 0 < size <= len(buffer):
            return None
        request = bytes(buffer[:size])
        del buffer[:size]
        return request

    @staticmethod
    def _rtu_size(buffer: bytearray) -> int:
        """A socket has no silence between frames, so the length and the CRC stand in for it."""
        while len(buffer) >= 8:
            size = 9 + buffer[6] if buffer[1] in (15, 16) else 8
            if size > len(buffer) or crc(bytes(buffer[: size - 2])) == buffer[size - 2 : size]:
                return size
            del buffer[0]
        return 0

    def garble(self, reply: bytes) -> bytes:
        """A plausible value with a wrong checksum. TCP has no checksum: there, its header."""
        spoilt = bytearray(reply)
        if self.protocol == "ascii":
            spoilt[-5] = ord("1" if spoilt[-5] == ord("0") else "0")
        else:
            spoilt[2 if self.protocol == "tcp" else -3] ^= 0x01
        return bytes(spoilt)

    def respond(self, request: bytes) -> bytes:
        body = b"" if self.dead else self._unwrap(request)
        if len(body) < 2 or body[0] != self.unit:
            return b""
        try:
            reply = body[:2] + self._execute(body[1], body[2:])
        except (RefusalError, KeyError) as error:
            code = NO_ADDRESS if isinstance(error, KeyError) else error.args[0]
            reply = bytes([self.unit, body[1] | 0x80, code])
        return self._wrap(request, reply)

    def refusal_of(self, request: bytes) -> bytes:
        return self._wrap(request, bytes([self.unit, self._unwrap(request)[1] | 0x80, FAILURE]))

    def gist_of(self, request: bytes) -> bytes:
        return self._unwrap(request)

    def _wrap(self, request: bytes, reply: bytes) -> bytes:
        if self.protocol == "tcp":
            return request[:4] + len(reply).to_bytes(2) + reply
        if self.protocol == "ascii":
            return f":{reply.hex().upper()}{-sum(reply) & 0xFF:02X}\r\n".encode()
        return reply + crc(reply)

    def _unwrap(self, request: bytes) -> bytes:
        """The unit, function and data; nothing if the frame is spoilt."""
        if self.protocol == "tcp":
            return request[6:] if request[2:4] == b"\0\0" else b""
        if self.protocol == "rtu":
            return request[:-2]  # `split` has checked the CRC, once for the whole line
        found = re.search(rb":((?:[0-9A-F]{2})+)\r\n", request)
        body = bytes.fromhex(found[1].decode()) if found else b""
        return b"" if sum(body) & 0xFF else body[:-1]

    def _execute(self, function: int, data: bytes) -> bytes:
        if function not in self.functions:
            raise RefusalError(NO_FUNCTION)
        if len(data) < 4:
            raise RefusalError(BAD_VALUE)
        address, number = struct.unpack_from(">HH", data)
        if function in (COILS, DISCRETE_INPUTS) and 1 <= number <= 2000:
            bits = sum(bit << n for n, bit in enumerate(self.load(function, address, number)))
            size = (number + 7) // 8
            return bytes([size]) + bits.to_bytes(size, "little")
        if function in (HOLDING, INPUT) and 1 <= number <= self.most_registers:
            words = (word & 0xFFFF for word in self.load(function, address, number))
            return struct.pack(f">B{number}H", 2 * number, *words)
        if function == 5 and number in (0x0000, 0xFF00):
            self.store(COILS, address, [int(number > 0)])
        elif function == 6:
            self.store(HOLDING, address, [number])
        elif function == 16 and number and len(data) - 5 == 2 * number == data[4]:
            self.store(HOLDING, address, struct.unpack(f">{number}H", data[5:]))
        else:
            raise RefusalError(BAD_VALUE)
        return data[:4]
