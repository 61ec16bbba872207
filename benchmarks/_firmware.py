"""The exported C, built with its sanitizers on, and held to the Python step."""

import struct
import subprocess
from pathlib import Path

import numpy as np

from swellsmooth_deploy.c_export import c_files
from swellsmooth_runtime.core.step import capacity_j

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
SANITIZED = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
EXTRAS = ("p_sto_w", "charge_limit_w", "discharge_limit_w", "export_limit_w")
SINGLE = struct.Struct("f")


def in_single_precision(_, readings):
    """A lie for `trial`, which gives Python the very numbers that the C will get."""
    for name, value in readings.items():
        if isinstance(value, float):
            readings[name] = SINGLE.unpack(SINGLE.pack(value))[0]


class Firmware:
    def __init__(self, policy, folder, compiler="gcc"):
        self.policy, self.program = policy, folder / "firmware"
        for name, content in c_files(policy).items():
            (folder / name).write_bytes(content)
        sources = Path(__file__).with_suffix(".c"), *folder.glob("*.c")
        flags = *STRICT, *SANITIZED, "-I", folder, "-o", self.program
        subprocess.run([compiler, *flags, *sources], check=True)

    def commands(self, samples, wiring):
        """A row for each sample: the members of `Command`, and then the capacity."""
        last = samples[-1]  # By then, every device has been discovered.
        site = [wiring.bank_power, wiring.delay_s, wiring.lag_s, wiring.terminal_voltage]
        site += [last.accel_rad_s2 is None, last.p_prod_w is None]
        site += [getattr(last, name) is not None for name in EXTRAS]
        given = np.float32(site).tobytes() + np.float32(list(map(_row, samples))).tobytes()
        # The C has no heap, and the leak check cannot run in every container.
        options = {"env": {"ASAN_OPTIONS": "detect_leaks=0"}, "stdout": subprocess.PIPE}
        raw = subprocess.run(self.program, input=given, check=True, **options).stdout
        return np.frombuffer(raw, np.float32).reshape(-1, 5)

    def confirm(self, run, wiring):
        """The modes and faults must be the same, and the powers within 10⁻⁴ of the rating."""
        ours, theirs = np.array(run.commands), self.commands(run.samples, wiring)
        np.testing.assert_array_equal(theirs[:, [0, 2]], ours[:, [0, 2]])
        near_w = 1e-4 * self.policy.plant.p_max_w
        np.testing.assert_allclose(theirs[:, [1, 3]], ours[:, [1, 3]], rtol=0, atol=near_w)
        np.testing.assert_allclose(theirs[-1, 4], capacity_j(self.policy, run.state), rtol=0.01)


def _or_nan(value):
    return np.nan if value is None else value


def _row(sample):
    counter, preview = sample.counter, sample.preview
    flags = sample.ready, sample.tripped, sample.link_ok
    return [
        *map(_or_nan, sample[:4]),
        *(counter or 0, counter is not None, *flags, preview is not None, preview or 0),
        *(sample.local, sample.overwritten, *(_or_nan(getattr(sample, x)) for x in EXTRAS)),
    ]
