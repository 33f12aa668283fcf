"""Spells a line's numbers out as bytes, and keeps its CRC. On a Pico this is compiled to viper."""

from array import array

START = 0x24  # $
SPACE = 0x20
MINUS = 0x2D
ZERO = 0x30
NEWLINE = 0x0A

MOST_NUMBERS = 27  # in a status line of seven cells, and in a trip's record with its tag and result
LINE_BYTES = 12 * MOST_NUMBERS + 32


def crc16(crc: int, byte: int) -> int:
    """CRC-16/CCITT-FALSE, without a table."""
    byte ^= crc >> 8
    byte ^= byte >> 4
    return (crc << 8 ^ byte << 12 ^ byte << 5 ^ byte) & 0xFFFF


class Speller:
    """Each `spell` takes about as long as `pace` bytes do, so that no pass waits for a line."""

    def __init__(self, pace: int) -> None:
        self.numbers = array("i", [0] * MOST_NUMBERS)
        self.line = bytearray(LINE_BYTES)
        self.length = 0
        self._pace = pace
        self._crc = 0
        self._next = self._count = 0
        self._value = 0
        self._power = 0  # of ten, of the value's next digit; 0 between numbers

    def begin(self, letter: int, count: int) -> None:
        self.add(START)
        self._crc = 0xFFFF
        self.add(letter)
        self._next = 0
        self._count = count

    def spell(self) -> bool:
        """Says whether every number is now in the line."""
        for _ in range(self._pace):
            power = self._power
            if power:
                self.add(ZERO + self._value // power % 10)
                self._power = power // 10
            elif self._next < self._count:
                self.add(SPACE)
                self._begin_number(self.numbers[self._next])
                self._next += 1
            else:
                return True
        return False

    def begin_crc(self) -> None:
        self.add(SPACE)
        self._begin_number(self._crc)

    def add(self, byte: int) -> None:
        self.line[self.length] = byte
        self.length += 1
        self._crc = crc16(self._crc, byte)

    def _begin_number(self, value: int) -> None:
        if value < 0:
            self.add(MINUS)
            value = -value
        power = 1
        while power <= value // 10:
            power *= 10
        self._value = value
        self._power = power
