"""Does the chores beside a program that never calls us, from MicroPython's scheduler.

A scheduled function runs between two lines of the program, while it sleeps, and at the prompt. It
may allocate and be slow, but it shares Ctrl-C and the serial port's input with the program.
"""

import io
import os

import micropython
from machine import Timer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from cellward.ports.micropython_port import MicroPythonPort

_IDLE_MS = 20
_BUSY_MS = 2
_REVIVE_MS = 1_000
_CTRL_C = 3
_LINE_START = 0x24  # $
_LOOKS_BEFORE_TAKING = 12  # at input that nobody reads: a quarter of a second
_LOOKS_OF_A_CONVERSATION = 50  # after a command, the next is taken at once for a second


class _CtrlC(io.IOBase):
    """A terminal on which Ctrl-C is pressed once."""

    def __init__(self) -> None:
        self.is_down = False

    @micropython.native  # type: ignore[untyped-decorator]
    def readinto(self, into: bytearray) -> "int | None":
        if not self.is_down:
            return None
        self.is_down = False
        into[0] = _CTRL_C
        return 1


class Background:
    """`work()` says whether it wants to be called again soon."""

    def __init__(self, work: "Callable[[], bool]") -> None:
        self._work = work
        self._callback = self._run  # binding a method allocates, so do it once
        self._ctrl_c = _CtrlC()
        self._timer = Timer()
        self._reviver = Timer()
        self._is_running = False

    def start(self) -> None:
        # Each run books the next, so a slow one cannot flood the scheduler's short queue. A booking
        # is lost if others have filled that queue, and the second timer then starts things again.
        self._is_running = True
        self._reviver.init(period=_REVIVE_MS, callback=self._callback)
        self._timer.init(mode=Timer.ONE_SHOT, period=_BUSY_MS, callback=self._callback)

    def stop(self) -> None:
        self._is_running = False
        self._reviver.deinit()
        self._timer.deinit()

    @micropython.native  # type: ignore[untyped-decorator]
    def _run(self, _: object) -> None:
        """Machine code never raises KeyboardInterrupt, so one that is passed on gets past it."""
        period_ms = _IDLE_MS
        try:
            if self._is_running and self._work():
                period_ms = _BUSY_MS
        except KeyboardInterrupt:
            # It was meant for the program, but the scheduler would only print it. Press it again.
            terminals: Any = os
            self._ctrl_c.is_down = True
            before = terminals.dupterm(self._ctrl_c)
            terminals.dupterm_notify(None)
            terminals.dupterm(before)
        finally:
            if self._is_running:
                self._timer.init(mode=Timer.ONE_SHOT, period=period_ms, callback=self._callback)


class _SharedInput:
    """Takes only input that the program and the prompt leave unread, as none can be put back."""

    def __init__(self, port: "MicroPythonPort") -> None:
        self.handed_over = b""
        self._has_input = port.has_input
        self._receive = port.receive
        self._looks_unread = 0
        self._looks_in_conversation = 0

    def receive(self) -> int:
        if self.handed_over:
            byte = self.handed_over[0]
            self.handed_over = self.handed_over[1:]
            return byte
        if not self._has_input():
            self._looks_unread = 0
            self._looks_in_conversation = max(self._looks_in_conversation - 1, 0)
            return -1
        if self._looks_unread < _LOOKS_BEFORE_TAKING and not self._looks_in_conversation:
            self._looks_unread += 1
            return -1
        byte = self._receive()
        if byte == _LINE_START:
            self._looks_in_conversation = _LOOKS_OF_A_CONVERSATION
        return byte


_input: _SharedInput


def share_input(port: "MicroPythonPort") -> "Callable[[], int]":
    """What the port is to use for `receive`."""
    global _input
    _input = _SharedInput(port)
    return _input.receive


def hand_over(line: bytes) -> None:
    """The prompt reads all input first, so a host types a call to this. See docs/serial.md."""
    _input.handed_over += line
