"""An emulated Pico that runs on the caller's thread, for as much emulated time as it is told."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.rp2040 import RP2040

from cellward_tools.emulator.clock import Clock
from cellward_tools.emulator.clock_tree import ClockTree
from cellward_tools.emulator.image import Image
from cellward_tools.emulator.pio import PioBlock
from cellward_tools.emulator.sleep import PIO_CLOCKS, Sleep
from cellward_tools.emulator.usb import UsbSerial

# Typical times of the Pico's W25Q16JV, by command: program a page, erase 4 KB, erase 64 KB.
FLASH_BUSY_US = {0x02: 400, 0x20: 45_000, 0xD8: 150_000}
_FLASH_ERASES = (0x20, 0xD8)
_PIN_SETTINGS = (0x4001_4000, 0x4001_C000)  # IO_BANK0 and PADS_BANK0
_TIMER_LOW_WORD = 0x28
_BOOT_SKIP_NS = 200_000
_SLICE_US = 1_000


class EmulatorError(RuntimeError):
    """The emulated board did not do what was being waited for."""


class _Silent:
    def _ignore(self, component: str, message: str) -> None:
        pass

    debug = info = warning = error = _ignore


@dataclass(slots=True)
class _Batch:
    """What rp2040py's loop wants to be handed."""

    rp2040: Any
    clock: Any
    stopped: bool = True


class Pico:
    """The chip, its flash and its USB port. Time is emulated, in microseconds since creation.

    A `core_speed` below 1 slows the core and nothing else, as misses in the flash cache would.
    """

    def __init__(self, image: Image, core_speed: float = 1.0) -> None:
        self.image = image
        self.clock = Clock()
        self.rp2040: Any = RP2040(self.clock)
        self.resets = 0
        self.on_reset: list[Callable[[], None]] = []
        self.on_flash_erase: Callable[[], None] | None = None  # as the core begins to wait
        chip = self.rp2040
        chip.simulator = self._batch = _Batch(chip, self.clock.nominal)
        chip.logger = _Silent()
        chip.core.bl_taken = operator.is_  # called at every function call, so make it a C no-op
        chip.load_bootrom(BOOTROM_B1)
        chip.flash[: len(image.flash)] = image.flash
        self.serial = UsbSerial(chip.usb_ctrl)
        self._deadline = self.clock.create_alarm(lambda: setattr(self._batch, "stopped", True))
        self._flash_busy = self.clock.create_alarm(lambda: None)  # the core waits for it
        self._pio = [PioBlock(chip, number) for number in range(len(chip.pio))]
        self._inputs: dict[int, bool] = {}
        for address in _PIN_SETTINGS:
            self._disturb_pio_on_write(chip.peripherals[address >> 12])
        self._clock_tree = ClockTree(chip, self._set_clocks)
        self._sleep = Sleep(chip, self._set_clocks)
        self.core_speed = core_speed
        self._reboot = self.clock.create_alarm(lambda: self._reset(by_watchdog=True))
        chip.watchdog.on_watchdog_trigger = lambda: self._reboot.schedule(0)
        self._finish_flash_command, chip.ssi._apply_command = chip.ssi._apply_command, self._flash
        self._read_timer = chip.timer.read_uint32
        self._enumerate = chip.usb_ctrl.on_usb_enabled
        chip.usb_ctrl.on_usb_enabled = self._usb_started
        self._boot()

    @property
    def now_us(self) -> float:
        return self.clock.micros

    @property
    def sys_hz(self) -> float:
        return self._clock_tree.sys_hz

    @property
    def core_speed(self) -> float:
        return self._core_speed

    @core_speed.setter
    def core_speed(self, speed: float) -> None:
        if not speed > 0:
            raise ValueError(f"core_speed must be above 0, not {speed}")
        self._core_speed = speed
        self._set_clocks()

    def run_for(self, duration_us: float) -> None:
        self._deadline.schedule(max(duration_us * 1000, 1))  # less could be lost in rounding
        while self._deadline.due_ns is not None:
            if self._flash_busy.due_ns is None:
                self._batch.stopped = False
                execute_batch(self._batch, 1)
            else:
                self.clock.tick_to_next_alarm()

    def run_until(self, done: Callable[[], object], limit_us: float, what: str) -> None:
        """Run until `done()`, asked every millisecond, is true."""
        give_up_us = self.now_us + limit_us
        while not done():
            if self.now_us >= give_up_us:
                said = self.serial.received[-600:].decode(errors="replace").strip()
                raise EmulatorError(f"waited {limit_us / 1e6:g} s for {what}; it said: {said!r}")
            self.run_for(_SLICE_US)

    def stall(self, duration_us: float) -> None:
        """Let time pass for PIO and the timers while the core executes nothing."""
        self.clock.tick(duration_us * 1000)

    def power_cycle(self) -> None:
        self.rp2040.watchdog.reset()
        self._reset(by_watchdog=False)

    def is_high(self, pin: int) -> bool:
        """Whether the chip drives `pin` high. Outputs have pull-downs on the board."""
        return bool(self.rp2040.gpio[pin].value == GPIOPinState.HIGH)

    def set_input(self, pin: int, high: bool) -> None:
        if self._inputs.get(pin) != high:
            self._inputs[pin] = high
            self._disturb_pio()
        self.rp2040.gpio[pin].set_input_value(high)

    def watch(self, pin: int, changed: Callable[[], None]) -> None:
        """Call `changed` whenever the chip may have moved `pin`, which a reset does too."""
        self.rp2040.gpio[pin].add_listener(lambda *_: changed())
        self.on_reset.append(changed)

    def _reset(self, by_watchdog: bool) -> None:
        self.resets += 1
        self._disturb_pio()
        self._flash_busy.cancel()
        self._sleep.reset()
        self._clock_tree.reset()
        watchdog = self.rp2040.watchdog
        watchdog.write_uint32(0, 0)  # the silicon clears ENABLE on any reset; rp2040py does not
        self.rp2040.enter_reset(from_watchdog=by_watchdog)
        self._boot()
        for notify in self.on_reset:
            notify()

    def _boot(self) -> None:
        self.rp2040.timer.read_uint32 = self._read_hurried_timer
        self.rp2040.core.waiting = False
        self.rp2040.leave_reset()

    def _read_hurried_timer(self, offset: int) -> int:
        """Until USB starts, each look at the clock moves it on: CircuitPython spins for 2 s."""
        if offset == _TIMER_LOW_WORD:
            self.clock.tick(_BOOT_SKIP_NS)
        return int(self._read_timer(offset))

    def _usb_started(self) -> None:
        self.rp2040.timer.read_uint32 = self._read_timer
        self._enumerate()

    def _flash(self) -> None:
        command = self.rp2040.ssi._tx_buffer[:1]
        self._finish_flash_command()
        if command:
            if command[0] in _FLASH_ERASES and self.on_flash_erase:
                self.on_flash_erase()
            if command[0] in FLASH_BUSY_US:
                self._flash_busy.schedule(FLASH_BUSY_US[command[0]] * 1000)
                self._batch.stopped = True

    def _set_clocks(self) -> None:
        chip, sys_hz = self.rp2040, self.sys_hz
        self.clock.set_core_hz(sys_hz * self._core_speed)
        chip.clk_sys = chip.ppb.systick_timer.frequency = sys_hz
        for block, clock in zip(self._pio, PIO_CLOCKS, strict=True):
            block.set_clock_hz(sys_hz if self._sleep.running_clocks & clock else 0)

    def _disturb_pio(self) -> None:
        for block in self._pio:
            block.disturb()

    def _disturb_pio_on_write(self, peripheral: Any) -> None:
        store = peripheral.write_uint32

        def write(offset: int, value: int) -> None:
            self._disturb_pio()
            store(offset, value)

        peripheral.write_uint32 = write
