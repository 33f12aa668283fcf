"""The port for CircuitPython on the RP2040, RP2350 and ESP32."""

import atexit
import time
from array import array

import busio
import microcontroller
import supervisor
from digitalio import DigitalInOut, DriveMode
from watchdog import WatchDogMode

from cellward.ports.circuitpython_boot import jumper_fitted
from cellward.ports.digitalio_port import DigitalioPort
from cellward.ports.nvm import NvmFiles
from cellward.ports.recovery import clock_out
from cellward.signals import CHG, GUARD_SHORT, GUARD_STARVED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

WATCHDOG_S = 3  # longer than the slowest flash write, and than the bus's fixed 1 s timeout
RESTART_PAUSE_S = 2  # for a traceback to reach the terminal, and for Ctrl-C to get in


def _find_pin(number: int) -> object:
    # By the chip's own names, which do not depend on the board that the image was built for.
    return getattr(microcontroller.pin, "GPIO" + str(number))


def wants_maintenance(board: "dict[str, Any]") -> bool:
    return jumper_fitted(board["pins"].get("maintenance"))


def _open_storage(mcu: str) -> "Any":
    if mcu == "esp32":
        from cellward.ports.circuitpython_esp32_nvm import BackedUpNvmFiles

        return BackedUpNvmFiles(microcontroller.nvm)
    return NvmFiles(microcontroller.nvm)


class _Bus:
    """Stays the same object, while each recovery replaces the `busio.I2C` behind it."""

    def __init__(self, wiring: dict[str, int]) -> None:
        self._wiring = wiring
        self._i2c: Any = None
        self.recover()

    def recover(self) -> None:
        if self._i2c:
            self._i2c.deinit()
        self._i2c = None
        self.writeto = self.readfrom_into = self.writeto_then_readfrom = self._fail
        scl_pin, sda_pin = _find_pin(self._wiring["scl"]), _find_pin(self._wiring["sda"])
        with DigitalInOut(scl_pin) as scl, DigitalInOut(sda_pin) as sda:
            scl.switch_to_output(True, DriveMode.OPEN_DRAIN)
            sda.switch_to_output(True, DriveMode.OPEN_DRAIN)
            clock_out(
                lambda level: setattr(scl, "value", level),
                lambda level: setattr(sda, "value", level),
                lambda: sda.value,
            )
        try:
            self._i2c = i2c = busio.I2C(scl_pin, sda_pin, frequency=self._wiring["frequency_hz"])
        except RuntimeError:
            return  # a line is still low; transfers fail until the next recovery
        i2c.try_lock()
        self.writeto, self.readfrom_into = i2c.writeto, i2c.readfrom_into
        self.writeto_then_readfrom = i2c.writeto_then_readfrom

    def _fail(self, address: int, *buffers: "bytes | bytearray") -> None:
        raise OSError("the I2C bus is stuck")


class _PioGuard:
    def __init__(self, chip: "dict[str, Any]", board: "dict[str, Any]") -> None:
        import rp2pio

        from cellward.ports.pio_guard import FREQUENCY_HZ, PROGRAM, REARM, feed_words

        self._words = [array("L", [word]) for word in feed_words(chip["short_us"])]
        self._rearm = array("L", [REARM])
        self._report = array("L", [0])
        self._cut = 0
        self._asked = 0
        self._feed_watchdog = microcontroller.watchdog.feed
        pins = board["pins"]
        cuts_chg = chip["short_gates"] & CHG
        self._machine = rp2pio.StateMachine(
            array("H", PROGRAM),
            FREQUENCY_HZ,
            first_out_pin=_find_pin(pins["chg"]),
            out_pin_count=2,
            first_set_pin=_find_pin(pins["chg" if cuts_chg else "dsg"]),
            set_pin_count=2 if cuts_chg else 1,
            jmp_pin=_find_pin(pins["short"]),
            wait_for_txstall=False,
        )
        self._stopped = False

    def drive(self, gates: int) -> int:
        if self._stopped:
            return 0
        machine = self._machine
        machine.write(self._words[gates])
        self._asked = gates
        self._feed_watchdog()
        while machine.in_waiting:
            machine.readinto(self._report)
            self._cut |= GUARD_SHORT if self._report[0] else GUARD_STARVED
        return self._cut

    def rearm(self) -> None:
        if self._cut and not self._stopped:
            self._cut = 0
            self._machine.write(self._rearm)
            self._machine.write(self._words[self._asked])

    def shut_down(self) -> None:
        if not self._stopped:
            self._stopped = True
            self._machine.restart()  # pins low, and waiting for a first word that never comes


class CircuitPythonPort(DigitalioPort):
    tick_mask = (1 << 29) - 1
    tick_us = 1000

    def __init__(
        self, chip: "dict[str, Any]", board: "dict[str, Any]", owns_bus: bool = True
    ) -> None:
        super().__init__(board, _find_pin)
        # Otherwise any write to the drive, even the host's indexing, would end the program.
        supervisor.runtime.autoreload = False
        self.ticks = supervisor.ticks_ms
        stored = _open_storage(board["mcu"])
        self.load, self.save, self.erase = stored.load, stored.save, stored.erase
        self.i2c: Any = _Bus(board["i2c"]) if owns_bus else None
        self._byte = bytearray(1)
        self._console: Any = None
        try:
            import usb_cdc

            self._console = usb_cdc.console
        except ImportError:
            pass  # a UART console has no write that does not block, so the board stays silent
        if self._console is not None:
            self._console.timeout = self._console.write_timeout = 0
        watchdog = microcontroller.watchdog
        watchdog.timeout = WATCHDOG_S
        watchdog.mode = WatchDogMode.RESET
        self._guard: Any
        if board["guard"] == "pio":
            self._guard = _PioGuard(chip, board)
        else:
            from cellward.ports.pin_guard import PinGuard

            self._guard = PinGuard(
                self, board["pins"], chip["short_gates"], self._output, self._input, watchdog.feed
            )
        self.drive, self.rearm = self._guard.drive, self._guard.rearm

    def recover_bus(self) -> None:
        if self.i2c:
            self.i2c.recover()

    def shut_down(self) -> None:
        self._guard.shut_down()
        self._stop_balancers()

    def stop_watchdog(self) -> None:
        try:
            microcontroller.watchdog.mode = None
        except (TypeError, ValueError, RuntimeError, NotImplementedError):
            pass  # CircuitPython 8 cannot; there the board restarts and protects again

    def restart(self) -> None:
        """The watchdog does it, unless the program ends first: CircuitPython may then stop that."""
        atexit.register(self._reset_at_exit)

    def _reset_at_exit(self) -> None:
        try:
            time.sleep(RESTART_PAUSE_S)
        except KeyboardInterrupt:
            self.stop_watchdog()
        else:
            microcontroller.reset()

    def send(self, data: bytearray, start: int, end: int) -> int:
        if self._console is None:
            return end - start
        return self._console.write(data, start, end - start) or 0

    def receive(self) -> int:
        console = self._console
        if console is not None and console.in_waiting and console.readinto(self._byte):
            return self._byte[0]
        return -1


RuntimePort = CircuitPythonPort
