"""A policy: P_grid as a table over the state, with the plant that it was made for."""

import math
import struct
import sys
import zlib
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from swellsmooth_runtime.core.control.forecast import Forecaster
from swellsmooth_runtime.core.control.preview import PreviewMonitor
from swellsmooth_runtime.core.control.sea import SeaEstimator
from swellsmooth_runtime.core.control.shaping import cushion, follow
from swellsmooth_runtime.core.control.swell import Swell, fitted_swell, typical_swell
from swellsmooth_runtime.core.control.table import Axis, Trilinear, trilinear
from swellsmooth_runtime.core.plant import Plant
from swellsmooth_runtime.core.safety.parameters import Parameters, Waves, make_parameters
from swellsmooth_runtime.core.subset import clamp, native, single

FULL_SCALE = 0xFFFF
SEA_AXIS = "log_sea"
LAST_AXIS = "p_grid_last"
STATE_AXES = ("e_sto", "speed", "accel")
FORECAST_AXES = ("e_sto", "coming", "soon")

# A reading this many times beyond its axis comes from a broken sensor, and not from the sea.
PLAUSIBLE_SPAN = 10.0
PLAUSIBLE_RMS = 40.0  # That bound on the speed is about this many times its RMS.
ANY_MOTION = 1e6  # The edge of a speed or an acceleration that a policy does not read.


@dataclass(frozen=True, kw_only=True)
class Policy:
    """P_grid = `offset_w` + `scale_w` × entry, interpolated over `axes`.

    The axes are `e_sto`, `speed` and `accel`; or, with a `forecast`, `e_sto`, `coming` and `soon`.
    Before them an adaptive policy has `log_sea`, the logarithm of the RMS speed, and its speed and
    acceleration are in units of that RMS. From power alone, √(mean production) stands for the RMS.

    A `mirrored` table leaves out negative speeds: turning both signs gives the same P_grid.
    With `lag_s`, the table gives an aim that P_grid follows. The first release's flicker policies
    have an axis `p_grid_last` before `e_sto` instead.

    A `forecast` is of whole blocks, and misses the peak that is here now. So its aim is kept to
    where this instant's production would take at least `cushion_s` to fill or to empty the bank.
    """

    axes: tuple[Axis, ...]
    table: bytes = field(repr=False)
    scale_w: float
    offset_w: float
    plant: Plant
    sea: SeaEstimator | None = None
    provenance: Mapping[str, Any] = field(default_factory=dict)
    mirrored: bool = False
    lag_s: float = 0.0
    forecast: Forecaster | None = None
    cushion_s: float = 0.0
    preview: "Preview | None" = None

    def p_grid_w(
        self,
        e_sto_j: float,
        speed_rad_s: float,
        accel_rad_s2: float,
        *,
        sea_rad_s: float | None = None,
        last_w: float | None = None,
        p_prod_w: float = math.nan,
    ) -> float:
        """The table's value, before the guard. Each coordinate is clamped to its axis.

        `sea_rad_s` is the RMS speed, by default that of the sea which was fitted. `last_w` is the
        previous P_grid, by default the linear law's. A policy ignores what it has no axis for.
        One with a `forecast` takes `coming` and `soon` in place of the speed and acceleration,
        and needs `p_prod_w` for its cushion.
        """
        if self.plain:
            entry = self._interpolate(e_sto_j, speed_rad_s, accel_rad_s2, 0)
            return self.offset_w + self.scale_w * entry
        if last_w is None:
            last_w = self.plant.linear_law_w(e_sto_j)
        if sea_rad_s is None:
            sea_rad_s = self.sea.initial_rad_s if self.sea else math.nan
        free_j = e_sto_j - self.lag_s * last_w  # The lag has promised the rest to the grid.
        aim_w = self.aim_w(free_j, speed_rad_s, accel_rad_s2, sea_rad_s, last_w)
        aim_w = cushion(self.plant, self.lag_s, self.cushion_s, aim_w, free_j, p_prod_w)
        return follow(self.plant, self.lag_s, aim_w, e_sto_j, last_w)

    @native
    def aim_w(self, e_sto_j: float, x: float, y: float, sea_rad_s: float, last_w: float) -> float:
        """The table alone, before the cushion and the lag. `x` and `y` are its last two axes."""
        if self.plain:
            return self.offset_w + self.scale_w * self._interpolate(e_sto_j, x, y, 0)
        if x < 0.0 and self.mirrored:
            x, y = -x, -y
        return self.offset_w + self.scale_w * self._blend_seas(e_sto_j, x, y, sea_rad_s, last_w)

    @property
    def requires(self) -> tuple[str, ...]:
        """The features that a reader must know in order to run this policy."""
        used = {
            "adaptive": self.sea,
            "flicker": self._last_axis or self.lag_s,
            "bank": self.plant.bank,
            "power": self.forecast,
            "preview": self.preview,
            "lag": self.lag_s,
            "mirror": self.mirrored,
        }
        return tuple(name for name, part in used.items() if part)

    @cached_property
    def reads_speed(self) -> bool:
        """False for a policy that needs no speed and no PTO law, but only the production."""
        if self.forecast or self.preview:
            return not self.forecast
        moving = self.axes[-2].count * self.axes[-1].count
        first = self.entries[::moving]
        return any(self.entries[start::moving] != first for start in range(1, moving))

    @property
    def preview_column(self) -> str | None:
        """The record's column whose signal this policy also reads, if there is one."""
        return self.preview.column if self.preview else None

    @cached_property
    def plausible(self) -> tuple[float, float]:
        """The largest speed and acceleration that a sound sensor can report."""
        if self.forecast:
            return PLAUSIBLE_SPAN * ANY_MOTION, PLAUSIBLE_SPAN * ANY_MOTION
        span = PLAUSIBLE_SPAN * (self.covered[1] if self.sea else 1.0)
        speed, accel = (span * max(-axis.min, axis.max) for axis in self.axes[-2:])
        return speed, accel

    @cached_property
    def swell(self) -> Swell:
        """The waves that it was made for. It means nothing unless it reads the speed."""
        step_s = self.plant.step_s
        if not self.reads_speed:
            return typical_swell(1.0, 1.0, step_s)
        speed, accel = self.plausible
        rms_rad_s = self.sea.initial_rad_s if self.sea else speed / PLAUSIBLE_RMS
        fitted = fitted_swell(self.provenance.get("model"), step_s)
        return fitted or typical_swell(rms_rad_s, accel / speed, step_s)

    @cached_property
    def tolerances(self) -> Parameters:
        """The safety code's thresholds, for this plant and these waves."""
        waves = Waves(self.swell.rms_rad_s, self.swell.omega_rad_s, *map(single, self.plausible))
        return make_parameters(self.plant, waves, self.reads_speed)

    @cached_property
    def plain(self) -> bool:
        """Whether P_grid is the table's value, and the table needs no memory."""
        parts = self.lag_s, self.cushion_s, self.forecast, self.preview, self.mirrored
        return len(self.axes) == 3 and not any(parts)

    @cached_property
    def covered(self) -> tuple[float, float]:
        """The calmest and the roughest sea of an adaptive policy, as their RMS. Else any."""
        if not self.sea:
            return 0.0, math.inf
        return math.exp(self.axes[0].min), math.exp(self.axes[0].max)

    @cached_property
    def outlook_key(self) -> int:
        """The same for policies with the same forecasts. It is odd for those from power alone."""
        parts = [self.forecast, self.preview and self.preview.forecast]
        if not (rows := [row for part in parts if part for row in part.readout]):
            return 0
        weights = b"".join(struct.pack(f"<{len(row)}f", *row) for row in rows)
        return 2 * (1 + zlib.crc32(weights)) + bool(self.forecast)

    @cached_property
    def entries(self) -> Sequence[int]:
        entries = array("H", self.table)
        if sys.byteorder == "big":
            entries.byteswap()
        return entries

    @cached_property
    def _interpolate(self) -> Trilinear:
        return trilinear(self.entries, *self.axes[-3:])

    @cached_property
    def _last_axis(self) -> Axis | None:
        return next((axis for axis in self.axes if axis.name == LAST_AXIS), None)

    @cached_property
    def _block(self) -> int:
        return math.prod(axis.count for axis in self.axes[-3:])

    def _blend_seas(self, e_sto_j: float, x: float, y: float, sea: float, last_w: float) -> float:
        if self.sea is None:
            return self._in_sea(0, e_sto_j, x, y, last_w)
        low, high = self.covered
        sea = clamp(sea, low, high)
        if not self.forecast:
            x, y = x / sea, y / sea
        level, fraction = self.axes[0].locate(math.log(sea))
        calmer = self._in_sea(level, e_sto_j, x, y, last_w)
        rougher = self._in_sea(level + 1, e_sto_j, x, y, last_w)
        return calmer + fraction * (rougher - calmer)

    def _in_sea(self, level: int, e_sto_j: float, x: float, y: float, last_w: float) -> float:
        axis = self._last_axis
        if axis is None:
            return self._interpolate(e_sto_j, x, y, level * self._block)
        cell, fraction = axis.locate(last_w)
        start = (level * axis.count + cell) * self._block
        lower = self._interpolate(e_sto_j, x, y, start)
        upper = self._interpolate(e_sto_j, x, y, start + self._block)
        return lower + fraction * (upper - lower)

    def __getstate__(self) -> dict[str, Any]:
        # The cached lookup is a closure, which cannot be pickled.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


@dataclass(frozen=True, kw_only=True)
class Preview:
    """A second `policy`, whose forecast reads the signal of `column`, while `watch` weights it."""

    column: str
    watch: PreviewMonitor
    policy: Policy

    @cached_property
    def forecast(self) -> Forecaster:
        assert self.policy.forecast
        return self.policy.forecast

    @cached_property
    def cushion_s(self) -> float:
        return self.policy.cushion_s

    @native
    def aim_w(self, e_sto_j: float, x: float, y: float, sea_rad_s: float, last_w: float) -> float:
        return self.policy.aim_w(e_sto_j, x, y, sea_rad_s, last_w)


def affine_policy(plant: Plant, empty_w: float, full_w: float) -> Policy:
    """The law that runs straight from `empty_w` with an empty bank to `full_w` with a full one."""
    return Policy(
        axes=(
            Axis("e_sto", "J", 0.0, plant.e_rated_j, 2),
            Axis("speed", "rad/s", -ANY_MOTION, ANY_MOTION, 2),
            Axis("accel", "rad/s²", -ANY_MOTION, ANY_MOTION, 2),
        ),
        table=struct.pack("<8H", *[0] * 4, *[FULL_SCALE] * 4),
        scale_w=(full_w - empty_w) / FULL_SCALE,
        offset_w=empty_w,
        plant=plant,
    )


def linear_policy(plant: Plant) -> Policy:
    """The linear law as a policy, so that it runs through the same control step."""
    return affine_policy(plant, plant.linear_law_w(0.0), plant.linear_law_w(plant.e_rated_j))
