"""Serial ports, through pyserial."""

import contextlib
import errno
import sys
import time

import serial
from serial.tools import list_ports

from daq.links.threaded import ThreadedTransport

# Changing a port's time-out reconfigures it, which some adapters refuse: wait in fixed slices.
_SLICE = 0.02


class SerialTransport(ThreadedTransport):
    """A serial port, opened exclusively."""

    _port: serial.Serial | None = None

    def open_blocking(self) -> None:
        bits, parity, stop = tuple(self.line.framing)
        self._port = serial.serial_for_url(
            _port_name(self.address.target),
            baudrate=self.line.baud,
            bytesize=int(bits),
            parity=parity,
            stopbits=int(stop),
            xonxoff=self.line.flow_control == "xonxoff",
            rtscts=self.line.flow_control == "rtscts",
            timeout=_SLICE,
            # pyserial's RFC 2217 client refuses a write time-out.
            write_timeout=None if self.address.target.startswith("rfc2217") else self.line.timeout,
            exclusive=True,
        )
        self._exclude_others(True)
        if parity != "N" and isinstance(self._port, serial.Serial):  # a URL's port is elsewhere
            check_parity(self._port)

    def _exclude_others(self, exclude: bool) -> None:
        """pyserial's lock keeps out only programs that ask for it. Windows needs no asking."""
        if sys.platform != "win32":
            import fcntl
            import termios

            with contextlib.suppress(OSError):  # a URL has no such port
                fcntl.ioctl(
                    self._open_port().fileno(), termios.TIOCEXCL if exclude else termios.TIOCNXCL
                )

    def close_blocking(self) -> None:
        if self._port is not None:
            self._exclude_others(False)
            self._port.close()

    async def write(self, data: bytes) -> None:
        await self.call(lambda: self._open_port().write(data), self.line.timeout)

    async def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while True:  # a slice at a time, so that a cancelled read frees the thread at once
            data = await self.call(lambda: self._read_slice(wait=timeout > 0), _SLICE)
            if data or time.monotonic() >= deadline:
                return data

    def _read_slice(self, *, wait: bool) -> bytes:
        port = self._open_port()
        data = port.read(1) if wait else b""
        while len(data) < 4096 and (waiting := port.in_waiting):
            data += port.read(waiting)
        return data

    def _open_port(self) -> serial.Serial:
        assert self._port is not None
        return self._port

    def explain(self, error: Exception) -> str:
        port, code, text = self.address, getattr(error, "errno", None), str(error)
        if self._port is not None:
            return f"{port} stopped working ({text}). Was it unplugged, or opened elsewhere?"
        # On Windows pyserial puts the cause in the text only, and a busy port denies access.
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
            return f"{port} is in use. Close the program that holds it (often the vendor's)."
        if code == errno.EACCES:
            return (
                f"no permission to open {port}. Add yourself to the group that owns it (usually "
                "dialout), then log in again."
            )
        if code == errno.ENOENT or "FileNotFoundError" in text:
            return f"{port} does not exist. {_ports_present()}"
        return f"{port} cannot be opened: {text}"


def check_parity(port: serial.Serial) -> None:
    """Make a character with wrong parity arrive as NUL, which no number can hold.

    pyserial passes it on as it is: one flipped bit would turn a digit into another.
    """
    if sys.platform == "win32":
        import ctypes

        from serial import win32

        state, handle = win32.DCB(), vars(port)["_port_handle"]
        if win32.GetCommState(handle, ctypes.byref(state)):
            state.fErrorChar, state.ErrorChar = 1, b"\0"
            win32.SetCommState(handle, ctypes.byref(state))
    else:
        import termios

        modes = termios.tcgetattr(port.fileno())
        modes[0] = (modes[0] | termios.INPCK) & ~termios.IGNPAR
        termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)


def _port_name(target: str) -> str:
    """Looks a USB adapter up at every opening: after a replug it often has another name."""
    if not target.startswith("usb://"):
        return target
    number, _, index = target.removeprefix("usb://").partition("/")
    found = [port for port in list_ports.comports() if port.serial_number == number]
    found.sort(key=lambda port: (port.location or "", len(port.device), port.device))
    if len(found) > 1 and not index:
        raise ValueError(f"{len(found)} ports have this serial number; add /1, /2 and so on.")
    if len(found) < int(index or 1):
        raise FileNotFoundError(errno.ENOENT, "no such adapter")
    return found[int(index or 1) - 1].device


def _ports_present() -> str:
    ports = sorted(
        f"{port.device} (usb://{port.serial_number})" if port.serial_number else port.device
        for port in list_ports.comports()
    )
    if not ports:
        return "This computer has no serial port: is the adapter plugged in?"
    return f"This computer has {', '.join(ports)}."
