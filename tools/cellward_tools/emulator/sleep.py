"""The RP2040's SLEEP and DORMANT states, which `machine.lightsleep` uses and rp2040py lacks.

In SLEEP the core waits for an interrupt, and a block has a clock only if SLEEP_EN says so. In
DORMANT the crystal stops, and with it everything, until the chip is reset.
"""

from collections.abc import Callable
from typing import Any

# From sections 2.15.7 and 2.16.7 of the RP2040 datasheet.
SLEEP_EN0, SLEEP_EN1 = 0xA8, 0xAC
XOSC_DORMANT, COMA = 0x08, 0x636F_6D61
# Bits of SLEEP_EN0 and, above them, of SLEEP_EN1.
PIO_CLOCKS = (1 << 12, 1 << 13)
_WATCHDOG_CLOCK = 1 << 32 + 12
_EVERY_CLOCK = (1 << 32 + 15) - 1
_LOOK_EVERY_NS = 500  # rp2040py does not say when the core begins to wait


class Sleep:
    """Calls `changed` when `running_clocks` has."""

    def __init__(self, chip: Any, changed: Callable[[], None]) -> None:
        self.running_clocks = self._clocks_in_sleep = _EVERY_CLOCK
        self._chip = chip
        self._changed = changed
        self._is_dormant = False
        self._watchdog_is_paused = False
        self._look = chip.clock.create_alarm(self._look_at_core)
        clocks, xosc = chip.clocks, chip.xosc
        self._read_clocks, clocks.read_uint32 = clocks.read_uint32, self._read
        self._write_clocks, clocks.write_uint32 = clocks.write_uint32, self._write
        self._write_xosc, xosc.write_uint32 = xosc.write_uint32, self._stop_crystal
        self._set_interrupt = chip.set_interrupt

    def reset(self) -> None:
        self._is_dormant = self._watchdog_is_paused = False
        self._clocks_in_sleep = _EVERY_CLOCK
        self._stay_awake()

    def _read(self, offset: int) -> int:
        if offset in (SLEEP_EN0, SLEEP_EN1):
            return self._clocks_in_sleep >> 8 * (offset - SLEEP_EN0) & 0xFFFF_FFFF
        return int(self._read_clocks(offset))

    def _write(self, offset: int, value: int) -> None:
        if offset in (SLEEP_EN0, SLEEP_EN1):
            flipped = (self._read(offset) ^ value) << 8 * (offset - SLEEP_EN0)
            self._clocks_in_sleep ^= flipped & _EVERY_CLOCK
            self._stay_awake()
        else:
            self._write_clocks(offset, value)

    def _stop_crystal(self, offset: int, value: int) -> None:
        self._write_xosc(offset, value)
        if offset == XOSC_DORMANT and value == COMA:
            self._is_dormant = self._chip.core.waiting = True
            self._chip.set_interrupt = self._interrupt
            self._look.cancel()
            self._run(0)

    def _stay_awake(self) -> None:
        self._run(_EVERY_CLOCK)
        if self._clocks_in_sleep == _EVERY_CLOCK:
            self._chip.set_interrupt = self._set_interrupt
            self._look.cancel()
        else:
            self._chip.set_interrupt = self._interrupt
            self._look.schedule(_LOOK_EVERY_NS)

    def _look_at_core(self) -> None:
        core = self._chip.core
        if core.waiting and not core.pending_interrupts & core.enabled_interrupts:
            self._run(self._clocks_in_sleep)
        else:
            core.waiting = False  # rp2040py would sleep through an interrupt that came first
            self._look.schedule(_LOOK_EVERY_NS)

    def _interrupt(self, number: int, level: bool) -> None:
        if self._is_dormant:
            return
        core = self._chip.core
        if level and core.waiting and core.enabled_interrupts >> number & 1:
            core.waiting = False  # first, or rp2040py would run the handler although it is masked
            self._stay_awake()
        self._set_interrupt(number, level)

    def _run(self, clocks: int) -> None:
        if clocks == self.running_clocks:
            return
        self.running_clocks = clocks
        watchdog = self._chip.watchdog
        pause = watchdog.timer.enable and not clocks & _WATCHDOG_CLOCK
        if pause or self._watchdog_is_paused:
            self._watchdog_is_paused = pause
            watchdog.timer.enable = watchdog.alarm.enable = not pause
        self._changed()
