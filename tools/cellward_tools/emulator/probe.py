"""Reads the firmware's journal out of the chip's RAM, as a debug probe would, changing no timing.

RAM outlasts every kind of reset. So the ring being followed can be overwritten at any moment, and
a new one can appear in its place or beside it.
"""

import struct

from cellward import journal, signals
from cellward_tools.emulator.image import FLASH_ADDRESS
from cellward_tools.emulator.pico import Pico
from cellward_tools.protectors.narrator import State

_SIGNATURE = struct.pack("<2i", journal.SIGNATURE, journal.SIGNATURE)
_WRITTEN_WITHIN_US = 200
_SEARCH_EVERY_US = 2_000

Entry = tuple[int, ...]


def _uptime_us(entry: Entry) -> int:
    return entry[journal.UPTIME_S] * 1_000_000 + entry[journal.UPTIME_US]


class JournalProbe:
    """Call `new_states` every few hundred microseconds."""

    def __init__(self, pico: Pico, cells: int) -> None:
        self._pico = pico
        self._ram = pico.rp2040.sram
        self._cells = cells
        self._entry = struct.Struct(f"<{journal.READINGS + signals.CELL_1 + cells}i")
        self._ring_bytes = journal.ENTRIES * self._entry.size
        self._left_behind: dict[int, list[Entry]] = {}  # by address
        self._look_us = self._search_us = 0.0
        self._address: int | None = None
        self._count = self._newest_us = 0
        self._seen: list[Entry] = []
        self._taken: dict[int, Entry] = {}  # by slot

    def new_states(self) -> list[State]:
        """An entry is taken once two looks in a row have found it the same."""
        now_us = self._pico.now_us
        if now_us < self._look_us:
            return []
        self._look_us = now_us + _WRITTEN_WITHIN_US
        if self._address is not None and self._is_overwritten(self._read(self._address)):
            self._follow(None)
        if now_us >= self._search_us:
            self._search_us = now_us + _SEARCH_EVERY_US
            self._search()
        if self._address is None:
            return []
        before, self._seen = self._seen, self._read(self._address)
        states = []
        while before:
            slot = self._count % journal.ENTRIES
            entry = self._seen[slot]
            if entry != before[slot] or not self._is_next(slot, entry):
                break
            self._taken[slot] = entry
            self._newest_us = _uptime_us(entry)
            self._count += 1
            states.append(State.from_journal(entry))
        return states

    def _follow(self, address: int | None) -> None:
        self._address = address
        self._count = self._newest_us = 0
        self._seen, self._taken = [], {}

    def _read(self, address: int) -> list[Entry]:
        return list(self._entry.iter_unpack(self._ram[address : address + self._ring_bytes]))

    def _is_next(self, slot: int, entry: Entry) -> bool:
        is_new = entry != self._taken.get(slot) and _uptime_us(entry) >= self._newest_us
        return is_new and self._is_entry(entry)

    def _is_entry(self, entry: Entry) -> bool:
        return (
            any(entry)
            and min(entry[: journal.READINGS]) >= 0
            and max(entry[journal.UPTIME_S], entry[journal.UPTIME_US]) < FLASH_ADDRESS  # no pointer
            and entry[journal.GATES] <= signals.BOTH
            and entry[journal.BALANCING] < 1 << self._cells
        )

    def _is_overwritten(self, ring: list[Entry]) -> bool:
        newest = (self._count - 1) % journal.ENTRIES
        return self._count > 0 and _uptime_us(ring[newest]) != self._newest_us

    def _search(self) -> None:
        ram, others = bytes(self._ram), {}
        end = ram.find(_SIGNATURE, self._ring_bytes)
        while end >= 0:
            if (address := end - self._ring_bytes) != self._address:
                others[address] = self._read(address)
            end = ram.find(_SIGNATURE, end + len(_SIGNATURE))
        self._left_behind = {
            address: ring
            for address, ring in self._left_behind.items()
            if others.get(address) == ring
        }
        for address, ring in others.items():
            if address not in self._left_behind and self._is_ring(ring):
                if self._address is not None:
                    self._left_behind[self._address] = self._read(self._address)
                self._follow(address)
                return

    def _is_ring(self, ring: list[Entry]) -> bool:
        """Whether it has been begun, and nothing else has been written over any of it."""
        return any(ring[0]) and all(self._is_entry(entry) or not any(entry) for entry in ring)
