"""Rewrites functions and methods, statement for statement, together with all that they call."""

import ast
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from cellward_tools.viper.expressions import ALWAYS, NEVER, Expressions, Value, gives_a_value
from cellward_tools.viper.memory import INTEGER, NOTHING, NotViper, Record, Row, Shape, either


class ShapeWidened(Exception):
    """An attribute that held only None is given an object, so all must be compiled again."""


@cache
def _parse(function: Callable[..., Any]) -> ast.FunctionDef:
    if function.__name__ != "<lambda>" and not function.__closure__:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
        if isinstance(definition, ast.FunctionDef):
            return definition
    raise NotViper(f"{function.__qualname__} is not a plain function or method")


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines or ["pass"]]


class Functions:
    def __init__(self) -> None:
        self.sources: dict[str, str] = {}
        self.using_registers: set[str] = set()
        self._names: dict[tuple[object, ...], str] = {}

    def name_of(self, function: Callable[..., Any], shapes: tuple[Shape, ...]) -> str:
        """Compiles it for arguments of these shapes, the first time."""
        key = (function, *shapes)
        if key not in self._names:
            name = function.__qualname__
            if "." not in name:
                name = f"{function.__module__.rpartition('.')[2]}.{name}"
            name = re.sub(r"\W", "_", name)
            while name in self._names.values():
                name += "_"
            self._names[key] = name
            self.sources[name] = _Function(function, self).source(name, shapes)
        return self._names[key]


class _Function:
    def __init__(self, function: Callable[..., Any], functions: Functions) -> None:
        self._function = function
        self._using_registers = functions.using_registers
        self._expressions = Expressions(function, functions.name_of, functions.using_registers)

    def source(self, name: str, shapes: tuple[Shape, ...]) -> str:
        definition = _parse(self._function)
        names = [argument.arg for argument in definition.args.args]
        if len(names) != len(shapes):
            raise NotViper(f"{name} takes {len(names)} arguments, not {len(shapes)}")
        parameters = [Value(*pair) for pair in zip(names, shapes, strict=True)]
        self._expressions.locals.update(parameters)
        typed = ", ".join(f"{p.code}: {'ptr32' if p.is_address else 'int'}" for p in parameters)
        result = " -> int" if gives_a_value(self._function) else ""
        body = _indented(self._block(definition.body))
        if self._expressions.register_uses:
            self._using_registers.add(name)
        return "\n".join(["@micropython.viper", f"def {name}({typed}){result}:", *body])

    def _block(self, statements: list[ast.stmt]) -> list[str]:
        lines: list[str] = []
        for statement in statements:
            lines += self._statement(statement)
            if lines and lines[-1].split()[0] == "return" and not lines[-1].startswith(" "):
                break  # a settled condition has left the rest unreachable
        return lines

    def _statement(self, node: ast.stmt) -> Iterator[str]:
        expressions = self._expressions
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()):
                pass
            case ast.Break() | ast.Continue() | ast.Return(None):
                yield ast.unparse(node)
            case ast.Return(ast.expr() as result):
                yield f"return {expressions.integer(result)}"
            case ast.Expr(ast.Call() as call):
                yield expressions.value(call).code
            case ast.Assign([target], value):
                yield self._assign(target, expressions.value(value))
            case ast.Assign(targets, value):
                shared = ast.Name(f"shared_{node.lineno}")
                yield self._assign(shared, expressions.value(value))
                for target in targets:
                    yield self._assign(target, expressions.value(shared))
            case ast.AugAssign(target, operator, value):
                if any(isinstance(part, ast.Call) for part in ast.walk(target)):
                    raise expressions.refuse(node, "would make its call twice")
                yield self._assign(target, expressions.value(ast.BinOp(target, operator, value)))
            case ast.If(test, body, otherwise):
                yield from self._choose(expressions.condition(test), body, otherwise)
            case ast.While(test, body, []):
                yield f"while {expressions.condition(test)}:"
                yield from _indented(self._block(body))
            case ast.For(ast.Name() as target, source, body, []):
                yield from self._repeat(target, source, body)
            case _:
                raise expressions.refuse(node)

    def _choose(self, condition: str, body: list[ast.stmt], otherwise: list[ast.stmt]) -> list[str]:
        if condition in (ALWAYS, NEVER):
            return self._block(body if condition == ALWAYS else otherwise)
        lines = [f"if {condition}:", *_indented(self._block(body))]
        return [*lines, "else:", *_indented(self._block(otherwise))] if otherwise else lines

    def _repeat(self, target: ast.Name, source: ast.expr, body: list[ast.stmt]) -> Iterator[str]:
        """As a `while` that steps at its top, so that `continue` needs no care."""
        expressions = self._expressions
        cursor, end = f"{target.id}_next_{target.lineno}", f"{target.id}_end_{target.lineno}"
        match source:
            case ast.Call(ast.Name("range"), [_] | [_, _] as bounds):
                *first, last = map(expressions.integer, bounds)
                yield from (f"{cursor} = {first[0] if first else 0}", f"{end} = {last}")
                item, step = Value(cursor, INTEGER), 1
            case _:
                row = expressions.value(source)
                if not isinstance(row.shape, Row):
                    raise expressions.refuse(source, "is not a list, tuple or range")
                if row.shape.item is NOTHING:
                    return
                yield f"{cursor} = {row.as_word}"
                yield f"{end} = {cursor} + (ptr32({cursor})[-1] << 2)"
                item, step = Value.from_word(f"ptr32({cursor})[0]", row.shape.item), 4
        yield f"while {cursor} < {end}:"
        top = [self._assign(target, item), f"{cursor} += {step}"]
        yield from _indented(top + self._block(body))

    def _assign(self, target: ast.expr, value: Value) -> str:
        expressions = self._expressions
        match target:
            case ast.Name(name):
                # Viper gives a local one type for the whole function.
                before = Value(name, expressions.locals.get(name, value.shape))
                if before.is_address != value.is_address:
                    raise expressions.refuse(target, "holds both an integer and an object")
                expressions.locals[name] = either(before.shape, value.shape)
                if expressions.locals[name] != before.shape:  # tests of it are already settled
                    raise expressions.refuse(target, "held only None or nothing before")
                return f"{name} = {value.code}"
            case ast.Subscript():
                word, shape = expressions.item(target)
                if either(shape, value.shape) != shape:
                    raise expressions.refuse(target, "is in a list that was built of None alone")
                return f"{word} = {value.as_word}"
            case ast.Attribute(owner_node, name):
                owner = expressions.value(owner_node)
                if isinstance(record := owner.shape, Record) and name in record.fields:
                    held = record.fields[name]
                    record.fields[name] = either(held, value.shape)
                    if record.fields[name] != held:
                        raise ShapeWidened
                    return f"{owner.code}[{record.word_of(name)}] = {value.as_word}"
        raise expressions.refuse(target, "cannot be assigned to")
