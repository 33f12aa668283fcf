"""Stored data as plain files in one folder, which `cellward deploy` never touches."""

import os

DATA_FOLDER = "cellward-data"


class Folder:
    """In the folder that is current at the start, wherever a program goes afterwards."""

    def __init__(self) -> None:
        self._path = os.getcwd().rstrip("/") + "/" + DATA_FOLDER

    def load(self, name: str) -> bytes:
        try:
            with open(self._path + "/" + name, "rb") as file:
                return file.read()
        except OSError:
            return b""

    def save(self, name: str, offset: int, data: "bytes | bytearray") -> None:
        path = self._path + "/" + name
        try:
            os.mkdir(self._path)
        except OSError:
            pass  # it is there already, or the open below will say what is wrong
        open(path, "ab").close()  # creates it; "wb" would empty a file that is there
        with open(path, "r+b") as file:
            file.seek(offset)
            file.write(data)

    def erase(self, names: tuple[str, ...]) -> None:
        for name in names:
            path = self._path + "/" + name
            try:
                os.stat(path)
            except OSError:
                continue
            os.remove(path)
