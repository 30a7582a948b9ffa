"""Any device that answers a line of text with a line of text."""

import contextlib
import re
from typing import Any, ClassVar

import daq
from daq import Channel, Driver, Flag, Identity, LineSettings, ProtocolError, Sample, Setting
from daq_drivers.degrees import plausible
from daq_drivers.text_options import PLACEHOLDER, Command, Output, Query, TextOptions

_THROWAWAY_READS = 3
_PLAIN_DECIMALS = 6
_OVERLOAD = 9e37  # SCPI instruments give 9.9E37 for a reading that they do not have
_FAILED = Flag.INVALID | Flag.INSTRUMENT_FAULT


class GenericText(Driver):
    """Any other device with a text protocol: a query and a pattern."""

    Options = TextOptions  # type: ignore[assignment]
    options: TextOptions
    probe_options: ClassVar = {
        "query": "*IDN?",
        "pattern": "(?P<reply>.+)",
        "channels": {"reply": {"text": True}},
    }

    def __init__(self, link: daq.Link, options: TextOptions, clock: daq.Clock) -> None:
        super().__init__(link, options, clock)
        self.channels = [
            Channel(name, field.units or "1", field.long_name, text=field.text)
            for name, field in options.channels.items()
        ]
        self.settings = [
            Setting(name, tolerance=_tolerance(output), switch=bool(output.switch))
            for name, output in options.outputs.items()
        ]

    @classmethod
    def line_for(cls, options: TextOptions) -> LineSettings:
        return LineSettings(
            terminator=options.terminator, reply_terminator=options.reply_terminator or ""
        )

    async def identify(self) -> Identity:
        identity = Identity("text device")
        if self.options.identity is not None:
            found = await self._ask(self.options.identity)
            named = found.groupdict("")
            identity = Identity(
                named.get("model") or found[0],
                named.get("serial_number", ""),
                named.get("firmware", ""),
            )
        # With one query, a reply left over from before looks like a fresh one. These use it up.
        # Any reply will do: the sensor may be broken, or `setup` may change the form.
        try:
            for _ in range(_THROWAWAY_READS):
                await self.link.query(self.options.query)
        except daq.NoReplyError:
            if self.options.identity is None:
                raise
        return identity

    async def setup(self) -> None:
        for step in self.options.setup:
            await self._command(step, step.command)

    async def read(self) -> Sample:
        found = await self._ask(self.options)
        values: dict[str, float | str] = {}
        flags: dict[str, int] = {}
        common, void = Flag.NONE, False
        for name, field in self.options.channels.items():
            text = found[name]
            failed = bool(field.fault and re.fullmatch(field.fault, (text or "").strip()))
            if field.text:
                values[name] = text or ""
                void |= failed
                if field.healthy and not re.fullmatch(field.healthy, text or ""):
                    common = Flag.VENDOR_STATUS
            elif failed:
                flags[name] = _FAILED
            elif text is not None:  # a group that took no part in the match is a missing value
                raw = daq.parse_number(text)
                values[name] = value = raw * field.scale + field.offset
                in_range = plausible(value, field.units or "", field.minimum, field.maximum)
                if not in_range or abs(raw) >= _OVERLOAD:
                    flags[name] = Flag.INVALID | Flag.OUT_OF_RANGE
        for name, field in self.options.channels.items():
            if void and not field.text:
                flags[name] = flags.get(name, 0) | _FAILED
        return Sample(values, common, flags)

    def learnt(self) -> dict[str, Any]:
        return {}

    async def write_safe(self, setting: str, value: float) -> None:
        # In one piece, and with no reply awaited: none of them may hold the value up.
        first = [step for step in self.options.setup if step.before_safe]
        if request := b"".join(self.link.encode(step.command) for step in first):
            with contextlib.suppress(ProtocolError):
                await self.link.drain(request)
        await self.write(setting, value)

    async def write(self, setting: str, value: float) -> None:
        output = self.options.outputs[setting]
        raw = (value - output.offset) / output.scale

        def shown(place: re.Match[str]) -> str:
            if output.switch:
                return output.switch[int(value)]
            if place[1]:
                return format(round(raw, int(place[2])) + 0.0, place[1])  # never "-0.0"
            return f"{raw:z.{_PLAIN_DECIMALS}f}".rstrip("0").rstrip(".")

        await self._command(output, PLACEHOLDER.sub(shown, output.command))

    async def read_back(self, setting: str) -> float:
        output = self.options.outputs[setting]
        text = (await self._ask(output.read_back))["value"] or ""
        if not output.switch:
            return daq.parse_number(text) * output.scale + output.offset
        if text not in output.switch:
            raise ProtocolError(f"{setting} reads back as {text!r}, which is not off or on")
        return float(output.switch.index(text))

    async def _ask(self, question: Query) -> re.Match[str]:
        return _whole(question.query, question.pattern, await self.link.query(question.query))

    async def _command(self, step: Command, command: str) -> None:
        if step.pattern is None:
            await self.link.write(command)
            return
        reply = await self.link.query(command)
        if self.options.refusal and re.fullmatch(self.options.refusal, reply):
            raise daq.RefusedError(f"the device refuses {command!r}: {reply!r}")
        _whole(command, step.pattern, reply)


def _whole(request: str, pattern: str, reply: str) -> re.Match[str]:
    if (found := re.fullmatch(pattern, reply)) is None:
        raise ProtocolError(f"{request!r} got {reply!r}, which does not match its whole pattern")
    return found


def _tolerance(output: Output) -> float:
    """Unless it is given: what rounding to the command's last digit can lose."""
    if output.tolerance is not None:
        return output.tolerance
    ((_, decimals),) = PLACEHOLDER.findall(output.command)
    return 0.5 * abs(output.scale) / 10.0 ** int(decimals or _PLAIN_DECIMALS)
