"""The C sources for a policy: the core, translated; the policy's data; and the few fixed files."""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib import resources
from itertools import groupby
from typing import Any

from swellsmooth_deploy.c_tables import forecaster_initialiser, halved, table_definitions
from swellsmooth_deploy.cgen import declarations
from swellsmooth_deploy.cgen.functions import resetter, translate
from swellsmooth_deploy.cgen.kinds import is_scalar, members_of
from swellsmooth_deploy.cgen.layout import c_float, comment
from swellsmooth_deploy.cgen.program import Function, Program
from swellsmooth_runtime import Plant, Policy
from swellsmooth_runtime.core import subset
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import Sample, Wiring
from swellsmooth_runtime.core.step import State, capacity_j, run_stages
from swellsmooth_runtime.formats.policy_file import policy_digest
from swellsmooth_runtime.version import __version__

DATA_FILE = "swellsmooth_policy.c"
# A firmware's list of sources stays the same from release to release. So safety is translated into
# a .c file that has always been there, and the rest into a header that another one includes.
SAFETY_FILE, STEP_FILE, CORE_FILE = (
    "swellsmooth_guard.c",
    "swellsmooth_step.h",
    "swellsmooth_core.h",
)
STATE_FILE = "swellsmooth_state.h"
PUBLIC_NAMES: list[tuple[Any, str]] = [
    (Mode, "swellsmooth_mode"),
    (Fault, "swellsmooth_fault"),
    *((member, f"SWELLSMOOTH_{member.name}") for member in (*Mode, *Fault)),
    (Fault.NONE, "SWELLSMOOTH_NO_FAULT"),
]


def c_files(policy: Policy) -> dict[str, bytes]:
    """The name and content of each file."""
    fixed = (resources.files("swellsmooth_deploy") / "c").iterdir()
    files = {file.name: file.read_bytes() for file in fixed if file.name.endswith((".c", ".h"))}
    generated = _core_files() | {DATA_FILE: _data_source(policy)}
    return dict(sorted(files.items())) | {name: text.encode() for name, text in generated.items()}


@cache
def core_program() -> Program:
    """All that swellsmooth_control.c calls. That file fills in the sample and the wiring."""
    program = Program(PUBLIC_NAMES)
    for entry in (run_stages, capacity_j, Plant.linear_law_w):
        translate(program, entry).callers.add(run_stages.__module__)
    resetter(program, State)
    for kind in (Sample, Wiring):
        program.records[kind].update(members_of(kind))
    return program


@cache
def _core_files() -> dict[str, str]:
    program = core_program()
    held = declarations.held_records(program, [State])
    others = [x for x in declarations.held_records(program, list(program.records)) if x not in held]
    state = [line for kind in held for line in declarations.structure(program, kind)]
    core = [line for kind in others for line in declarations.structure(program, kind)]
    enums = [line for kind in program.enums for line in declarations.enumeration(program, kind)]
    core += [*declarations.macros(program), *_shared_functions(program)]
    files = {
        STATE_FILE: ['#include "swellsmooth_forecast.h"', "", *enums, *state],
        CORE_FILE: ['#include "swellsmooth.h"', '#include "swellsmooth_maths.h"', "", *core],
        SAFETY_FILE: list(_unit(program, SAFETY_FILE)),
        STEP_FILE: list(_unit(program, STEP_FILE)),
    }
    return {name: _framed(name, lines) for name, lines in files.items()}


def _file_of(module: str) -> str:
    if module == subset.__name__:
        return CORE_FILE
    return STEP_FILE if ".control." in module or module.endswith(".step") else SAFETY_FILE


def _is_shared(function: Function) -> bool:
    return any(_file_of(caller) != _file_of(function.source.name) for caller in function.callers)


def _functions(program: Program, file: str) -> list[Function]:
    """Those that are translated into this file, in the order of the Python."""
    translated = (x for x in program.functions.values() if x.body is not None)
    chosen = (x for x in translated if _file_of(x.source.name) == file)
    return sorted(chosen, key=lambda function: (function.source.name, function.line))


def _shared_functions(program: Program) -> Iterator[str]:
    for function in _functions(program, CORE_FILE):
        yield from declarations.definition(program, function, "SWS_INLINE ")
    yield from comment([f"In {SAFETY_FILE}."])
    for function in filter(_is_shared, _functions(program, SAFETY_FILE)):
        yield from declarations.prototype(program, function)
    yield from ["", *comment(["Written by hand, in swellsmooth_lookup.c."])]
    for function in program.functions.values():
        if function.body is None:
            yield from declarations.prototype(program, function)
    yield from ["", *comment([f"In {DATA_FILE}."]), "extern const sws_policy sws_the_policy;"]


def _unit(program: Program, file: str) -> Iterator[str]:
    functions = _functions(program, file)
    yield from [f'#include "{CORE_FILE}"', ""]
    for constant in program.constants.values():
        if not is_scalar(constant.kind) and file in map(_file_of, constant.users):
            yield from declarations.table(program, constant)
    for function in functions:
        if not _is_shared(function):
            yield from declarations.prototype(program, function, "static ")
    yield ""
    for source, of_module in groupby(functions, lambda function: function.source):
        yield from [*declarations.heading(source), ""]
        for function in of_module:
            yield from declarations.definition(
                program, function, "static " * (not _is_shared(function))
            )


def _framed(name: str, lines: Iterable[str]) -> str:
    about = (
        f"Generated by swellsmooth {__version__} from its Python core. Do not edit it. "
        "Nothing here is promised to stay: use swellsmooth.h."
    )
    text, macro = "\n".join(lines).strip(), name.upper().replace(".", "_")
    if name.endswith(".h"):
        text = f"#ifndef {macro}\n#define {macro}\n\n{text}\n\n#endif"
    return "\n".join([*comment([about]), text, ""])


def _data_source(policy: Policy) -> str:
    data = declarations.literal(core_program(), policy, lambda x: forecaster_initialiser(policy, x))
    blocks = [
        '#include "swellsmooth_lookup.h"',
        f'const char swellsmooth_policy_sha256[] =\n    "{policy_digest(policy)}";',
        f"const float swellsmooth_step_s = {c_float(policy.plant.step_s)};",
        *table_definitions(halved(policy)),
        f"const sws_policy sws_the_policy = {data};",
    ]
    return _framed(DATA_FILE, ["\n\n".join(blocks)])
