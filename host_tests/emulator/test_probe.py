"""The probe, on rings that the tests write into RAM as the firmware would."""

import struct

import pytest

from cellward import journal, signals
from cellward_tools.emulator.probe import JournalProbe
from host_tests.emulator.bare_pico import SLEEPING, bare_pico

ENTRY = struct.Struct(f"<{journal.READINGS + signals.CELL_1 + 1}i")
RING_BYTES = journal.ENTRIES * ENTRY.size
LOW, HIGH = 0x1000, 0x9000


class Ram:
    def __init__(self):
        self.pico = bare_pico(SLEEPING)
        self.bytes = self.pico.rp2040.sram
        self.probe = JournalProbe(self.pico, cells=1)

    def allocate(self, address):
        self.address, self.count = address, 0
        self.bytes[address : address + RING_BYTES + 8] = bytes(RING_BYTES + 8)

    def add(self, *faults, step_us=10):
        for value in faults:
            entry = [0] * (ENTRY.size // 4)
            entry[journal.UPTIME_US], entry[journal.FAULTS] = 5 + self.count * step_us, value
            at = self.address + self.count % journal.ENTRIES * ENTRY.size
            ENTRY.pack_into(self.bytes, at, *entry)
            self.count += 1
        struct.pack_into("<2i", self.bytes, self.address + RING_BYTES, *[journal.SIGNATURE] * 2)

    def faults_seen(self):
        states = []
        for _ in range(24):
            self.pico.run_for(250)
            states += self.probe.new_states()
        return [state.faults for state in states]


@pytest.fixture
def ram():
    ram = Ram()
    ram.allocate(LOW)
    assert ram.faults_seen() == []
    return ram


@pytest.mark.parametrize("step_us", [0, 10])
def test_each_entry_is_seen_once_as_the_ring_goes_round(ram, step_us):
    for first in range(0, 50, 10):
        ram.add(*range(first, first + 10), step_us=step_us)
        assert ram.faults_seen() == list(range(first, first + 10))


@pytest.mark.parametrize("address", [LOW, LOW + 64, HIGH])
@pytest.mark.parametrize("entries", [(1,), (1, 2, 3)])
def test_after_a_restart_the_new_ring_is_followed_wherever_it_is(ram, address, entries):
    ram.add(*entries)
    assert ram.faults_seen() == list(entries)
    for next_address in (address, LOW):
        ram.allocate(next_address)
        assert ram.faults_seen() == []
        ram.add(*entries)
        assert ram.faults_seen() == list(entries)
        assert ram.faults_seen() == []


@pytest.mark.parametrize("slot", [0, 1, 2])
def test_other_data_written_over_an_old_ring_is_not_news(ram, slot):
    ram.add(1, 2)
    assert ram.faults_seen() == [1, 2]
    ENTRY.pack_into(ram.bytes, LOW + slot * ENTRY.size, *[0x2000_1230] * (ENTRY.size // 4))
    assert ram.faults_seen() == []


def test_a_signature_with_no_ring_before_it_is_ignored(ram):
    ram.add(1)
    assert ram.faults_seen() == [1]
    ram.bytes[HIGH : HIGH + RING_BYTES] = b"\x55" * RING_BYTES
    for end in (8, HIGH + RING_BYTES, 2 * HIGH):
        struct.pack_into("<2i", ram.bytes, end, *[journal.SIGNATURE] * 2)
    ram.add(2)
    assert ram.faults_seen() == [2]
