"""The status, in the text format that Prometheus reads."""

import math
from collections.abc import Mapping

from swellsmooth_runtime.core.safety.faults import Fault
from swellsmooth_runtime.core.safety.modes import Mode
from swellsmooth_runtime.service.status import Status


def prometheus(status: Status, unix_time_s: float) -> str:
    modes = {f'{{mode="{m.name.lower()}"}}': m is status.mode for m in Mode}
    faults = {f'{{fault="{f.name.lower()}"}}': f is status.last_fault for f in Fault}
    names = (fault.name.lower() for fault in Fault if fault)
    counts = {f'{{fault="{name}"}}': status.faults.get(name, 0) for name in names}
    metrics: list[tuple[str, str, Mapping[str, float] | float]] = [
        ("mode", "1 for the present mode", modes),
        ("dry_run", "1 if nothing is written to the converter", status.dry_run),
        ("in_control", "1 while the converter takes the setpoint", status.in_control),
        ("last_fault", "1 for the latest fault", faults),
        ("ticks_total", "Ticks run", status.ticks),
        ("engaged_ticks_total", "Ticks in which it took the setpoint", status.engaged_ticks),
        ("overruns_total", "Ticks skipped", status.overruns),
        ("faulty_ticks_total", "Ticks with a fault", status.faulty_ticks),
        ("ticks_by_fault_total", "Ticks with each fault", counts),
        ("latency_seconds", "From due to written, latest tick", status.latency_s),
        ("worst_latency_seconds", "From due to written, worst tick", status.worst_latency_s),
        ("p_grid_watts", "The setpoint; NaN if there is none", status.p_grid_w),
        ("e_sto_joules", "The stored energy; NaN if missing", status.e_sto_j),
        ("capacity_joules", "The capacity that the energy balance implies", status.capacity_j),
        ("health_ratio", "That capacity, as a share of the plant's", status.health),
        ("updated_timestamp_seconds", "When this file was made", unix_time_s),
    ]
    lines = []
    for name, meaning, values in metrics:
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP swellsmooth_{name} {meaning}.", f"# TYPE swellsmooth_{name} {kind}"]
        for labels, value in (values if isinstance(values, Mapping) else {"": values}).items():
            number = f"{value:.15g}" if math.isfinite(value) else "NaN"
            lines.append(f"swellsmooth_{name}{labels} {number}")
    return "\n".join(lines) + "\n"
