"""Translates expressions, and works out their types."""

import ast
import builtins
import inspect
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from types import ModuleType
from typing import Any, get_type_hints

from swellsmooth_deploy.cgen.kinds import (
    Kind,
    is_constant,
    is_enum,
    is_held_by_pointer,
    is_record,
    is_scalar,
    item_of,
    kind_of,
    members_of,
)
from swellsmooth_deploy.cgen.program import Function, Program
from swellsmooth_deploy.cgen.source import Source

CHOICE, OR, AND, COMPARISON, SUM, PRODUCT, UNARY, ATOM = range(8)  # How tightly each binds.
ARITHMETIC = {
    ast.Add: ("+", SUM),
    ast.Sub: ("-", SUM),
    ast.Mult: ("*", PRODUCT),
    ast.Div: ("/", PRODUCT),
}
COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
COMPARISONS |= {ast.Eq: "==", ast.NotEq: "!=", ast.Is: "==", ast.IsNot: "!="}
POWERS = {2: "sws_square", 0.5: "sws_sqrt"}
# Each has a twin in swellsmooth_maths.h, which treats NaN alike: its operands, and its result.
MATHS: dict[object, tuple[int, Kind]] = {abs: (1, float), min: (2, float), max: (2, float)}
MATHS |= {math.sqrt: (1, float), math.isnan: (1, bool), math.isfinite: (1, bool)}


@dataclass(frozen=True)
class Value:
    text: str
    kind: Kind
    binding: int = ATOM
    literal: Any = None  # The number, if it is written as one.
    present: str = ""  # If it may be None: the C that tells that it is not.
    is_pointer: bool = False  # For a record: `text` is its address.
    roots: frozenset[str] = frozenset()  # For a record: the variables that it is reached through.
    reads: bool = False  # It depends on a record that can change,
    writes: bool = False  # or it changes one.

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    @property
    def address(self) -> str:
        return self.text if self.is_pointer else f"&{self.text}"


class Expressions:
    """`translate` gives the translation of a function that is called."""

    def __init__(
        self, program: Program, source: Source, translate: Callable[[Any, ast.AST], Function]
    ) -> None:
        self.program, self.source, self.translate = program, source, translate
        self.variables: dict[str, Value] = {}
        self.written: set[str] = set()  # The variables through which a record is changed.

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value=bool() | int() | float() as number):
                return self.literal(number)
            case ast.Name(id=name) if name in self.variables:
                return self.variables[name]
            case ast.Name() | ast.Attribute() if self.global_of(node) is not None:
                return self._global(node)
            case ast.Attribute():
                return self._member(node)
            case ast.Subscript():
                return self._item(node)
            case ast.UnaryOp(op=ast.Not()):
                return self._negated(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return self._minus(node.operand)
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.BoolOp():
                return self._logic(node, lambda each: self.of_kind(each, bool))
            case ast.Compare():
                return self._chain(node)
            case ast.IfExp():
                return self._choice(node)
            case ast.Call():
                return self._call(node)
        raise self.source.error(node, f"`{ast.unparse(node)}` is outside the subset")

    def condition(self, node: ast.expr) -> Value:
        """Python's truth of a value: for a number, that it is not zero."""
        if isinstance(node, ast.BoolOp):
            return self._logic(node, self.condition)
        value = self.value(node)
        if value.present or not is_scalar(value.kind):
            raise self.source.error(node, "only a number is true or false. Compare it with None")
        if value.kind is float:
            return _derived(f"{value.within(SUM)} != 0.0f", bool, COMPARISON, [value])
        return value

    def of_kind(self, node: ast.expr, kind: Kind) -> Value:
        return self.converted(self.value(node), kind, node)

    def converted(self, value: Value, kind: Kind, node: ast.AST) -> Value:
        """An enum is an int, and an int is a float. Nothing else converts by itself."""
        if value.kind == kind:
            return value
        if kind is float and value.kind is int and value.literal is not None:
            return self.literal(float(value.literal))
        if kind is int and is_enum(value.kind) and value.literal is not None:
            return replace(value, kind=int)
        if (kind is float and value.kind is int) or (kind is int and is_enum(value.kind)):
            return self._cast(value, kind)
        raise self.source.error(node, f"a {_named(value.kind)} is used as a {_named(kind)}")

    def literal(self, number: float) -> Value:
        return Value(
            self.program.number(number), type(number), UNARY if number < 0 else ATOM, number
        )

    def global_of(self, node: ast.expr) -> Any:
        """What a name, or a member of a module or an enum, stands for. None for anything else."""
        if isinstance(node, ast.Name) and node.id not in self.variables:
            names = vars(sys.modules[self.source.name])
            return names.get(node.id, getattr(builtins, node.id, None))
        if isinstance(node, ast.Attribute):
            owner = self.global_of(node.value)
            if isinstance(owner, ModuleType) or is_enum(owner):
                return getattr(owner, node.attr, None)
        return None

    def choices(self, node: ast.expr) -> list[Value]:
        """The items of a tuple that is written out, or of a constant one of enum members."""
        if isinstance(node, ast.Tuple) and node.elts:
            return [self.value(item) for item in node.elts]
        found = self.global_of(node)
        if not (isinstance(found, tuple) and all(isinstance(x, IntEnum) for x in found)):
            raise self.source.error(node, "this must be a tuple that is written out")
        return [self.literal(member) for member in found]

    def unordered(self, node: ast.AST, operands: Sequence[Value]) -> None:
        """C may evaluate operands in any order, so none may change what another reads."""
        for index, one in enumerate(operands):
            others = [*operands[:index], *operands[index + 1 :]]
            if one.writes and any(other.reads for other in others):
                raise self.source.error(
                    node, "a call changes a record that is also read here. Call it first"
                )

    def _global(self, node: ast.Name | ast.Attribute) -> Value:
        found = self.global_of(node)
        if isinstance(found, IntEnum) or found is math.nan:
            return self.literal(found)
        if isinstance(node, ast.Name):
            name, module = node.id, self.source.name
        else:
            name, module = node.attr, self.global_of(node.value).__name__
        kind: Kind = type(found)
        if isinstance(found, dict):
            kind = get_type_hints(sys.modules[self.program.home_of(name, module)]).get(name)
        if not (name.isupper() and (kind in (int, float) or item_of(kind))):
            raise self.source.error(node, f"{name} is not a constant number or table")
        self.program.constant(name, module, kind).users.add(self.source.name)
        return Value(name, kind)

    def _member(self, node: ast.Attribute) -> Value:
        owner = self.value(node.value)
        if not (is_record(owner.kind) and node.attr in members_of(owner.kind)):
            raise self.source.error(
                node, f"a {_named(owner.kind)} has no member {node.attr} in the C"
            )
        kind, optional = kind_of(members_of(owner.kind)[node.attr])
        if not (is_scalar(kind) or is_record(kind) or item_of(kind)):
            raise self.source.error(node, f"{node.attr} is a {_named(kind)}")
        self.program.type_name(owner.kind)
        self.program.records[owner.kind].add(node.attr)
        path = owner.within(ATOM) + ("->" if owner.is_pointer else ".")
        text, is_pointer = path + node.attr, is_held_by_pointer(kind, optional)
        present = (text if is_pointer else f"{path}has_{node.attr}") if optional else ""
        reads = not (is_constant(owner.kind) or is_record(kind))
        return Value(text, kind, ATOM, None, present, is_pointer, owner.roots, reads)

    def _item(self, node: ast.Subscript) -> Value:
        table, index = self.value(node.value), self.value(node.slice)
        if not (kind := item_of(table.kind)):
            raise self.source.error(node, f"a {_named(table.kind)} has no items")
        if not (is_enum(index.kind) or (index.kind is int and (index.literal or 0) >= 0)):
            raise self.source.error(node, "an index is an enum, or an int from zero")
        return _derived(f"{table.text}[{index.text}]", kind, ATOM, [table, index])

    def _negated(self, node: ast.expr) -> Value:
        value = self.condition(node)
        return _derived(f"!{value.within(UNARY)}", bool, UNARY, [value])

    def _minus(self, node: ast.expr) -> Value:
        (value,) = self._numbers(node, [self.value(node)])
        if value.literal is not None:
            return self.literal(-value.literal)
        return _derived(f"-{value.within(ATOM)}", value.kind, UNARY, [value])

    def _arithmetic(self, node: ast.BinOp) -> Value:
        operands = [self.value(node.left), self.value(node.right)]
        if isinstance(node.op, ast.Pow) and operands[1].literal in POWERS:
            base = self.converted(operands[0], float, node)
            return _derived(f"{POWERS[operands[1].literal]}({base.text})", float, ATOM, [base])
        if type(node.op) not in ARITHMETIC:
            raise self.source.error(node, "the operators are +, -, *, /, ** 2 and ** 0.5")
        symbol, binding = ARITHMETIC[type(node.op)]
        left, right = self._numbers(node, operands, float if symbol == "/" else int)
        text = f"{left.within(binding)} {symbol} {right.within(binding + 1)}"
        return _derived(text, left.kind, binding, operands)

    def _numbers(self, node: ast.AST, values: list[Value], least: Kind = int) -> list[Value]:
        """As floats if one is, and else as ints."""
        self.unordered(node, values)
        kind = float if any(value.kind is float for value in values) else least
        return [self.converted(value, kind, node) for value in values]

    def _alike(self, node: ast.AST, one: Value, other: Value) -> list[Value]:
        return [one, other] if one.kind == other.kind else self._numbers(node, [one, other])

    def _logic(self, node: ast.BoolOp, operand: Callable[[ast.expr], Value]) -> Value:
        return _joined([operand(each) for each in node.values], isinstance(node.op, ast.And))

    def _chain(self, node: ast.Compare) -> Value:
        """a < b < c is a < b && b < c."""
        for middle in node.comparators[:-1]:
            if self.value(middle).writes:
                raise self.source.error(node, "a call that changes a record would be made twice")
        links = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
        return _joined([self._comparison(op, *sides) for op, sides in links], True)

    def _comparison(self, op: ast.cmpop, left: ast.expr, right: ast.expr) -> Value:
        value = self.value(left)
        if isinstance(op, ast.In) and not value.writes:
            return _joined(
                [self._compared(left, value, "==", x) for x in self.choices(right)], False
            )
        is_identity = isinstance(op, ast.Is | ast.IsNot)
        if is_identity and value.present and ast.unparse(right) == "None":
            negated = isinstance(op, ast.Is)
            text = f"{value.present} {'==' if negated else '!='} NULL"
            if value.is_pointer:
                return Value(text, bool, COMPARISON)
            return Value("!" * negated + value.present, bool, UNARY)
        if type(op) not in COMPARISONS or (is_identity and not is_enum(value.kind)):
            raise self.source.error(
                left, "`is` is for enums and None, and `in` for a tuple of values"
            )
        return self._compared(left, value, COMPARISONS[type(op)], self.value(right))

    def _compared(self, node: ast.AST, left: Value, symbol: str, right: Value) -> Value:
        self.unordered(node, [left, right])
        if not (is_scalar(left.kind) and is_scalar(right.kind)):
            raise self.source.error(node, "only numbers are compared")
        left, right = self._alike(node, left, right)
        binding = ATOM if left.kind is bool else SUM
        text = f"{left.within(binding)} {symbol} {right.within(binding)}"
        return _derived(text, bool, COMPARISON, [left, right])

    def _choice(self, node: ast.IfExp) -> Value:
        test, yes, no = self.condition(node.test), self.value(node.body), self.value(node.orelse)
        if is_record(yes.kind) and yes.kind == no.kind:
            text = f"{test.within(OR)} ? {yes.address} : {no.address}"
            chosen = _derived(text, yes.kind, CHOICE, [test])
            return replace(chosen, is_pointer=True, roots=yes.roots | no.roots)
        yes, no = self._alike(node, yes, no)
        text = f"{test.within(OR)} ? {yes.within(OR)} : {no.text}"
        return _derived(text, yes.kind, CHOICE, [test, yes, no])

    def _call(self, node: ast.Call) -> Value:
        target = self.global_of(node.func)
        if target is bool and len(node.args) == 1:
            value = self.condition(node.args[0])
            return value if value.kind is bool else self._cast(value, bool)
        operands = [self.value(each) for each in node.args]
        if target is None and isinstance(node.func, ast.Attribute):
            operands.insert(0, self.value(node.func.value))
            target = getattr(operands[0].kind, node.func.attr, None)
        if inspect.isfunction(target):
            return self._function_call(node, target, operands)
        if not node.keywords and target in MATHS and len(operands) == MATHS[target][0]:
            return self._maths(node, target, operands)
        if len(operands) == 1 and (target, operands[0].kind) == (int, float):
            return self._cast(operands[0], int)
        if len(operands) == 1 and is_enum(target):
            return self._cast(self.converted(operands[0], int, node), target)
        raise self.source.error(node, f"`{ast.unparse(node.func)}` cannot be called so")

    def _maths(self, node: ast.Call, target: Any, operands: list[Value]) -> Value:
        values = self._numbers(node, operands, int if target in (min, max) else float)
        whole = values[0].kind is int
        text = f"sws_{target.__name__}{'_int' * whole}({', '.join(x.text for x in values)})"
        return _derived(text, int if whole else MATHS[target][1], ATOM, values)

    def _function_call(self, node: ast.Call, target: Any, operands: list[Value]) -> Value:
        function = self.translate(target, node)
        named = {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}
        try:
            bound = inspect.signature(target).bind(*operands, **named)
        except TypeError as error:
            raise self.source.error(node, str(error)) from None
        bound.apply_defaults()
        values, texts = [], []
        for name, given in bound.arguments.items():
            value = given if isinstance(given, Value) else self.literal(given)
            values.append(value := self.converted(value, function.parameters[name], node))
            texts.append(value.address if is_record(value.kind) else value.text)
            if name in function.writes:
                self.written |= value.roots
        self.unordered(node, values)
        call = _derived(f"{function.name}({', '.join(texts)})", function.returns, ATOM, values)
        reads = any(is_record(each.kind) and not is_constant(each.kind) for each in values)
        return replace(call, reads=call.reads or reads, writes=call.writes or bool(function.writes))

    def _cast(self, value: Value, kind: Kind) -> Value:
        return _derived(
            f"({self.program.type_name(kind)}){value.within(UNARY)}", kind, UNARY, [value]
        )


def _derived(text: str, kind: Kind, binding: int, parts: Sequence[Value]) -> Value:
    reads, writes = any(part.reads for part in parts), any(part.writes for part in parts)
    return Value(text, kind, binding, reads=reads, writes=writes)


def _joined(values: list[Value], is_and: bool) -> Value:
    """An && within an || is bracketed too, as compilers ask."""
    if len(values) == 1:
        return values[0]
    parts = (value.within(AND if is_and else COMPARISON) for value in values)
    return _derived((" && " if is_and else " || ").join(parts), bool, AND if is_and else OR, values)


def _named(kind: Kind) -> str:
    return getattr(kind, "__name__", str(kind))
