"""Mutation testing of core/safety/ against the tests in this folder. `make mutants` runs it.

mutmut mutates the functions. It leaves constants alone, so each threshold is also tripled and cut
to a third here, and each entry of the mode table and the fault table is changed.
Name modules, such as `guard thresholds`, to try only those.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE = Path(__file__).parent
PACKAGE = HERE.parents[2] / "runtime" / "swellsmooth_runtime"
SAFETY = Path("src/swellsmooth_runtime/core/safety")
LEAST_KILLED = 0.9
PYTEST = ["-q", "-x", "-p", "no:cacheprovider", "-p", "no:xdist", "--import-mode=importlib"]
SETTINGS = """
[tool.mutmut]
source_paths = ["src"]
only_mutate = {patterns}
pytest_add_cli_args = {arguments}
pytest_add_cli_args_test_selection = ["tests"]

[tool.pytest.ini_options]
pythonpath = ["tests"]
"""
SHOW = """
from mutmut.mutation.diff_apply import get_diff_for_mutant as diff
for name in {names}:
    lines = [" ".join(x.split()) for x in diff(name).splitlines() if x[:2] in ("- ", "+ ")]
    print(name.partition("safety.")[2], *lines, sep="\\n    ", end="\\0")
"""
OTHER = {"POLICY": "FALLBACK", "FALLBACK": "POLICY", "RELEASED": "STARTING", "STARTING": "RELEASED"}
OTHER |= {"VALID": "DEGRADED", "DEGRADED": "VALID", "GLITCH": "DEGRADED", "NOT_READY": "GLITCH"}
OTHER |= {"SLOW": "QUICK", "SLOW_ON_INVERTER": "SLOW", "QUICK": "SLOW", "STUCK_S": "0.0"}


def lay_out(folder, modules):
    ignored = shutil.ignore_patterns("__pycache__", Path(__file__).name)
    shutil.copytree(PACKAGE, folder / "src" / PACKAGE.name, ignore=ignored)
    shutil.copytree(HERE, folder / "tests", ignore=ignored)
    patterns = [f"{SAFETY}/{name}.py" for name in modules]
    (folder / "pyproject.toml").write_text(SETTINGS.format(patterns=patterns, arguments=PYTEST))


def run(folder, *argv, **env):
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | env
    return subprocess.run(
        [sys.executable, *argv], cwd=folder, env=env, capture_output=True, text=True
    )


def mutate_functions(folder):
    """The number of mutants, and a description of each survivor."""
    if (done := run(folder, "-m", "mutmut", "run")).returncode:
        sys.exit(done.stdout[-3000:] + done.stderr[-3000:])
    results = re.findall(
        r"(\S+__mutmut_\d+): (.*)", run(folder, "-m", "mutmut", "results", "--all=true").stdout
    )
    alive = [name for name, status in results if status not in ("killed", "timeout")]
    shown = run(folder, "-c", SHOW.format(names=alive)).stdout
    return len(results), shown.split("\0")[:-1]


def changes(text):
    """For each number, mode or event in a module's constants: its node, and another value."""
    for statement in ast.parse(text).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            keys = [x for n in ast.walk(statement) if isinstance(n, ast.Dict) for x in n.keys]
            for node in ast.walk(statement.value):
                name = getattr(node, "id", None) or getattr(node, "attr", None)
                if isinstance(node, ast.Constant) and type(node.value) in (int, float):
                    third = node.value // 3 if type(node.value) is int else node.value / 3
                    others = {node.value * 3, third} - {node.value} or {1}
                    yield from ((node, repr(other)) for other in sorted(others))
                elif name in OTHER and node not in keys:
                    yield node, ast.unparse(node).replace(name, OTHER[name])


def survives(module, node, other):
    with tempfile.TemporaryDirectory() as name:
        lay_out(folder := Path(name), [])
        lines = (path := folder / SAFETY / f"{module}.py").read_bytes().splitlines(keepends=True)
        line = lines[node.lineno - 1]
        lines[node.lineno - 1] = (
            line[: node.col_offset] + other.encode() + line[node.end_col_offset :]
        )
        path.write_bytes(b"".join(lines))
        passed = not run(
            folder, "-m", "pytest", *PYTEST, "tests", PYTHONPATH=str(folder / "src")
        ).returncode
    return passed and f"{module}.py:{node.lineno}: {other} in {line.decode().strip()[:70]}"


def mutate_constants(modules):
    mutants = [
        (module, *change)
        for module in sorted({"faults", "modes", "thresholds"} & set(modules))
        for change in changes((PACKAGE / "core/safety" / f"{module}.py").read_text())
    ]
    if mutants and not survives(*mutants[0][:2], ast.unparse(mutants[0][1])):
        sys.exit("The tests fail with no mutant.")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return len(mutants), list(filter(None, pool.map(lambda each: survives(*each), mutants)))


def main(modules):
    found = {"constants": mutate_constants(modules)}
    if functions := [name for name in modules if name not in ("modes", "state", "thresholds")]:
        with tempfile.TemporaryDirectory() as name:
            lay_out(Path(name), functions)
            found["functions"] = mutate_functions(Path(name))
    for _, survivors in found.values():
        print(*survivors, sep="\n")
    for part, (count, survivors) in found.items():
        print(f"{part}: {count - len(survivors)} of {count} mutants killed")
    return any(len(alive) > (1 - LEAST_KILLED) * count for count, alive in found.values())


if __name__ == "__main__":
    every = [path.stem for path in (PACKAGE / "core/safety").glob("[a-z]*.py")]
    sys.exit(main(sys.argv[1:] or every))
