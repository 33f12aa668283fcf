"""What `boot.py` does on MicroPython, where a soft reset leaves pins and watchdog as they were."""

import sys

import machine

WATCHDOG_ENABLE_BIT = 30
WATCHDOG_CLEAR_BITS = {"RP2040": 0x4005_B000, "RP2350": 0x400D_B000}  # CTRL's bit-clear alias
AN_HOUR_MS = 3_600_000


def chip_name() -> str:
    """As in "Raspberry Pi Pico 2 W with RP2350". One build serves every Pico, so it has to ask."""
    return str(sys.implementation._machine).split()[-1]


def stop_watchdog() -> None:
    """`machine.WDT` has no way to stop, and would reset the board in the middle of a copy."""
    if chip_name() in WATCHDOG_CLEAR_BITS:
        machine.mem32[WATCHDOG_CLEAR_BITS[chip_name()]] = 1 << WATCHDOG_ENABLE_BIT
    else:
        machine.WDT(timeout=AN_HOUR_MS)
