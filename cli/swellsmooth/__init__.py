"""The `swellsmooth` command."""

from swellsmooth_runtime.version import __version__

__all__ = ["__version__"]
