"""The pin handling that CircuitPython and Blinka share, since both have `digitalio`."""

from digitalio import DigitalInOut

from cellward.signals import PINS_AT_REST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from cellward.ports import Result


class DigitalioPort:
    def __init__(self, board: "dict[str, Any]", find_pin: "Callable[[int], object]") -> None:
        pins = board["pins"]
        self.hardware: Any = self
        self._find_pin = find_pin
        self._balancers = [self._claim_output(number) for number in board["balance_pins"]]
        self._power_switch = self._claim_output(pins["sleep"]) if "sleep" in pins else None
        self._controls = [
            (1 << bit, self._claim_input(pins[name]))
            for bit, name in enumerate(("ctl", "cctl", "dctl", "lsw"))
            if name in pins
        ]
        self._absent_controls = PINS_AT_REST & ~sum(bit for bit, _ in self._controls)

    def read_pins(self) -> int:
        levels = self._absent_controls
        for bit, pin in self._controls:
            if pin.value:
                levels |= bit
        return levels

    def bleed(self, cells: int) -> None:
        for pin in self._balancers:
            pin.value = cells & 1
            cells >>= 1

    def power_down(self, down: bool) -> None:
        if self._power_switch:
            self._power_switch.value = down

    def between_passes(self, job: "Callable[[], Result]") -> "Result":
        return job()  # passes come only when they are asked for

    def _stop_balancers(self) -> None:
        self.bleed(0)
        self._balancers = []

    def _claim_output(self, number: int) -> "Any":
        pin = DigitalInOut(self._find_pin(number))
        pin.switch_to_output(False)
        return pin

    def _claim_input(self, number: int) -> "Any":
        pin = DigitalInOut(self._find_pin(number))
        pin.switch_to_input()
        return pin

    # A pin as a function, which is how `PinGuard` takes them.

    def _output(self, number: int) -> "Callable[[int], None]":
        pin = self._claim_output(number)
        return lambda level: setattr(pin, "value", bool(level))

    def _input(self, number: int) -> "Callable[[], int]":
        pin = self._claim_input(number)
        return lambda: pin.value
