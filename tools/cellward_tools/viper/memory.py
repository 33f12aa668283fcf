"""Lays live objects out in one array of 32-bit words, and notes what each word holds.

An object is its attributes, a word each. A list, tuple or array is its items, with its length just
before them; a bytearray has no length. A dictionary with integer keys is a table, indexed by the
key's remainder. A word that refers to any of these holds its address, or 0 for None.
"""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from types import FunctionType, MethodType
from typing import Any

SMALL_INTEGERS = range(-(1 << 30), 1 << 30)  # any other would be allocated when it is passed on


class NotViper(Exception):
    """The firmware holds something that has no viper form."""


class NamedRegisters:
    """Stands for a block of registers whose address only the board knows."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __getitem__(self, word: int) -> int:
        return 0

    def __setitem__(self, word: int, value: int) -> None:
        """While the objects are being built, there is no hardware to write to."""


@dataclass(frozen=True)
class Plain:
    name: str

    def __str__(self) -> str:
        return self.name


INTEGER = Plain("an integer")
NOTHING = Plain("None")  # also what an empty list holds
REGISTERS = Plain("registers")
BYTES = Plain("a bytearray")


@dataclass(eq=False)
class Record:
    """Every instance of one class."""

    kind: type
    fields: dict[str, "Shape"] = field(repr=False)

    def word_of(self, name: str) -> int:
        return list(self.fields).index(name)


@dataclass(frozen=True)
class Row:
    item: "Shape"


@dataclass(frozen=True)
class Table:
    item: "Shape"
    size: int


@dataclass(frozen=True)
class Function:
    """Which function it is, is settled when compiling. The word holds a method's `self`."""

    function: Callable[..., Any]
    owner: Record | None


Shape = Plain | Record | Row | Table | Function


def either(one: Shape, other: Shape) -> Shape:
    """The shape of a word that may hold either."""
    if one == other or other is NOTHING:
        return one
    if one is NOTHING:
        return other
    if isinstance(one, Row) and isinstance(other, Row):
        return Row(either(one.item, other.item))
    raise NotViper(f"one place holds both {one} and {other}")


class Memory:
    def __init__(self) -> None:
        self.words = [0]  # nothing lives at the start, so that no reference is mistaken for None
        self.references: list[int] = []  # the words that hold an offset, to be made an address
        self.registers: dict[int, str] = {}  # the words that are to hold a block's address
        self._records: dict[type, Record] = {}
        self._placed: dict[int, tuple[int, Shape, object]] = {}

    def place(self, value: Any) -> tuple[int, Shape]:
        """The word at which a list or an object begins. It is laid out the first time."""
        if id(value) not in self._placed:
            if isinstance(value, list | tuple | array):
                self.words.append(len(value))
                start, item = self._place_items(list(value))
                self._placed[id(value)] = (start, Row(item), value)
            elif isinstance(value, bytearray):
                self._placed[id(value)] = (len(self.words), BYTES, value)
                self.words += array("i", value + bytes(-len(value) % 4))
            elif isinstance(value, dict):
                size = next(n for n in count(1) if len({key % n for key in value}) == len(value))
                by_remainder = {key % size: item for key, item in value.items()}
                start, item = self._place_items([by_remainder.get(n) for n in range(size)])
                self._placed[id(value)] = (start, Table(item, size), value)
            else:
                self._place_object(value)
        return self._placed[id(value)][:2]

    def _reserve(self, words: int) -> int:
        self.words += [0] * words
        return len(self.words) - words

    def _place_items(self, items: list[Any]) -> tuple[int, Shape]:
        start = self._reserve(len(items))
        shape: Shape = NOTHING
        for index, item in enumerate(items):
            shape = either(shape, self._store(start + index, item))
        return start, shape

    def _place_object(self, value: object) -> None:
        kind = type(value)
        if not hasattr(value, "__dict__"):
            raise NotViper(f"a {kind.__name__} does not fit in a word: {value!r}")
        attributes = vars(value)
        record = self._records.setdefault(kind, Record(kind, dict.fromkeys(attributes, NOTHING)))
        if attributes.keys() != record.fields.keys():
            raise NotViper(f"instances of {kind.__name__} differ in their attributes")
        start = self._reserve(len(attributes))
        self._placed[id(value)] = (start, record, value)  # first, as objects refer to each other
        for name, item in attributes.items():
            shape = self._store(start + record.word_of(name), item)
            record.fields[name] = either(record.fields[name], shape)

    def _store(self, word: int, value: object) -> Shape:
        if value is None:
            return NOTHING
        if isinstance(value, int):
            if value not in SMALL_INTEGERS:
                raise NotViper(f"{value} is not a small integer on a board")
            self.words[word] = int(value)
            return INTEGER
        if isinstance(value, NamedRegisters):
            self.registers[word] = value.name
            return REGISTERS
        if isinstance(value, FunctionType):
            return Function(value, None)
        if isinstance(value, MethodType):
            owner = self._store(word, value.__self__)
            assert isinstance(owner, Record)
            return Function(value.__func__, owner)
        start, shape = self.place(value)
        self.words[word] = 4 * start
        self.references.append(word)
        return shape
