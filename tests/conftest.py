"""Fixtures for every test: third-party data, Debian tools and the command."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("SWELLSMOOTH_DATA", ROOT.parent / "shared" / "data"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def missing(reason):
    """Skip, unless this run must have everything."""
    (pytest.fail if os.environ.get("SWELLSMOOTH_NO_SKIP") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def data():
    """The folder that holds searev/, rm3/ and ndbc/."""
    if not (DATA / "searev").is_dir():
        missing("needs the third-party data: set SWELLSMOOTH_DATA, as the README explains")
    return DATA


@pytest.fixture(scope="session")
def tool():
    """tool("mbpoll") gives that program's path."""
    return lambda name: shutil.which(name) or missing(f"needs the program {name}")


class Cli:
    """The real command, as a process."""

    argv = (sys.executable, "-m", "swellsmooth")

    def __call__(self, *args, status=0, **options):
        done = subprocess.run(
            [*self.argv, *map(str, args)], capture_output=True, text=True, timeout=300, **options
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *args, **options):
        return json.loads(self(*args, "--json", **options).stdout)

    def refusal(self, *args, **options):
        """The one message that bad input gets."""
        done = self(*args, status=2, **options)
        assert done.stdout == ""
        assert done.stderr.count("swellsmooth: error:") == 1
        return done.stderr


@pytest.fixture(scope="session")
def cli():
    return Cli()
