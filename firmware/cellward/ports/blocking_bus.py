"""Makes visits through a runtime's own I2C driver, which waits for every transfer.

Each transfer costs the shunt's next reading time, so those that can tell nothing are left out.
Between visits a free-running ADC points at its result, and any other at its config.
"""

from cellward.ads1x15 import CONFIG_REGISTER, IDLE, NO_REPLY, NO_WRITE, RESULT_REGISTER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward.ads1x15 import Visit
    from cellward.ports import I2c

_POINT_AT_RESULT = bytes((RESULT_REGISTER,))
_POINT_AT_CONFIG = bytes((CONFIG_REGISTER,))
_MOST_LOOKS = 50  # at a running conversion; at 1 MHz they still outlast the slowest
_READS_PER_CONFIG_CHECK = 64
_READS_A_ZERO_COUNTS_FOR = 8
_NOISE_COUNTS = 33  # two steps of an ADS1015


def _weigh_zero(last_counts: int) -> int:
    """Zero may be a brown-out: check at once if a current has vanished, and soon if not."""
    was_noise = -_NOISE_COUNTS < last_counts < _NOISE_COUNTS
    return _READS_A_ZERO_COUNTS_FOR if was_noise else _READS_PER_CONFIG_CHECK + 1


class BlockingBus:
    def __init__(self, i2c: "I2c") -> None:
        self._i2c = i2c
        self._word = bytearray(2)
        self._command = bytearray((CONFIG_REGISTER, 0, 0))

    def make(self, visit: "Visit") -> None:
        i2c = self._i2c
        word = self._word
        adc = visit.adc
        address = adc.address
        try:
            if adc.runs_free:
                if not adc.is_steady:
                    i2c.writeto(address, _POINT_AT_RESULT)
                i2c.readfrom_into(address, word)
                visit.counts = counts = (word[0] << 8 | word[1]) - (word[0] >> 7 << 16)
                visit.config = visit.usual_config
                adc.reads_to_check -= 1 if counts else _weigh_zero(adc.last_counts)
                adc.last_counts = counts
                if adc.reads_to_check < 0 or not adc.is_steady:
                    self._check_free_running(visit)
                return
            i2c.readfrom_into(address, word)
            config = word[0] << 8 | word[1]
            if config != visit.usual_config or not adc.is_steady:
                config = self._await_idle(address)
            visit.was_done = config >= IDLE
            i2c.writeto_then_readfrom(address, _POINT_AT_RESULT, word)
            visit.counts = counts = (word[0] << 8 | word[1]) - (word[0] >> 7 << 16)
            # Zero is also what an ADC reads that has just browned out.
            visit.config = config if counts else self._read_config(address)
            i2c.writeto(address, visit.command)
        except OSError:
            visit.config = NO_REPLY

    def _check_free_running(self, visit: "Visit") -> None:
        adc = visit.adc
        adc.reads_to_check = _READS_PER_CONFIG_CHECK
        visit.config = self._read_config(adc.address)
        visit.written = adc.to_write
        if adc.to_write != NO_WRITE:
            self._command[1] = adc.to_write >> 8
            self._command[2] = adc.to_write & 0xFF
            self._i2c.writeto(adc.address, self._command)
        self._i2c.writeto(adc.address, _POINT_AT_RESULT)

    def _await_idle(self, address: int) -> int:
        """Passes can come faster than conversions. Returns the config as last read."""
        config = self._read_config(address)
        word = self._word
        for _ in range(_MOST_LOOKS):
            if config & IDLE:
                break
            self._i2c.readfrom_into(address, word)
            config = word[0] << 8 | word[1]
        return config

    def _read_config(self, address: int) -> int:
        word = self._word
        self._i2c.writeto_then_readfrom(address, _POINT_AT_CONFIG, word)
        return word[0] << 8 | word[1]
