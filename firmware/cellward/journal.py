"""The last few changes of state, each with the readings of its moment, in a fixed ring.

A reader keeps its own count, and reads `entries[offset(journal, count)...]` until it catches up.
"""

from array import array

# The fields of an entry. The engine's readings follow, in the order of `signals`.
UPTIME_S = 0
UPTIME_US = 1
FAULTS = 2
ALARMS = 3
GATES = 4
BALANCING = 5
READINGS = 6

ENTRIES = 16
COUNT_MASK = 0xFFFF
SIGNATURE = 0x0CE1_17AD  # twice after the last entry, so that a debug probe can find the ring


class Journal:
    def __init__(self, readings: int) -> None:
        self.width = READINGS + readings
        self.entries = array("i", [0] * (ENTRIES * self.width + 2))
        self.count = 0  # entries ever written, wrapping at COUNT_MASK

    def add(self) -> int:
        """Make room for an entry. Returns its offset."""
        if not self.count:  # only now, so that no copy of an empty ring carries the signature
            end = ENTRIES * self.width
            self.entries[end] = self.entries[end + 1] = SIGNATURE
        start = offset(self, self.count)
        self.count = (self.count + 1) & COUNT_MASK
        return start


def offset(journal: Journal, count: int) -> int:
    return (count & (ENTRIES - 1)) * journal.width


def is_overtaken(journal: Journal, count: int) -> bool:
    """Whether a reader is so far behind that its next entry may be overwritten as it reads."""
    return (journal.count - count) & COUNT_MASK > ENTRIES // 2
