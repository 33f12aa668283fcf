"""The serial protocol: a table of commands, and the status that a host can ask for.

docs/serial.md defines it. No command can turn a gate on: the only things that this module does to
the gates are to pause the loop and to narrow `allowed`.
"""

from cellward import journal
from cellward.framing import Reader, Writer
from cellward.signals import BOTH, CLOCK_MASK
from cellward.store import CALIBRATION_WORDS
from cellward.triplog import SLOTS, WORDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from cellward.chores import Chores
    from cellward.speller import Speller

PROTOCOL = 1

# From the board.
REPLY = 0x52  # R
STATUS = 0x53  # S
EVENT = 0x45  # E
# To the board. These only read...
IDENTIFY = 0x69  # i
STREAM = 0x73  # s
GET_CALIBRATION = 0x63  # c
GET_LOG = 0x6C  # l
GET_TRIP = 0x74  # t
GET_OLD_IDENTITY = 0x6F  # o
# ...and these turn gates off.
HOLD = 0x68  # h
PROBE = 0x70  # p
SET_CALIBRATION = 0x6B  # k
WRITE_TRIP = 0x77  # w
CLEAR_LOG = 0x78  # x

# The second number of a reply.
DONE = 0
UNKNOWN_COMMAND = 1
BUSY = 2
OUT_OF_BOUNDS = 3
STORAGE_FAILED = 4

HOLD_S = 3
_LONGEST_PERIOD_MS = 60_000
_FIRST_SMALL_LETTER = 0x61  # capitals are our own lines, echoed by a terminal


class Link:
    def __init__(self, chores: "Chores", speller: "Speller") -> None:
        self.period_ms = 0  # between status lines; 0 is silence
        self._chores = chores
        self._loop = chores.loop
        self._log = chores.log
        self._port = chores.port
        self._reader = Reader(CALIBRATION_WORDS)  # a tag, and then the arguments
        self._writer = Writer(chores.port, speller)
        self._held_to = BOTH
        self._hold_until_s = 0
        self._told = 0  # of the journal's entries
        self._lost = 0
        self._status_us = 0

    def allowed(self) -> int:
        """The gates that the host is not holding off."""
        return self._held_to if self._loop.uptime_s < self._hold_until_s else BOTH

    def step(self) -> bool:
        """A little work. Says whether there may be more to do at once."""
        if self._writer.is_busy:
            return self._writer.step()
        byte = self._port.receive()
        if byte < 0:
            return self.period_ms != 0 and self._tell()
        reader = self._reader
        if reader.take(byte) and reader.letter >= _FIRST_SMALL_LETTER:
            command = _COMMANDS.get(reader.letter)
            if command and reader.count == 1 + command[0]:
                command[1](self, reader.numbers[1])
            else:
                self._reply(UNKNOWN_COMMAND)
        return True

    def drop_lines(self) -> None:
        """A step that was cut short could leave a line with the right CRC and wrong numbers."""
        self._reader.drop()
        self._writer.drop()

    # Commands.

    def _identify(self, _: int) -> None:
        self._reply(DONE)
        self._writer.add(PROTOCOL)
        self._writer.end_with_text(self._chores.tables["identity"])

    def _stream(self, period_ms: int) -> None:
        if not 0 <= period_ms <= _LONGEST_PERIOD_MS:
            self._reply(UNKNOWN_COMMAND)
            return
        self.period_ms = period_ms
        self._told = self._loop.journal.count
        self._lost = 0
        self._status_us = self._loop.now_us - 1000 * period_ms
        self._reply(DONE)

    def _get_calibration(self, _: int) -> None:
        self._reply(DONE)
        self._writer.end_with_words(self._chores.calibration, 0, CALIBRATION_WORDS)

    def _get_log(self, _: int) -> None:
        self._reply(DONE)
        self._writer.add(self._log.count)
        self._writer.add(self._log.saved)
        self._writer.add(self._log.boot)
        self._writer.add(self._log.failed)

    def _get_trip(self, number: int) -> None:
        self._reply(DONE)
        self._writer.end_with_words(self._log.records, number % SLOTS * WORDS, WORDS)

    def _get_old_identity(self, slot: int) -> None:
        self._reply(DONE)
        self._writer.end_with_text(self._log.identities[slot & 3])

    def _hold(self, gates: int) -> None:
        if self.allowed() & ~gates and self._is_timing_a_trip():
            self._reply(BUSY)
            return
        self._held_to = gates & BOTH
        self._hold_until_s = self._loop.uptime_s + HOLD_S
        self._chores.narrow_gates()
        self._reply(DONE)

    def _pause_for_a_job(self, _: int) -> None:
        if self._is_timing_a_trip():
            self._reply(BUSY)
            return
        answer = self._chores.serve(self._reader.letter, self._reader.numbers)
        self._reply(answer[0])
        self._writer.end_with_words(answer, 1, len(answer) - 1)

    def _is_timing_a_trip(self) -> bool:
        """If so, a break in the current would restart its delay."""
        loop = self._loop
        return bool(loop.gates and loop.engine.timing & ~loop.faults)

    def _reply(self, result: int) -> None:
        self._writer.begin(REPLY)
        self._writer.add(self._reader.numbers[0])  # the command's tag
        self._writer.add(result)

    # Status and events.

    def _tell(self) -> bool:
        loop = self._loop
        ring = loop.journal
        if journal.is_overtaken(ring, self._told):
            # Events come faster than they can be sent: skip them, and say how things stand.
            self._lost = (self._lost + 1) & journal.COUNT_MASK
            self._told = ring.count
            self._tell_status()
        elif self._told != ring.count:
            self._tell_event()
        elif (loop.now_us - self._status_us) & CLOCK_MASK >= 1000 * self.period_ms:
            self._tell_status()
        else:
            return False
        return True

    def _tell_status(self) -> None:
        loop = self._loop
        loop.note_status(0)
        if self._told == loop.journal.count:  # else the interrupt has just made an event, due first
            self._status_us = loop.now_us
            self._tell_entry(STATUS, loop.status, 0)

    def _tell_event(self) -> None:
        ring = self._loop.journal
        entry = journal.offset(ring, self._told)
        before = journal.offset(ring, self._told - 1)
        self._told = (self._told + 1) & journal.COUNT_MASK
        for field in range(journal.FAULTS, journal.BALANCING):  # status shows the balancers
            if ring.entries[entry + field] != ring.entries[before + field]:
                self._tell_entry(EVENT, ring.entries, entry)
                return

    def _tell_entry(self, letter: int, words: "Sequence[int]", start: int) -> None:
        self._writer.begin(letter)
        self._writer.add(self._lost)
        self._writer.end_with_words(words, start, self._loop.journal.width)


# letter: (how many arguments it takes, what it does with the first)
_COMMANDS: "dict[int, tuple[int, Callable[[Link, int], None]]]" = {
    IDENTIFY: (0, Link._identify),
    STREAM: (1, Link._stream),
    GET_CALIBRATION: (0, Link._get_calibration),
    GET_LOG: (0, Link._get_log),
    GET_TRIP: (1, Link._get_trip),
    GET_OLD_IDENTITY: (1, Link._get_old_identity),
    HOLD: (1, Link._hold),
    PROBE: (0, Link._pause_for_a_job),
    SET_CALIBRATION: (CALIBRATION_WORDS - 1, Link._pause_for_a_job),
    WRITE_TRIP: (0, Link._pause_for_a_job),
    CLEAR_LOG: (0, Link._pause_for_a_job),
}
