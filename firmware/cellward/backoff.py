"""Lengthens the release of an overcurrent, when the last release closed straight into it.

A chip watches its load all the time. A board looks only now and then, so it can take the gaps in a
chopped load for "load gone". The longer it must keep seeing that, the less likely the mistake is.
"""

from cellward.signals import CLOCK_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward.engine import Engine

STRAIGHT_US = 100_000  # from a release until the current is too high again
_FIRST_WAIT_US = 250_000
_LONGEST_WAIT_US = 4_000_000
_FORGET_S = 60  # long before the clock wraps


class Backoff:
    """For the overcurrents in one direction."""

    def __init__(self, engine: "Engine", faults: int) -> None:
        self._engine = engine
        self.faults = faults
        self._own_us = tuple(
            (fault, latch.release_us) for fault, latch in engine.latches.items() if fault & faults
        )
        self._extra_us = 0
        self._released_us = 0
        self._released_s = -_FORGET_S

    def note(self, before: int, after: int, now_us: int, uptime_s: int) -> None:
        """One of these faults has tripped or released."""
        before &= self.faults
        after &= self.faults
        if before and not after:
            self._released_us = now_us
            self._released_s = uptime_s
        elif after and not before:
            delay_us = self._engine.latches[after & -after].trip_us
            on_us = (now_us - self._released_us) & CLOCK_MASK
            if uptime_s - self._released_s < _FORGET_S and on_us < delay_us + STRAIGHT_US:
                self.wait(max(_FIRST_WAIT_US, min(4 * self._extra_us, _LONGEST_WAIT_US)))
            else:
                self.wait(0)

    def wait(self, extra_us: int) -> None:
        """From now on, each release takes this much longer than the chip's own."""
        self._extra_us = extra_us
        for own in self._own_us:
            self._engine.latches[own[0]].release_us = own[1] + extra_us
