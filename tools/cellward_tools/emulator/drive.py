"""The emulated Pico's filesystem, reached from the desktop as if its flash chip were unsoldered."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from littlefs import LittleFS, UserContext
from nobodd.fs import FatFileSystem

from cellward_tools.emulator.pico import EmulatorError, Pico

_SECTOR_BYTES = 4096
_PROGRAM_BEGINS = {"micropython": b"soft reboot\r\n", "circuitpython": b" output:\r\n"}


def _find(pico: Pico, signature: bytes, at: int) -> int:
    """Where the runtime formatted its filesystem, which differs from image to image."""
    flash = pico.rp2040.flash
    first = -(-len(pico.image.flash) // _SECTOR_BYTES) * _SECTOR_BYTES
    for start in range(first, len(flash), _SECTOR_BYTES):
        if flash[start + at : start + at + len(signature)] == signature:
            return start
    raise EmulatorError("the image made no filesystem")


@contextmanager
def _littlefs(pico: Pico) -> Iterator[Any]:
    start = _find(pico, b"littlefs", 8)
    version, block_bytes, blocks = struct.unpack_from("<III", pico.rp2040.flash, start + 20)
    region = pico.rp2040.flash[start : start + block_bytes * blocks]
    context = UserContext(len(region))
    context.buffer[:] = region
    filesystem = LittleFS(
        context, block_size=block_bytes, block_count=blocks, prog_size=256, disk_version=version
    )
    yield filesystem
    filesystem.unmount()
    region[:] = context.buffer


@contextmanager
def _fat(pico: Pico) -> Iterator[Any]:
    start = _find(pico, b"\xeb\xfe\x90MSDOS", 0)
    (sector_bytes,) = struct.unpack_from("<H", pico.rp2040.flash, start + 11)
    (sectors,) = struct.unpack_from("<H", pico.rp2040.flash, start + 19)
    with FatFileSystem(pico.rp2040.flash[start : start + sector_bytes * sectors]) as filesystem:
        yield filesystem.root


def write_files(pico: Pico, files: Mapping[str, bytes]) -> None:
    """Add files to a board that has booted once. Power-cycle it afterwards."""
    if pico.image.runtime == "micropython":
        with _littlefs(pico) as filesystem:
            for name, content in files.items():
                filesystem.makedirs(f"/{PurePosixPath(name).parent}".rstrip("."), exist_ok=True)
                with filesystem.open(name, "wb") as file:
                    file.write(content)
    else:
        with _fat(pico) as root:
            for name, content in files.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(content)


def install(pico: Pico, files: Mapping[str, bytes]) -> None:
    """Let the runtime format its flash, add `files`, and switch the board off and on."""
    pico.run_until(lambda: pico.serial.connected, 60e6, "the image to boot")
    write_files(pico, files)
    pico.power_cycle()
    pico.serial.read()


def start_at_terminal(pico: Pico, name: str, program: bytes) -> None:
    """On a board whose own program has ended, put `program` in the file `name` and press Ctrl-D.

    After power-on a program starts before USB does, and the first things that it prints are lost.
    """
    serial = pico.serial

    def type_in(keys: bytes, answer: bytes) -> None:
        serial.read()
        serial.write(keys)
        pico.run_until(lambda: answer in serial.received, 2e6, "the prompt")

    pico.run_until(lambda: serial.connected, 10e6, "the image to boot")
    type_in(b"\r", b">>> ")
    # CircuitPython keeps the last sector that it read, which must not be one that will change.
    type_in(b"import os; os.listdir('lib')\r", b"]\r\n>>> ")
    write_files(pico, {name: program})
    begins = _PROGRAM_BEGINS[pico.image.runtime]
    type_in(b"\x04", begins)
    serial.received[:] = serial.received.partition(begins)[2]
