"""Stored data in CircuitPython's `nvm`, since a power cut can damage the drive's FAT filesystem.

On the RP2040 and RP2350 it is one flash sector. Writing to blank bytes takes under a millisecond,
but changing a byte erases it whole. So each save is appended as a record, and a load replays them:

    format (1)  name length (1)  offset (2)  data length (2)  name  data  CRC-32 (4)

A record that lost power half written fails its CRC and is skipped. Only `erase` erases the sector,
and losing power in the middle of that loses everything stored.
"""

import struct
from binascii import crc32

FORMAT = 1
HEADER_BYTES = 6
CRC_BYTES = 4


def _record(name: bytes, offset: int, data: "bytes | bytearray") -> bytes:
    body = struct.pack("<BBHH", FORMAT, len(name), offset, len(data)) + name + bytes(data)
    return body + struct.pack("<I", crc32(body))


def patch(files: dict[bytes, bytes], name: bytes, offset: int, data: bytes) -> None:
    old = files.get(name, b"")
    files[name] = old[:offset] + bytes(max(offset - len(old), 0)) + data + old[offset + len(data) :]


def replay(stored: bytes) -> tuple[dict[bytes, bytes], int]:
    """The files, and where the last whole record ends."""
    files: dict[bytes, bytes] = {}
    start = end = 0
    while True:
        start = stored.find(bytes((FORMAT,)), start)
        if not 0 <= start <= len(stored) - HEADER_BYTES - CRC_BYTES:
            return files, end
        _, name_bytes, offset, data_bytes = struct.unpack_from("<BBHH", stored, start)
        data_at = start + HEADER_BYTES + name_bytes
        crc_at = data_at + data_bytes
        crc = stored[crc_at : crc_at + CRC_BYTES]
        if len(crc) == CRC_BYTES and crc == struct.pack("<I", crc32(stored[start:crc_at])):
            name = stored[start + HEADER_BYTES : data_at]
            patch(files, name, offset, stored[data_at:crc_at])
            start = end = crc_at + CRC_BYTES
        else:
            start += 1


def pack(files: dict[bytes, bytes]) -> bytes:
    """One record for each file."""
    return b"".join([_record(name, 0, files[name]) for name in files])


class NvmFiles:
    def __init__(self, nvm: bytearray) -> None:
        self._nvm = nvm
        # Past everything that was ever written. A whole record may end in bytes that look blank.
        self._end = max(replay(self._bytes())[1], len(self._bytes().rstrip(b"\xff")))

    def load(self, name: str) -> bytes:
        return replay(self._bytes())[0].get(name.encode(), b"")

    def save(self, name: str, offset: int, data: "bytes | bytearray") -> None:
        record = _record(name.encode(), offset, data)
        if self._end + len(record) > len(self._nvm):
            raise OSError("nvm is full")
        self._nvm[self._end : self._end + len(record)] = record
        self._end += len(record)

    def erase(self, names: tuple[str, ...]) -> None:
        """This also frees the room of records that were overwritten."""
        files = replay(self._bytes())[0]
        kept = pack({key: files[key] for key in files if key.decode() not in names})
        self._nvm[0 : len(self._nvm)] = kept + b"\xff" * (len(self._nvm) - len(kept))
        self._end = len(kept)

    def _bytes(self) -> bytes:
        return bytes(self._nvm[0 : len(self._nvm)])
