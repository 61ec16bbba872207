"""The exported C, built by real compilers and held to the Python step."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from _trial import trial
from swellsmooth_deploy.flash import flash_bytes
from swellsmooth_offline.series import Series, read_series
from swellsmooth_runtime import load_policy
from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.core.signals import Sample
from swellsmooth_runtime.core.step import State, step

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
SINGLE = ["-Wconversion", "-Wdouble-promotion", "-Wshadow"]
SANITIZED = ["-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
RELEASED_SOURCES = ["control", "guard", "lookup", "maths", "policy"]
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-Os"]


def output(*argv, **options):
    return subprocess.run(argv, check=True, stdout=subprocess.PIPE, **options).stdout


@pytest.fixture(scope="module")
def sources(each_kind, cli, tmp_path_factory):
    cli("export-c", each_kind, "-o", folder := tmp_path_factory.mktemp("c"))
    return sorted(folder.glob("*.c"))


@pytest.fixture(scope="module")
def agree(each_kind, sources, tool):
    """agree(rows) runs both steps on the samples, compares them, and gives Python's commands.

    The driver is firmware for the first release, and must build as it is, from the same files.
    """
    assert [source.stem.removeprefix("swellsmooth_") for source in sources] == RELEASED_SOURCES
    folder, policy = sources[0].parent, load_policy(each_kind)
    driver = Path(__file__).with_name("driver.c")
    output(tool("gcc"), *STRICT, *SANITIZED, "-I", folder, driver, *sources, "-o", folder / "run")

    def compare(rows):
        rows = np.asarray(rows, dtype=np.float32)
        # The C has no heap, and the leak check cannot run in every container.
        raw = output(folder / "run", input=rows.tobytes(), env={"ASAN_OPTIONS": "detect_leaks=0"})
        theirs, ours, state = np.frombuffer(raw, np.float32).reshape(-1, 4), [], State()
        for *values, counter, ready, tripped, link_ok in rows.tolist():
            sample = Sample(*values, counter if counter >= 0 else None, ready, tripped, link_ok)
            command = step(policy, state, sample)
            ours.append((command.mode, command.fault, command.engaged, command.p_grid_w))
        ours = np.array(ours)
        assert np.array_equal(theirs[:, :3], ours[:, :3])
        assert np.abs(theirs[:, 3] - ours[:, 3]).max() <= 1e-4 * policy.plant.p_max_w
        return ours

    return compare


def sound_rows(policy, series, ticks=None):
    """The readings of a closed loop. The first release's firmware has no preview to give."""
    series = Series(speed_rad_s=series.speed_rad_s[:ticks], step_s=series.step_s)
    measured = [sample[:4] for sample in trial(policy, series).samples]
    flags = np.broadcast_to([1, 0, 1], (len(series), 3))
    return np.column_stack([measured, np.arange(len(series)), flags])


def test_it_agrees_on_em_2(agree, each_kind, data):
    series = read_series(data / "searev" / "Em_2.txt")
    assert set(agree(sound_rows(load_policy(each_kind), series))[:, 0]) == {Mode.POLICY}


def test_it_agrees_from_a_flat_calm_to_a_storm(agree, each_kind, sea):
    policy = load_policy(each_kind)
    for gain in (0, 0.05, 1, 4):
        assert agree(sound_rows(policy, sea.scaled(gain), 2000))[:, 2].all()


def test_it_agrees_on_random_and_broken_inputs(agree, each_kind, sea):
    policy, random, count = load_policy(each_kind), np.random.default_rng(0), 10_000
    sizes = [1.5, 1.5, policy.plant.e_rated_j, policy.plant.p_max_w]
    values = (sizes * random.uniform([-1, -1, -0.06, -0.1], 1.06, (count, 4))).astype(np.float32)
    edges = np.outer([*policy.plausible, *sizes[2:]], [1, -1, 1.05, -0.05, 2]).astype(np.float32)
    edges = np.hstack([np.nextafter(edges, toward * edges) for toward in (0, 1, 2)])
    oddities = [np.nan, np.inf, -np.inf, 0, 1e-45, 3e38, -3e38]
    for column in range(4):
        any_bits = np.frombuffer(random.bytes(40), np.float32)
        choices = np.concatenate([oddities, edges[column], any_bits], dtype=np.float32)
        odd = np.repeat(random.random(count // 5) < 0.08, 5)  # In bursts, to outlast the grace.
        values[odd, column] = random.choice(choices, odd.sum())
    counter = np.where(random.random(count) < 0.1, -1, np.cumsum(random.random(count) < 0.97))
    flags = random.random((count, 3)) < [0.99, 0.01, 0.98]
    rows = np.column_stack([values, counter, flags])
    rows[:100] = sound_rows(policy, sea, 100)  # Noise alone never earns the policy.
    commands = agree(rows)
    assert set(commands[:, 0]) >= {Mode.STARTING, Mode.POLICY, Mode.RELEASED}
    assert set(commands[:, 1]) >= {*range(Fault.LINK_LOST, Fault.SPEED_BAD), Fault.E_STO_NOISY}


def test_it_links_for_a_cortex_m4_with_no_library(sources, each_kind, tool, tmp_path):
    # With no libgcc either, the link would fail on any arithmetic in double precision.
    flags = [
        *STRICT,
        *SINGLE,
        *CORTEX_M4,
        "-ffreestanding",
        "-nostdlib",
        "-Wl,--entry=swellsmooth_step",
    ]
    output(tool("arm-none-eabi-gcc"), *flags, *sources, "-o", image := tmp_path / "image.elf")
    text, data, bss = map(int, output(tool("arm-none-eabi-size"), image).split()[6:9])
    assert data + bss < 4  # No static memory, but for padding.
    assert text <= flash_bytes(load_policy(each_kind)) <= 256 * 1024
    if each_kind.stem == "plain":
        assert text <= 40 * 1024


def test_fast_maths_is_refused(cli, sloped_file, tool, tmp_path):
    cli("export-c", sloped_file, "-o", tmp_path)
    argv = tool("gcc"), "-ffast-math", "-fsyntax-only", tmp_path / "swellsmooth_control.c"
    assert "needs NaN to behave" in subprocess.run(argv, capture_output=True, text=True).stderr
