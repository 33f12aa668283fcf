"""Makes visits through the I2C block of an RP2040 or RP2350, while the processor does other work.

A whole visit fits in the block's queue of 16 commands, so `start` queues it and `collect` finds
the replies waiting. Nothing can be decided halfway, so the config is read on both sides of the
result: before, to show that the conversion was over, and after, to show that no reset came between.
"""

from cellward.ads1x15 import CONFIG_REGISTER, IDLE, NO_REPLY, RESULT_REGISTER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward.ads1x15 import Visit
    from cellward.ports.rp2_hardware import Registers, Rp2Hardware

# Registers, counted in words, from the I2C chapter of either chip's datasheet.
_TARGET = 0x04 // 4
_DATA = 0x10 // 4
_EVENTS = 0x34 // 4
_CLEAR_EVENTS = 0x40 // 4
_ENABLE = 0x6C // 4
_STATUS = 0x70 // 4
_RECEIVED = 0x78 // 4

# A command is a byte to write, or these.
_READ = 0x100
_STOP = 0x200
_RESTART = 0x400
# Events.
_ABORTED = 0x040
_STOPPED = 0x200
# Status.
_ACTIVE = 0x01
_QUEUE_EMPTY = 0x04


class Rp2Bus:
    """`patience_us` is how long a visit may take before it has failed."""

    def __init__(self, block: "Registers", clock: "Rp2Hardware", patience_us: int) -> None:
        self._block = block
        self._clock = clock
        self._patience_us = patience_us
        self._visit: Visit | None = None  # on the bus
        self._written = 0
        self._began = 0

    def make(self, visit: "Visit") -> None:
        """For a program that polls: the same visit, no sooner than the schedule has it."""
        while self._since_start_us() < visit.gap_us:
            pass
        self.start(visit)
        while not self.collect():
            pass

    def start(self, visit: "Visit") -> None:
        block = self._block
        adc = visit.adc
        self._visit = visit
        self._began = self._clock.ticks()
        self._written = config = adc.to_write if adc.runs_free else visit.to_write
        if block[_STATUS] & (_ACTIVE | _QUEUE_EMPTY) != _QUEUE_EMPTY:
            self._written = NO_REPLY  # a busy block keeps its old target, so leave it alone
            return
        block[_ENABLE] = 0  # this also empties both queues
        block[_TARGET] = adc.address
        block[_ENABLE] = 1
        _ = block[_CLEAR_EVENTS]

        if not adc.runs_free:  # the last visit left it pointing at its config
            block[_DATA] = _READ
            block[_DATA] = _READ
        block[_DATA] = _RESTART | RESULT_REGISTER
        block[_DATA] = _RESTART | _READ
        block[_DATA] = _READ
        block[_DATA] = _RESTART | CONFIG_REGISTER
        block[_DATA] = _RESTART | _READ
        if config:
            block[_DATA] = _READ
            block[_DATA] = _RESTART | CONFIG_REGISTER
            block[_DATA] = config >> 8
            block[_DATA] = _STOP | config & 0xFF
        else:
            block[_DATA] = _STOP | _READ

    def collect(self) -> bool:
        block = self._block
        visit = self._visit
        if not visit:
            return True
        events = _ABORTED | _STOPPED if self._written == NO_REPLY else block[_EVENTS]
        if not events & _STOPPED and self._since_start_us() < self._patience_us:
            return False
        self._visit = None
        bytes_read = 4 if visit.adc.runs_free else 6
        if events & (_ABORTED | _STOPPED) != _STOPPED or block[_RECEIVED] != bytes_read:
            visit.config = NO_REPLY
            return True

        if bytes_read == 6:
            visit.was_done = block[_DATA] << 8 & IDLE != 0
            _ = block[_DATA]
        high = block[_DATA] & 0xFF
        visit.counts = (high << 8 | block[_DATA] & 0xFF) - (high >> 7 << 16)
        high = block[_DATA] & 0xFF
        visit.config = high << 8 | block[_DATA] & 0xFF
        visit.written = self._written
        return True

    def _since_start_us(self) -> int:
        return (self._clock.ticks() - self._began) & self._clock.tick_mask
