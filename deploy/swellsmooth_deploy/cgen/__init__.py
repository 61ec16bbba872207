"""Translates the core's subset of Python to C99. docs/architecture.md defines that subset."""
