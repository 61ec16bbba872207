"""The Python source of a definition, with its comments, and the error that points into it."""

import ast
import inspect
import io
import sys
import tokenize
from dataclasses import dataclass
from functools import cache
from typing import Any

from swellsmooth_runtime.errors import RunError


class SubsetError(RunError):
    """Python that has no translation, or whose translation would behave otherwise."""


@dataclass(frozen=True, eq=False)
class Source:
    """One module. A comment is `above` a line if nothing else is on its own line."""

    name: str
    path: str
    lines: list[str]
    tree: ast.Module
    comments: dict[int, str]

    def error(self, node: ast.AST, reason: str) -> SubsetError:
        line = getattr(node, "lineno", 1)
        return SubsetError(f"{self.path}, line {line}: cannot make C of this: {reason}.")

    def above(self, node: ast.stmt) -> list[str]:
        """The run of comment lines just before a statement."""
        first = node.lineno
        while self.lines[first - 2].lstrip().startswith("#") and first > 1:
            first -= 1
        return [self.comments[line] for line in range(first, node.lineno) if line in self.comments]

    def beside(self, first: int, last: int | None) -> str:
        """The comments on these lines."""
        found = (self.comments.get(line) for line in range(first, (last or first) + 1))
        return " ".join(filter(None, found))

    def follows_blank(self, node: ast.stmt) -> bool:
        return not self.lines[node.lineno - len(self.above(node)) - 2].strip()

    def find(self, qualified_name: str) -> Any:
        """The statement that defines or assigns a name, such as `Plant.production_w`; or None."""
        scope: Any = self.tree
        for name in qualified_name.split("."):
            scope = next((node for node in scope.body if name in _defined(node)), None)
            if scope is None:
                break
        return scope


@cache
def source_of(module_name: str) -> Source:
    module = sys.modules[module_name]
    text = inspect.getsource(module)
    comments = {
        token.start[0]: token.string.lstrip("# ")
        for token in tokenize.generate_tokens(io.StringIO(text).readline)
        if token.type == tokenize.COMMENT and not token.string.startswith(("# fmt:", "# noqa"))
    }
    return Source(
        module_name, inspect.getfile(module), text.splitlines(), ast.parse(text), comments
    )


def _defined(node: ast.stmt) -> list[str]:
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return [name]
        case ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign(targets=[ast.Name(id=name)]):
            return [name]
    return []
