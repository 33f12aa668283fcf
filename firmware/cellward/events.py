"""Tells a program's `on_event` of each entry in the journal, in order, outside the interrupt."""

from array import array

from cellward import journal
from cellward.supervisor import PAUSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward.loop import Loop


class Teller:
    """An entry waits for as long as `told` differs from the journal's count."""

    def __init__(self, loop: "Loop") -> None:
        self.told = 0
        self.entry = array("i", [0] * loop.journal.width)  # a copy, as the ring moves on
        self.is_telling = False
        self._loop = loop
        self._hides_pause = False

    def skip_all(self) -> None:
        self.told = self._loop.journal.count
        self._hides_pause = False

    def tell_next(self, on_event: "Callable[..., object]", argument: object) -> None:
        ring = self._loop.journal
        if journal.is_overtaken(ring, self.told):
            self.told = (ring.count - 1) & journal.COUNT_MASK
        start = journal.offset(ring, self.told)
        if self._hides_pause and self._is_only_the_pause(start):
            self.told = (self.told + 1) & journal.COUNT_MASK
            return
        for field in range(len(self.entry)):
            self.entry[field] = ring.entries[start + field]
        self.told = (self.told + 1) & journal.COUNT_MASK  # only now, in case of a Ctrl-C
        pauses = self._loop.pauses
        try:
            self.is_telling = True
            on_event(argument)
        finally:
            self.is_telling = False
            self._hides_pause = self._hides_pause or self._loop.pauses != pauses

    def _has_paused_since(self, count: int) -> bool:
        ring = self._loop.journal
        while count != ring.count:
            if ring.entries[journal.offset(ring, count) + journal.ALARMS] & PAUSED:
                return True
            count = (count + 1) & journal.COUNT_MASK
        return bool(self._loop.alarms & PAUSED)

    def _is_only_the_pause(self, start: int) -> bool:
        """Told of the pause for its own write to a file, `on_event` would write again, for ever."""
        entries = self._loop.journal.entries
        has_same_faults = entries[start + journal.FAULTS] == self.entry[journal.FAULTS]
        if entries[start + journal.ALARMS] & PAUSED:
            return has_same_faults
        self._hides_pause = self._has_paused_since(self.told)
        return (
            has_same_faults
            and entries[start + journal.ALARMS] == self.entry[journal.ALARMS]
            and entries[start + journal.GATES] == self.entry[journal.GATES]
        )
