"""The guard's stand-in on boards without PIO, where Python drives the gate pins itself.

With `guard = "latch"` the circuit does the fast work: a latching comparator cuts the gates on a
short circuit, and an external watchdog cuts them when the heartbeat stops. This class keeps the
heartbeat going and reports what the circuit did. With `guard = "none"` those parts are missing, so
a short circuit waits for the next pass and a hang for the microcontroller's watchdog.
"""

from cellward.ports.pio_guard import HOLD_US
from cellward.signals import CHG, DSG, GUARD_SHORT, GUARD_STARVED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward.ports import Hardware

    Output = Callable[[int], object]
    Input = Callable[[], int]


def _unwired(level: int = 0) -> int:
    return 0


class PinGuard:
    def __init__(
        self,
        clock: "Hardware",
        pins: dict[str, int],
        short_gates: int,
        output: "Callable[[int], Output]",
        sense: "Callable[[int], Input]",
        feed_watchdog: "Callable[[], object]" = _unwired,
    ) -> None:
        self._clock = clock
        self._short_gates = short_gates
        self._chg = output(pins["chg"])
        self._dsg = output(pins["dsg"])
        self._heartbeat = output(pins["heartbeat"]) if "heartbeat" in pins else _unwired
        self._clear_latch = output(pins["rearm"]) if "rearm" in pins else _unwired
        self._shorted = sense(pins["short"]) if "short" in pins else _unwired
        self._latches = "rearm" in pins
        self._feed_watchdog = feed_watchdog
        self._asked = self._granted = self._cut = 0
        self._allowed = CHG | DSG
        self._fed_at = clock.ticks()
        self.rearm()  # a latch may power up either way

    def drive(self, gates: int) -> int:
        clock = self._clock
        now = clock.ticks()
        if self._shorted() and (self._latches or self._granted & DSG):
            self._cut |= GUARD_SHORT
        if self._granted and (now - self._fed_at) & clock.tick_mask > HOLD_US // clock.tick_us:
            self._cut |= GUARD_STARVED
        self._fed_at = now
        self._asked = gates
        if self._cut:
            gates &= 0 if self._cut & GUARD_STARVED else self._granted & ~self._short_gates
        # The gates first: after a stall, the heartbeat would bring the old ones back on.
        self._grant(gates)
        self._heartbeat(1)
        self._heartbeat(0)
        self._feed_watchdog()
        return self._cut

    def rearm(self) -> None:
        # DSG is off here, so clearing the latch cannot switch on into the short.
        self._clear_latch(1)
        self._clear_latch(0)
        self._cut = 0
        self._fed_at = self._clock.ticks()
        self._grant(self._asked)

    def shut_down(self) -> None:
        self._allowed = 0
        self._grant(0)

    def _grant(self, gates: int) -> None:
        self._granted = gates = gates & self._allowed
        self._dsg(gates & DSG)
        self._chg(gates & CHG)
