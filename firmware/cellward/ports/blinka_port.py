"""The port for Blinka on Linux. Linux promises no timing, so the circuit's latch and watchdog must.

The serial protocol is served on a pseudo-terminal, linked from `cellward-data/serial`.
"""

import os
import signal
import sys
import time
import tty
from typing import Any

import board as blinka_board
import busio

from cellward.ports import files
from cellward.ports.digitalio_port import DigitalioPort
from cellward.ports.pin_guard import PinGuard

SERIAL_LINK = files.DATA_FOLDER + "/serial"


def _find_pin(number: int) -> object:
    return getattr(blinka_board, f"D{number}")


def wants_maintenance(board: dict[str, Any]) -> bool:
    return False  # stopping the program is maintenance enough


def _open_terminal() -> int:
    ours, theirs = os.openpty()
    tty.setraw(theirs)  # and it stays open, so that clients may come and go
    os.set_blocking(ours, False)
    os.makedirs(files.DATA_FOLDER, exist_ok=True)
    if os.path.islink(SERIAL_LINK):
        os.unlink(SERIAL_LINK)
    os.symlink(os.ttyname(theirs), SERIAL_LINK)
    return ours


class BlinkaPort(DigitalioPort):
    tick_mask = (1 << 30) - 1
    tick_us = 1

    def __init__(self, chip: dict[str, Any], board: dict[str, Any], owns_bus: bool = True) -> None:
        super().__init__(board, _find_pin)
        self.ticks = lambda: time.monotonic_ns() // 1000 & self.tick_mask
        self._guard = PinGuard(self, board["pins"], chip["short_gates"], self._output, self._input)
        self.drive, self.rearm = self._guard.drive, self._guard.rearm
        folder = files.Folder()
        self.load, self.save, self.erase = folder.load, folder.save, folder.erase
        self.i2c: Any = busio.I2C(blinka_board.SCL, blinka_board.SDA) if owns_bus else None
        self._terminal = _open_terminal()
        # By default these end the process at once, and Linux leaves its pins as they were.
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: sys.exit(128 + number))

    def recover_bus(self) -> None:
        pass  # the kernel owns the bus's pins

    def shut_down(self) -> None:
        self._guard.shut_down()
        self._stop_balancers()

    def restart(self) -> None:
        pass  # that is for whatever started the process

    def stop_watchdog(self) -> None:
        pass

    def send(self, data: bytearray, start: int, end: int) -> int:
        try:
            return os.write(self._terminal, data[start:end])
        except BlockingIOError:
            return 0

    def receive(self) -> int:
        try:
            return os.read(self._terminal, 1)[0]
        except BlockingIOError:
            return -1


RuntimePort = BlinkaPort
