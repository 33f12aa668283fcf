"""Reaches the ADCs through `adafruit_ads1x15` driver objects, in place of a bare I2C bus.

    drivers = {0x48: ADS1015(i2c), 0x49: ADS1115(i2c, address=0x49)}
    cellward.start.run(drivers=drivers)

The driver's own `read` waits without limit, and in continuous mode never selects its channel. So
this uses its two private methods for registers (as of version 3), which allocate.
"""

from cellward.ads1x15 import RESULT_REGISTER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SLOWEST_ADS1015_US = 500


class DriverI2c:
    """Without `drivers`, it makes its own on `i2c`, each when its ADC first answers."""

    def __init__(
        self, drivers: "dict[int, Any] | None", i2c: object, board: "dict[str, Any]"
    ) -> None:
        self._conversion_us = {row[0]: row[1] for row in board["adcs"]}
        missing = [hex(key) for key in self._conversion_us if key not in (drivers or ())]
        if drivers is not None and missing:
            raise ValueError("the board needs a driver for " + ", ".join(missing))
        self._drivers = dict(drivers or {})
        self._i2c = i2c
        self._pointers = dict.fromkeys(self._conversion_us, RESULT_REGISTER)

    def writeto(self, address: int, data: "bytes | bytearray") -> None:
        self._pointers[address] = data[0]  # the driver names the register again on every read
        if len(data) > 1:
            self._driver(address)._write_register(data[0], data[1] << 8 | data[2])

    def readfrom_into(self, address: int, into: bytearray) -> None:
        word = self._driver(address)._read_register(self._pointers[address])
        into[0] = word >> 8
        into[1] = word & 0xFF

    def writeto_then_readfrom(self, address: int, data: bytes, into: bytearray) -> None:
        self.writeto(address, data)
        self.readfrom_into(address, into)

    def _driver(self, address: int) -> "Any":
        if address not in self._drivers:
            from adafruit_ads1x15 import ads1015, ads1115

            is_ads1015 = self._conversion_us[address] < _SLOWEST_ADS1015_US
            kind = ads1015.ADS1015 if is_ads1015 else ads1115.ADS1115
            try:
                self._drivers[address] = kind(self._i2c, address=address)
            except ValueError as error:  # how the driver says that nothing answered
                raise OSError(str(error))
        return self._drivers[address]
