"""The machine code of `Core` on the emulated Pico, with the heap locked, against CPython.

Its registers are blocks that play the tapes of `host_tests/viper`, so each read gets what the plain
core got, and each write must be the one that the plain core made.
"""

from pathlib import Path

import pytest

from cellward_tools.deploy.build import compile_mpy
from cellward_tools.deploy.core import core_source
from host_tests.viper import player
from host_tests.viper.fake_rp2 import signed
from host_tests.viper.tape import BLOCKS, CASES, Playback, Recording

pytestmark = [
    pytest.mark.emulator,
    pytest.mark.parametrize("runtime", ["micropython"], scope="module"),
]

# No peripheral of an RP2040 lies here. Like the real addresses, these are not small integers.
ADDRESSES = {name: 0x4010_0000 + 0x4000 * number for number, name in enumerate(BLOCKS)}
MAIN = f"""
import micropython
from player import obey
from viper_core import load

SCRIPT = {ADDRESSES["script"]}

@micropython.viper
def take() -> int:
    return ptr32(SCRIPT)[0]

@micropython.viper
def give(value: int):
    ptr32(SCRIPT)[0] = value

def play(core):
    tick = core.ticker.tick
    micropython.heap_lock()
    try:
        while obey(core, tick, take, give):
            pass
    finally:
        micropython.heap_unlock()
    print("played.")

play(load({ADDRESSES}))
"""


class TapePeripheral:
    def __init__(self, name, playback):
        self._name, self._playback = name, playback

    def read_uint32(self, offset):
        return self._playback.access(self._name, offset // 4, "read") & 0xFFFF_FFFF

    def write_uint32_atomic(self, offset, value, alias):
        assert not alias
        self._playback.access(self._name, offset // 4, "write", signed(value))


@pytest.mark.parametrize("case", CASES)
def test_the_machine_code_does_exactly_what_the_plain_core_does(image, case):
    from cellward_tools.emulator.drive import install
    from cellward_tools.emulator.image import load_image
    from cellward_tools.emulator.pico import Pico

    recording = Recording(case).record(steps=80)
    playback, pico = Playback(recording.tape), Pico(load_image(image))
    files = {
        "main.py": MAIN.encode(),
        "player.mpy": compile_mpy("player", Path(player.__file__).read_text("utf-8"), "rp2040"),
        "viper_core.mpy": compile_mpy("viper_core", core_source(*recording.tables), "rp2040"),
    }
    for name, address in ADDRESSES.items():
        pico.rp2040.peripherals[address >> 12] = TapePeripheral(name, playback)
    install(pico, files)
    pico.run_until(lambda: b">>> " in pico.serial.received, 10e6, "the end of the tape")
    assert playback.position == len(recording.tape), pico.serial.received.decode()
    assert b"played." in pico.serial.received
