"""A user's function, called with the variables that its signature names."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from swellsmooth_offline.sdp.axis import Floats
from swellsmooth_offline.sdp.errors import ProblemError

Function: TypeAlias = Callable[..., ArrayLike]
Variables: TypeAlias = Mapping[str, Any]

TIME = "t"


class Formula:
    """A function or a constant. `role` is what error messages call it."""

    def __init__(self, role: str, source: Function | ArrayLike, known: Collection[str]) -> None:
        self.role = role
        self._function: Function = source if callable(source) else lambda: source
        self.names = tuple(self._read_names(known))

    def __call__(self, variables: Variables) -> Floats:
        arguments = {name: variables[name] for name in self.names}
        return np.asarray(self._function(**arguments), np.float64)

    def probe(self, variables: Variables, shape: tuple[int, ...]) -> Floats:
        """Call it on a few trial points, and report by name what goes wrong."""
        try:
            result = self(variables)
        except Exception as error:
            raise ProblemError(
                f"{self.role} fails on arrays ({type(error).__name__}: {error}). "
                "Write it with NumPy operations that work element by element"
            ) from error
        if result.shape not in ((), shape):
            raise ProblemError(
                f"{self.role} returns shape {result.shape} for arguments of shape {shape}. "
                "Return one number for each element"
            )
        if np.isnan(result).any():
            raise ProblemError(f"{self.role} returns NaN or None")
        return result

    def _read_names(self, known: Collection[str]) -> list[str]:
        names = []
        for name, parameter in inspect.signature(self._function).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                return list(known)
            if name in known and parameter.kind is not parameter.POSITIONAL_ONLY:
                names.append(name)
            elif parameter.default is parameter.empty:
                raise ProblemError(
                    f"{self.role} takes {name!r}, but can take only these, by keyword: "
                    f"{', '.join(known)}"
                )
        return names
