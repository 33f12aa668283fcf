"""A CircuitPython board, through its raw prompt.

`mpremote` would do for the files, but it lets go of the board between calls, and CircuitPython 8's
watchdog cannot be stopped.
"""

import time
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from cellward_tools.deploy.install import DeployError
from cellward_tools.deploy.interpreter import Interpreter, preparation, restart_after
from cellward_tools.device.ports import open_port
from cellward_tools.errors import InputError

_RAW, _FRIENDLY, _INTERRUPT, _END = b"\x01", b"\x02", b"\x03", b"\x04"
_RETRY_S = 0.5
_CHUNK_BYTES = 2048
# A UART has no flow control, and the board buffers little more than this.
_BURST_BYTES, _BURST_S = 128, 0.015
_FLUSH_S = 1.5  # for the computer's last writes to reach the drive

_TAKE_OVER = """
import time
def feed():
    pass
try:
    from microcontroller import watchdog
    if watchdog.mode is not None:
        watchdog.mode = None
except ImportError:
    pass
except Exception:
    watchdog.timeout = 8
    feed = watchdog.feed
try:
    import usb_cdc
    print('= usb')
except ImportError:
    print('= uart')
"""
_KEEP_FEEDING = """
print('feeding')
while True:
    feed()
    time.sleep(0.2)
"""


class Prompt(Interpreter):
    def __init__(self, name: str, timeout_s: float) -> None:
        self._name = name
        self._timeout_s = timeout_s
        self._port = open_port(name, timeout_s)
        self._heard = b""
        self.has_usb = False

    def close(self) -> None:
        self._port.close()

    def stop_program(self) -> None:
        """This turns the gates off."""
        give_up_s = time.monotonic() + self._timeout_s
        try:
            while True:
                self._write(_INTERRUPT + _FRIENDLY)  # an interrupted deploy leaves the prompt raw
                if self._listen(b">>> ", _RETRY_S):
                    break
                if time.monotonic() > give_up_s:
                    raise InputError(f"no CircuitPython prompt on {self._name}; check --port")
            self._write(_RAW)
            self._take(b"raw REPL; CTRL-B to exit\r\n>")
            self._begin(_TAKE_OVER)
            self.has_usb = "= usb" in self._finish()
        except DeployError as error:
            raise InputError(str(error)) from error

    def execute(self, program: str) -> str:
        self._begin(f"feed()\n{program}")
        return self._finish()

    def owns_drive(self) -> bool:
        """Whether Python may write to the drive. If so, the computer may not."""
        return self.ask("import storage\nprint('=', storage.getmount('/').readonly)") == "False"

    @contextmanager
    def feeding_watchdog(self) -> Iterator[None]:
        self._begin(_KEEP_FEEDING)
        self._take(b"feeding")
        yield
        self._write(_INTERRUPT)
        self._take(_END + b">")

    def change(self, remove: Sequence[str], write: Mapping[str, bytes]) -> None:
        for path in remove:  # one at a time, since each costs an erase
            self.execute(preparation([path], []))
        self.execute(preparation([], write))
        for path, content in write.items():
            self.execute(f"from binascii import a2b_base64\nfile = open({'/' + path!r}, 'wb')")
            for start in range(0, len(content), _CHUNK_BYTES):
                chunk = b64encode(content[start : start + _CHUNK_BYTES])
                self.execute(f"file.write(a2b_base64({chunk!r}))")
            self.execute("file.close()")

    def restart(self) -> None:
        self._begin(f"feed()\n{restart_after(_FLUSH_S)}")
        with suppress(DeployError):  # the restart takes a USB port away
            self._take(_END if self.has_usb else b"\n")

    def _begin(self, program: str) -> None:
        self._write(program.encode() + _END)
        self._take(b"OK")

    def _finish(self) -> str:
        said, complaint = self._take(_END), self._take(_END + b">")
        if complaint.strip():
            raise DeployError(f"the board said {complaint.strip().splitlines()[-1]!r}")
        return said

    def _write(self, data: bytes) -> None:
        with self._noticing_loss():
            for start in range(0, len(data), _BURST_BYTES):
                self._port.write(data[start : start + _BURST_BYTES])
                if not self.has_usb:
                    time.sleep(_BURST_S)

    def _listen(self, ending: bytes, limit_s: float) -> bool:
        give_up_s = time.monotonic() + limit_s
        with self._noticing_loss():
            while ending not in self._heard and time.monotonic() < give_up_s:
                self._heard += self._port.read(max(self._port.in_waiting, 1))
        return ending in self._heard

    def _take(self, ending: bytes) -> str:
        """All that the board says before `ending`."""
        if not self._listen(ending, self._timeout_s):
            raise DeployError(f"the board on {self._name} stopped answering")
        said, _, self._heard = self._heard.partition(ending)
        return said.decode(errors="replace")

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeployError(f"lost {self._name}: {error}") from error
