"""A board that is a folder on this computer: the CIRCUITPY drive, or a Blinka installation."""

import getpass
import os
import string
from collections.abc import Mapping, Sequence
from pathlib import Path
from zlib import crc32

from cellward_tools.deploy.install import PACKAGE_FOLDER, START_FILES, DeployError
from cellward_tools.errors import InputError

BOOT_LOG = "boot_out.txt"  # CircuitPython writes it to the root of its drive


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    def checksums(self) -> dict[str, int]:
        paths = [path for name in START_FILES for path in self._root.glob(f"{name}*")]
        paths += [self._root / name for name in START_FILES]  # on FAT, this finds BOOT.PY too
        paths += [*self._root.glob("cellward.*"), *(self._root / PACKAGE_FOLDER).rglob("*")]
        names = [path.relative_to(self._root).as_posix() for path in paths if path.is_file()]
        return {name: crc32(self.read(name)) for name in names}

    def read(self, path: str) -> bytes:
        try:
            return (self._root / path).read_bytes()
        except OSError as error:
            raise DeployError(f"cannot read {self._root / path}: {error.strerror}") from error

    def change(self, remove: Sequence[str], write: Mapping[str, bytes]) -> None:
        try:
            for name in remove:
                (self._root / name).unlink(missing_ok=True)
            for name, content in write.items():
                (self._root / name).parent.mkdir(parents=True, exist_ok=True)
                with (self._root / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            if hasattr(os, "O_DIRECTORY"):  # the names, too, must reach a drive before a restart
                for folder in {(self._root / name).parent for name in (*remove, *write)}:
                    descriptor = os.open(folder, os.O_DIRECTORY)
                    try:
                        os.fsync(descriptor)
                    finally:
                        os.close(descriptor)
        except OSError as error:
            where = error.filename or self._root
            raise DeployError(f"cannot write {where}: {error.strerror}") from error


def find_circuitpy(given: Path | None) -> Path:
    if given:
        if not (given / BOOT_LOG).is_file():
            raise InputError(f"{given} is not a CIRCUITPY drive: it has no {BOOT_LOG}")
        return given
    user = getpass.getuser()
    mounts = [Path(place) for place in ("/Volumes", f"/media/{user}", f"/run/media/{user}")]
    places = [drive for mount in mounts for drive in mount.glob("CIRCUITPY*")]
    if os.name == "nt":
        places = [Path(f"{letter}:/") for letter in string.ascii_uppercase]
    drives = [place for place in places if os.path.isfile(place / BOOT_LOG)]  # noqa: PTH113
    if len(drives) != 1:
        found = ", ".join(map(str, drives)) or "none"
        raise InputError(f"expected one CIRCUITPY drive and found {found}; name it with --drive")
    return drives[0]
