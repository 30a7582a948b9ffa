"""The forms that an instrument's address can take."""

import re
from dataclasses import dataclass
from typing import Literal
from urllib.parse import urlsplit

from daq.core.errors import InputError

_FORMS = "Write COM3, /dev/ttyUSB0, usb://SERIAL, tcp://host:port or a VISA resource."


@dataclass(frozen=True)
class Address:
    """Where an instrument is. `target` is a port name, a host, a VISA resource or a path."""

    kind: Literal["serial", "tcp", "visa", "file"]
    target: str
    port: int = 0

    def __str__(self) -> str:
        return f"{self.target}:{self.port}" if self.kind == "tcp" else self.target


def parse_address(text: str, default_port: int | None = None) -> Address:
    """Understand an address without touching it."""
    if text.startswith(("tcp://", "socket://", "rfc2217://")):
        host, port = _host_and_port(text, default_port if text.startswith("tcp") else None)
        return Address("tcp", host, port) if text.startswith("tcp") else Address("serial", text)
    if re.fullmatch(r"(?i)COM[1-9][0-9]{0,2}", text):
        return Address("serial", text.upper())
    if re.fullmatch(r"usb://[\w-]+(/[1-9][0-9]?)?", text):
        return Address("serial", text)
    if text.startswith(("/", "\\\\.\\")):
        return Address("serial", text)
    if "::" in text:
        from pyvisa import rname

        try:
            rname.parse_resource_name(text)
        except rname.InvalidResourceName:
            raise InputError(f"{text!r} is not a VISA resource. {_FORMS}") from None
        return Address("visa", text)
    raise InputError(f"{text!r} is not an address. {_FORMS}")


def _host_and_port(text: str, default_port: int | None) -> tuple[str, int]:
    try:
        parts = urlsplit(text)
        port = default_port if parts.port is None else parts.port
    except ValueError:
        raise InputError(f"{text!r} needs a host and a port number from 1 to 65535.") from None
    if not parts.hostname or not port or parts.path.strip("/") or parts.username:
        raise InputError(f"{text!r} should be {parts.scheme}://host:port, the port 1 to 65535.")
    return parts.hostname, port
