"""Runs on the emulated Pico: protects, and on request misbehaves or measures itself.

The desktop puts the number of a job on three spare pins. A fourth marks when the job begins and
ends, which the emulator times to the cycle.
"""

import gc
import sys

gc.collect()
BARE_BYTES = gc.mem_alloc()  # type: ignore[attr-defined]

from cellward.start import Protector  # noqa: E402

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HANG, COLLECT, PRINT, WRITE_FLASH, RAISE, SOFT_RESET, COUNT_ALLOCATION = 1, 2, 3, 4, 5, 6, 7
JOB_PINS = (26, 27, 28)
MARK_PIN = 2
IS_MICROPYTHON = sys.implementation.name == "micropython"

if IS_MICROPYTHON:
    import machine
    import micropython

    mark = machine.Pin(MARK_PIN, machine.Pin.OUT, value=0)
    job_pins = [machine.Pin(number, machine.Pin.IN) for number in JOB_PINS]
else:
    import digitalio
    import microcontroller
    import supervisor

    def claim(number: int) -> "Any":
        return digitalio.DigitalInOut(getattr(microcontroller.pin, "GPIO" + str(number)))

    mark_pin = claim(MARK_PIN)
    mark_pin.switch_to_output()
    job_pins = [(lambda pin=claim(number): pin.value) for number in JOB_PINS]  # noqa: B008

    def mark(level: int) -> None:
        mark_pin.value = level


def job() -> int:
    return int(job_pins[0]() + 2 * job_pins[1]() + 4 * job_pins[2]())


def count_allocation(protector: Protector) -> None:
    """Only a locked heap catches what is freed again at once; CircuitPython has no lock."""
    gc.collect()
    gc.disable()
    for _ in range(30):  # collecting and then counting would outlast the guard
        protector.poll()
    before = gc.mem_alloc()  # type: ignore[attr-defined]
    if IS_MICROPYTHON:
        micropython.heap_lock()
    while job() == COUNT_ALLOCATION:
        protector.poll()
    if IS_MICROPYTHON:
        micropython.heap_unlock()
    after = gc.mem_alloc()  # type: ignore[attr-defined]
    gc.enable()
    print("\nallocated", after - before, "in use", before, "bare", BARE_BYTES, ".")


def write_flash() -> None:
    if IS_MICROPYTHON:
        with open("scratch", "wb") as file:  # noqa: PTH123
            file.write(bytes(1000))
    else:
        for byte in (0, 255):  # setting bits again takes an erase
            microcontroller.nvm[4095] = byte


def work(protector: Protector) -> None:
    while True:
        protector.poll()
        asked = job()
        if not asked:
            continue
        mark(1)
        if asked == COUNT_ALLOCATION:
            count_allocation(protector)
        elif asked == RAISE:
            raise ZeroDivisionError
        elif asked == SOFT_RESET:
            (machine.soft_reset if IS_MICROPYTHON else supervisor.reload)()
        while job() == asked:
            if asked == COLLECT:
                gc.collect()
            elif asked == PRINT:
                print("a line that nobody reads " * 40)
            elif asked == WRITE_FLASH:
                write_flash()
        mark(0)


# Without `with`, nothing tidies up, so these are the slowest ways for the gates to go off.
work(Protector())
