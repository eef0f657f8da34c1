"""The heights that a mission may use, and where it may be low."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..model.airspace import Airspace
from ..model.arrays import clamp
from ..model.kinematics import stoppable_speed_mps
from . import places
from .parameter import refusal

_FLOOR_KEY = "mission.min_altitude_m"
_CEILING_KEY = "mission.max_altitude_m"
NO_AREA = (
    "mission.min_altitude_m lets the vehicle fly low anywhere, and the planner knows no trees or "
    "wires: set mission.descent_area to ground that you have checked"
)


@dataclass(frozen=True)
class Band:
    """The heights that plans may use, and the limits on vertical motion. Level flight is a band of
    no width."""

    floor_m: float
    ceiling_m: float
    area: Airspace  # outside which the vehicle keeps to `mission.altitude_m` or above
    max_climb_mps: float
    max_descent_mps: float
    max_accel_mps2: float
    warning: str = ""

    @property
    def width_m(self) -> float:
        return self.ceiling_m - self.floor_m

    @property
    def is_level(self) -> bool:
        return not self.width_m

    @property
    def fastest_mps(self) -> float:
        """The greatest vertical speed, either way. A narrow band leaves no room to reach a
        limit."""
        limit_mps = max(self.max_climb_mps, self.max_descent_mps)
        return min(limit_mps, stoppable_speed_mps(self.width_m / 2, self.max_accel_mps2))

    def nearest_m(self, z_m: float) -> float:
        """The height within the band that is nearest to this one."""
        return clamp(z_m, self.floor_m, self.ceiling_m)

    def top_mps(self, upward: float) -> float:
        """The limit on the climb if `upward` is positive, and else on the descent."""
        return self.max_climb_mps if upward > 0 else self.max_descent_mps


def band_of(values: Mapping[str, Any]) -> Band:
    """`values` has every position in metres."""
    altitude_m = values["mission.altitude_m"]
    floor_m = values[_FLOOR_KEY] or altitude_m
    ceiling_m = values[_CEILING_KEY] or altitude_m
    area = places.descent_area(values)
    at_the_ends = f"mission.altitude_m = {altitude_m:g}, at which the mission starts and ends"
    if floor_m > altitude_m:
        raise refusal(_FLOOR_KEY, floor_m, f"it must be at most {at_the_ends}")
    if ceiling_m < altitude_m:
        raise refusal(_CEILING_KEY, ceiling_m, f"it must be at least {at_the_ends}")
    descends = floor_m < altitude_m
    if floor_m < ceiling_m and values["vehicle.max_accel_mps2"] is None:
        key = _FLOOR_KEY if descends else _CEILING_KEY
        raise refusal(key, values[key], "a band of heights needs vehicle.max_accel_mps2")
    return Band(
        floor_m,
        ceiling_m,
        area if descends else Airspace(),
        values["vehicle.max_climb_mps"],
        values["vehicle.max_descent_mps"],
        values["vehicle.max_vertical_accel_mps2"],
        NO_AREA if descends and area.is_open else "",
    )
