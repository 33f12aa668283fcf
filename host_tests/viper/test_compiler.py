"""Each construct that the compiler takes, against CPython, and each that it must refuse."""

import ast
import importlib.util
import textwrap
from itertools import product

import pytest

from cellward_tools.deploy.build import compile_mpy
from cellward_tools.viper import Exports, NamedRegisters, NotViper, viper_module
from host_tests.viper import stand_in

MODULE = """
from array import array

LIMIT = 7
TOO_LARGE = 1 << 30
WORDS = [1, 2]

def twice(value: int, times: int = 2) -> int:
    return value * times

def first_above(row: list, level: int) -> int:
    for item in row:
        if item > level:
            return item
    return -1

def clamp(value: int) -> int:
    if value > LIMIT:
        return LIMIT
    value += 1
    return value

def unannotated(value):
    return value

class Part:
    STEP = 3

    def __init__(self, size):
        self.size = size

    def grow(self, by: int) -> int:
        self.size += by
        return self.size

    def clear(self) -> None:
        self.size = 0

class Root:
    def __init__(self, registers):
        self.total = 0
        self.row = [3, -4, 5, 0]
        self.words = array("i", [0] * 4)
        self.text = bytearray(b"abcde")
        self._empty = []
        self._blanks = [None, None]
        self._parts = (Part(1), Part(20))
        self._by_bit = {1: self._parts[0], 8: self._parts[1], 64: Part(300)}
        self._chosen = None
        self._never = None
        self._grow = self._parts[1].grow
        self._plain = twice
        self._block = registers
        EXTRA

    def pop(self) -> int:
        return self._block[4]

    def first_word(self, block: object) -> int:
        return block[0]

    def run(self, a: int, b: int) -> int:
BODY
"""
VALUES = (-9, -1, 0, 1, 2, 7, 8, 1000)
EXPORTS = Exports(objects=("",), methods=("run",))


@pytest.fixture
def root_class(tmp_path):
    def make(body, extra="pass"):
        body = textwrap.indent(textwrap.dedent(body), " " * 8)
        path = tmp_path / "example.py"
        path.write_text(MODULE.replace("BODY", body).replace("EXTRA", extra), encoding="utf-8")
        spec = importlib.util.spec_from_file_location("example", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.Root

    return make


class Queue:
    """Each read takes another word."""

    def __init__(self):
        self.reads = 0

    def __getitem__(self, word):
        self.reads += 1
        return word - self.reads**2 % 11


def compiled(kind, exports=EXPORTS):
    root = kind(NamedRegisters("block"))
    source = viper_module(root, exports)
    return source, stand_in.load(source, root, {"block": Queue()})


CONSTRUCTS = {
    "precedence": "return a + b * 3 << 2 & ~b | a ^ -b >> 1",
    "brackets": "return (a - (b - 1)) * (a | 3) - -2",
    "division rounds down": "return a // (b | 1) * 100 + a % (b | 1)",
    "comparison as a value": "return (a & 1 == b & 1) + 2 * (not a) + 4 * (a < b) + True",
    "chained comparison": "return 5 if -1 <= a < b != 8 else 6",
    "and and or give an operand": "return (a or b) * 10 + (a and b)",
    "and and or stop early": "if a > 0 and self._grow(1) > b or self._grow(2) < 0:\n  return 1\n"
    "return self._parts[1].size",
    "built-ins": "return min(a, b) * 100 + max(a, LIMIT) + abs(b) + len(self.row)",
    "nested calls": "return twice(twice(a), clamp(b)) + self._plain(a)",
    "arguments in order": "return twice(self._grow(a & 3), self._grow(b & 3) & 7)",
    "an argument is worked out once": "return abs(self._grow(a))",
    "a parameter is the callee's own": "c = clamp(a)\nreturn c * 100 + a",
    "a field read before the call": "self._parts[1].size += self._grow(1) & 7\n"
    "return self._parts[1].size",
    "return from a loop": "found = first_above(self.row, a)\nreturn found",
    "a call in elif": "if a > 1:\n  return 0\nelif self._grow(1) & 1:\n  return 1\n"
    "return self._parts[1].size",
    "break and continue": """
        for item in self.row:
            if item == a + 4:
                continue
            if item == b - 2:
                break
            self.total += clamp(item)
        return self.total""",
    "ranges": """
        for index in range(a & 3):
            a += 1
            for other in range(index, b & 7):
                self.words[index] += other
        return a""",
    "while": "while a > 0:\n  a = a // 2\n  b += 1\nreturn b",
    "an empty list": "for part in self._empty:\n  part.grow(1)\nreturn 1 if self._empty else a",
    "several targets": "self.total = self.row[a & 3] = c = b\nreturn c",
    "bytes": "self.text[a % 5] = b & 255\nreturn self.text[b % 5]",
    "a dictionary": "return self._by_bit[1 << 3 * (a % 3)].grow(b)",
    "a class's constant": "return self._parts[0].STEP * a",
    "None, and later an object": """
        before = -1
        if self._chosen:
            before = self._chosen.size
        self._chosen = self._parts[a & 1] if b else None
        return before""",
    "None for ever": "if self._never:\n  self._never.anything()\nreturn a",
    "registers in order": "high = self.pop()\nreturn high << 8 | self._block[4] & 255",
}


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_it_does_what_cpython_does(root_class, name):
    kind = root_class(CONSTRUCTS[name])
    plain, (source, viper) = kind(Queue()), compiled(kind)
    for a, b in product(VALUES, repeat=2):
        assert viper.run(a, b) == plain.run(a, b), (a, b)
        assert viper.total == plain.total
        for row in ("row", "words", "text"):
            assert list(getattr(viper, row)) == list(getattr(plain, row))
    assert compile_mpy("example", source, "rp2040").startswith(b"M")


@pytest.mark.parametrize(
    ("body", "why"),
    [
        ("return a / b", "`a / b` has no viper form"),
        ("return a ** 2", "has no viper form"),
        ("return 1.5", "has no viper form"),
        ("return TOO_LARGE", "`TOO_LARGE` has no viper form"),
        ("return WORDS[0]", "`WORDS` has no viper form"),
        ("return a in self.row", "is not an integer"),
        ("return self._chosen is None", "has no viper form"),
        ("return len([a, b])", "has no viper form"),
        ("return sum(self.row)", "`sum` has no viper form"),
        ("a, b = b, a", "has no viper form"),
        ("try:\n  pass\nfinally:\n  pass", "`try:` has no viper form"),
        ("for c in range(0, a, 2):\n  pass", "has no viper form"),
        ("for c in self.text:\n  pass", "is not a list, tuple or range"),
        ("return self.row[-1]", "counts from the end"),
        ("return self.row[1:]", "has no viper form"),
        ("return self._parts[0]", "is not an integer"),
        ("return twice(a, times=3)", "names its arguments"),
        ("return min(a, b, 0)", "takes 2 arguments, not 3"),
        ("return unannotated(a)", "needs a return annotation"),
        ("return self.missing", "was not set when the object was built"),
        ("self.missing = a", "cannot be assigned to"),
        ("self.total = self._parts[0]", "one place holds both an integer and"),
        ("a = self._parts[0]", "holds both an integer and an object"),
        ("return 0 < self._grow(1) < 9", "middle call twice"),
        ("self.row[self._grow(1)] += 1", "its call twice"),
        # Each of the rest would compile, to something else than CPython does.
        ("return abs(self._block[4])", "might read a register twice"),
        ("return abs(self.pop())", "might read a register twice"),
        ("return 0 < self._block[4] < 9", "might read a register twice"),
        ("return self.first_word(self._block)", "address of registers"),
        ("return 1 if self._plain else 0", "does not keep whether it is true"),
        ("return 1 if self._parts[0].clear() else 0", "gives nothing to test"),
        ("self._blanks[0] = self._parts[0]", "built of None alone"),
        ("c = None\nwhile not c:\n  c = 1\nreturn c", "held only None"),
    ],
)
def test_it_refuses_code_and_says_why(root_class, body, why):
    with pytest.raises(NotViper) as refusal:
        compiled(root_class(body))
    assert why in str(refusal.value)


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        ("self.x = 1 << 30", "not a small integer"),
        ("self.x = 0.5", "a float does not fit"),
        ("self.x = 'text'", "a str does not fit"),
        ("self.x = [1, Part(1)]", "one place holds both"),
        ("self._parts[1].more = 1", "instances of Part differ"),
        ("self._plain = lambda value: value", "not a plain function"),
    ],
)
def test_it_refuses_objects_and_says_why(root_class, extra, why):
    with pytest.raises(NotViper, match=why):
        compiled(root_class("return self._plain(a)", extra))


def test_small_functions_are_copied_in_unless_they_return_from_a_loop(root_class):
    source, _ = compiled(root_class("c = clamp(twice(a))\nreturn first_above(self.row, c)"))
    functions = [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]
    names = {function.name for function in functions if function.decorator_list}
    assert names == {"root_run", "example_first_above"}


def test_the_outside_sees_and_sets_only_public_attributes(root_class):
    _, viper = compiled(root_class("return self.total + self.row[1]"))
    viper.total, viper.row[1] = -(1 << 30), 5
    assert viper.run(0, 0) == 5 - (1 << 30)
    assert not hasattr(viper, "_empty")


def test_an_atomic_method_runs_with_interrupts_off(root_class):
    root, seen = root_class("return self._block[0]")(NamedRegisters("block")), []

    class Witness:
        def __getitem__(self, word):
            seen.append(viper.interrupts.are_off)
            return 9

    source = viper_module(root, Exports(atomic_methods=("run",)))
    viper = stand_in.load(source, root, {"block": Witness()})
    assert (viper.run(0, 0), seen, viper.interrupts.are_off) == (9, [True], False)


@pytest.mark.parametrize(
    ("body", "why"),
    [
        ("return a * a * a * a & 1", "beyond 32 bits"),
        ("return 1 >> a", "a shift beyond a word"),
        ("return self.row[b]", "a read at index -1"),
        ("self.row[a // 250] = 0\nreturn 0", "a write at index 4"),
        ("return first_above(self.row, a << 21)", "is passed to"),
        ("return a << 21", "is returned by"),
    ],
)
def test_the_stand_in_notices_what_a_board_would_not(root_class, body, why):
    _, viper = compiled(root_class(body))
    with pytest.raises(stand_in.ViperFault, match=why):
        viper.run(1000, -1)
