"""The RP2040's I2C block as a controller that works through its queue while the core runs on.

It stands in for rp2040py's, which has no bus time, reports TX_EMPTY before a byte has gone, and
takes commands after an abort. Target mode, 10-bit addresses, DMA and interrupts are left out.
"""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from cellward_tools.emulator.pico import Pico

BASE_ADDRESSES = (0x4004_4000, 0x4004_8000)
FIFO_WORDS = 16

# Registers, from section 4.3.17 of the RP2040 datasheet.
CON, TAR, DATA_CMD = 0x00, 0x04, 0x10
SS_SCL_HCNT, SS_SCL_LCNT, FS_SCL_HCNT, FS_SCL_LCNT = 0x14, 0x18, 0x1C, 0x20
RAW_INTR_STAT, RX_TL, TX_TL, CLR_INTR, CLR_TX_ABRT = 0x34, 0x38, 0x3C, 0x40, 0x54
ENABLE, STATUS, TXFLR, RXFLR = 0x6C, 0x70, 0x74, 0x78
TX_ABRT_SOURCE, ENABLE_STATUS, FS_SPKLEN = 0x80, 0x9C, 0xA0
# Bits of DATA_CMD.
READ, STOP, RESTART, FIRST_DATA_BYTE = 1 << 8, 1 << 9, 1 << 10, 1 << 11
# Bits of RAW_INTR_STAT.
RX_UNDER, RX_OVER, RX_FULL, TX_OVER, TX_EMPTY, TX_ABRT = 1, 2, 4, 8, 1 << 4, 1 << 6
STOP_DET, START_DET = 1 << 9, 1 << 10
# Bits of STATUS.
ACTIVE, TX_NOT_FULL, TX_IS_EMPTY, RX_NOT_EMPTY, RX_IS_FULL = 0b10_0001, 2, 4, 8, 16
# Bits of TX_ABRT_SOURCE.
ADDRESS_NOT_ACKNOWLEDGED, USER_ABORT, _FLUSHED_SHIFT = 1, 1 << 16, 23

_ENABLED, _ABORT = 1, 2
_SPEED_BITS, _STANDARD_SPEED, _TX_EMPTY_CTRL = 0b110, 0b010, 1 << 8
_CLEARED_BY_READING = {
    CLR_INTR: -1,
    0x44: RX_UNDER,
    0x48: RX_OVER,
    0x4C: TX_OVER,
    CLR_TX_ABRT: TX_ABRT,
    0x60: STOP_DET,
    0x64: START_DET,
}
# These take a write only while the block is disabled.
_SETTINGS_AT_RESET = {
    CON: 0x65,
    TAR: 0x55,
    SS_SCL_HCNT: 0x28,
    SS_SCL_LCNT: 0x2F,
    FS_SCL_HCNT: 0x06,
    FS_SCL_LCNT: 0x0D,
    FS_SPKLEN: 7,
}
_EXTRA_CYCLES_PER_BIT = 8  # the block adds 7 and SPKLEN to the high count, and 1 to the low
_BITS_PER_BYTE = 9


class Wires(Protocol):
    """What the block's two pins lead to. Each call comes as the last bit of its step ends."""

    @property
    def is_stuck(self) -> bool: ...

    def connect(self, address: int, reading: bool) -> bool:
        """Whether a device acknowledges."""

    def write(self, byte: int) -> None: ...

    def read(self) -> int: ...

    def disconnect(self) -> None:
        """A stop or a repeated start begins."""


class I2cBlock:
    """Takes the place of block `number` of `pico`."""

    def __init__(self, pico: Pico, number: int, wires: Wires) -> None:
        self._pico, chip = pico, pico.rp2040
        self._wires = wires
        self._alarm = pico.clock.create_alarm(self._end_step)
        self.reset()
        chip.i2c[number] = chip.peripherals[BASE_ADDRESSES[number] >> 12] = self
        # rp2040py ignores a driver's reset of the block, which is how it gets out of a timeout.
        write_resets, bit = chip.resets.write_uint32, 8 << number

        def reset_block(offset: int, value: int) -> None:
            write_resets(offset, value)
            if offset == 0 and value & bit:
                self.reset()

        chip.resets.write_uint32 = reset_block

    def reset(self) -> None:
        self._alarm.cancel()
        self._registers = {**_SETTINGS_AT_RESET, ENABLE: 0, RX_TL: 0, TX_TL: 0, TX_ABRT_SOURCE: 0}
        self._commands: deque[int] = deque()
        self._received: deque[int] = deque()
        self._flags = 0
        self._step: Callable[[], None] | None = None  # what to do once the bits on the wire end
        self._command: int | None = None  # out of the queue, and not yet through
        self._direction: int | None = None  # READ or 0, from a start until its stop has ended
        self._first_byte = 0

    @property
    def bit_us(self) -> float:
        registers = self._registers
        if registers[CON] & _SPEED_BITS == _STANDARD_SPEED:
            cycles = registers[SS_SCL_HCNT] + registers[SS_SCL_LCNT]
        else:
            cycles = registers[FS_SCL_HCNT] + registers[FS_SCL_LCNT]
        cycles += registers[FS_SPKLEN] + _EXTRA_CYCLES_PER_BIT
        return cycles * 1e6 / self._pico.sys_hz

    def read_uint32(self, offset: int) -> int:
        if offset == RAW_INTR_STAT:
            return self._flags | self._level_flags()
        if offset == RXFLR:
            return len(self._received)
        if offset == TXFLR:
            return len(self._commands)
        if offset == STATUS:
            return self._status()
        if offset == DATA_CMD:
            if self._received:
                return self._received.popleft()
            self._flags |= RX_UNDER
        elif offset == ENABLE_STATUS:
            return self._registers[ENABLE] & _ENABLED | (self._direction is not None)
        elif cleared := _CLEARED_BY_READING.get(offset, 0) & self._flags:
            self._flags &= ~cleared
            if cleared & TX_ABRT:
                self._registers[TX_ABRT_SOURCE] = 0
            return 1
        return self._registers.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        enabled = self._registers[ENABLE] & _ENABLED
        if offset == DATA_CMD:
            if len(self._commands) == FIFO_WORDS:
                self._flags |= TX_OVER
            elif enabled and not self._flags & TX_ABRT:  # otherwise the queue is held empty
                self._commands.append(value)
        elif offset == ENABLE:
            aborting = self._registers[ENABLE] & _ABORT | (value & _ABORT if enabled else 0)
            self._registers[ENABLE] = value & _ENABLED | aborting
            if not value & _ENABLED:
                self._commands.clear()
                self._received.clear()
        elif not (enabled and offset in _SETTINGS_AT_RESET):
            self._registers[offset] = value
        if self._step is None:
            self._take_command()

    def write_uint32_atomic(self, offset: int, value: int, alias: int) -> None:
        if alias:
            old = self._registers.get(offset, 0)
            value = (old ^ value, old | value, old & ~value)[alias - 1]
        self.write_uint32(offset, value)

    def _level_flags(self) -> int:
        registers = self._registers
        sending = self._command is not None and registers[CON] & _TX_EMPTY_CTRL
        is_empty = len(self._commands) <= registers[TX_TL] and not sending
        return TX_EMPTY * is_empty | RX_FULL * (len(self._received) > registers[RX_TL])

    def _status(self) -> int:
        return (
            ACTIVE * (self._direction is not None)
            | TX_NOT_FULL * (len(self._commands) < FIFO_WORDS)
            | TX_IS_EMPTY * (not self._commands)
            | RX_NOT_EMPTY * bool(self._received)
            | RX_IS_FULL * (len(self._received) == FIFO_WORDS)
        )

    def _after(self, bits: int, step: Callable[[], None]) -> None:
        self._step = step
        self._alarm.schedule(bits * self.bit_us * 1000)

    def _end_step(self) -> None:
        if self._step and not self._wires.is_stuck:  # or it hangs here until it is reset
            step, self._step = self._step, None
            step()

    def _take_command(self) -> None:
        """With none waiting and no stop sent, the block keeps the bus by holding SCL low."""
        if self._registers[ENABLE] & _ABORT:
            self._abort(USER_ABORT)
        elif self._commands:
            self._command = command = self._commands.popleft()
            if command & RESTART or command & READ != self._direction:
                self._start(command)
            else:
                self._after(_BITS_PER_BYTE, lambda: self._end_byte(command))

    def _start(self, command: int) -> None:
        if self._direction is not None:
            self._wires.disconnect()
        self._direction = command & READ
        self._flags |= START_DET
        address = self._registers[TAR] & 0x7F
        self._after(1 + _BITS_PER_BYTE, lambda: self._end_address(address, command))

    def _end_address(self, address: int, command: int) -> None:
        if self._wires.connect(address, bool(command & READ)):
            self._first_byte = FIRST_DATA_BYTE
            self._after(_BITS_PER_BYTE, lambda: self._end_byte(command))
        else:
            self._abort(ADDRESS_NOT_ACKNOWLEDGED)

    def _end_byte(self, command: int) -> None:
        self._command = None
        if command & READ:
            word, self._first_byte = self._wires.read() | self._first_byte, 0
            if len(self._received) == FIFO_WORDS:
                self._flags |= RX_OVER
            elif self._registers[ENABLE] & _ENABLED:
                self._received.append(word)
        else:
            self._wires.write(command & 0xFF)
        if command & STOP:
            self._stop()
        else:
            self._take_command()

    def _abort(self, reason: int) -> None:
        self._registers[TX_ABRT_SOURCE] = reason | len(self._commands) << _FLUSHED_SHIFT
        self._registers[ENABLE] &= ~_ABORT
        self._flags |= TX_ABRT
        self._command = None
        self._commands.clear()
        self._received.clear()
        if self._direction is not None:
            self._stop()

    def _stop(self) -> None:
        self._wires.disconnect()
        self._after(1, self._end_stop)

    def _end_stop(self) -> None:
        self._direction = None
        self._flags |= STOP_DET
        self._take_command()
