"""How well the adaptive policy follows the sea: through steps of gain, and in real weather."""

import math

import numpy as np
from scipy.signal import lfilter

from _data import DATA, searev
from _markdown import table
from swellsmooth_hil import simulate
from swellsmooth_hil.scoring import baselines
from swellsmooth_offline import Series, fit_model, solve_policy
from swellsmooth_offline.sea.model import PAPER_MODEL
from swellsmooth_runtime import Plant
from swellsmooth_runtime.core.control.sea import SeaState

GAINS = 0.3, 0.5, 0.75, 1, 1.3, 1.6, 1.3, 1, 0.75, 0.5
GAIN_LAG_S = 300
SEAREV_HS_M = 3.0
DAYS = 4
PLANT = Plant()
HOUR = round(3600 / PLANT.step_s)


def joined(records):
    """The series end to end, each less its last row and faded out over its last 5 s."""
    parts = [series.speed_rad_s[:-1].copy() for series in records]
    for part in parts:
        part[-50:] *= np.linspace(1, 0, 50)
    return np.concatenate(parts)


def deviations_w(policies, speed_rad_s, stretches):
    """The deviation of P_grid in each of as many equal stretches: the linear law's comes first."""
    sea = Series(speed_rad_s=speed_rad_s)
    traces = baselines.linear_law(sea, PLANT), *(simulate(policy, sea) for policy in policies)
    return np.array([trace.p_grid_w.reshape(stretches, -1).std(axis=1) for trace in traces])


def gain_steps(policies, pair):
    keep = math.exp(-PLANT.step_s / GAIN_LAG_S)
    steps = np.repeat(GAINS, 2 * len(pair))
    gain, _ = lfilter([1 - keep], [1, -keep], steps, zi=[keep * GAINS[0]])
    scored_w = deviations_w(policies.values(), gain * np.resize(pair, len(gain)), 20)[:, 1::2]
    cuts = 100 * (1 - scored_w[1:] / scored_w[0])
    rows = [
        [name, *(f"{cut:.0f}" for cut in row), f"{row.mean():.1f}", f"{row.min():.1f}"]
        for name, row in zip(policies, cuts, strict=True)
    ]
    table(["Gain", *map(str, GAINS), "Mean", "Least"], rows)


def wildest_days_m():
    """Hourly Hm0, over the days of the NDBC record in which it changes most."""
    path = DATA / "ndbc" / "ndbc_spectra_2018-01.txt"
    frequency_hz = np.array(path.read_text().splitlines()[0].split()[5:], float)
    height_m = 4 * np.sqrt(np.trapezoid(np.loadtxt(path)[:, 5:], frequency_hz))
    change = np.convolve(abs(np.diff(np.log(height_m))), np.ones(24 * DAYS), "valid")
    return height_m[change.argmax() :][: 24 * DAYS + 1]


def weather(policies, pair):
    height_m, hours = wildest_days_m(), 24 * DAYS
    gain = np.interp(np.arange(hours * HOUR) / HOUR, range(hours + 1), height_m / SEAREV_HS_M)
    speed_rad_s = gain * np.resize(pair, len(gain))
    hourly_w = deviations_w(policies.values(), speed_rad_s, hours)
    cuts = 100 * (1 - hourly_w[1:] / hourly_w[0])
    print(f"{DAYS} days, with Hm0 from {height_m.min():.1f} to {height_m.max():.1f} m.\n")
    rows = [
        [name, f"{row.mean():.1f}", f"{row.min():.1f}", str((row < 0).sum())]
        for name, row in zip(policies, cuts, strict=True)
    ]
    table(["Policy", "Mean of the hours, %", "Worst hour, %", "Hours below the linear law"], rows)

    estimator = policies["Adaptive"].sea
    sea, estimates = SeaState(), []
    estimator.reset(sea)
    for speed in speed_rad_s.tolist():
        estimator.add(sea, speed * speed, PLANT.step_s)
        estimates.append(sea.mean_square)
    errors = 100 * abs(np.sqrt(estimates) / (gain * np.sqrt(np.mean(pair**2))) - 1)
    median, most = np.percentile(errors, [50, 95])
    print(f"The estimate's error: {median:.1f} % at the median, {most:.1f} % at the 95th centile.")


if __name__ == "__main__":
    records = searev()
    model = fit_model(records[0])
    policies = {
        "The paper's": solve_policy(PAPER_MODEL, preset="paper").policy,
        "Default": solve_policy(model).policy,
        "Adaptive": solve_policy(model, adaptive=True).policy,
    }
    gain_steps(policies, joined(records))
    weather(policies, joined(records))
