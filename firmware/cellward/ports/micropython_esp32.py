"""The port for MicroPython on the ESP32, which has no hard interrupts and no PIO, so it polls."""

import time

from cellward.ports.micropython_port import MicroPythonPort, input_pin, output_pin
from cellward.ports.micropython_port import wants_maintenance as wants_maintenance
from cellward.ports.pin_guard import PinGuard
from cellward.signals import PINS_AT_REST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Esp32Port(MicroPythonPort):
    tick_mask = (1 << 30) - 1
    tick_us = 1
    bus_timeout_us = 50_000  # it is counted in 10 ms scheduler ticks, so it keeps its default

    def __init__(
        self, chip: "dict[str, Any]", board: "dict[str, Any]", owns_bus: bool = True
    ) -> None:
        super().__init__(board, owns_bus)
        pins = board["pins"]
        self.hardware: Any = self
        self.ticks: Callable[[], int] = time.ticks_us  # type: ignore[attr-defined]
        self._balancers = [output_pin(number) for number in board["balance_pins"]]
        self._power_switch = output_pin(pins["sleep"]) if "sleep" in pins else None
        self._controls = [
            (1 << bit, input_pin(pins[name]))
            for bit, name in enumerate(("ctl", "cctl", "dctl", "lsw"))
            if name in pins
        ]
        self._absent_controls = PINS_AT_REST & ~sum(bit for bit, _ in self._controls)
        feed_watchdog = self.start_watchdog().feed
        self._guard = PinGuard(
            self.hardware, pins, chip["short_gates"], output_pin, input_pin, feed_watchdog
        )
        self.drive, self.rearm = self._guard.drive, self._guard.rearm

    def read_pins(self) -> int:
        levels = self._absent_controls
        for bit, pin in self._controls:
            if pin():
                levels |= bit
        return levels

    def bleed(self, cells: int) -> None:
        for pin in self._balancers:
            pin(cells & 1)
            cells >>= 1

    def power_down(self, down: bool) -> None:
        if self._power_switch:
            self._power_switch(down)

    def shut_down(self) -> None:
        self._guard.shut_down()
        self.bleed(0)
        self._balancers = []


RuntimePort = Esp32Port
