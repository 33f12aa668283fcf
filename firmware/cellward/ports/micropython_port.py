"""What MicroPython's ports share: the I2C driver, the serial port, files and the watchdog."""

import select
import sys
import time

import machine
from machine import Pin

from cellward.ports import files, micropython_boot
from cellward.ports.recovery import clock_out

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from cellward.ports import Result

WATCHDOG_MS = 3_000  # longer than the slowest flash write


def output_pin(number: int) -> "Any":
    return Pin(number, Pin.OUT, value=0)


def input_pin(number: int) -> "Any":
    return Pin(number, Pin.IN, None)  # the board has the pull resistors


def wants_maintenance(board: "dict[str, Any]") -> bool:
    if "maintenance" not in board["pins"]:
        return False
    jumper = Pin(board["pins"]["maintenance"], Pin.IN, Pin.PULL_UP)
    time.sleep_us(100)  # type: ignore[attr-defined]
    return not jumper()


class _I2c:
    """`machine.I2C`, with the calls of CircuitPython's driver."""

    def use(self, i2c: "Any") -> None:
        self.writeto, self.readfrom_into = i2c.writeto, i2c.readfrom_into

    def writeto_then_readfrom(self, address: int, data: bytes, into: bytearray) -> None:
        self.writeto(address, data)
        self.readfrom_into(address, into)


class MicroPythonPort:
    bus_timeout_us: int

    def __init__(self, board: "dict[str, Any]", owns_bus: bool) -> None:
        self._board = board
        folder = files.Folder()
        self.load, self.save, self.erase = folder.load, folder.save, folder.erase
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._read: Any = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self._write: Any = sys.stdout.buffer.write
        for poller in (self._readable, self._writable):
            poller.ipoll(0)  # type: ignore[attr-defined]  # the first call allocates
        # One byte is all that POLLOUT promises; a second could block for half a second.
        self._most_bytes_a_write = 1
        self.i2c: Any = _I2c() if owns_bus else None
        self.recover_bus()  # a reset may have come in the middle of a read

    def between_passes(self, job: "Callable[[], Result]") -> "Result":
        return job()

    def sleep(self, sleep: "Callable[[], object]") -> None:
        """`sleep` stops the processor. The loop has been paused."""
        sleep()

    def follow_clock(self) -> None:
        """The processor's clock has just been changed."""

    def recover_bus(self) -> None:
        if not self.i2c:
            return
        bus = self._board["i2c"]
        scl = Pin(bus["scl"], Pin.OPEN_DRAIN, value=1)
        sda = Pin(bus["sda"], Pin.OPEN_DRAIN, value=1)
        clock_out(scl, sda, sda)
        hertz, timeout_us = bus["frequency_hz"], self.bus_timeout_us
        self.i2c.use(machine.I2C(bus["id"], scl=scl, sda=sda, freq=hertz, timeout=timeout_us))

    def start_watchdog(self) -> "Any":
        return machine.WDT(timeout=WATCHDOG_MS)

    def stop_watchdog(self) -> None:
        micropython_boot.stop_watchdog()

    def restart(self) -> None:
        pass  # the watchdog does it, which leaves time to print a traceback

    def send(self, data: bytearray, start: int, end: int) -> int:
        count = min(end - start, self._most_bytes_a_write)
        for _ in self._writable.ipoll(0):  # type: ignore[attr-defined]
            self._write(data, start, count)
            return count
        return 0

    def has_input(self) -> bool:
        for _ in self._readable.ipoll(0):  # type: ignore[attr-defined]
            return True
        return False

    def receive(self) -> int:
        if not self.has_input():
            return -1
        self._read(self._byte)
        return self._byte[0]
