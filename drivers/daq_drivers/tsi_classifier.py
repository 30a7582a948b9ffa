"""TSI electrostatic classifiers. Alone they select one size; the `smps` driver makes them scan."""

import contextlib
import re
from abc import abstractmethod
from typing import Any, Literal

import pydantic

import daq
from daq import (
    NUMBER,
    Channel,
    Driver,
    Flag,
    Identity,
    LineSettings,
    ProtocolError,
    Sample,
    Setting,
)

# TSI's own software stays within these voltages. Whether the supply accepts 0 V is not known.
VOLTAGE = Setting("voltage_v", 10.0, 10_000.0, tolerance=0.5)
SHEATH_FLOW = Setting("sheath_flow_l_min", 0.0, 30.0, tolerance=0.051)


class Classifier(Driver):
    """What the two models share."""

    settings = (VOLTAGE, SHEATH_FLOW)
    channels = (
        Channel("voltage", "V", "size of the DMA's voltage"),
        Channel("sheath_flow", "L min-1"),
        Channel("temperature", "degC", "sheath temperature"),
        Channel("pressure", "kPa", "sheath pressure"),
        Channel("status", text=True),
    )
    polarity: str
    """Of the rod. Known after `identify`."""

    @abstractmethod
    async def read(self) -> Sample:
        """What it measures, with its health as flags."""

    def learnt(self) -> dict[str, Any]:
        return {}

    async def take_control(self) -> None:
        """Make it follow our voltage."""

    async def command(self, text: str) -> None:
        """Send a setting."""
        if await self.link.query(text, "OK|ERROR") == "ERROR":
            raise daq.RefusedError(f"the classifier answers {text!r} with ERROR")

    async def optional(self, command: str, expect: str = NUMBER) -> str | None:
        """The reply to a query that only one source describes; None if it is not known."""
        reply = await self.link.query(command, f"ERROR|{expect}")
        return None if reply == "ERROR" else reply


class Tsi3080(Classifier):
    """TSI 3080 electrostatic classifier."""

    class Options(daq.Options):
        polarity: Literal["negative", "positive"] = "negative"

    options: Options
    line = LineSettings(baud=9600, framing="7E1")
    _in_control = False

    async def identify(self) -> Identity:
        await self.link.drain(b"\r")
        await self.link.query("RMN", "[A-Za-z ]*3080[A-Z]*")
        self.polarity = self.options.polarity  # it has no command for this
        self.attributes = {"polarity": self.polarity}
        return Identity("TSI 3080")

    async def take_control(self) -> None:
        await self.command("SVMP")  # TSI's software may leave it following its analogue input
        await self.link.query("SVM", "P")
        self._in_control = True

    async def write(self, setting: str, value: float) -> None:
        if setting == VOLTAGE.name and not self._in_control:
            await self.take_control()
        await self._set(setting, value)

    async def write_safe(self, setting: str, value: float) -> None:
        if setting == VOLTAGE.name:
            with contextlib.suppress(ProtocolError):  # its reply must not hold the voltage up
                await self.link.drain(self.link.encode("SVMP"))
        await self._set(setting, value)

    async def _set(self, setting: str, value: float) -> None:
        await self.command(f"{'SHV' if setting == VOLTAGE.name else 'SQS'}{value:.1f}")

    async def read_back(self, setting: str) -> float:
        if setting != VOLTAGE.name:
            return await self.link.query_float("SQS")
        on_panel = await self.link.query("SVM", "[PA]") == "P"
        voltage = abs(await self.link.query_float("SHV"))
        return voltage if on_panel else float("nan")  # the set point then says nothing

    async def read(self) -> Sample:
        status = await self.link.query("RFL", "[01],[01],[01]")
        # The middle flag is the bypass blower, which an SMPS does not use.
        flags = Flag.FLOW_FAULT if status[0] == "0" else Flag.NONE
        flags |= Flag.INSTRUMENT_FAULT if status[4] == "0" else Flag.NONE
        # Only the positions of these four among its fields are known.
        number = f" *({NUMBER}) *"
        pattern = f"[ -+\\--~]*,{number},{number},[ -+\\--~]*,{number},{number}(?:,[ -~]*)?"
        fields = re.fullmatch(pattern, await self.optional("RMV", pattern) or "")
        if fields is None:
            return Sample({"status": status}, flags)
        voltage, sheath, millibar, temperature = map(float, fields.groups())
        values = {"voltage": abs(voltage), "sheath_flow": sheath, "pressure": millibar / 10}
        return Sample({**values, "temperature": temperature, "status": status}, flags)


class Tsi3082(Classifier):
    """TSI 3082 electrostatic classifier."""

    class Options(daq.Options):
        voltage_command: str = pydantic.Field("WSHV", pattern="^[A-Z]+$")
        """No source shows this command; it fits the pattern of the others."""

    options: Options
    line = LineSettings(terminator="\r\n", reply_terminator="\r", port=3602)

    async def identify(self) -> Identity:
        await self.link.query("RDMN", "3082")
        serial_number = await self.link.query("RDSN", "[0-9A-Za-z]+")
        firmware = await self.link.query("RDBS", "[0-9][0-9A-Za-z.]*")
        self.polarity = ("negative", "positive")[int(await self.link.query("RSHVPOL", "[01]"))]
        self.attributes = {"polarity": self.polarity}
        return Identity("TSI 3082", serial_number, firmware)

    async def take_control(self) -> None:
        if (await self.link.query("RSCONTROL", "(?i:OPEN|AIM|GUI)")).upper() == "AIM":
            raise ProtocolError("TSI AIM controls the classifier. Disconnect it there.")

    async def write(self, setting: str, value: float) -> None:
        command = self.options.voltage_command if setting == VOLTAGE.name else "WSSHFLOW"
        await self.command(f"{command} {value:.1f}")

    async def read_back(self, setting: str) -> float:
        return abs(await self.link.query_float("RSHV" if setting == VOLTAGE.name else "RSSHFLOW"))

    async def read(self) -> Sample:
        commands = {"voltage": "RMHV", "sheath_flow": "RMSHFLOW"}
        commands |= {"temperature": "RMSHTEMP", "pressure": "RMSHAP"}
        replies = {name: await self.optional(command) for name, command in commands.items()}
        values = {name: float(reply) for name, reply in replies.items() if reply is not None}
        if "voltage" in values:
            values["voltage"] = abs(values["voltage"])
        # The form of its error status is not known. Anything but zeros or "no error" is passed on.
        status = await self.optional("RMERRORS", "[ -~]+")
        if status is None:
            return Sample(values, Flag.HEALTH_UNKNOWN)
        well = re.fullmatch("(?i)[0x, ]+|ok|none|no errors?", status)
        return Sample({**values, "status": status}, Flag.NONE if well else Flag.VENDOR_STATUS)
