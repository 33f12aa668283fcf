"""Stored records, each of which proves itself whole, and the calibration that is kept in two.

format (1)  length (2)  payload  CRC-32 of all before it (4), little-endian
"""

import struct
from binascii import crc32

from cellward.signals import CELL_1, SENSE
from cellward.supervisor import BAD_SETTINGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from cellward.loop import Loop
    from cellward.ports import Port

FORMAT = 1
SEAL_BYTES = 7

# A calibration is its state (as stored: its front end), the sense offset, and a gain and an offset
# for each of seven cells.
CALIBRATION_WORDS = 16
CALIBRATION_FILES = ("cal0", "cal1")
UNCALIBRATED = 0
CALIBRATED = 1
OF_ANOTHER_BOARD = 2
DAMAGED = 3


def unseal(data: bytes) -> bytes:
    """The payload of the record that begins `data`; empty unless it is whole and of our format."""
    if len(data) > SEAL_BYTES and data[0] == FORMAT:
        end = 3 + (data[1] | data[2] << 8)
        if data[end : end + 4] == struct.pack("<I", crc32(data[:end])):
            return data[3:end]
    return b""


def calibrated(scale: int, offset_uv: int, gain_ppm: int, shift_uv: int) -> tuple[int, int]:
    """The scale and offset of a channel that reports nominal * (1 + gain_ppm / 1e6) + shift_uv."""
    gain = 1_000_000 + gain_ppm
    return scale * gain // 1_000_000, offset_uv * gain // 1_000_000 + shift_uv


def apply_calibration(loop: "Loop", tables: "dict[str, Any]", words: "Sequence[int]") -> bool:
    """Refuses, changing nothing, a correction that the board's own tolerances cannot explain."""
    for index in range(1, CALIBRATION_WORDS):
        if abs(words[index]) > tables["calibration_bounds"][index]:
            return False
    for signal, _, _, scale, offset_uv in tables["channels"]:
        if signal == SENSE:
            loop.rescale(signal, *calibrated(scale, offset_uv, 0, words[1]))
        elif signal >= CELL_1:
            index = 2 + 2 * (signal - CELL_1)
            loop.rescale(signal, *calibrated(scale, offset_uv, words[index], words[index + 1]))
    return True


def load_calibration(loop: "Loop", port: "Port", tables: "dict[str, Any]") -> "list[int]":
    """Apply the first whole copy. If both are damaged, the gates stay off."""
    copies = [port.load(name) for name in CALIBRATION_FILES]
    payload = unseal(copies[0]) or unseal(copies[1])
    # The second copy is begun only once the first is whole, so until then there was none to lose.
    state = DAMAGED if copies[1] or payload else UNCALIBRATED
    if len(payload) == 4 * CALIBRATION_WORDS:
        words = list(struct.unpack("<16i", payload))
        if words[0] != tables["front_end"]:
            state = OF_ANOTHER_BOARD
        elif apply_calibration(loop, tables, words):
            words[0] = CALIBRATED
            return words
    if state == DAMAGED:
        loop.alarm(BAD_SETTINGS)
    return [state] + [0] * (CALIBRATION_WORDS - 1)
