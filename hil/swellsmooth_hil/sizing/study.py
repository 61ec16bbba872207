"""Sweeps capacity and sea state, to find the smallest bank that meets a target."""

import logging
import math
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from swellsmooth_hil.scoring.baselines import linear_law
from swellsmooth_hil.scoring.flicker import DEFAULT_GRID, WINDOW_S, Grid
from swellsmooth_hil.scoring.metrics import measure
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_offline.sea.model import SpeedModel
from swellsmooth_offline.series import Series
from swellsmooth_runtime import InputError, Plant
from swellsmooth_runtime.formats.amounts import amount_text

CAPACITY_SHARES = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)  # Of the plant's own.
GAINS = (0.5, 1.0, 1.5)
PRICE_EUR_J = 5e3 / 1e6
REFINEMENTS = 3
MAX_GAIN = 100
MAX_STORAGE_S = 86_400

log = logging.getLogger("swellsmooth")


@dataclass(frozen=True, kw_only=True)
class Study:
    """What to sweep. A sea state is `series` with its waves multiplied by one of `gains`.

    With no `model` of the speed, the policies read power alone, and are fitted to `series`.
    With a `preview_column` they also read the series' `preview`.
    With neither target, the aim is the deviation of the linear law with the plant's own bank.
    """

    model: SpeedModel | None = None
    series: Sequence[Series]
    plant: Plant
    capacities_j: Sequence[float] = ()  # By default, CAPACITY_SHARES of the plant's.
    gains: Sequence[float] = GAINS
    target_std_w: float | None = None
    target_pst: float | None = None
    refinements: int = REFINEMENTS
    price_eur_j: float = PRICE_EUR_J
    objective: str = "variance"
    flicker_weight: float | None = None
    grid: Grid = DEFAULT_GRID
    adaptive: bool = False
    preview_column: str | None = None


@dataclass(frozen=True)
class Score:
    """Over all the series: the deviation is pooled, and Pst is the worst."""

    p_grid_std_w: float
    pst: float | None


@dataclass(frozen=True, kw_only=True)
class Case:
    """One bank in one sea, under a policy that was solved for both."""

    e_rated_j: float
    gain: float
    cost_eur: float
    policy: Score
    linear: Score
    converged: bool


@dataclass(frozen=True)
class Sizing:
    """`cases` run from the smallest bank up. `targets_w` is the deviation allowed, by gain."""

    study: Study
    targets_w: Mapping[float, float]
    cases: Sequence[Case]

    @property
    def capacities_j(self) -> list[float]:
        return sorted({case.e_rated_j for case in self.cases})

    def in_sea(self, gain: float) -> list[Case]:
        return [case for case in self.cases if case.gain == gain]

    def meets(self, case: Case) -> bool:
        most, pst = self.study.target_pst, case.policy.pst
        steady = most is None or (pst is not None and pst <= most)
        return steady and case.policy.p_grid_std_w <= self.targets_w[case.gain]

    def smallest_j(self, gain: float | None = None) -> float | None:
        """The least capacity tried that meets the target in one sea, or else in them all."""
        cases = self.cases if gain is None else self.in_sea(gain)
        failed = {case.e_rated_j for case in cases if not self.meets(case)}
        return next((size for size in self.capacities_j if size not in failed), None)


def size_bank(
    study: Study, executor: Executor | None = None, progress: Callable[[Case], None] | None = None
) -> Sizing:
    """Run the study, in this process unless given an `executor`.

    After the sweep, each refinement tries the capacity halfway between the smallest that meets
    the target in every sea and the one below it. So the answer is always a bank that was run.
    """
    own_j = study.plant.e_rated_j
    capacities_j = sorted(set(study.capacities_j or [own_j * share for share in CAPACITY_SHARES]))
    gains = sorted(set(study.gains))
    _check(study, capacities_j, gains)
    warned: set[str] = set()

    def run(sizes_j: Sequence[float]) -> Iterator[Case]:
        spread = executor.map if executor else map
        pairs = [(size_j, gain) for size_j in sizes_j for gain in gains]
        for case, warnings in spread(partial(_run_quietly, study), pairs):
            for warning in warnings:
                if (kind := re.sub(r"-?[\d.]+", "", warning)) not in warned:
                    warned.add(kind)
                    log.warning(warning)
            if not case.converged:
                log.warning(
                    f"the solver did not converge for {amount_text(case.e_rated_j, 'J')} in the "
                    f"sea × {case.gain:g}. That bank may do better than is shown."
                )
            if progress:
                progress(case)
            yield case

    sizing = Sizing(study, {g: _target_w(study, g) for g in gains}, list(run(capacities_j)))
    for _ in range(study.refinements):
        if (between_j := _halfway_j(sizing)) is None:
            break
        cases = sorted([*sizing.cases, *run([between_j])], key=lambda case: case.e_rated_j)
        sizing = replace(sizing, cases=cases)
    return sizing


def resized(plant: Plant, e_rated_j: float) -> Plant:
    """The plant with another capacity. A real bank gains or loses strings in parallel."""
    if plant.bank is None:
        return replace(plant, e_rated_j=e_rated_j)
    bank, strings = plant.bank, e_rated_j / plant.bank.capacity_j
    bank = replace(
        bank,
        capacitance_f=bank.capacitance_f * strings,
        esr_ohm=bank.esr_ohm / strings,
        current_max_a=bank.current_max_a * strings,
        leakage_a=bank.leakage_a * strings,
    )
    return replace(plant, e_rated_j=e_rated_j, bank=bank)


def _run_quietly(study: Study, pair: tuple[float, float]) -> tuple[Case, list[str]]:
    """The case and its warnings, which a worker's own log would repeat or lose."""
    warnings, thread = [], threading.get_ident()

    def hold(record: logging.LogRecord) -> bool:
        if own := record.thread == thread and record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return not own

    log.addFilter(hold)
    try:
        return _run_case(study, pair), warnings
    finally:
        log.removeFilter(hold)


def _run_case(study: Study, pair: tuple[float, float]) -> Case:
    from swellsmooth_offline.smoothing import solve_policy, solve_records

    e_rated_j, gain = pair
    plant, seas = resized(study.plant, e_rated_j), [each.scaled(gain) for each in study.series]
    aims: dict[str, Any] = {
        "adaptive": study.adaptive,
        "objective": study.objective,
        "flicker_weight": study.flicker_weight,
    }
    if study.model is None or study.preview_column is not None:
        inputs = "speed" if study.model else "power"
        solved = solve_records(
            seas, plant, inputs=inputs, preview_column=study.preview_column, **aims
        )
    else:
        solved = solve_policy(study.model.scaled(gain), plant, **aims)
    return Case(
        e_rated_j=e_rated_j,
        gain=gain,
        cost_eur=e_rated_j * study.price_eur_j,
        policy=_score((simulate(solved.policy, sea) for sea in seas), study.grid),
        linear=_score((linear_law(sea, plant) for sea in seas), study.grid),
        converged=solved.converged,
    )


def _score(traces: Iterable[Trace], grid: Grid) -> Score:
    runs = [(len(trace.p_grid_w), measure(trace, grid)) for trace in traces]
    variance = sum(n * run.p_grid_std_w**2 for n, run in runs) / sum(n for n, _ in runs)
    flickers = [run.pst for _, run in runs if run.pst is not None]
    return Score(math.sqrt(variance), max(flickers, default=None))


def _target_w(study: Study, gain: float) -> float:
    if study.target_std_w is not None:
        return study.target_std_w
    if study.target_pst is not None:
        return math.inf
    traces = (linear_law(series.scaled(gain), study.plant) for series in study.series)
    return _score(traces, study.grid).p_grid_std_w


def _halfway_j(sizing: Sizing) -> float | None:
    enough_j = sizing.smallest_j()
    below_j = [size_j for size_j in sizing.capacities_j if enough_j and size_j < enough_j]
    if enough_j is None or not below_j:
        return None
    halfway_j = float(f"{(below_j[-1] + enough_j) / 2:.3g}")
    return halfway_j if below_j[-1] < halfway_j < enough_j else None


def _check(study: Study, capacities_j: Sequence[float], gains: Sequence[float]) -> None:
    plant = study.plant
    if not (study.series and gains and all(1 / MAX_GAIN <= gain <= MAX_GAIN for gain in gains)):
        raise InputError(
            f"the gains are {gains}, on {len(study.series)} series. Give at least one series, and "
            f"gains from {1 / MAX_GAIN:g} to {MAX_GAIN:g}."
        )
    least_j, most_j = plant.p_max_w * plant.step_s, plant.p_max_w * MAX_STORAGE_S
    for size_j in capacities_j:
        if not least_j <= size_j <= most_j:
            given, least, most = (amount_text(j, "J") for j in (size_j, least_j, most_j))
            raise InputError(
                f"a capacity of {given} is out of range. Give from {least} to {most}: from one "
                "step to one day at rated power."
            )
    longest = max(study.series, key=len)
    if study.target_pst is not None and len(longest) < round(WINDOW_S / longest.step_s):
        raise InputError(
            f"{longest.name}: Pst needs {WINDOW_S:g} s, and this lasts "
            f"{len(longest) * longest.step_s:g} s. Give a longer series, or no target for Pst."
        )
