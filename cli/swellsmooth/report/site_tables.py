"""A site in words and in JSON, and what its converter's delay and lag cost a policy."""

import logging
from dataclasses import replace
from typing import Any

from swellsmooth_hil.scoring.comparison import Comparison, Outcome
from swellsmooth_hil.scoring.metrics import measure, std_reduction
from swellsmooth_hil.simulation.closed_loop import simulate
from swellsmooth_runtime import Policy
from swellsmooth_runtime.modbus.site import Site

# A converter is too slow if it lets through this much more of the ripple than an ideal one.
TOO_MUCH_RIPPLE = 0.25

log = logging.getLogger("swellsmooth")


def site_text(site: Site) -> str:
    wiring = site.wiring
    names = [member.name for member in site.members] if len(site.members) > 1 else []
    takes = "takes the bank's power" if wiring.bank_power else "holds P_grid"
    late = f", with a delay of {wiring.delay_s:g} s and a lag of {wiring.lag_s:g} s"
    late *= bool(wiring.delay_s or wiring.lag_s)
    devices = f" ({', '.join(names)})" * bool(names)
    return f"{site.source}{devices}: its converter {takes}{late}"


def site_json(site: Site) -> dict[str, Any]:
    wiring = site.wiring
    return {
        "source": site.source,
        "devices": [member.name for member in site.members],
        "bank_power": wiring.bank_power,
        "delay_s": wiring.delay_s,
        "lag_s": wiring.lag_s,
    }


def with_ideal_baseline(comparison: Comparison, policy: Policy) -> Comparison:
    """Add the baseline "ideal": the policy on a converter that holds P_grid, at once.

    A run that had such a converter is left as it is. One that was too slow gets a warning.
    """
    if comparison.run.trace.fine_p_grid_w is None:
        return comparison
    trace = simulate(policy, comparison.series)
    metrics, linear = measure(trace, comparison.grid), comparison.baselines["linear"].metrics
    ideal = Outcome("Ideal converter", trace, metrics, std_reduction(metrics, linear))
    share, least = comparison.run.metrics.ripple_share or 0.0, metrics.ripple_share or 0.0
    if share > least + TOO_MUCH_RIPPLE:
        log.warning(
            f"this site's converter is too slow to smooth the waves of {comparison.series.name}: "
            f"{share:.0%} of their ripple reaches the grid, against {least:.0%} with no delay or "
            "lag. It needs a quicker converter, or one that holds the grid's power by itself."
        )
    return replace(comparison, baselines={**comparison.baselines, "ideal": ideal})
