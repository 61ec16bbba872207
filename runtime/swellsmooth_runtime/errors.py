"""The two failures that a user is told about in one message, with no traceback."""


class InputError(ValueError):
    """Bad input (exit status 2). The message gives the file, place, value and remedy."""


class RunError(RuntimeError):
    """The input was good, but the work could not be done (exit status 1)."""
