"""Emulated time, for a core whose speed can change.

rp2040py's loop counts 8 ns for every cycle of the core, whatever the chip's clocks are set to. It
is given a clock of its own to count on, and everything else gets this one, which converts.
"""

from collections.abc import Callable
from typing import Any

from rp2040py.clock.simulation_clock import SimulationClock

NOMINAL_HZ = 125_000_000
_ROUNDING_NS = 0.1


class Clock(SimulationClock):  # type: ignore[misc]
    """The method names, and their nanoseconds, are those that rp2040py's peripherals expect."""

    def __init__(self) -> None:
        super().__init__()
        self.nominal: Any = SimulationClock()
        self.stretch = 1.0  # nanoseconds for each nominal one
        self._changed_ns = self._changed_nominal_ns = 0.0
        self._alarms: list[Alarm] = []

    @property
    def nanos(self) -> float:
        since_ns: float = self.nominal.nanos - self._changed_nominal_ns
        return self._changed_ns + since_ns * self.stretch

    @property
    def micros(self) -> float:
        return self.nanos / 1000

    def set_core_hz(self, core_hz: float) -> None:
        if self.stretch == NOMINAL_HZ / core_hz:
            return
        self._changed_ns, self._changed_nominal_ns = self.nanos, self.nominal.nanos
        self.stretch = NOMINAL_HZ / core_hz
        for alarm in self._alarms:
            if alarm.due_ns is not None:
                alarm.schedule(max(alarm.due_ns - self._changed_ns, 0))

    def create_alarm(self, callback: Callable[[], object]) -> "Alarm":
        self._alarms.append(Alarm(self, callback))
        return self._alarms[-1]

    def tick_to_next_alarm(self) -> None:
        self.nominal.tick(self.nominal.nanos_to_next_alarm)

    def tick(self, duration_ns: float) -> None:
        """From alarm to alarm, since any of them may change the core's speed."""
        nominal, end_ns = self.nominal, self.nanos + duration_ns
        while (left_ns := end_ns - self.nanos) > _ROUNDING_NS:
            step_ns = left_ns / self.stretch
            if nominal.has_scheduled_alarm:
                step_ns = min(step_ns, nominal.nanos_to_next_alarm)
            nominal.tick(step_ns)


class Alarm:
    def __init__(self, clock: Clock, callback: Callable[[], object]) -> None:
        self.due_ns: float | None = None
        self._clock = clock
        self._callback = callback
        self._nominal = clock.nominal.create_alarm(self._ring)

    def schedule(self, wait_ns: float) -> None:
        self.due_ns = self._clock.nanos + wait_ns
        self._nominal.schedule(wait_ns / self._clock.stretch)

    def cancel(self) -> None:
        self.due_ns = None
        self._nominal.cancel()

    def _ring(self) -> None:
        self.due_ns = None
        self._callback()
