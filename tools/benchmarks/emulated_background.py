"""Runs on the emulated Pico: leaves MicroPython at its prompt, for the desktop to type at.

`protect` and the jobs below are then at hand. A spare pin marks when a job begins and ends.
"""

import gc

import machine
import micropython

gc.collect()
BARE_BYTES = gc.mem_alloc()  # type: ignore[attr-defined]

from cellward.start import protect as protect  # noqa: E402

mark = machine.Pin(2, machine.Pin.OUT, value=0)
busy = machine.Pin(26, machine.Pin.IN)


def count(rounds: int) -> None:
    """A user's program that only wants the processor."""
    mark(1)
    counted = 0
    while counted < rounds:
        counted += 1
    mark(0)


def count_allocation() -> None:
    """Only a locked heap catches what is freed again at once."""
    gc.collect()
    before = gc.mem_alloc()  # type: ignore[attr-defined]
    micropython.heap_lock()
    mark(1)
    while busy():
        machine.idle()
    mark(0)
    micropython.heap_unlock()
    after = gc.mem_alloc()  # type: ignore[attr-defined]
    print("\nallocated", after - before, "in use", before, "bare", BARE_BYTES, ".")


def stop_the_interrupt() -> None:
    machine.disable_irq()
    mark(1)
    while True:
        pass
