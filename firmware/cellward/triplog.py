"""Keeps each trip in a ring in RAM, and says when a flash write would harm nobody.

A write stalls the core, so it is done with both gates off, and only when no current wants to flow.
"""

import struct
from array import array

from cellward import journal
from cellward.signals import BOTH, CELL_1, CHARGER, CLOCK_MASK, COLDEST, DSG
from cellward.store import SEAL_BYTES, unseal
from cellward.supervisor import BUS_DEAD, LOOP_STALLED, PAUSED, STALE_READINGS, STARTING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from cellward.loop import Loop
    from cellward.ports import Port

# The words of a record.
NUMBER = 0  # counts from 1; 0 is an empty slot
IDENTITY = 1
BOOT = 2
REPEATS = 3
NEW_FAULTS = 4
NEW_ALARMS = 5  # and STARTING, for a limit that was already crossed at power-on
ENTRY = 6  # a journal entry, up to the temperature
FLAGS = ENTRY + journal.READINGS + COLDEST  # CHARGER to OPEN_TAP, three bits each
CELLS = FLAGS + 1
WORDS = CELLS + 7

SLOTS = 17  # one is spare, so that a torn write spoils none of the last sixteen
SLOT_BYTES = 4 * WORDS + SEAL_BYTES
TRIPS_FILE = "trips"
IDENTITY_FILES = ("id0", "id1", "id2", "id3")

# What `keep` wants.
IDLE = 0
AGAIN = 1  # another turn at once
WRITE = 2  # a record written now

MOST_CREDIT = 8  # writes in a burst; then one for each...
CREDIT_S = 900
_REPEAT_S = 60
_WAKING_S = 5
_REST_S = 3
_IDLE_S = 10
_LOOK_US = 200_000
_LOOK_AGAIN_S = 600
_AFTERMATH = LOOP_STALLED | STALE_READINGS  # of a pause, a dead bus, or each other


class TripLog:
    def __init__(self, loop: "Loop", port: "Port", tables: "dict[str, Any]") -> None:
        self.records = records = array("i", [0] * (SLOTS * WORDS))
        self.count = 0  # the number of the newest record, which is in slot count % SLOTS
        stored = port.load(TRIPS_FILE)
        for slot in range(SLOTS):
            payload = unseal(stored[slot * SLOT_BYTES : (slot + 1) * SLOT_BYTES])
            if len(payload) == 4 * WORDS:
                for index, word in enumerate(struct.unpack("<25i", payload)):
                    records[slot * WORDS + index] = word
                self.count = max(self.count, records[slot * WORDS])
        self.saved = self.count  # the number of the newest that is in flash
        self.boot = records[self.count % SLOTS * WORDS + BOOT] + 1
        self.failed = 0  # the last write did
        # What the bits of older records meant. Reading flash later would hold up the loop.
        self.identities = [unseal(port.load(name)) for name in IDENTITY_FILES]
        if tables["identity"] in self.identities:  # keep one copy in RAM, not two
            self.identities[self.identities.index(tables["identity"])] = tables["identity"]
        self.seen = loop.journal.count
        self.allowed = BOTH
        self.credit = MOST_CREDIT
        self._credited_s = 0
        self.rest_from_s = 0
        self._faults = loop.faults  # as of the last entry seen
        self._alarms = STARTING

    def keep(self, loop: "Loop", tables: "dict[str, Any]") -> "Iterator[int]":
        """Each `next` does a little work, and says what the log wants.

        A record and an entry count only once they are whole, so another `keep` can take over.
        """
        records = self.records
        ring = loop.journal
        entries = ring.entries
        terminals = loop.terminals
        sleep = tables["sleep_fault"]
        self.allowed = BOTH
        look_s = 0
        while True:
            yield IDLE
            now_s = loop.uptime_s
            if self.seen != ring.count:
                if journal.is_overtaken(ring, self.seen):
                    # The gates chatter, or the chores were held up for seconds.
                    self.seen = (ring.count - 1) & journal.COUNT_MASK
                entry = journal.offset(ring, self.seen)
                faults = entries[entry + journal.FAULTS]
                alarms = entries[entry + journal.ALARMS]
                new_faults = faults & ~self._faults & tables["logged_faults"]
                new_alarms = alarms & ~(self._alarms | STARTING | PAUSED)
                if alarms & PAUSED or self._alarms & (BUS_DEAD | _AFTERMATH):
                    new_alarms &= ~_AFTERMATH
                if new_faults or new_alarms:
                    yield AGAIN
                    self.rest_from_s = look_s = now_s
                    new_alarms |= self._alarms & ~alarms & STARTING
                    if self._begin(new_faults, new_alarms, now_s, tables["identity_key"]):
                        at = (self.count + 1) % SLOTS * WORDS + ENTRY
                        flags = 0
                        for field in range(ring.width):
                            if not field & 3:
                                yield AGAIN
                            signal = field - journal.READINGS
                            if COLDEST <= signal < CELL_1:
                                if signal >= CHARGER:
                                    flags = flags << 3 | entries[entry + field]
                                if signal == CELL_1 - 1:
                                    records[at] = flags
                                    at += 1
                            else:
                                records[at] = entries[entry + field]
                                at += 1
                        self.count += 1
                self._faults = faults
                self._alarms = alarms
                self.seen = (self.seen + 1) & journal.COUNT_MASK
                continue

            if now_s - self._credited_s >= CREDIT_S:
                self._credited_s = now_s
                self.credit = min(self.credit + 1, MOST_CREDIT)
            gates = loop.gates
            was_used = terminals.was_used
            terminals.was_used = False
            # If the supply is about to be cut, one write more is allowed.
            asleep = self._faults & sleep
            is_last_chance = loop.supply.is_giving_up
            if self.saved == self.count or self.credit < (0 if asleep or is_last_chance else 1):
                self.rest_from_s = now_s
            elif is_last_chance:
                yield WRITE
            elif gates and (was_used or loop.engine.timing):
                self.rest_from_s = now_s
            elif gates != BOTH:
                if now_s - self.rest_from_s >= _REST_S - bool(asleep):
                    yield WRITE
            elif now_s - self.rest_from_s >= _IDLE_S and now_s >= look_s:
                # The shunt cannot see a small current, but once CHG is off VM shows a charger or a
                # load. A load runs on through the body diode.
                self.allowed = DSG
                began_us = loop.now_us
                while not terminals.was_used and (loop.now_us - began_us) & CLOCK_MASK < _LOOK_US:
                    yield AGAIN
                if loop.gates == DSG and not (terminals.was_used or loop.engine.timing):
                    yield WRITE
                else:
                    look_s = now_s + _LOOK_AGAIN_S
                self.allowed = BOTH

    def _begin(self, new_faults: int, new_alarms: int, now_s: int, identity: int) -> bool:
        """Start the next record, unless this trip only repeats the last."""
        records = self.records
        at = self.count % SLOTS * WORDS
        if records[at + BOOT] != self.boot:
            unknown = new_faults & ~records[at + ENTRY + journal.FAULTS]
            unknown |= new_alarms & ~STARTING & ~records[at + ENTRY + journal.ALARMS]
            if now_s < _WAKING_S and not unknown and records[at + IDENTITY] == identity:
                return False  # still there from before; a boot loop must not wear the flash
        elif (
            records[at + NEW_FAULTS] == new_faults
            and records[at + NEW_ALARMS] == new_alarms
            and self.saved != self.count
            and now_s - records[at + ENTRY + journal.UPTIME_S] < _REPEAT_S
        ):
            records[at + REPEATS] += 1
            return False
        at = (self.count + 1) % SLOTS * WORDS
        records[at + NUMBER] = self.count + 1
        records[at + IDENTITY] = identity
        records[at + BOOT] = self.boot
        records[at + REPEATS] = 0
        records[at + NEW_FAULTS] = new_faults
        records[at + NEW_ALARMS] = new_alarms
        return True
