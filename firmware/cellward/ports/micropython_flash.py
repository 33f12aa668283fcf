"""Stands between a Pico's filesystem and its flash, from `boot.py` on, for two reasons.

An erase stops the processor for longer than the guard waits, so the gates go off before it begins.
And MicroPython runs scheduled functions in the middle of its flash calls. One that used a file
there would corrupt the filesystem, so the background's chores wait while `is_in_use` is set.
"""

import micropython
import rp2
import vfs

from cellward.ports import micropython_machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ERASE_BLOCK = 6
_PAGE_BYTES = 256


class WatchedFlash:
    """Its methods are machine code, which runs no scheduled function between its own lines."""

    def __init__(self) -> None:
        self.is_in_use = False
        flash = rp2.Flash()
        self._read, self._write, self._control = flash.readblocks, flash.writeblocks, flash.ioctl

    @micropython.native  # type: ignore[untyped-decorator]
    def readblocks(self, block: int, into: bytearray, offset: int) -> object:
        return self._use(self._read, block, into, offset)

    @micropython.native  # type: ignore[untyped-decorator]
    def writeblocks(self, block: int, data: bytearray, offset: int) -> object:
        return self._use(self._write, block, data, offset)

    @micropython.native  # type: ignore[untyped-decorator]
    def ioctl(self, operation: int, argument: int) -> object:
        protecting = micropython_machine.protecting
        try:
            self.is_in_use = True
            if operation == _ERASE_BLOCK and protecting:
                protecting[0].pause()
                protecting[1].take_over_from_stopped_guard()  # type: ignore[attr-defined]
            return self._control(operation, argument)
        finally:
            self.is_in_use = False

    @micropython.native  # type: ignore[untyped-decorator]
    def _use(
        self, call: "Callable[..., object]", block: int, data: bytearray, offset: int
    ) -> object:
        try:
            self.is_in_use = True
            return call(block, data, offset)
        finally:
            self.is_in_use = False


flash: "WatchedFlash | None" = None


def watch_flash() -> None:
    """Mount the filesystem again, as MicroPython does. No file may be open."""
    global flash
    watched = WatchedFlash()
    filesystem = vfs.VfsLfs2(watched, progsize=_PAGE_BYTES)
    vfs.umount("/")
    vfs.mount(filesystem, "/")
    flash = watched
