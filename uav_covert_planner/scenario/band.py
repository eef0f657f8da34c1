"""The heights that a mission may use, and where it may be low."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..model.airspace import Airspace
from . import places
from .parameter import refusal

NO_AREA = (
    "mission.min_altitude_m lets the vehicle fly low anywhere, and the planner knows no trees or "
    "wires: set mission.descent_area to ground that you have checked"
)


@dataclass(frozen=True)
class Band:
    floor_m: float
    ceiling_m: float
    area: Airspace  # outside which the vehicle keeps to `mission.altitude_m` or above
    max_climb_mps: float
    max_descent_mps: float
    max_accel_mps2: float
    warning: str = ""

    def top_mps(self, upward: float) -> float:
        """The limit on the climb if `upward` is positive, and else on the descent."""
        return self.max_climb_mps if upward > 0 else self.max_descent_mps


def band_of(values: Mapping[str, Any]) -> Band | None:
    """None for a level mission. `values` has every position in metres."""
    altitude_m, area = values["mission.altitude_m"], places.descent_area(values)
    low_key, high_key = "mission.min_altitude_m", "mission.max_altitude_m"
    floor_m, ceiling_m = values[low_key] or altitude_m, values[high_key] or altitude_m
    for key, words, fits in (
        (low_key, "at most", floor_m <= altitude_m),
        (high_key, "at least", ceiling_m >= altitude_m),
    ):
        if not fits:
            remedy = f"it must be {words} mission.altitude_m = {altitude_m:g}"
            raise refusal(key, values[key], f"{remedy}, at which the mission starts and ends")
    if floor_m == ceiling_m:
        return None
    key = low_key if floor_m < altitude_m else high_key
    if values["vehicle.max_accel_mps2"] is None:
        raise refusal(key, values[key], "a band of heights needs vehicle.max_accel_mps2")
    descends = floor_m < altitude_m
    return Band(
        floor_m,
        ceiling_m,
        area if descends else Airspace(),
        values["vehicle.max_climb_mps"],
        values["vehicle.max_descent_mps"],
        values["vehicle.max_vertical_accel_mps2"],
        NO_AREA if descends and area.is_open else "",
    )
