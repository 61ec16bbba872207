"""Translates a function and its statements, and whatever it calls."""

import ast
import dataclasses
import inspect
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from types import NoneType
from typing import Any, get_type_hints

from swellsmooth_deploy.cgen.expressions import ARITHMETIC, Expressions, Value
from swellsmooth_deploy.cgen.kinds import (
    Kind,
    is_constant,
    is_record,
    is_scalar,
    kind_of,
    members_of,
    snake,
)
from swellsmooth_deploy.cgen.layout import INDENT, code, comment
from swellsmooth_deploy.cgen.program import PREFIX, Function, Program
from swellsmooth_deploy.cgen.source import Source, source_of
from swellsmooth_runtime.core.subset import is_native, reset

C_WORDS = (
    "auto bool case char const default do double enum extern float goto inline int long register "
    "restrict short signed sizeof static struct switch typedef union unsigned void volatile"
)

# Whether a variable is const is known only at the function's end, so lines are made then.
Lines = Callable[[], list[str]]


def translate(program: Program, target: Any) -> Function:
    """Adds a function to the program, with all that it reaches."""
    if target in program.functions:
        return program.functions[target]
    source = source_of(target.__module__)
    node = source.find(target.__qualname__)
    function = _signature(program, source, node, target)
    if is_native(target) or is_native(_owner(target)):
        if function.returns is NoneType:
            kinds = function.parameters.items()
            function.writes = {name for name, x in kinds if is_record(x) and not is_constant(x)}
    else:
        program.in_progress.add(target)
        _Body(program, function, node).translate()
        program.in_progress.remove(target)
    program.functions[target] = function
    return function


def resetter(program: Program, kind: Any) -> Function:
    """The function that gives each member of a record its default."""
    if kind not in program.functions:
        source = source_of(kind.__module__)
        name = program.claim(f"{PREFIX}reset_{snake(kind.__name__)}", ("reset", kind))
        line = source.find(kind.__name__).lineno
        function = Function(name, source, line, {"state": kind}, NoneType, writes={"state"})
        program.functions[kind] = function
        if not is_native(kind):
            function.body = list(_default_lines(program, source, kind))
    return program.functions[kind]


def _default_lines(program: Program, source: Source, kind: Any) -> Iterator[str]:
    defaults = kind()
    for name, member in members_of(kind).items():
        if is_record(member):
            (inner := resetter(program, member)).callers.add(source.name)
            yield f"{INDENT}{inner.name}(&state->{name});"
        else:
            yield f"{INDENT}state->{name} = {program.number(getattr(defaults, name))};"


def _owner(target: Any) -> Any:
    """The class of a method, or None."""
    return target.__globals__.get(target.__qualname__.rpartition(".")[0])


def _signature(program: Program, source: Source, node: ast.FunctionDef, target: Any) -> Function:
    hints = {"self": _owner(target)} | get_type_hints(target)
    if node.args.vararg or node.args.kwarg or (node.decorator_list and not is_native(target)):
        raise source.error(node, "a function has named parameters, and no decorator")
    kinds = {}
    for name in (*inspect.signature(target).parameters, "return"):
        kind, optional = kind_of(hints.get(name))
        other = kind is NoneType if name == "return" else is_record(kind)
        if optional or not (is_scalar(kind) or other):
            raise source.error(
                node, f"`{name}` must be a float, an int, a bool, an enum or a record"
            )
        kinds[name] = kind
    returns, about = kinds.pop("return"), [ast.get_docstring(node) or ""]
    return Function(program.function_name(target), source, node.lineno, kinds, returns, about)


class _Body:
    def __init__(self, program: Program, function: Function, node: ast.FunctionDef) -> None:
        self._program, self._function, self._source = program, function, function.source
        self._expressions = Expressions(program, function.source, self._callee)
        self._variables = self._expressions.variables
        self._statements = node.body[bool(ast.get_docstring(node)) :]
        self._stores = Counter(x.id for x in _names(node) if isinstance(x.ctx, ast.Store))
        self._lines: list[Lines] = []
        self._node = node

    def translate(self) -> None:
        function = self._function
        for name, kind in function.parameters.items():
            self._bind(self._node, name, Value(name, kind, is_pointer=is_record(kind)))
        self._block(self._statements, 1, set(self._stores) - set(function.parameters))
        function.writes = self._expressions.written & set(function.parameters)
        unused = set(function.parameters) - {name.id for name in _names(self._node)}
        function.body = [f"{INDENT}(void){name};" for name in sorted(unused)]
        function.body += [line for lines in self._lines for line in lines()]

    def _callee(self, target: Any, node: ast.AST) -> Function:
        if target in self._program.in_progress:
            raise self._source.error(node, "the call is recursive")
        if target.__module__.partition(".")[0] != self._source.name.partition(".")[0]:
            raise self._source.error(node, f"{target.__name__} is not of this package")
        function = translate(self._program, target)
        function.callers.add(self._source.name)
        return function

    def _emit(self, text: str, depth: int, remark: str = "") -> None:
        self._lines.append(partial(code, text, depth, remark))

    def _block(self, statements: list[ast.stmt], depth: int, undeclared: set[str]) -> None:
        """Each variable is declared in the innermost block that holds all its uses."""
        uses = [{name.id for name in _names(statement)} for statement in statements]
        for index, statement in enumerate(statements):
            if index and self._source.follows_blank(statement):
                self._emit("", 0)
            self._lines.append(partial(comment, self._source.above(statement), depth))
            new = undeclared & uses[index]
            undeclared = undeclared - new
            shared = {name for name in new if any(name in later for later in uses[index + 1 :])}
            if isinstance(statement, ast.If | ast.For):
                shared |= {name for name in new if not _is_in_one_branch(statement, name)}
                for name in sorted(shared):
                    self._lines.append(partial(self._declaration, name, None, depth, ""))
                self._compound(statement, depth, new - shared)
            else:
                self._simple(statement, depth, new)

    def _compound(self, node: ast.If | ast.For, depth: int, undeclared: set[str]) -> None:
        if isinstance(node, ast.For):
            self._loop(node, depth, undeclared)
            return
        for index, (test, body) in enumerate(_branches(node)):
            head, remark = "} else {", ""
            if test:
                head = f"{'} else ' * bool(index)}if ({self._expressions.condition(test).text}) {{"
                remark = self._source.beside(test.lineno, test.end_lineno)
            if index and remark:
                self._emit(head, depth)
                self._lines.append(partial(comment, [remark], depth + 1))
            else:
                self._emit(head, depth, remark)
            self._block(body, depth + 1, undeclared)
        self._emit("}", depth)

    def _loop(self, node: ast.For, depth: int, undeclared: set[str]) -> None:
        """Over `range` of a constant, or over a tuple that is written out."""
        name, items = ast.unparse(node.target), f"each_{ast.unparse(node.target)}"
        if node.orelse or name not in undeclared or self._stores[name] > 1:
            raise self._source.error(node, "a loop has one variable of its own, and no else")
        match node.iter:
            case ast.Call(func=ast.Name(id="range"), args=[ast.Constant() | ast.Name() as end]):
                bound = self._expressions.of_kind(end, int).text
                if bound in self._variables:
                    raise self._source.error(node, "a loop's length must be a constant")
                self._bind(node, name, Value(name, int))
                self._emit(f"for (int32_t {name} = 0; {name} < {bound}; {name}++) {{", depth)
            case _:
                values = self._expressions.choices(node.iter)
                kind, roots = values[0].kind, frozenset().union(*(x.roots for x in values))
                if not is_record(kind) or any(value.kind != kind for value in values):
                    raise self._source.error(node, "a loop is over records of one kind, or a range")
                self._bind(node, name, Value(name, kind, is_pointer=True, roots=roots))
                listed = f"const {items}[] = {{{', '.join(x.address for x in values)}}};"
                self._lines.append(lambda: code(self._type(name) + listed, depth))
                self._emit(f"for (int32_t index = 0; index < {len(values)}; index++) {{", depth)
                self._lines.append(
                    partial(self._declaration, name, f"{items}[index]", depth + 1, "")
                )
        self._block(node.body, depth + 1, undeclared - {name})
        self._emit("}", depth)

    def _simple(self, node: ast.stmt, depth: int, undeclared: set[str]) -> None:
        remark, expressions = self._source.beside(node.lineno, node.end_lineno), self._expressions
        match node:
            case ast.Assign():
                for target, value in self._assignments(node):
                    self._assign(target, value, depth, undeclared, remark)
                    remark = ""
            case ast.AugAssign() if type(node.op) in ARITHMETIC:
                place = self._place(node.target)
                kind = float if isinstance(node.op, ast.Div) else place.kind
                change = expressions.of_kind(node.value, kind)
                expressions.unordered(node, [place, change])
                expressions.converted(change, place.kind if place.kind is int else float, node)
                self._emit(
                    f"{place.text} {ARITHMETIC[type(node.op)][0]}= {change.text};", depth, remark
                )
            case ast.Return(value=None):
                self._emit("return;", depth, remark)
            case ast.Return(value=ast.expr() as result):
                text = expressions.of_kind(result, self._function.returns).text
                self._emit(f"return {text};", depth, remark)
            case ast.Expr(value=ast.Call(args=[record]) as call) if (
                expressions.global_of(call.func) is reset
            ):
                self._reset(expressions.value(record), node, depth, remark)
            case ast.Expr(value=ast.Call() as call):
                self._emit(f"{expressions.value(call).text};", depth, remark)
            case ast.Break() | ast.Continue():
                self._emit(f"{ast.unparse(node)};", depth, remark)
            case _:
                raise self._source.error(
                    node, f"`{ast.unparse(node).splitlines()[0]}` is outside the subset"
                )

    def _assignments(self, node: ast.Assign) -> Iterator[tuple[ast.expr, ast.expr]]:
        """`a, b = x, y` and `a = b = x`, as one assignment after another."""
        first = node.targets[0]
        if isinstance(first, ast.Tuple):
            if len(node.targets) > 1 or not isinstance(node.value, ast.Tuple):
                raise self._source.error(node, "only a tuple that is written out can be unpacked")
            pairs = list(zip(first.elts, node.value.elts, strict=True))
            for index, (target, _) in enumerate(pairs):
                for _, later in pairs[index + 1 :]:
                    if self._depends(later, target):
                        raise self._source.error(
                            node, "a value depends on an earlier target. Split it"
                        )
            yield from pairs
        else:
            yield first, node.value
            yield from ((target, first) for target in node.targets[1:])

    def _depends(self, value: ast.expr, target: ast.expr) -> bool:
        """Two paths may lead to one record, so any member of the same name counts."""
        if not isinstance(target, ast.Attribute):
            return any(name.id == ast.unparse(target) for name in _names(value))
        return any(
            (isinstance(part, ast.Attribute) and part.attr == target.attr)
            or (isinstance(part, ast.Name) and self._is_passed_record(part, value))
            for part in ast.walk(value)
        )

    def _is_passed_record(self, name: ast.Name, value: ast.expr) -> bool:
        """Whether a record that can change goes whole into a call within `value`."""
        calls = (part for part in ast.walk(value) if isinstance(part, ast.Call))
        kind = self._variables[name.id].kind if name.id in self._variables else None
        return is_record(kind) and not is_constant(kind) and any(name in x.args for x in calls)

    def _assign(
        self, target: ast.expr, node: ast.expr, depth: int, undeclared: set[str], remark: str
    ) -> None:
        name, expressions = ast.unparse(target), self._expressions
        made = isinstance(node, ast.Call) and is_record(expressions.global_of(node.func))
        if isinstance(node, ast.Call) and made and name in undeclared:
            self._construct(name, node, depth, remark)
            return
        value = expressions.value(node)
        is_new = isinstance(target, ast.Name) and name not in self._variables
        if is_new:
            is_pointer = is_record(value.kind)
            present = (name if is_pointer else f"has_{name}") if value.present else ""
            self._bind(
                target,
                name,
                Value(name, value.kind, present=present, is_pointer=is_pointer, roots=value.roots),
            )
        if is_new and name in undeclared:
            if value.present and not is_record(value.kind):
                self._emit(f"const bool has_{name} = {value.present};", depth)
            text = value.address if is_record(value.kind) else value.text
            self._lines.append(partial(self._declaration, name, text, depth, remark))
            return
        place = self._place(target)
        self._emit(
            f"{place.text} = {expressions.converted(value, place.kind, node).text};", depth, remark
        )

    def _construct(self, name: str, node: ast.Call, depth: int, remark: str) -> None:
        """A record on the stack, with every member given in order, or with none."""
        kind, members = self._expressions.global_of(node.func), {}
        if (
            is_constant(kind)
            or node.keywords
            or len(node.args) not in (0, len(dataclasses.fields(kind)))
        ):
            raise self._source.error(node, "a new record is given every member in order, or none")
        for (member, hint), given in zip(members_of(kind).items(), node.args, strict=False):
            members[member] = self._expressions.of_kind(given, hint)
        self._expressions.unordered(node, list(members.values()))
        self._bind(node, name, Value(name, kind))
        listed = ", ".join(f".{member} = {value.text}" for member, value in members.items())
        declared = f"{self._program.type_name(kind)} {name}"
        self._emit(f"{declared} = {{{listed}}};" if members else f"{declared};", depth, remark)
        if not members:
            self._reset(self._variables[name], node, depth, "")

    def _reset(self, record: Value, node: ast.AST, depth: int, remark: str) -> None:
        if not is_record(record.kind) or is_constant(record.kind):
            raise self._source.error(node, "only a record that can change is reset")
        function = resetter(self._program, record.kind)
        function.callers.add(self._source.name)
        self._expressions.written |= record.roots
        self._emit(f"{function.name}({record.address});", depth, remark)

    def _place(self, node: ast.expr) -> Value:
        """What may be assigned to: a variable or a member, which holds a number."""
        place = self._expressions.value(node)
        if isinstance(node, ast.Attribute):
            changeable = place.reads
            self._expressions.written |= place.roots
        else:
            changeable = ast.unparse(node) in self._variables
        if not (changeable and is_scalar(place.kind)) or place.present:
            raise self._source.error(
                node, "only a number in a variable or a dataclass can be assigned again"
            )
        return place

    def _bind(self, node: ast.AST, name: str, value: Value) -> None:
        if name in C_WORDS.split() or name == "index" or name.startswith("has_"):
            raise self._source.error(node, f"the name `{name}` is reserved in the C")
        if not (is_scalar(value.kind) or is_record(value.kind)):
            raise self._source.error(node, f"`{name}` must be a number or a record")
        self._program.type_name(value.kind)
        self._variables[name] = replace(value, roots=value.roots | {name})

    def _type(self, name: str) -> str:
        kind = self._variables[name].kind
        if is_record(kind):
            return pointer_type(self._program, kind, name in self._expressions.written)
        return f"{'const ' * (self._stores[name] == 1)}{self._program.type_name(kind)} "

    def _declaration(self, name: str, text: str | None, depth: int, remark: str) -> list[str]:
        if text is None:
            return code(f"{self._type(name).removeprefix('const ')}{name};", depth)
        return code(f"{self._type(name)}{name} = {text};", depth, remark)


def pointer_type(program: Program, kind: Kind, is_written: bool) -> str:
    return f"{'const ' * (not is_written)}{program.type_name(kind)} *"


def _names(node: ast.AST) -> Iterator[ast.Name]:
    return (part for part in ast.walk(node) if isinstance(part, ast.Name))


def _branches(node: ast.If) -> Iterator[tuple[ast.expr | None, list[ast.stmt]]]:
    yield node.test, node.body
    match node.orelse:
        case [ast.If() as following] if following.col_offset == node.col_offset:  # An elif.
            yield from _branches(following)
        case [_, *_]:
            yield None, node.orelse


def _is_in_one_branch(node: ast.If | ast.For, name: str) -> bool:
    """A loop's body may carry a value from one pass to the next, unless it assigns it first."""
    if isinstance(node, ast.For):
        first = next((x for x in node.body if any(n.id == name for n in _names(x))), None)
        return name == ast.unparse(node.target) or isinstance(first, ast.Assign | ast.If | ast.For)
    bodies = (body for _, body in _branches(node))
    return sum(any(x.id == name for each in body for x in _names(each)) for body in bodies) == 1
