"""Fixtures for every test: third-party data, Debian tools, the command and the bench."""

import asyncio
import itertools
import json
import os
import shutil
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from hypothesis import settings

from swellsmooth_runtime import Plant, Policy, save_policy
from swellsmooth_runtime.core.control.table import Axis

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
    """The folder that holds searev/, mutriku/, rm3/ and ndbc/."""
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


@pytest.fixture(scope="session")
def sloped():
    """With no solver: P_grid = 100 kW + 50 kW per MJ + 100 kW per rad/s + 50 kW per rad/s²."""
    corners = itertools.product((0, 10), (-1, 1), (-1, 1))
    entries = [(250_000 + 50_000 * e + 100_000 * s + 50_000 * a) // 20 for e, s, a in corners]
    axes = Axis("e_sto", "J", 0, 10e6, 2), Axis("speed", "", -1, 1, 2), Axis("accel", "", -1, 1, 2)
    table = struct.pack("<8H", *entries)
    return Policy(axes=axes, table=table, scale_w=20.0, offset_w=-150e3, plant=Plant())


@pytest.fixture
def sloped_file(sloped, tmp_path):
    save_policy(sloped, path := tmp_path / "sloped.msgpack")
    return path


SEA = object()  # Stands for `sea_file`.
KINDS = {
    "plain": [],
    "paper": ["--preset", "paper"],
    "adaptive": ["--adaptive"],
    "flicker": ["--objective", "flicker"],
    "bank": ["--plant", ROOT / "examples" / "supercapacitors.toml"],
    "power": [SEA, "--inputs", "power", "--adaptive"],
    "preview": [SEA, "--preview", "probe_m"],
}
KINDS["everything"] = KINDS["adaptive"] + KINDS["flicker"] + KINDS["bank"] + KINDS["preview"]


@pytest.fixture(scope="session", params=KINDS)
def each_kind(request, cli, sea_file, tmp_path_factory):
    """The file of each kind of policy that `solve` makes. Parallel workers share them."""
    folder = tmp_path_factory.getbasetemp()
    shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    if not (path := shared / f"{request.param}.msgpack").exists():
        cli("solve", "-o", path, *(sea_file if x is SEA else x for x in KINDS[request.param]))
    return path


@pytest.fixture(scope="session")
def sea():
    from swellsmooth_offline.sea.generated import generated_sea

    return generated_sea(1000, probe_m=150)


@pytest.fixture(scope="session")
def sea_file(sea, tmp_path_factory):
    path = tmp_path_factory.mktemp("sea") / "sea.csv"
    columns = zip(sea.time_s, sea.speed_rad_s, sea.preview, strict=True)
    rows = (f"{t:.1f},{speed:.9g},{probe:.6g}\n" for t, speed, probe in columns)
    path.write_text("time_s,speed_rad_s,probe_m\n" + "".join(rows))
    return path


def wait_until(condition):
    """Wait for an event in another process. The limit only keeps a failure from hanging."""
    give_up_at = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(0.01)
    return value


@pytest.fixture(scope="session")
def until():
    return wait_until


@pytest.fixture
def bench(sea):
    """bench(link, faults, **setup) serves on loopback or a pty, and gives its Session."""
    from swellsmooth_hil.bench.scenario import Scenario
    from swellsmooth_hil.bench.session import LINKS, Session, Setup

    running = []

    def serve(link="tcp", faults=(), **setup):
        usual = {"series": sea, "plant": Plant(), "listen": LINKS[link]}
        session = Session(Setup(**usual | setup, scenario=Scenario(tuple(faults))))
        thread = threading.Thread(target=lambda: asyncio.run(session.run()))
        running.append((session, thread))
        thread.start()
        wait_until(lambda: session.address)
        return session

    yield serve
    for session, thread in running:
        session.stop()
        thread.join()


@pytest.fixture
def spawn(tmp_path):
    """spawn(*args) starts the command. The process's `said()` is its standard error so far."""
    started = []

    def start(*args, argv=Cli.argv, **options):
        log = tmp_path / f"process-{len(started)}.log"
        with log.open("wb") as file:
            options = {"stdout": subprocess.PIPE, "stderr": file, "text": True} | options
            process = subprocess.Popen([*argv, *map(str, args)], **options)
        process.said = log.read_text
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()
