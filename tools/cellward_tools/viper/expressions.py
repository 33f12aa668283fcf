"""Rewrites one function's expressions. Each comes out as a viper `int`, or else as a `ptr32`."""

import ast
import builtins
import inspect
from collections.abc import Callable
from itertools import pairwise
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from cellward_tools.viper.memory import (
    BYTES,
    INTEGER,
    NOTHING,
    REGISTERS,
    SMALL_INTEGERS,
    Function,
    NotViper,
    Record,
    Row,
    Shape,
    Table,
    either,
)

NEVER, ALWAYS = "False", "True"  # conditions that the frozen objects have already settled
_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.USub: "-",
    ast.Invert: "~",
    ast.And: "and",
    ast.Or: "or",
}


def smaller(one: int, other: int) -> int:
    return one if one < other else other


def larger(one: int, other: int) -> int:
    return one if one > other else other


def size(value: int) -> int:
    return -value if value < 0 else value


_BUILT_IN: dict[object, Callable[..., int]] = {min: smaller, max: larger, abs: size}


class Value(NamedTuple):
    code: str
    shape: Shape

    @property
    def is_address(self) -> bool:
        return self.shape not in (INTEGER, NOTHING)

    @property
    def as_word(self) -> str:
        return f"int({self.code})" if self.is_address else self.code

    @classmethod
    def from_word(cls, code: str, shape: Shape) -> "Value":
        return cls(f"ptr32({code})" if cls(code, shape).is_address else code, shape)


def gives_a_value(function: Callable[..., Any]) -> bool:
    if "return" not in function.__annotations__:
        raise NotViper(f"{function.__qualname__} needs a return annotation")
    return function.__annotations__["return"] is not None


class Expressions:
    """`callee(function, shapes of its arguments)` gives the name of that function's viper form.

    `using_registers` holds the names of those that reach a register, by any number of calls.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        callee: Callable[[Callable[..., Any], tuple[Shape, ...]], str],
        using_registers: set[str],
    ) -> None:
        self.locals: dict[str, Shape] = {}
        self.register_uses = 0
        self._using_registers = using_registers
        self._function = function
        self._callee = callee

    def refuse(self, node: ast.AST, why: str = "has no viper form") -> NotViper:
        first_line = ast.unparse(node).splitlines()[0]
        return NotViper(f"in {self._function.__qualname__}, `{first_line}` {why}")

    def condition(self, node: ast.expr) -> str:
        match node:
            case ast.UnaryOp(ast.Not(), operand):
                inner = self.condition(operand)
                return {NEVER: ALWAYS, ALWAYS: NEVER}.get(inner, f"(not {inner})")
            case ast.BoolOp(operator, values):
                return "(" + f" {_SYMBOLS[type(operator)]} ".join(map(self.condition, values)) + ")"
            case ast.Compare(left, operators, others):
                if any(isinstance(n, ast.Call) for other in others[:-1] for n in ast.walk(other)):
                    raise self.refuse(node, "would make its middle call twice")
                self._values_free_of_registers(others[:-1], node)
                pairs = pairwise(map(self.integer, [left, *others]))
                tests = [
                    f"{one} {self._symbol(operator, node)} {other}"
                    for operator, (one, other) in zip(operators, pairs, strict=True)
                ]
                return f"({' and '.join(tests)})"
        value = self.value(node)
        if isinstance(value.shape, Row):
            return f"({value.as_word} and {value.code}[-1])"
        if isinstance(value.shape, Table | Function) or value.shape is BYTES:
            raise self.refuse(node, "does not keep whether it is true")
        if value.shape is NOTHING and isinstance(node, ast.Call):
            raise self.refuse(node, "gives nothing to test")
        return NEVER if value.shape is NOTHING else value.as_word

    def integer(self, node: ast.expr) -> str:
        value = self.value(node)
        if value.is_address:
            raise self.refuse(node, "is not an integer")
        return value.code

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Name(name) if name in self.locals:
                return Value(name, self.locals[name])
            case ast.Constant(constant):
                return self._constant(constant, node)
            case ast.Name() | ast.Attribute() if (known := self._global(node)) is not None:
                return self._constant(known, node)
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name, node)
            case ast.Subscript():
                return Value.from_word(*self.item(node))
            case ast.Call():
                return self._call(node)
            case ast.IfExp(test, chosen, otherwise):
                one, other = self.value(chosen), self.value(otherwise)
                code = f"({one.as_word} if {self.condition(test)} else {other.as_word})"
                return Value.from_word(code, either(one.shape, other.shape))
            case ast.Compare() | ast.UnaryOp(ast.Not()):
                return Value(f"(1 if {self.condition(node)} else 0)", INTEGER)
            case ast.UnaryOp(operator, operand):
                return Value(f"({self._symbol(operator, node)}{self.integer(operand)})", INTEGER)
            case ast.BinOp(left, operation, right):
                symbol = self._symbol(operation, node)
                return Value(f"({self.integer(left)} {symbol} {self.integer(right)})", INTEGER)
            case ast.BoolOp(word, values):
                joined = f" {_SYMBOLS[type(word)]} ".join(map(self.integer, values))
                return Value(f"({joined})", INTEGER)
        raise self.refuse(node)

    def item(self, node: ast.Subscript) -> tuple[str, Shape]:
        """The word that holds an item, and what it holds."""
        holder, index = self.value(node.value), self.integer(node.slice)
        if index.startswith(("(-", "-")):
            raise self.refuse(node, "counts from the end")
        if isinstance(holder.shape, Table):
            return f"{holder.code}[{index} % {holder.shape.size}]", holder.shape.item
        if isinstance(holder.shape, Row):
            return f"{holder.code}[{index}]", holder.shape.item
        if holder.shape is BYTES:
            return f"ptr8({holder.code})[{index}]", INTEGER
        if holder.shape is REGISTERS:
            self.register_uses += 1
            return f"{holder.code}[{index}]", INTEGER
        raise self.refuse(node)

    def _symbol(self, operator: ast.AST, node: ast.expr) -> str:
        if type(operator) not in _SYMBOLS:
            raise self.refuse(node)
        return _SYMBOLS[type(operator)]

    def _global(self, node: ast.expr) -> object:
        """What a module's name, or a name in a module, stands for; None for anything else."""
        match node:
            case ast.Name(name) if name not in self.locals:
                return self._function.__globals__.get(name, getattr(builtins, name, None))
            case ast.Attribute(owner, name) if isinstance(
                module := self._global(owner), ModuleType
            ):
                return getattr(module, name)
        return None

    def _constant(self, constant: object, node: ast.expr) -> Value:
        if constant is None:
            return Value("0", NOTHING)
        if isinstance(constant, int) and constant in SMALL_INTEGERS:
            return Value(str(int(constant)), INTEGER)
        function = _BUILT_IN.get(constant, constant) if callable(constant) else None
        if isinstance(function, FunctionType):
            return Value("0", Function(function, None))
        raise self.refuse(node)

    def _attribute(self, owner: Value, name: str, node: ast.expr) -> Value:
        if not isinstance(record := owner.shape, Record):
            raise self.refuse(node, f"is an attribute of {record}")
        if name in record.fields:
            return Value.from_word(f"{owner.code}[{record.word_of(name)}]", record.fields[name])
        if not hasattr(record.kind, name):
            raise self.refuse(node, "was not set when the object was built")
        of_class = getattr(record.kind, name)
        if isinstance(of_class, FunctionType):
            return Value(owner.code, Function(of_class, record))
        return self._constant(of_class, node)

    def _values_free_of_registers(self, nodes: list[ast.expr], whole: ast.expr) -> list[Value]:
        """For code that may be written out twice. A second read of a queue takes another word."""
        uses = self.register_uses
        values = [self.value(node) for node in nodes]
        if self.register_uses != uses:
            raise self.refuse(whole, "might read a register twice; put it in a local first")
        return values

    def _call(self, node: ast.Call) -> Value:
        if node.keywords:
            raise self.refuse(node, "names its arguments")
        arguments = self._values_free_of_registers(node.args, node)
        if any(argument.shape is REGISTERS for argument in arguments):
            raise self.refuse(node, "passes the address of registers, which is no small integer")
        if self._global(node.func) is len and isinstance(arguments[0].shape, Row):
            return Value(f"{arguments[0].code}[-1]", INTEGER)
        called = self.value(node.func)
        if not isinstance(called.shape, Function):
            raise self.refuse(node)
        function, owner = called.shape.function, called.shape.owner
        if owner:
            arguments.insert(0, Value(called.code, owner))
        left_out = list(inspect.signature(function).parameters.values())[len(arguments) :]
        arguments += [self._constant(parameter.default, node) for parameter in left_out]
        name = self._callee(function, tuple(argument.shape for argument in arguments))
        self.register_uses += name in self._using_registers
        code = f"{name}({', '.join(argument.as_word for argument in arguments)})"
        return Value(f"int({code})", INTEGER) if gives_a_value(function) else Value(code, NOTHING)
