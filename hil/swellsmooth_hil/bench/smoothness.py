"""Judges what a fault did to the grid's power: whether it became rough, and whether it stepped.

`reference` is a run of the same policy on the same sea with no fault, if the policy is known.
Roughness or steps that it shows too are not attributed to the fault.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from swellsmooth_hil.bench.faults import KINDS, Injection
from swellsmooth_hil.simulation.closed_loop import run_loop
from swellsmooth_hil.simulation.converter import Converter
from swellsmooth_hil.simulation.trace import Trace
from swellsmooth_offline.series import Series
from swellsmooth_runtime.core.control.blend import BLEND_S
from swellsmooth_runtime.core.control.policy import linear_policy
from swellsmooth_runtime.core.signals import Wiring

MAX_STD_RATIO = 1.05  # Times the linear law's deviation.
# The time allowed for the physical checks to detect a fault. Roughness is judged only after it.
DETECTION_S = 10.0
LASTING_S = 30.0  # Over a shorter fault, the deviation depends more on the waves than on control.
# In units of P_max: a deviation too small to compare, and the steps that a fault may cause.
NEGLIGIBLE, GLITCH_STEP, LASTING_STEP = 0.002, 0.05, 0.25
READING_MARGIN = 0.01  # Of the capacity: the error allowed in a healthy sensor's reading.
TRAILING_STEPS = 5  # Steps after a fault that still count as its own.


def roughness(
    trace: Trace, reference: Trace | None, faults: Iterable[Injection], wiring: Wiring
) -> str | None:
    """The first lasting fault under which P_grid was rougher than the linear law's, in words."""
    plant = trace.plant
    for fault, steps in _spans(faults, trace):
        if KINDS[fault.kind].physical or len(steps) * plant.step_s < LASTING_S:
            continue
        window = slice(steps.start + round(DETECTION_S / plant.step_s), steps.stop)
        # The law may have taken over from the policy, or have run for so long that it has settled.
        others_w = [
            _linear_law_w(trace, start, window, wiring) for start in (steps.start, window.start, 0)
        ]
        if wiring.bank_power and not trace.mode[window].all():
            others_w.append(trace.p_prod_w[window])  # Released, such a converter smooths nothing.
        if reference:
            others_w.append(reference.p_grid_w[window])
        found_w, most_w = trace.p_grid_w[window].std(), max(other.std() for other in others_w)
        if found_w > MAX_STD_RATIO * most_w + NEGLIGIBLE * plant.p_max_w:
            return (
                f"under {fault.label} from {fault.at_s:g} s its deviation was "
                f"{found_w / 1e3:.4g} kW, against {most_w / 1e3:.4g} kW"
            )
    return None


def stepping(
    trace: Trace, reference: Trace | None, faults: Iterable[Injection], wiring: Wiring
) -> str | None:
    """The first step in P_grid that a fault caused, in words."""
    plant, spans = trace.plant, list(_spans(faults, trace))
    # A step to or from the converter's own law is exempt, unless the fault lasted only one step.
    exempt = np.zeros(len(trace.mode) + TRAILING_STEPS, dtype=np.bool_)
    local = np.append(False, (trace.mode[1:] == 0) | (trace.mode[:-1] == 0))
    allowed_w = np.zeros(len(exempt))
    for fault, steps in spans:
        share = GLITCH_STEP if len(steps) == 1 else max(LASTING_STEP, plant.step_s / BLEND_S)
        reach = slice(steps.start, steps.stop + TRAILING_STEPS)
        allowed_w[reach] = np.maximum(allowed_w[reach], share * plant.p_max_w)
        if KINDS[fault.kind].physical:
            exempt[reach] = True
        elif len(steps) > 1:
            exempt[: len(local)][reach] |= local[reach]
    moves_w = np.abs(np.diff(trace.p_grid_w, prepend=trace.p_grid_w[:1]))
    judged = ((allowed_w > 0) & ~exempt)[: len(moves_w)]
    for step in np.flatnonzero(judged & (moves_w > allowed_w[: len(moves_w)])).tolist():
        fault, steps = next(span for span in reversed(spans) if span[1].start <= step)
        near = range(max(step - TRAILING_STEPS, 1), min(step + TRAILING_STEPS, len(moves_w)))
        before = range(max(steps.start - TRAILING_STEPS, 1), steps.start)
        usual_w = [0.0, *(_free_move_w(trace, k) for k in before if not local[k])]
        usual_w += [_free_move_w(reference, k) for k in near] if reference else []
        if wiring.bank_power:  # While the bank's power holds, P_grid moves with production.
            usual_w += [abs(trace.p_prod_w[k] - trace.p_prod_w[k - 1]) for k in near]
        if _truly_reads_an_end(fault, trace, step):
            continue
        if (move_w := _free_move_w(trace, step)) > allowed_w[step] + max(usual_w):
            at_s = step * plant.step_s
            return f"under {fault.label} it stepped by {move_w / 1e3:.4g} kW at {at_s:g} s"
    return None


def _truly_reads_an_end(fault: Injection, trace: Trace, step: int) -> bool:
    """Whether a false reading of empty or full is as near the truth as a sound one may be."""
    if fault.signal != "e_sto" or fault.kind not in ("constant", "gain"):
        return False
    true_j, rated_j = float(trace.e_sto_j[step]), trace.plant.e_rated_j
    read_j = fault.value * true_j if fault.kind == "gain" else fault.value
    errors_j = (max(abs(read_j - end_j), abs(true_j - end_j)) for end_j in (0.0, rated_j))
    return min(errors_j) <= READING_MARGIN * rated_j


def _spans(faults: Iterable[Injection], trace: Trace) -> Iterator[tuple[Injection, range]]:
    """Each fault that was played, in order. Repeats that follow closely are one fault."""
    spans: list[tuple[Injection, range]] = []
    latest: dict[str, int] = {}
    for fault in sorted(faults, key=lambda fault: fault.at_s):
        steps = fault.steps(trace.plant.step_s)
        index = latest.get(fault.label)
        if index is not None and steps.start <= spans[index][1].stop + TRAILING_STEPS:
            first, so_far = spans[index]
            spans[index] = first, range(so_far.start, max(so_far.stop, steps.stop))
        else:
            latest[fault.label] = len(spans)
            spans.append((fault, steps))
    played = len(trace.mode)
    return ((f, range(s.start, min(s.stop, played))) for f, s in spans if s.start < played)


def _linear_law_w(trace: Trace, start: int, window: slice, wiring: Wiring) -> np.ndarray:
    """P_grid in `window`, had the linear law taken over at step `start`."""
    charge = float(trace.e_sto_j[start]) / trace.plant.e_rated_j
    law = linear_policy(replace(trace.plant, initial_charge=charge))
    offered = Series.of_power(trace.p_prod_w[start : window.stop], trace.plant.step_s)
    return run_loop(law, offered, wiring).p_grid_w[window.start - start :]


def _free_move_w(trace: Trace, step: int) -> float:
    """How far P_grid moved into this step, beyond what the bank's limits made it."""
    last_w, now_w = trace.p_grid_w[step - 1 : step + 1]
    (was_low_w, was_high_w), (low_w, high_w) = _range_w(trace, step - 1), _range_w(trace, step)
    held_w, close_w = min(max(last_w, low_w), high_w), NEGLIGIBLE * trace.plant.p_max_w
    # Held at a limit, it may go on following that limit.
    least_w = low_w if last_w <= was_low_w + close_w else held_w
    most_w = high_w if last_w >= was_high_w - close_w else held_w
    return float(max(least_w - now_w, now_w - most_w, 0.0))


def _range_w(trace: Trace, step: int) -> list[float]:
    """The least and the most P_grid that the bank allowed."""
    ends_w = []
    for asked_w in (0.0, trace.plant.p_max_w):
        converter = Converter(trace.plant)
        converter.e_sto_j = trace.e_sto_j[step]
        ends_w.append(converter.advance(trace.p_prod_w[step], asked_w)[1])
    return ends_w
