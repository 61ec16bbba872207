"""The C of a program's types, constants, tables and functions, and of a record's value."""

import ast
import textwrap
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from itertools import groupby
from typing import Any, get_args

from swellsmooth_deploy.cgen.functions import pointer_type
from swellsmooth_deploy.cgen.kinds import (
    Kind,
    is_constant,
    is_held_by_pointer,
    is_record,
    is_scalar,
    item_of,
    kind_of,
    members_of,
)
from swellsmooth_deploy.cgen.layout import code, comment, initialiser
from swellsmooth_deploy.cgen.program import Constant, Function, Program
from swellsmooth_deploy.cgen.source import Source, source_of
from swellsmooth_runtime.core.subset import is_native


def held_records(program: Program, kinds: Iterable[type]) -> list[type]:
    """These records and all that they hold, each after its members. None is written by hand."""
    found: list[type] = []
    for kind in kinds:
        if not is_native(kind):
            inner = [kind_of(hint)[0] for hint in _members(program, kind).values()]
            found += [*held_records(program, filter(is_record, inner)), kind]
    return list(dict.fromkeys(found))


def structure(program: Program, kind: type) -> list[str]:
    source = source_of(kind.__module__)
    about = ast.get_docstring(source.find(kind.__name__)) or ""
    lines = [*comment([about]), "typedef struct {"]
    for name, hint in _members(program, kind).items():
        node, (member, optional) = source.find(f"{kind.__name__}.{name}"), kind_of(hint)
        if is_held_by_pointer(member, optional) and is_constant(kind):
            text = f"{pointer_type(program, member, False)}{name};"
        elif (is_scalar(member) or is_record(member)) and (is_constant(kind) or not optional):
            text = f"{program.type_name(member)} {name};"
            lines += code(f"bool has_{name};", 1) if optional else []
        elif is_constant(kind) and is_scalar(item_of(member)) and ... not in get_args(member):
            text = f"{program.type_name(item_of(member))} {name}[{len(get_args(member))}];"
        else:
            raise source.error(node, "a record that can change holds only numbers and records")
        lines += _with_comments(source, node, text, 1)
    return [*lines, f"}} {program.type_name(kind)};", ""]


def enumeration(program: Program, kind: type[IntEnum]) -> list[str]:
    source = source_of(kind.__module__)
    lines = [*comment([ast.get_docstring(source.find(kind.__name__)) or ""]), "typedef enum {"]
    for member in kind:
        node = source.find(f"{kind.__name__}.{member.name}")
        lines += _with_comments(source, node, f"{program.member_name(member)} = {member:d},", 1)
    return [*lines, f"}} {program.type_name(kind)};", ""]


def macros(program: Program) -> Iterator[str]:
    """The constant numbers, by module and in their order there."""
    numbers = [each for each in program.constants.values() if is_scalar(each.kind)]
    numbers.sort(key=lambda each: (each.source.name, each.source.find(each.name).lineno))
    for source, constants in groupby(numbers, lambda each: each.source):
        yield from heading(source)
        for constant in constants:
            text = literal(program, constant.value)
            text = f"#define {constant.name} {f'({text})' if constant.value < 0 else text}"
            yield from _with_comments(source, source.find(constant.name), text, 0)
        yield ""


def table(program: Program, constant: Constant) -> list[str]:
    """A dict whose keys are an enum's members, as an array."""
    item, rows = item_of(constant.kind), constant.value
    size = f"[{len(get_args(constant.kind)[0])}]"
    if inner := item_of(item):
        item, size = inner, f"{size}[{len(next(iter(rows.values())))}]"
    source = constant.source
    lines = comment(source.above(source.find(constant.name)))
    lines.append(f"static const {program.type_name(item)} {constant.name}{size} = {{")
    for key, row in rows.items():
        text = " ".join(literal(program, row).split()).replace("{ ", "{").replace(", }", "}")
        lines += code(f"[{program.member_name(key)}] = {text},", 1)
    return [*lines, "};", ""]


def literal(program: Program, value: Any, by_hand: Callable[[Any], str] = str) -> str:
    """The initialiser of a constant. `by_hand` gives that of a record which is written by hand."""
    kind: Kind = type(value)
    if is_native(kind):
        return by_hand(value)
    if is_record(kind):
        members = {}
        for name, hint in _members(program, kind).items():
            (member, optional), part = kind_of(hint), getattr(value, name)
            part = member(part) if member in (float, bool) else part
            members[name] = "NULL" if part is None else literal(program, part, by_hand)
            if part is not None and is_held_by_pointer(member, optional):
                members[name] = f"&(const {program.type_name(member)}){members[name]}"
        return initialiser(members)
    if isinstance(value, tuple):
        return f"{{{', '.join(literal(program, item) for item in value)}}}"
    return program.number(value)


def prototype(program: Program, function: Function, linkage: str = "", end: str = ";") -> list[str]:
    parameters = (
        pointer_type(program, kind, name in function.writes) + name
        if is_record(kind)
        else f"{program.type_name(kind)} {name}"
        for name, kind in function.parameters.items()
    )
    returns = program.type_name(function.returns)
    return code(f"{linkage}{returns} {function.name}({', '.join(parameters) or 'void'}){end}")


def definition(program: Program, function: Function, linkage: str) -> list[str]:
    head = [*comment(function.about), *prototype(program, function, linkage, "")]
    return [*head, "{", *(function.body or ()), "}", ""]


def heading(source: Source) -> list[str]:
    """Which Python file the following lines are made from, and what it is for."""
    name = source.name.partition(".")[2].replace(".", "/")
    return comment([f"---- {name}.py: {ast.get_docstring(source.tree) or ''}"])


def _members(program: Program, kind: type) -> dict[str, Any]:
    used = program.records.setdefault(kind, set())
    return {k: hint for k, hint in members_of(kind).items() if k in used or not is_constant(kind)}


def _with_comments(source: Source, node: Any, text: str, depth: int) -> list[str]:
    if isinstance(node, ast.FunctionDef):  # A property.
        return code(text, depth, textwrap.shorten(ast.get_docstring(node) or "", 1000))
    remark = source.beside(node.lineno, node.end_lineno)
    return [*comment(source.above(node), depth), *code(text, depth, remark)]
