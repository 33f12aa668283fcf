"""MicroPython's `machine`, but for three calls that would stop or upset the guard.

Sleep stops the guard's clock and leaves its pins as they are, and a change of clock changes its
delays. `boot.py` imports this, so that a program's `import machine` gets it.
"""

import sys

import machine as _machine
from machine import *  # noqa: F403

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward.loop import Loop
    from cellward.ports.micropython_port import MicroPythonPort

protecting: "tuple[Loop, MicroPythonPort] | None" = None


def lightsleep(*time_ms: int) -> None:
    _sleep(lambda: _machine.lightsleep(*time_ms))


def deepsleep(*time_ms: int) -> None:
    _sleep(lambda: _machine.deepsleep(*time_ms))


def freq(*hertz: int) -> object:
    if not (hertz and protecting):
        return _machine.freq(*hertz)
    port = protecting[1]

    def change() -> None:
        try:
            _machine.freq(*hertz)
        finally:  # a bad second argument is refused only after the clock has changed
            despite_ctrl_c(port.follow_clock)

    return port.between_passes(change)


def despite_ctrl_c(job: "Callable[[], None]") -> None:
    """A Ctrl-C that ends a sleep is raised a few lines later, in whatever puts things back."""
    try:
        job()
    except KeyboardInterrupt:
        despite_ctrl_c(job)
        raise


def _sleep(sleep: "Callable[[], object]") -> None:
    if not protecting:
        sleep()
        return
    loop, port = protecting

    def sleep_with_gates_off() -> None:
        loop.pause()
        port.sleep(sleep)

    port.between_passes(sleep_with_gates_off)


sys.modules["machine"] = sys.modules[__name__]
