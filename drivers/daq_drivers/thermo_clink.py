"""C-Link, the command language of Thermo analysers: framing, checksums and refusals."""

import re

from daq import Clock, Link, Parser, ProtocolError

_STRAY = b"\x80\xff\0\r\n "  # the C series puts 0x80 or 0xFF around its replies
_REPLY_TIME = 0.1  # s; enough for a short command and its reply at 9600 baud
_SUM = re.compile(rb"(.*)[\n\x80]sum ([0-9a-fA-F]{4})", re.DOTALL)
_REFUSAL = re.compile(
    r"bad cmd|can't, [ -~]+|[ -~]*feature not enabled[ -~]*|too high|too low|invalid string"
    r"|data not valid"
)


def take_frame(buffer: bytearray) -> bytes | None:
    """Remove one reply from the front of `buffer`. Lines within it end in LF, and it in CR."""
    while (end := buffer.find(b"\r")) >= 0:
        frame = bytes(buffer[:end]).lstrip(_STRAY).rstrip(b"\x80\xff")
        del buffer[: end + 1]
        if frame:
            return frame
    return None


def unwrap(frame: bytes, *, needs_sum: bool) -> str:
    """The text of a reply, once its checksum has been verified."""
    if match := _SUM.fullmatch(frame):
        frame = match[1]
        if sum(frame) % 0x10000 != int(match[2], 16):
            raise ProtocolError(f"the reply {frame[:60]!r} has a wrong checksum")
    elif needs_sum:
        raise ProtocolError(f"the reply {frame[:60]!r} has no checksum")
    return frame.decode("latin-1").removesuffix("*").rstrip()  # "*": the record layout changed


class CLink:
    """The conversation with one analyser."""

    def __init__(self, link: Link, clock: Clock, unit: int) -> None:
        self._link = link
        self._clock = clock
        self._address = bytes([128 + unit])
        self.needs_sum = False
        self.pause = 0.0
        """Seconds to wait before each command."""

    async def answer(
        self, command: str, extra_time: float = 0.0, take: Parser[bytes] = take_frame
    ) -> str:
        """What follows the echo of the command."""
        if self.pause:
            await self._clock.sleep(self.pause)
        request, timeout = self._address + self._link.encode(command), self._link.line.timeout
        frame = await self._link.exchange(request, take, timeout + extra_time)
        reply = unwrap(frame, needs_sum=self.needs_sum)
        if not (match := re.fullmatch(rf"(?is){re.escape(command)}(?:[ \n]+(.*))?", reply)):
            raise ProtocolError(f"{command!r} got the unexpected reply {reply[:60]!r}")
        return match[1] or ""

    async def ask(self, command: str, expect: str, extra_time: float = 0.0) -> re.Match[str] | None:
        """The answer, which must match `expect`; None if the analyser refuses the command."""
        answer = await self.answer(command, extra_time)
        if _REFUSAL.fullmatch(answer):
            return None
        if not (match := re.fullmatch(expect, answer)):
            raise ProtocolError(f"{command!r} got the unexpected answer {answer[:60]!r}")
        return match

    async def require(self, command: str, expect: str) -> re.Match[str]:
        """The answer to a command that a NOx analyser must know."""
        if (match := await self.ask(command, expect)) is None:
            raise ProtocolError(f"the analyser refuses {command!r}. Is it a 42i or a 42C?")
        return match

    async def set(self, what: str) -> str | None:
        """Make a setting. Returns the analyser's objection, if it has one."""
        # Service mode is left alone: somebody is working on the analyser.
        if (await self.require("mode", "local|remote|service"))[0] == "local" and (
            objection := await self._set("mode remote")
        ):
            return objection
        return await self._set(what)

    async def force(self, what: str) -> str | None:
        """Like `set`, but no reply is needed for the setting to go out."""

        def take_own(buffer: bytearray) -> bytes | None:
            while (frame := take_frame(buffer)) is not None:
                if frame.lower().startswith(f"set {what}".encode()):
                    return frame
            return None

        await self._link.send(self._address + self._link.encode("set mode remote"))
        if not self.pause:
            await self._clock.sleep(_REPLY_TIME)
        return await self._set(what, take_own)

    async def _set(self, what: str, take: Parser[bytes] = take_frame) -> str | None:
        answer = await self.answer(f"set {what}", take=take)
        if not re.fullmatch("[ -~]+", answer):
            raise ProtocolError(f"'set {what}' got the unexpected answer {answer!r}")
        return None if answer == "ok" else answer
