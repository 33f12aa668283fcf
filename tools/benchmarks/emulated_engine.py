"""Runs on the emulated Pico: takes an engine through every trip and release, and marks each step.

The benchmark puts `TOUR` in front: (signal, value, how long to wait afterwards). For
MicroPython it also supplies the engine alone, compiled to viper as it is in the firmware.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    TOUR: list[tuple[int, int, int]] = []

PASS_US = 1000

if sys.implementation.name == "micropython":
    import machine
    from viper_engine import load  # type: ignore[import-not-found]

    engine = load({})
    mark = machine.Pin(2, machine.Pin.OUT, value=0)
else:
    import digitalio
    import microcontroller

    from cellward import config  # type: ignore[attr-defined]
    from cellward.engine import Engine

    engine = Engine(config.CHIP)
    pin = digitalio.DigitalInOut(microcontroller.pin.GPIO2)
    pin.switch_to_output()

    def mark(level: int) -> None:
        pin.value = level


def timed_step() -> None:
    mark(1)
    engine.step(PASS_US)
    mark(0)


def main() -> None:
    for _ in range(2):  # the marks' own time, with the interpreter's caches cold and then warm
        mark(1)
        mark(0)
    for _ in range(10):
        timed_step()
    for signal, value, wait_us in TOUR:
        engine.read(signal, value)
        timed_step()
        while engine.wait_us <= wait_us:
            wait_us -= engine.wait_us
            engine.step(engine.wait_us - 1)
            timed_step()
    print("toured.")


main()
