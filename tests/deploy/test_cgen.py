"""The translator from the core's subset of Python to C: what it makes, and what it refuses."""

import ctypes
import importlib
import itertools
import math
import os
import re
import shutil
import subprocess
import sys
import textwrap

import pytest

from swellsmooth_deploy.c_export import c_files, core_program
from swellsmooth_deploy.cgen import declarations
from swellsmooth_deploy.cgen.functions import translate
from swellsmooth_deploy.cgen.program import Program
from swellsmooth_deploy.cgen.source import SubsetError
from swellsmooth_runtime.core.control import forecast
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wconversion", "-Wshadow"]
HEAD = """\
from dataclasses import dataclass
from math import isnan, nan, sqrt
LIMIT = 3
names = ["a"]
@dataclass(slots=True)
class Box:
    x: float = 1.5
    n: int = 0
def bump(box: Box) -> float:
    box.x += 1.0
    return box.x
def f(a: float, b: float) -> float:
"""
FIRST_LINE = HEAD.count("\n") + 1


@pytest.fixture
def written(tmp_path, monkeypatch):
    """written(body) gives the function `f(a, b)` of a new module, with that body."""

    def write(body):
        name = f"subset_{re.sub(r'[^a-z0-9]', '_', tmp_path.name.lower())}"
        (tmp_path / f"{name}.py").write_text(HEAD + textwrap.indent(body, "    ") + "\n")
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module(name).f

    return write


@pytest.mark.parametrize(
    "body",
    [
        "return a - (b - 1) - -a / (b * b + 2) * (a + b) ** 2",
        "return min(a, b) + 10 * max(a, b) + 100 * abs(-a)",
        "return 1.0 if a < b <= 2 or not (a or isnan(b)) and b != a else 7 / 2",
        "return (a if a > 0 else b) if b else -1",
        "c, a = a, 2.0\nd = e = c + b\nreturn a * d - e",
        "if a > 1:\n    c = 1.0\nelif b:\n    d = -b\n    c = d\nelse:\n    return nan\nreturn c",
        "c = 0.0\nfor i in range(LIMIT):\n    if i > b:\n        break\n    c += a * i\nreturn c",
        "p, q = Box(), Box(a, 2)\nfor box in (p, q):\n    bump(box)\nreturn p.x + q.x * q.n + b",
        "p, q = Box(), Box()\nr = p if a > b else q\nr.n += LIMIT\nreturn p.n / 2",
    ],
)
def test_the_c_gives_what_the_python_gives(written, body, sloped, tool, tmp_path):
    translate(program := Program(), function := written(body))
    lines = ['#include "swellsmooth_maths.h"', *declarations.macros(program)]
    lines += [line for kind in program.records for line in declarations.structure(program, kind)]
    for each in program.functions.values():
        lines += declarations.definition(program, each, "")
    (tmp_path / "swellsmooth_maths.h").write_bytes(c_files(sloped)["swellsmooth_maths.h"])
    (tmp_path / "f.c").write_text("\n".join(lines) + "\n")
    argv = tool("gcc"), *STRICT, "-shared", "-fPIC", "f.c", "-o", "f.so"
    subprocess.run(argv, cwd=tmp_path, check=True)
    built = ctypes.CDLL(str(tmp_path / "f.so")).sws_f
    built.argtypes, built.restype = [ctypes.c_float] * 2, ctypes.c_float
    for a, b in itertools.product([-2.5, 0.0, 1.0, 2.0, math.nan], repeat=2):
        assert built(a, b) == pytest.approx(function(a, b), rel=1e-6, nan_ok=True), (a, b)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("while a: a -= 1.0", "outside the subset"),
        ("c = [a, b]", "outside the subset"),
        ("raise ValueError", "outside the subset"),
        ("return a % b", "the operators are"),
        ("return a**3", "the operators are"),
        ("return round(a)", "cannot be called"),
        ("return f(b, a)", "recursive"),
        ("return a or b", "a float is used as a bool"),
        ("return a + (a > b)", "a bool is used as a float"),
        ("c = 0; c = a", "a float is used as a int"),
        ("c = 1; c /= 2", "a float is used as a int"),
        ("a, b = b, a", "depends on an earlier target"),
        ("box = Box(); return box.x + bump(box)", "also read here"),
        ("box = Box(); box.x += bump(box)", "also read here"),
        ("box = Box(); return 1.0 if a < bump(box) < b else 0.0", "made twice"),
        ("box = Box(); box = Box()", "cannot be called"),
        ("box = Box(); return box.y", "has no member y"),
        ("for i in range(int(a)): b += 1.0", "must be a tuple"),
        ("return names", "not a constant"),
        ("long = a", "reserved in the C"),
    ],
)
def test_other_python_is_refused_with_its_file_and_line(written, body, reason):
    function = written(body)
    with pytest.raises(SubsetError, match=reason) as refusal:
        translate(Program(), function)
    assert str(refusal.value).startswith(f"{function.__code__.co_filename}, line {FIRST_LINE}:")


def test_control_cannot_change_the_state_of_safety():
    functions = [x for x in core_program().functions.values() if ".control." in x.source.name]
    given = [
        (x, name)
        for x in functions
        for name, kind in x.parameters.items()
        if ".safety." in kind.__module__
    ]
    assert len(given) > 5
    assert [(x.name, name) for x, name in given if name in x.writes] == []


def test_the_c_has_the_names_and_the_comments_of_the_python(sloped):
    files = {name: " ".join(text.decode().split()) for name, text in c_files(sloped).items()}
    assert (
        "float sws_guard(const sws_plant *plant, const sws_limits *limits, float wanted_w"
        in files["swellsmooth_guard.c"]
    )
    assert (
        "/* Past the matched load, more current gives less power. */"
        in files["swellsmooth_guard.c"]
    )
    assert "#define MOST_LAPSE 0.4f" in files["swellsmooth_core.h"]


def test_what_is_written_by_hand_has_the_pythons_numbers(sloped):
    text = b"".join(c_files(sloped)[f"swellsmooth{x}.h"] for x in ("", "_forecast")).decode()
    numbers = {name: int(n) for name, n in re.findall(r"SWELLSMOOTH_(\w+) = (\d+)", text)}
    assert numbers.pop("NO_FAULT") == Fault.NONE
    assert numbers == {each.name: each for each in (*Mode, *filter(None, Fault))}
    assert f"SWS_MAX_BLOCKS {forecast.MAX_OWN_BLOCKS + forecast.MAX_PREVIEW_BLOCKS} " in text


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("thresholds.py", "MOST_GAIN = 1.55", "MOST_GAIN = 1.25", "#define MOST_GAIN 1.25f"),
        ("guard.py", "(2 * bank.esr_ohm)", "(3 * bank.esr_ohm)", "(3.0f * bank->esr_ohm)"),
        ("guard.py", "(2 * bank.esr_ohm)", "sum([bank.esr_ohm])", "guard.py, line "),
    ],
)
def test_the_export_follows_an_edit_of_one_file(
    root, sloped_file, tmp_path, name, old, new, expected
):
    shutil.copytree(root / "runtime", tmp_path / "runtime")
    path = tmp_path / "runtime/swellsmooth_runtime/core/safety" / name
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    argv = sys.executable, "-m", "swellsmooth", "export-c", sloped_file, "-o", tmp_path / "c"
    env = os.environ | {"PYTHONPATH": str(tmp_path / "runtime")}
    said = subprocess.run(argv, env=env, capture_output=True, text=True).stderr
    assert "Traceback" not in said
    assert expected in said + "".join(x.read_text("utf-8") for x in tmp_path.glob("c/*.[ch]"))


def test_cppcheck_finds_nothing(sloped, tool, tmp_path):
    for name, content in c_files(sloped).items():
        (tmp_path / name).write_bytes(content)
    kinds = "--enable=warning,style,performance,portability"
    argv = tool("cppcheck"), "-q", "--std=c99", kinds, "--error-exitcode=1", *tmp_path.glob("*.c")
    done = subprocess.run(argv, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
