"""Modbus RTU, ASCII and TCP over a `Link`. No other module imports pymodbus.

pymodbus builds and decodes the frames. Its clients are not used, so that time-outs,
resynchronising, shared lines and traces work as they do for every other instrument.
"""

import math
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import pydantic
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from daq.core.errors import NoReplyError, ProtocolError, RefusedError
from daq.core.link import LineSettings, Link
from daq.core.options import Options

Protocol = Literal["rtu", "ascii", "tcp"]
Table = Literal["holding", "input", "coil", "discrete"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "float32"]
WordOrder = Literal["high-first", "low-first"]

_DECODER = DecodePDU(is_server=False)
_FRAMERS = {
    "rtu": FramerRTU(_DECODER),
    "ascii": FramerAscii(_DECODER),
    "tcp": FramerSocket(_DECODER),
}
_READS: dict[Table, tuple[type[ModbusPDU], str]] = {
    "coil": (bit_message.ReadCoilsRequest, "coil"),
    "discrete": (bit_message.ReadDiscreteInputsRequest, "discrete input"),
    "holding": (register_message.ReadHoldingRegistersRequest, "holding register"),
    "input": (register_message.ReadInputRegistersRequest, "input register"),
}
_FUNCTIONS = (1, 2, 3, 4, 5, 6, 16)
_EXCEPTIONS = {
    0x01: "it does not have this function",
    0x02: "it has no such address (addresses count from 0)",
    0x03: "the value or count is out of its range",
    0x04: "it has failed",
    0x05: "it needs more time",
    0x06: "it is busy",
    0x0A: "the gateway has no path to it",
    0x0B: "the gateway got no reply from it",
    0x11: "it cannot be set now",
    0x12: "its keypad is in setting mode",
}
_FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f"}


@dataclass(frozen=True)
class ModbusLine(LineSettings):
    """Lines of different protocols are unequal, so the rig's file cannot mix them."""

    protocol: Protocol = "rtu"


def modbus_line(protocol: Protocol, framing: str = "8N1") -> ModbusLine:
    """The settings of a multi-drop line. Its time-out is short: a dead unit holds up the rest."""
    port, timeout = (502, 2.0) if protocol == "tcp" else (None, 1.0)
    return ModbusLine(
        framing=framing,
        timeout=timeout,
        port=port,
        addressed=True,
        shared=True,
        binary=protocol != "ascii",
        protocol=protocol,
    )


class ModbusOptions(Options):
    """The keys that every Modbus driver has."""

    protocol: Protocol = "rtu"
    unit: int = pydantic.Field(1, ge=0, le=255)

    @pydantic.model_validator(mode="after")
    def _not_broadcast(self) -> Self:
        if self.protocol != "tcp" and not 1 <= self.unit <= 247:
            raise ValueError("unit should be 1 to 247: on a serial line, 0 means every unit")
        return self


@dataclass(frozen=True)
class Number:
    """How registers hold a number. Within a register the high byte comes first."""

    type: NumberType
    word_order: WordOrder = "high-first"

    @property
    def count(self) -> int:
        """How many registers it takes."""
        return struct.calcsize(_FORMATS[self.type]) // 2

    def decode(self, words: Sequence[int]) -> float:
        """The number in `words`."""
        ordered = words if self.word_order == "high-first" else words[::-1]
        (value,) = struct.unpack(_FORMATS[self.type], struct.pack(f">{self.count}H", *ordered))
        # The shortest decimal for these bits: 23.1, and not 23.100000381.
        return float(str(np.float32(value))) if self.type == "float32" else float(value)

    def encode(self, value: float) -> list[int]:
        """The registers for the nearest number that they can hold. It never wraps around."""
        try:
            data = struct.pack(
                _FORMATS[self.type], value if self.type == "float32" else round(value)
            )
        except (struct.error, OverflowError, ValueError):
            data = b""
        if not data or not math.isfinite(value):
            raise RefusedError(f"the raw value {value:g} does not fit a register of {self.type}")
        words = list(struct.unpack(f">{self.count}H", data))
        return words if self.word_order == "high-first" else words[::-1]


INT16 = Number("int16")
DEVICE_FAILURE = 0x04
"""The exception with which many devices answer for a broken sensor."""


class ExceptionReplyError(ProtocolError):
    """A unit answered with the Modbus exception `code`."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class _Frame(NamedTuple):
    unit: int
    transaction: int
    pdu: bytes


class Modbus:
    """One unit on a line. Addresses are those on the wire, which count from 0."""

    def __init__(self, link: Link, options: ModbusOptions) -> None:
        self._link = link
        self._unit = options.unit
        self._protocol = options.protocol
        self._framer = _FRAMERS[options.protocol]
        self._transaction = 0

    async def read(self, address: int, count: int = 1, table: Table = "holding") -> list[int]:
        """Adjoining registers as unsigned words, or bits as 0 and 1."""
        request, noun = _READS[table]
        bits = table in ("coil", "discrete")
        size = (count + 7) // 8 if bits else 2 * count
        what = f"reading {noun} {address}" + (f" to {address + count - 1}" if count > 1 else "")
        reply = await self._ask(
            request(address=address, count=count), bytes([size]), 1 + size, what
        )
        return [int(value) for value in (reply.bits if bits else reply.registers)[:count]]

    async def read_number(self, address: int, number: Number) -> float:
        """One number in holding registers."""
        return number.decode(await self.read(address, number.count))

    async def read_unless_failed(
        self, address: int, count: int = 1, table: Table = "holding"
    ) -> list[int] | None:
        """Like `read`, but None if the unit says that it has failed to get these values."""
        try:
            return await self.read(address, count, table)
        except ExceptionReplyError as error:
            if error.code != DEVICE_FAILURE:
                raise
            return None

    async def read_measurement(self, address: int, number: Number) -> float | None:
        """One number in holding registers, or None if the unit says that its sensor has failed."""
        words = await self.read_unless_failed(address, number.count)
        return None if words is None else number.decode(words)

    async def read_optional(self, address: int) -> int | None:
        """A holding register, or None if the unit says that it has no such thing."""
        try:
            return (await self.read(address))[0]
        except ExceptionReplyError as error:
            if error.code > 3:
                raise
            return None

    async def write(self, address: int, words: Sequence[int], *, multiple: bool = False) -> None:
        """Write holding registers: one with function 6 unless `multiple`, several with 16."""
        request = (
            register_message.WriteMultipleRegistersRequest
            if multiple or len(words) > 1
            else register_message.WriteSingleRegisterRequest
        )
        await self._set(request(address=address, registers=words), f"register {address}")

    async def write_coil(self, address: int, on: bool) -> None:
        """Switch a coil."""
        request = bit_message.WriteSingleCoilRequest(address=address, bits=[on])
        await self._set(request, f"coil {address}")

    async def _set(self, request: ModbusPDU, what: str) -> None:
        try:  # the reply repeats the address, and the value or the count
            await self._ask(request, _DECODER.encode(request)[:4], 4, f"writing {what}")
        except ExceptionReplyError as error:
            raise RefusedError(str(error)) from None

    async def _ask(self, request: ModbusPDU, start: bytes, size: int, what: str) -> ModbusPDU:
        """The reply, whose data must begin with `start` and have `size` bytes."""
        self._transaction = transaction = self._framer.next_transaction_id(self._transaction)
        request.dev_id, request.transaction_id = self._unit, transaction
        function = request.function_code
        take = {"rtu": self._take_rtu, "ascii": self._take_ascii, "tcp": self._take_tcp}

        def parse(buffer: bytearray) -> bytes | None:
            while (frame := take[self._protocol](buffer)) is not None:
                if (frame.unit, frame.transaction) != (self._unit, transaction):
                    continue
                code, data = frame.pdu[0], frame.pdu[1:]
                answers = code == function and len(data) == size and data.startswith(start)
                if not answers and (code, len(data)) != (function | 0x80, 1):
                    raise ProtocolError(
                        f"unit {self._unit}: {what} got the unexpected reply {frame.pdu.hex(' ')}"
                    )
                return frame.pdu
            return None

        try:
            pdu = await self._link.exchange(self._framer.buildFrame(request), parse)
        except NoReplyError as error:
            raise NoReplyError(
                f"unit {self._unit}, {what}: {error} Is this its number, and is it set to Modbus "
                f"{self._protocol.upper()}?"
            ) from None
        reply = _DECODER.decode(pdu)
        if reply.isError():
            code = reply.exception_code
            why = f"{_EXCEPTIONS.get(code, 'see its manual')} (Modbus exception {code:02X}H)"
            if code in (0x0A, 0x0B):  # from the gateway: nothing is known of what the unit did
                raise NoReplyError(f"unit {self._unit}, {what}: {why}")
            raise ExceptionReplyError(f"unit {self._unit} refuses {what}: {why}", code)
        return reply

    # pymodbus passes over a spoilt frame in silence, and with it whatever follows in the buffer.
    # So these three cut out one frame at a time, and hand it only that.

    def _take_rtu(self, buffer: bytearray) -> _Frame | None:
        while len(buffer) >= 5:
            if 1 <= buffer[0] <= 247 and buffer[1] & 0x7F in _FUNCTIONS:
                size = _DECODER.calculateRtuFrameSize(bytes(buffer))
                if len(buffer) < size:
                    break
                if frame := self._decode(buffer[:size]):
                    del buffer[:size]
                    return frame
                if buffer[0] == self._unit:
                    raise self._spoilt("a wrong CRC", buffer)
            del buffer[0]  # noise, as when an RS-485 transmitter turns on
        return None

    def _take_ascii(self, buffer: bytearray) -> _Frame | None:
        while end := buffer.find(b"\n") + 1:
            _, colon, text = buffer[:end].rpartition(b":")
            del buffer[:end]
            well_formed = re.fullmatch(rb"(?:[0-9A-Fa-f]{2}){3,}\r\n", text)
            if well_formed and (frame := self._decode(colon + text)):
                return frame
            if colon and text.upper().startswith(b"%02X" % self._unit):
                raise self._spoilt("a wrong LRC or character", colon + text)
        return None

    def _take_tcp(self, buffer: bytearray) -> _Frame | None:
        if len(buffer) < 6:
            return None
        protocol, length = struct.unpack_from(">HH", buffer, 2)
        if protocol or not 3 <= length <= 254:
            raise self._spoilt("no Modbus TCP header", buffer)
        if len(buffer) < 6 + length:
            return None
        frame = self._decode(buffer[: 6 + length])
        del buffer[: 6 + length]
        return frame

    def _decode(self, data: bytearray) -> _Frame | None:
        _, unit, transaction, pdu = self._framer.decode(bytes(data))
        return _Frame(unit, transaction, pdu) if pdu else None

    def _spoilt(self, fault: str, data: bytearray) -> ProtocolError:
        return ProtocolError(
            f"unit {self._unit}: the reply {data[:20].hex(' ')} has {fault}. Check the protocol, "
            "the line settings and the wiring."
        )
