"""Lines of the serial protocol to numbers and back, a little at a time and without allocating.

A line is `$`, a letter, decimal numbers with a space before each, and a newline. The last number
is a CRC. docs/serial.md defines it.
"""

from array import array

from cellward.speller import MINUS, NEWLINE, SPACE, START, ZERO, crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from cellward.ports import Port
    from cellward.speller import Speller

_LARGEST = 9_999_999  # that may still take another digit
_WORDS_A_STEP = 9
_TEXT_BYTES_A_STEP = 3
_PART_BYTES = 64  # a text goes out in parts, or a host would take the silence for a dead board

# What the reader expects.
_A_START = 0
_A_LETTER = 1
_NUMBERS = 2

# What the writer has still to do.
_COPY_WORDS = 0
_SPELL_NUMBERS = 1
_ADD_TEXT = 2
_SPELL_CRC = 3
_SEND = 4


class Reader:
    """After a whole line, `letter` and the first `count` of `numbers` are what it said."""

    def __init__(self, most_numbers: int) -> None:
        self.letter = 0
        self.numbers = array("i", [0] * most_numbers)
        self.count = 0
        self._expects = _A_START
        self._crc = self._crc_before_value = 0
        self._value = self._sign = 0

    def take(self, byte: int) -> bool:
        """Says whether this byte ended a line whose CRC is right."""
        self._crc = crc16(self._crc, byte)
        if byte == START:
            self._expects = _A_LETTER
            self._crc = 0xFFFF
        elif self._expects == _A_LETTER:
            self._expects = _NUMBERS
            self.letter = byte
            self.count = -1  # a number counts once the next has begun, as the last is the CRC
        elif self._expects == _NUMBERS and not self._take_part_of_a_number(byte):
            self._expects = _A_START
            return byte < SPACE and self.count > 0 and self._value == self._crc_before_value
        return False

    def drop(self) -> None:
        self._expects = _A_START

    def _take_part_of_a_number(self, byte: int) -> bool:
        if byte == SPACE and self.count < len(self.numbers):
            if self.count >= 0:
                self.numbers[self.count] = self._value * self._sign
            self.count += 1
            self._crc_before_value = self._crc
            self._value = 0
            self._sign = 1
        elif byte == MINUS:
            self._sign = -1
        elif ZERO <= byte <= ZERO + 9 and self._value <= _LARGEST:
            self._value = self._value * 10 + byte - ZERO
        else:
            return False
        return True


class Writer:
    """`begin` a line, add to it, and then call `step` for as long as it `is_busy`."""

    def __init__(self, port: "Port", speller: "Speller") -> None:
        self.is_busy = False
        self._port = port
        self._speller = speller
        self._stage = _SEND
        self._letter = self._count = 0
        self._words: Sequence[int] = ()
        self._next_word = self._end_word = 0
        self._text = b""
        self._text_added = self._sent = 0

    def begin(self, letter: int) -> None:
        self.is_busy = True
        self._stage = _COPY_WORDS
        self._letter = letter
        self._count = self._next_word = self._end_word = self._text_added = 0
        self._text = b""

    def drop(self) -> None:
        """Give up this line. A host ignores what it has had of it."""
        self.is_busy = False
        while not self._speller.spell():
            pass  # or the rest of a number would open the next line
        self._sent = self._speller.length = 0

    def add(self, number: int) -> None:
        self._speller.numbers[self._count] = number
        self._count += 1

    def end_with_words(self, words: "Sequence[int]", start: int, count: int) -> None:
        """They are copied in the next three steps."""
        self._words = words
        self._next_word = start
        self._end_word = start + count

    def end_with_text(self, text: bytes) -> None:
        self._text = text

    def step(self) -> bool:
        """Says whether it got any further, which it does not while the host takes nothing."""
        speller = self._speller
        stage = self._stage
        if stage == _SPELL_NUMBERS:
            if speller.spell():
                self._stage = _ADD_TEXT
        elif stage == _COPY_WORDS:
            self._copy_words()
        elif stage == _SEND or (self._text and speller.length > _PART_BYTES):
            return self._send()
        elif stage == _ADD_TEXT:
            self._add_text()
        elif speller.spell():
            speller.add(NEWLINE)
            self._stage = _SEND
        return True

    def _copy_words(self) -> None:
        numbers = self._speller.numbers
        words = self._words
        start = self._next_word
        end = self._next_word = min(start + _WORDS_A_STEP, self._end_word)
        shift = self._count - start
        for index in range(start, end):
            numbers[index + shift] = words[index]
        self._count += end - start
        if end == self._end_word:
            self._speller.begin(self._letter, self._count)
            self._stage = _SPELL_NUMBERS

    def _add_text(self) -> None:
        start = self._text_added
        end = self._text_added = min(start + _TEXT_BYTES_A_STEP, len(self._text))
        if start == 0 < end:
            self._speller.add(SPACE)
        for index in range(start, end):
            self._speller.add(self._text[index])
        if end == len(self._text):
            self._speller.begin_crc()
            self._stage = _SPELL_CRC

    def _send(self) -> bool:
        speller = self._speller
        taken = self._port.send(speller.line, self._sent, speller.length)
        self._sent += taken
        if self._sent == speller.length:
            self._sent = speller.length = 0
            self.is_busy = self._stage != _SEND
        return taken > 0
