"""Runs a generated viper module on CPython, and fails wherever a board would silently differ.

That is at a result beyond 32 bits, a shift beyond a word, an index outside its object, and a
value beyond 31 bits that enters or leaves a function, which would be allocated.
"""

import ast
import builtins
from functools import cache
from types import SimpleNamespace

from cellward_tools.viper.memory import BYTES, SMALL_INTEGERS, Memory, Record, Row

RAM = 0x2001_0000
PERIPHERALS = 0xD000_0000  # negative as a word, and far from small


class ViperFault(AssertionError):
    pass


def _fault(why):
    raise ViperFault(why)


def _shift_left(value, count):
    """A lone bit may reach the sign, as GPIO 31's does."""
    return -(1 << 31) if (value, count) == (1, 31) else value << count


def _name(name):
    return ast.Name(name, ast.Load())


def _within(node, least, most, why):
    """`node`, checked in line: a call for each operation would be several times slower."""
    kept = ast.NamedExpr(ast.Name("_value", ast.Store()), node)
    test = ast.Compare(ast.Constant(least), [ast.LtE(), ast.LtE()], [kept, ast.Constant(most)])
    return ast.IfExp(test, _name("_value"), ast.Call(_name("_fault"), [ast.Constant(why)], []))


class _Checks(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _within(node.right, 0, 31, "a shift beyond a word")
        if isinstance(node.op, ast.LShift):
            node = ast.Call(_name("_shift_left"), [node.left, node.right], [])
        elif not isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
            return node
        return _within(node, -(1 << 31), (1 << 31) - 1, "a result beyond 32 bits")

    def visit_UnaryOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.USub) and not isinstance(node.operand, ast.Constant):
            return _within(node, -(1 << 31), (1 << 31) - 1, "a result beyond 32 bits")
        return node

    def visit_Subscript(self, node):
        """Only a literal -1, which is a row's length, may lie before the start."""
        if isinstance(node.slice, ast.UnaryOp):
            assert ast.unparse(node.slice) == "-1"
            return ast.Attribute(self.visit(node.value), "length", ast.Load())
        return self.generic_visit(node)


@cache
def _compiled(source):
    tree = ast.parse(source)
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.decorator_list:
            _Checks().visit(node)
    return compile(ast.fix_missing_locations(tree), "viper_core", "exec")


class _Pointer:
    def __init__(self, address, items=()):
        self.address, self.items, self.size = address, items, len(items)

    def __int__(self):
        return self.address

    def __getitem__(self, index):
        return self.items[index] if 0 <= index < self.size else _fault(f"a read at index {index}")

    def __setitem__(self, index, value):
        if not 0 <= index < self.size:
            _fault(f"a write at index {index}")
        self.items[index] = value


class _Pointers(dict):
    def __missing__(self, address):
        return _Pointer(address)  # such as None, which may be held but not followed


def _extents(root):
    """(first word, words, whether it is a row) of all that the compiler lays out."""
    memory = Memory()
    memory.place(root)
    for start, shape, value in memory._placed.values():
        if isinstance(shape, Record):
            yield start, len(shape.fields), False
        elif shape is BYTES:
            yield start, (len(value) + 3) // 4, False
        else:
            yield (
                start,
                len(value) if isinstance(shape, Row) else shape.size,
                isinstance(shape, Row),
            )


def load(source, root, blocks=None):
    """`source` was made from `root`, which has not run since. `blocks` are registers by name."""
    pointers = _Pointers()
    module = {"_fault": _fault, "_shift_left": _shift_left, "ptr32": pointers.__getitem__}
    module["ptr8"] = lambda pointer: _Pointer(pointer.address, pointer.items.cast("B"))
    interrupts = SimpleNamespace(are_off=False)

    def viper(function):
        kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]

        def call(*arguments):
            for argument in arguments if kinds else ():
                if argument not in SMALL_INTEGERS:
                    _fault(f"{argument} is passed to {function.__name__}")
            typed = [kind(argument) for kind, argument in zip(kinds, arguments, strict=False)]
            result = function(*typed or arguments)
            if "return" in function.__annotations__ and result not in SMALL_INTEGERS:
                _fault(f"{result} is returned by {function.__name__}")
            return result

        return call

    def bytearray_at(address, length):
        return memoryview(module["_memory"]).cast("B")[address - RAM :][:length]

    def disable_irq():
        were_off, interrupts.are_off = interrupts.are_off, True
        return were_off

    def enable_irq(were_off):
        interrupts.are_off = were_off

    modules = {
        "machine": SimpleNamespace(disable_irq=disable_irq, enable_irq=enable_irq),
        "uctypes": SimpleNamespace(addressof=lambda _: RAM, bytearray_at=bytearray_at),
    }
    module["micropython"] = SimpleNamespace(viper=viper)
    module["__builtins__"] = vars(builtins) | {
        "__import__": lambda name, *more: modules.get(name) or __import__(name, *more)
    }
    exec(_compiled(source), module)

    words = memoryview(module["_memory"])
    for start, size, is_row in sorted(_extents(root)):
        # A loop over a row holds the address of each item in turn.
        for word in range(start, start + (max(size, 1) if is_row else 1)):
            pointer = _Pointer(RAM + 4 * word, words[word : start + size])
            pointer.length = words[word - 1]
            pointers[pointer.address] = pointers[pointer] = pointer
    addresses = {}
    for number, (name, block) in enumerate((blocks or {}).items()):
        addresses[name] = PERIPHERALS + 0x1000 * number
        pointer = _Pointer(addresses[name] - (1 << 32))
        pointer.items, pointer.size = block, 0x400
        pointers[pointer.address] = pointers[pointer] = pointer
    loaded = module["load"](addresses)
    loaded.interrupts = interrupts
    return loaded
