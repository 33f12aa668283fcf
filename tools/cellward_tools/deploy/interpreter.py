"""What `deploy` asks of a board's interpreter, in Python that both runtimes understand."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath

from cellward_tools.deploy.controller import Controller
from cellward_tools.deploy.install import PACKAGE_FOLDER, START_FILES, DeployError

# Naming a pin without a mode leaves it as it is.
_IDENTIFY = """
import json, os, sys
it = sys.implementation
def exists(number):
    if it.name == 'circuitpython':
        import microcontroller
        return hasattr(microcontroller.pin, 'GPIO%d' % number)
    try:
        import machine
        machine.Pin(number)
    except Exception:
        return False
    return True
print('=', json.dumps([
    it.name, '%d.%d' % it.version[:2], sys.platform, os.uname().machine, getattr(it, '_mpy', 0),
    [number for number in range(64) if exists(number)],
]))
"""
# Start files are opened by name, because FAT would list BOOT.PY and yet overwrite it as boot.py.
_CHECKSUMS = f"""
import binascii, json, os
sums = {{}}
def add(path):
    try:
        mode = os.stat('/' + path)[0]
    except OSError:
        return
    if not mode & 0x4000:
        crc = 0
        with open('/' + path, 'rb') as file:
            while chunk := file.read(1024):
                crc = binascii.crc32(chunk, crc)
        sums[path] = crc
    elif path.startswith({PACKAGE_FOLDER!r}):
        for name in os.listdir('/' + path):
            add(path + '/' + name)
for name in {START_FILES!r}:
    add(name)
for name in os.listdir('/'):
    if name.startswith('cellward.') or '.old' in name:
        add(name)
add({PACKAGE_FOLDER!r})
print('=', json.dumps(sums))
"""
_READ = """
import binascii
with open({path!r}, 'rb') as file:
    print('=', binascii.hexlify(file.read()).decode())
"""
_PREPARE = """
import os
for path in {remove!r}:
    os.remove(path)
for path in {folders!r}:
    try:
        os.mkdir(path)
    except OSError:
        pass
"""
_RESTART = """
import time
try:
    from microcontroller import reset
except ImportError:
    from machine import reset
time.sleep({pause_s})
reset()
"""


def preparation(remove: Sequence[str], write: Iterable[str]) -> str:
    """A program that removes files, and makes the folders of those that are to be written."""
    folders = sorted({f"/{up}" for path in write for up in PurePosixPath(path).parents[:-1]})
    return _PREPARE.format(remove=[f"/{path}" for path in remove], folders=folders)


def restart_after(pause_s: float) -> str:
    return _RESTART.format(pause_s=pause_s)


class Interpreter(ABC):
    @abstractmethod
    def execute(self, program: str) -> str:
        """Returns what it printed."""

    @abstractmethod
    def restart(self) -> None: ...

    def ask(self, program: str) -> str:
        """The last line that it printed after an equals sign."""
        said = self.execute(program)
        answers = [line[1:].strip() for line in said.splitlines() if line.startswith("=")]
        if not answers:
            raise DeployError(f"the board answered {said[-200:]!r}")
        return answers[-1]

    def identify(self) -> Controller:
        return Controller(*json.loads(self.ask(_IDENTIFY)))

    def checksums(self) -> dict[str, int]:
        return dict(json.loads(self.ask(_CHECKSUMS)))

    def read(self, path: str) -> bytes:
        return bytes.fromhex(self.ask(_READ.format(path=f"/{path}")))
