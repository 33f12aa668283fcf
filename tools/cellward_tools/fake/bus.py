"""An I2C bus whose transfers take time and can fail."""

import errno
from collections.abc import Callable

from cellward_tools.fake.ads1x15 import FakeAds1x15

_BITS_PER_BYTE = 9
_START_AND_STOP_BITS = 2


class FakeBus:
    """Also the board's clock: `now_us` moves with each transfer.

    It has the calls of MicroPython's `machine.I2C` and of CircuitPython's `busio.I2C`.
    """

    def __init__(self, devices: dict[int, FakeAds1x15], frequency_hz: int = 400_000) -> None:
        self.devices = dict(devices)  # remove one to unplug it
        self.now_us = 0.0
        self.before_transfer: Callable[[int], None] | None = None  # may raise, to inject a fault
        self.sda_stuck = False  # until the master clocks it free
        self.sda_shorted = False  # no clocking frees this
        self.fails_once = False
        self.timeout_us = 2_000
        self._transfer_us = [
            (_BITS_PER_BYTE * (1 + length) + _START_AND_STOP_BITS) * 1e6 / frequency_hz
            for length in range(8)
        ]

    def _fail_if_broken(self, address: int) -> None:
        if self.fails_once:
            self.fails_once = False
            raise OSError(errno.EIO, "a glitch")
        if self.sda_stuck or self.sda_shorted:
            self.now_us += self.timeout_us
            raise OSError(errno.ETIMEDOUT, "SDA is held low")
        if self.before_transfer:
            self.before_transfer(address)
        if address not in self.devices:
            raise OSError(errno.EIO, f"no answer from {address:#x}")

    def writeto(
        self, address: int, data: bytes | bytearray, *, start: int = 0, end: int | None = None
    ) -> None:
        if start or end is not None:
            data = data[start:end]
        self.now_us += self._transfer_us[len(data)]
        self._fail_if_broken(address)
        self.devices[address].write(data, self.now_us)

    def readfrom_into(
        self, address: int, into: bytearray, *, start: int = 0, end: int | None = None
    ) -> None:
        self.now_us += self._transfer_us[2]
        self._fail_if_broken(address)
        word = self.devices[address].read(self.now_us)
        into[start] = word >> 8
        if (end or len(into)) > start + 1:
            into[start + 1] = word & 0xFF

    def writeto_then_readfrom(
        self,
        address: int,
        data: bytes | bytearray,
        into: bytearray,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        self.writeto(address, data, start=out_start, end=out_end)
        self.readfrom_into(address, into, start=in_start, end=in_end)

    def scan(self) -> list[int]:
        return sorted(self.devices)

    def try_lock(self) -> bool:
        return True

    def unlock(self) -> None:
        """There is only one master, so there is nothing to give back."""
