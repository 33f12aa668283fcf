"""An emulated Pico with a few instructions in place of a runtime, for tests that need no image."""

import struct

from cellward_tools.emulator.image import Image
from cellward_tools.emulator.pico import Pico

COUNTING = (0x3001, 0xE7FD)  # adds r0, #1; b back
SLEEPING = (0xBF30, 0xE7FD)  # wfi; b back


def bare_pico(instructions=COUNTING, **options):
    code = struct.pack(f"<{len(instructions)}H", *instructions)
    return Pico(Image("micropython", "0", code), **options)


def count(pico):
    """How many times COUNTING has gone round."""
    return pico.rp2040.core.registers[0]
