"""The solver's exception."""


class ProblemError(ValueError):
    """The problem, or a setting of its solver, cannot be used. The message names the part."""
