"""Works out clk_sys from the clock and PLL registers, which rp2040py stores or ignores."""

from collections.abc import Callable
from typing import Any

from rp2040py.peripherals.peripheral import BasePeripheral

from cellward_tools.emulator.clock import NOMINAL_HZ

CRYSTAL_HZ = 12_000_000
RING_OSCILLATOR_HZ = 6_500_000  # typical
PLL_SYS, PLL_USB = 0x4002_8000, 0x4002_C000
# Registers, from sections 2.15.7 and 2.18.4 of the RP2040 datasheet.
CLK_REF_CTRL, CLK_SYS_CTRL, CLK_SYS_DIV = 0x30, 0x3C, 0x40
PLL_CS, PLL_PWR, PLL_FBDIV, PLL_PRIM = 0, 4, 8, 12
_LOCKED = 1 << 31
_POWERED_DOWN = 0x21  # the whole PLL, or its oscillator


class _Pll(BasePeripheral):  # type: ignore[misc]
    """It locks at once."""

    def __init__(self, chip: Any, changed: Callable[[], None]) -> None:
        super().__init__(chip, "PLL")
        self._changed = changed
        self.reset()

    def reset(self) -> None:
        self._registers = {PLL_CS: 1, PLL_PWR: 0x2D, PLL_FBDIV: 0, PLL_PRIM: 0x77000}

    @property
    def output_hz(self) -> float:
        registers = self._registers
        post = registers[PLL_PRIM]
        divisor = (registers[PLL_CS] & 0x3F) * (post >> 16 & 7) * (post >> 12 & 7)
        if registers[PLL_PWR] & _POWERED_DOWN or not divisor:
            return 0
        return CRYSTAL_HZ * registers[PLL_FBDIV] / divisor

    def read_uint32(self, offset: int) -> int:
        locked = offset == PLL_CS and not self._registers[PLL_PWR] & _POWERED_DOWN
        return self._registers.get(offset, 0) | _LOCKED * locked

    def write_uint32(self, offset: int, value: int) -> None:
        self._registers[offset] = value & ~_LOCKED
        self._changed()


class ClockTree:
    """Calls `changed` when `sys_hz` has. It is 125 MHz until a program sets up the clocks."""

    def __init__(self, chip: Any, changed: Callable[[], None]) -> None:
        self.sys_hz: float = NOMINAL_HZ
        self._clocks = chip.clocks
        self._changed = changed
        self._sys_pll = chip.peripherals[PLL_SYS >> 12] = _Pll(chip, self._update)
        self._usb_pll = chip.peripherals[PLL_USB >> 12] = _Pll(chip, self._update)
        self._store, chip.clocks.write_uint32 = chip.clocks.write_uint32, self._write

    def reset(self) -> None:
        self._sys_pll.reset()
        self._usb_pll.reset()
        self.sys_hz = NOMINAL_HZ
        self._changed()

    def _write(self, offset: int, value: int) -> None:
        self._store(offset, value)
        if offset in (CLK_REF_CTRL, CLK_SYS_CTRL, CLK_SYS_DIV):
            self._update()

    def _update(self) -> None:
        clocks, usb_hz = self._clocks, self._usb_pll.output_hz
        if clocks.sys_ctrl & 1:
            sources_hz = (self._sys_pll.output_hz, usb_hz, RING_OSCILLATOR_HZ, CRYSTAL_HZ)
            source_hz = sources_hz[clocks.sys_ctrl >> 5 & 3]
        else:
            source_hz = (RING_OSCILLATOR_HZ, usb_hz, CRYSTAL_HZ, CRYSTAL_HZ)[clocks.ref_ctrl & 3]
        sys_hz = source_hz * 256 / (clocks.sys_div or 1 << 32)
        if sys_hz and sys_hz != self.sys_hz:  # a dead source would hang the silicon
            self.sys_hz = sys_hz
            self._changed()
