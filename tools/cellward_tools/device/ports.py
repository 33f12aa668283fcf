"""Finds and opens a serial port, and says plainly why it cannot."""

import errno
import sys
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools import list_ports

from cellward_tools.errors import InputError

_BAUD = 115_200
_READ_WAIT_S = 0.05
_ON_WINDOWS = sys.platform == "win32"
# Raspberry Pi, Adafruit, Espressif, MicroPython, and the USB bridges on ESP32 boards.
_VENDORS = (0x2E8A, 0x239A, 0x303A, 0xF055, 0x10C4, 0x1A86)


class SerialPort(Protocol):
    """The part of pyserial that the client uses."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> object: ...

    def close(self) -> None: ...


class _WindowsPort:
    """An ESP32 board is in reset while RTS is on and DTR is off, and Windows moves the two in
    either order. Other systems move both at once, so there, meddling would cause the reset."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port
        port.dtr = port.rts = False
        port.open()
        port.dtr = True  # a Pico sends nothing without it
        port.rts = True  # with DTR alone, an ESP32 would restart into its boot loader

    @property
    def in_waiting(self) -> int:
        return self._port.in_waiting

    def read(self, size: int, /) -> bytes:
        return self._port.read(size)

    def write(self, data: bytes, /) -> object:
        return self._port.write(data)

    def close(self) -> None:
        with suppress(OSError):  # the board may have gone
            self._port.rts = False
            self._port.dtr = False
        self._port.close()


def _likely_ports() -> list[str]:
    return sorted(port.device for port in list_ports.comports() if port.vid in _VENDORS)


def find_port(otherwise: str = "") -> str:
    """`otherwise` is a sentence on what the command can do with no board."""
    found = _likely_ports()
    if not found:
        raise InputError(
            "no board found on USB. Plug one in, with a cable that carries data, or name it with "
            f"--port. {otherwise}".removesuffix(". ")
        )
    if len(found) > 1:
        raise InputError(f"found {len(found)} boards; choose one with --port: {', '.join(found)}")
    return found[0]


def _why_not(name: str, error: Exception) -> str:
    cause = error.__context__
    code = getattr(error, "errno", None) or getattr(cause, "errno", None)
    # Windows gives only text, and denies access to a port that is in use.
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        found = _likely_ports()
        hint = f" There is a board on {', '.join(found)}" if found else ""
        return f"there is no port {name}. Is the board plugged in?{hint}"
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{name} is busy. Close the terminal, editor or other cellward that has it open"
    if code == errno.EACCES:
        return f"you may not open {name}. On Linux, join its group, which is usually dialout"
    if code == errno.ECONNREFUSED:
        return f"nothing is listening at {name}"
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return f"{name} is not a serial port"
    return f"cannot open {name}: {error}"


def open_port(name: str, timeout_s: float) -> SerialPort:
    """`name` is a device, or any of pyserial's URLs."""
    try:
        port = serial.serial_for_url(
            name,
            _BAUD,
            timeout=_READ_WAIT_S,
            write_timeout=timeout_s,
            exclusive=True,
            do_not_open=True,
        )
        if _ON_WINDOWS:
            return _WindowsPort(port)
        port.open()
        return port
    except (OSError, ValueError, TypeError) as error:
        raise InputError(_why_not(name, error)) from error
