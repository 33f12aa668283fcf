"""Stored data in an ESP32's `nvm`, where any write first deletes all of it.

A power cut can therefore empty it, so the calibration is also kept in a file. Trips are not: FAT
can be damaged by a cut too, so the file is written only when the calibration changes.
"""

import os

from cellward.ports.nvm import pack, patch, replay
from cellward.store import CALIBRATION_FILES

BACKUP_FOLDER = "cellward-data"
BACKUP = BACKUP_FOLDER + "/nvm-backup"


def _read_backup() -> bytes:
    try:
        with open(BACKUP, "rb") as file:
            return file.read()
    except OSError:
        return b""


def _back_up(files: dict[bytes, bytes]) -> bool:
    """Whether the file now holds the calibration. It cannot while the computer has the drive."""
    wanted = {name: files[name] for name in files if name.decode() in CALIBRATION_FILES}
    if replay(_read_backup())[0] != wanted:
        try:
            if BACKUP_FOLDER not in os.listdir("."):
                os.mkdir(BACKUP_FOLDER)
            with open(BACKUP, "wb") as file:
                file.write(pack(wanted))
        except OSError:
            return False
    return True


class BackedUpNvmFiles:
    """The records are those of `NvmFiles`. Appending gains nothing here, so none is ever stale."""

    def __init__(self, nvm: bytearray) -> None:
        self._nvm = nvm

    def load(self, name: str) -> bytes:
        return self._files().get(name.encode(), b"")

    def save(self, name: str, offset: int, data: "bytes | bytearray") -> None:
        files = self._files()
        # Whoever calibrates is there to see it fail. Nobody is there for a trip.
        if not _back_up(files) and name not in CALIBRATION_FILES:
            raise OSError("the calibration has no backup")
        patch(files, name.encode(), offset, bytes(data))
        self._write(files)

    def erase(self, names: tuple[str, ...]) -> None:
        files = self._files()
        _back_up(files)
        self._write({name: files[name] for name in files if name.decode() not in names})

    def _files(self) -> dict[bytes, bytes]:
        return replay(bytes(self._nvm[0 : len(self._nvm)]))[0] or replay(_read_backup())[0]

    def _write(self, files: dict[bytes, bytes]) -> None:
        records = pack(files)
        if len(records) > len(self._nvm):
            raise OSError("nvm is full")
        self._nvm[0 : len(self._nvm)] = records + b"\xff" * (len(self._nvm) - len(records))
        _back_up(files)
