"""Runs a PIO block only when it matters: when it is about to act, or something acts on it.

rp2040py steps PIO after every instruction of the core, and not at all while the core sleeps. Here
an alarm is set for the next instruction that could be seen from outside, and the machines catch up
then. Times ending in `_fp` are rp2040py's: 256ths of a cycle of clk_sys.
"""

from typing import Any, NamedTuple

from cellward_tools.emulator.clock import NOMINAL_HZ
from cellward_tools.emulator.pio_forecast import forecast, skip_rounds

BASE_ADDRESSES = (0x5020_0000, 0x5030_0000)
# CTRL, FSTAT, FLEVEL, IRQ, INTR and both INTS: no quiet instruction changes them, nor does a read.
_STEADY_REGISTERS = frozenset((0x000, 0x004, 0x00C, 0x030, 0x128, 0x134, 0x140))
_ROUNDING_CYCLES = 0.01


class _Plan(NamedTuple):
    quiet_until_fp: int
    loop_from_fp: int
    round_fp: int
    drift: tuple[int, ...]


class PioBlock:
    """Stands between the bus and rp2040py's block `number`."""

    def __init__(self, chip: Any, number: int) -> None:
        self._block = chip.pio[number]
        self._clock = chip.clock
        self._alarm = chip.clock.create_alarm(self._act)
        self._plans: dict[Any, _Plan] = {}
        self._cycles_per_ns = NOMINAL_HZ / 1e9
        self._changed_ns = self._changed_cycles = 0.0
        chip.peripherals[BASE_ADDRESSES[number] >> 12] = self

    def set_clock_hz(self, clock_hz: float) -> None:
        """0 stops the machines where they are."""
        self.disturb()
        self._changed_cycles, self._changed_ns = self._now_cycles(), self._clock.nanos
        self._cycles_per_ns = clock_hz / 1e9

    def disturb(self) -> None:
        """Call just before changing anything that a machine can see."""
        self._catch_up()
        self._plans.clear()
        self._alarm.schedule(0)

    def read_uint32(self, offset: int) -> int:
        if offset not in _STEADY_REGISTERS:
            self.disturb()
        return int(self._block.read_uint32(offset))

    def write_uint32_atomic(self, offset: int, value: int, alias: int) -> None:
        self.disturb()
        self._block.write_uint32_atomic(offset, value, alias)
        self._block.stopped = True  # which keeps rp2040py's own loop from stepping it
        self._block.check_changed_pins()

    def _now_cycles(self) -> float:
        since_ns: float = self._clock.nanos - self._changed_ns
        return self._changed_cycles + since_ns * self._cycles_per_ns

    def _catch_up(self) -> None:
        block = self._block
        block.cycle_fp = now_fp = int(self._now_cycles() + _ROUNDING_CYCLES) << 8
        for machine in block.machines:
            while machine.enabled and not machine.waiting and machine.next_due_fp <= now_fp:
                self._advance(machine, now_fp)
        block.check_changed_pins()

    def _advance(self, machine: Any, now_fp: int) -> None:
        """By whole rounds of a loop if it can, or else by one instruction."""
        plan, due_fp = self._plans.get(machine), machine.next_due_fp
        if plan and due_fp >= plan.quiet_until_fp:
            del self._plans[machine]
        elif plan and plan.round_fp and due_fp >= plan.loop_from_fp:
            rounds = (min(now_fp, plan.quiet_until_fp) - due_fp) // plan.round_fp
            if rounds and (due_fp - plan.loop_from_fp) % plan.round_fp == 0:
                skip_rounds(machine, plan.drift, rounds)
                machine.next_due_fp += rounds * plan.round_fp
                return
        machine.step()

    def _act(self) -> None:
        self._catch_up()
        running = [m for m in self._block.machines if m.enabled and not m.waiting]
        if running and self._cycles_per_ns:
            due_cycles = min(self._plan(machine).quiet_until_fp for machine in running) + 255 >> 8
            self._alarm.schedule(max(due_cycles - self._now_cycles(), 0) / self._cycles_per_ns)

    def _plan(self, machine: Any) -> _Plan:
        if machine not in self._plans:
            ahead, due_fp, cycle_fp = forecast(machine), machine.next_due_fp, machine.div_fp
            self._plans[machine] = _Plan(
                due_fp + ahead.quiet_cycles * cycle_fp,
                due_fp + ahead.loop_from_cycles * cycle_fp,
                ahead.round_cycles * cycle_fp,
                ahead.drift,
            )
        return self._plans[machine]
