"""The controller's side of a fake board: pins, a clock that wraps, the guard, serial and flash."""

from collections import deque
from collections.abc import Callable
from typing import TypeVar

from cellward.signals import BOTH, DSG, GUARD_SHORT, GUARD_STARVED
from cellward_tools.boards.timing import costs_of, has_interrupt
from cellward_tools.chips.compiler import Tables
from cellward_tools.fake.bus import FakeBus
from cellward_tools.fake.circuit import Circuit

Result = TypeVar("Result")

DEAD_MAN_US = 25_000
_NEVER = float("inf")
_BUS_RECOVERY_US = 200
_FLASH_WRITE_US = 60_000


class FakePort:
    """A `Port` and its `Hardware` on virtual time, which `fake.pace` moves on."""

    def __init__(self, circuit: Circuit, chip: Tables, runtime: str = "micropython") -> None:
        self.circuit = circuit
        self.hardware = self
        self.i2c = FakeBus(circuit.adcs, circuit.board.i2c["frequency_hz"])
        self.has_interrupt = has_interrupt(circuit.board, runtime)
        self.costs = costs_of(circuit.board, runtime)
        self.tick_us = self.costs.clock_step_us
        ticks_per_wrap = 1 << (29 if runtime == "circuitpython" else 30)
        self.tick_mask = ticks_per_wrap - 1
        # Start two seconds before the wrap, so that every test of any length crosses it.
        self.first_tick = ticks_per_wrap - 2_000_000 // self.tick_us

        self.on_cut: Callable[[float, int], None] | None = None  # (time, GUARD_ reason)
        self.driven_us = 0.0  # when the loop last moved a gate
        self.powered_down = False
        self.sent = bytearray()
        self.send_room: int | None = None  # bytes that the host will still take; None is no limit
        self.to_receive: deque[int] = deque()
        self.files: dict[str, bytearray] = {}

        self._short_us: int = chip["short_us"]
        self._short_gates: int = chip["short_gates"]
        self._has_guard = circuit.board.guard != "none"
        self._asked = 0
        self._granted = BOTH
        self._cut = 0
        self._short_at_us = _NEVER
        self._starved_at_us = _NEVER
        self._is_shut_down = False

    def ticks(self) -> int:
        return (self.first_tick + int(self.i2c.now_us) // self.tick_us) & self.tick_mask

    def between_passes(self, job: Callable[[], Result]) -> Result:
        return job()

    def run_guard(self, until_us: float) -> None:
        """The guard keeps its own time, whatever the loop is doing."""
        while (at_us := min(self._short_at_us, self._starved_at_us)) <= until_us:
            if at_us == self._short_at_us:
                reason, self._short_at_us = GUARD_SHORT, _NEVER
                self._granted &= ~self._short_gates
            else:
                reason, self._starved_at_us = GUARD_STARVED, _NEVER
                self._granted = 0
            self._cut = self._cut or reason
            self.changed(at_us)
            if self.on_cut:
                self.on_cut(at_us, reason)

    def changed(self, at_us: float) -> None:
        """Bring the circuit and the comparator's timer up to date after any change."""
        self.circuit.gates = self._asked & self._granted
        self.circuit.update(at_us)
        if not (self.circuit.comparator and self.circuit.gates & DSG and self._has_guard):
            self._short_at_us = _NEVER
        elif self._short_at_us == _NEVER:
            self._short_at_us = at_us + self._short_us

    def drive(self, gates: int) -> int:
        now_us = self.i2c.now_us
        if now_us >= self._starved_at_us:
            self.run_guard(now_us)
        if self._has_guard:
            self._starved_at_us = now_us + DEAD_MAN_US
        if gates != self._asked and not self._is_shut_down:
            self._asked = gates
            # A pass that moves a gate takes longer, which delays the next only if it is polled.
            self.driven_us = now_us + sum(self.costs.decision_us) / 2
            self.i2c.now_us = now_us if self.has_interrupt else self.driven_us
            self.changed(self.driven_us)
        return self._cut

    def rearm(self) -> None:
        self._cut, self._granted = 0, BOTH
        self.changed(self.i2c.now_us)

    def read_pins(self) -> int:
        return self.circuit.pins

    def bleed(self, cells: int) -> None:
        if cells != self.circuit.bleeding and not self._is_shut_down:
            self.circuit.bleeding = cells
            self.changed(self.i2c.now_us)

    def power_down(self, down: bool) -> None:
        """Only noted: the fake is like a board on USB power, and keeps running."""
        self.powered_down = down

    def recover_bus(self) -> None:
        self.i2c.now_us += _BUS_RECOVERY_US
        self.i2c.sda_stuck = False

    def shut_down(self) -> None:
        self.drive(0)
        self.bleed(0)
        self._is_shut_down = True

    def send(self, data: bytearray, start: int, end: int) -> int:
        count = end - start if self.send_room is None else min(end - start, self.send_room)
        if self.send_room is not None:
            self.send_room -= count
        self.sent += data[start : start + count]
        return count

    def receive(self) -> int:
        return self.to_receive.popleft() if self.to_receive else -1

    def load(self, name: str) -> bytes:
        return bytes(self.files.get(name, b""))

    def save(self, name: str, offset: int, data: bytes | bytearray) -> None:
        file = self.files.setdefault(name, bytearray())
        file += bytes(max(offset - len(file), 0))
        file[offset : offset + len(data)] = data
        self.i2c.now_us += _FLASH_WRITE_US

    def erase(self, names: tuple[str, ...]) -> None:
        for name in names:
            self.files.pop(name, None)
        self.i2c.now_us += _FLASH_WRITE_US
