"""An emulated Pico with a few instructions in place of a runtime, for tests that need no image."""

import struct

from cellward_tools.emulator import clock_tree, pio
from cellward_tools.emulator.image import Image
from cellward_tools.emulator.pico import Pico

COUNTING = (0x3001, 0xE7FD)  # adds r0, #1; b back
SLEEPING = (0xBF30, 0xE7FD)  # wfi; b back
CTRL, TXF, INSTR_MEM, MACHINE, PIO_IRQ = 0x00, 0x10, 0x48, 0xC8, 0x12C
WAVE_PIN = 2
CLOCKS = 0x4000_8000


def bare_pico(instructions=COUNTING, **options):
    code = struct.pack(f"<{len(instructions)}H", *instructions)
    pico = Pico(Image("micropython", "0", code), **options)
    pico.rp2040.usb_ctrl.on_usb_enabled()  # until then, reading the timer moves it on
    return pico


def count(pico):
    """How many times COUNTING has gone round."""
    return pico.rp2040.core.registers[0]


def set_pll(pico, sys_hz):
    """Run from 1,500 MHz, divided by 6 and then by as much as `sys_hz` needs."""
    write, pll = pico.rp2040.write_uint32, clock_tree.PLL_SYS
    write(pll + clock_tree.PLL_FBDIV, 125)
    write(pll + clock_tree.PLL_PRIM, 6 << 16 | round(250e6 / sys_hz) << 12)
    write(pll + clock_tree.PLL_PWR, 0)
    write(CLOCKS + clock_tree.CLK_SYS_CTRL, 1)


def write_pio(pico, offset, value):
    pico.rp2040.write_uint32(pio.BASE_ADDRESSES[0] + offset, value)


def take_pins(pico, *pins):
    for pin in pins:
        pico.rp2040.write_uint32(0x4001_4004 + 8 * pin, 6)  # PIO0's function
        pico.rp2040.write_uint32(0x4001_C004 + 4 * pin, 0x40)  # input enabled


def load_machine(pico, number, program, divider, at=0, jmp_pin=0, pins=0):
    for index, word in enumerate(program):
        write_pio(pico, INSTR_MEM + 4 * (at + index), word)
    wrap = at + len(program) - 1 << 12 | at << 7
    settings = {0: int(divider * 65536), 4: jmp_pin << 24 | wrap, 16: at, 20: pins}
    for offset, value in settings.items():
        write_pio(pico, MACHINE + 24 * number + offset, value)


def start_square_wave(pico):
    """An edge every 12,500 system clocks. Returns a list that fills with their times."""
    edges_us = []
    take_pins(pico, WAVE_PIN)
    load_machine(pico, 0, (0xE001, 0xE000), divider=12_500, pins=1 << 26 | WAVE_PIN << 5)
    pico.rp2040.pio[0].pin_directions = 1 << WAVE_PIN
    write_pio(pico, CTRL, 1)
    pico.watch(WAVE_PIN, lambda: edges_us.append(pico.now_us))
    return edges_us
