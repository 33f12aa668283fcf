"""The registers of an ADS1115 or ADS1015, and one visit to them over the bus.

A visit fetches a finished conversion and may write the config, which can start the next. The
scanner says what to write and judges the reply. A bus only carries the visit out.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

RESULT_REGISTER = 0
CONFIG_REGISTER = 1

# Bits of the config.
IDLE = 0x8000  # written, it starts a conversion; read, it says that none is running
SINGLE_SHOT = 0x0100
FASTEST_NO_ALERT = 0x00E3  # never 0x83, which is what the low byte reads after a reset

NO_WRITE = 0  # in place of a config to write
NO_REPLY = -1  # in place of a config that was read

# What the scanner knows of an ADC.
UNKNOWN = 0  # its result may be of any input
PRIMED = 1  # it has been started on the input that the next visit expects
RUNNING = 2  # it converts its one input over and over
MISSED = 3  # it was primed, and then one visit failed before or after starting the next input

SCALE_BITS = 14
_SCALE_FRACTION = (1 << SCALE_BITS) - 1


class Channel:
    """One ADC input, and the straight line from its counts to microvolts of its signal."""

    def __init__(self, row: "tuple[int, ...]") -> None:
        self.signal, mux, range_code, scale, offset_uv = row
        self.running_config = mux << 12 | range_code << 9 | FASTEST_NO_ALERT
        self.single_config = IDLE | self.running_config | SINGLE_SHOT
        self.rescale(scale, offset_uv)

    def rescale(self, scale: int, offset_uv: int) -> None:
        """`scale` is microvolts a count, shifted up by SCALE_BITS."""
        # Split, so that neither part times a count outgrows a small integer.
        self.whole = scale >> SCALE_BITS
        self.fraction = scale & _SCALE_FRACTION
        self.offset_uv = offset_uv


class Adc:
    """One that has only the shunt, or only VM, runs free. The rest convert when they are told."""

    def __init__(self, row: "tuple[Any, ...]") -> None:
        self.address: int = row[0]
        self.conversion_us: int = row[1]  # with the slowest clock that the part may have
        self.runs_free: bool = row[2]
        self.state = UNKNOWN
        self.is_steady = False  # its last reply was as usual, so the next needs no close look
        self.to_write = NO_WRITE  # on the way to running free
        self.failures = 0  # visits in a row that got no reply
        self.started_us = 0
        self.reads_to_check = self.last_counts = 0  # for a bus that does not always read the config


class Visit:
    """One entry of the schedule, with the reply from the last time that it was made."""

    def __init__(self, adc: Adc, fetches: Channel, starts: Channel, tick: int, gap_us: int) -> None:
        self.adc = adc
        self.channel = fetches
        self.channel_before = fetches  # of the same ADC's visit before this; the scanner sets it
        self.usual_config = fetches.running_config if adc.runs_free else fetches.single_config
        self.to_write = starts.single_config  # unless the ADC runs free
        self.command = bytearray((CONFIG_REGISTER, self.to_write >> 8, self.to_write & 0xFF))
        self.tick = tick  # of its pass, at which it begins
        self.gap_us = gap_us  # since the visit before it began

        self.was_done = True  # a single conversion was over before its result was read
        self.counts = 0  # the result register as a signed 16-bit number, on either part
        self.config = NO_REPLY  # as it stood after the result was read
        self.written = NO_WRITE
