"""What is wrong with a reading that shows without looking at any other."""

import math

from ...scenario.parameter import MAX_COORDINATE_M
from ...scenario.parts import Target, Vehicle
from ...scenario.scenario import Scenario
from .reading import LOST_M, Reading

# No honest message has more, and arithmetic on more could overflow.
_MAX_SPEED_MPS = 1000.0
_MAX_VARIANCE_M2 = 1e14
# No link is planned over such a range. A receiver that reports latitude 0, longitude 0 ends here.
_MAX_RANGE_M = 1e5


def frame_fault(reading: Reading, frame_id: str) -> str:
    if reading.frame_id.lstrip("/") in ("", frame_id.lstrip("/")):
        return ""
    return f"frame is '{reading.frame_id[:80]}', not frame_id '{frame_id}'"


def form_fault(reading: Reading, scenario: Scenario, target: Target | None) -> str:
    """Why the reading cannot be used, if it cannot. `target` is None for the vehicle."""
    xy = reading.xy_m
    velocity = reading.velocity_mps
    planar = target is not None and not reading.has_height
    z_m = 0.0 if planar else reading.z_m
    z_variance_m2 = 0.0 if planar else (reading.z_variance_m2 or 0.0)
    # Written so that NaN fails each test.
    if not all(abs(x) <= MAX_COORDINATE_M for x in (xy.real, xy.imag, z_m)):
        return "position is not finite or out of range"
    if not all(abs(v) <= _MAX_SPEED_MPS for v in (velocity.real, velocity.imag, reading.climb_mps)):
        return "velocity is not finite or out of range"
    if z_variance_m2 > _MAX_VARIANCE_M2:
        return "covariance marks z as unused, but the vehicle's height is needed"
    variances = z_variance_m2, reading.covariance.major_m2 if reading.covariance else 0
    if not all(0 <= variance <= _MAX_VARIANCE_M2 for variance in variances):
        return "covariance is not finite or out of range"
    fault = frame_fault(reading, scenario.frame_id)
    if fault:
        return fault
    if target is not None:
        mission = scenario.mission
        places_m = mission.start_m, mission.goal_m, target.estimate.position_m
        flown_m = max(scenario.vehicle.max_speed_mps, target.max_speed_mps) * mission.duration_s
        away_m = min(abs(xy - place_m) for place_m in places_m)
        if away_m > _MAX_RANGE_M + flown_m:
            return f"position is {away_m / 1000:.0f} km from the mission"
    return ""


def vagueness(reading: Reading, believed: Reading | None, limits: Vehicle) -> str:
    """Says so if the vehicle's reading is too vague to steer by."""
    limit_m = max(LOST_M, limits.max_tracking_error_m)
    variances_m2 = {"position": reading.covariance.major_m2 if reading.covariance else 0.0}
    # Some odometry always marks its height as unused. The gate takes that variance as given.
    if believed is not None and (believed.z_variance_m2 or 0.0) <= limit_m**2:
        variances_m2["height"] = reading.z_variance_m2 or 0.0
    for name, variance_m2 in variances_m2.items():
        if variance_m2 > limit_m**2:
            spread = f"its standard deviation is {math.sqrt(variance_m2):.0f} m, over {limit_m:g} m"
            return f"the {name} is too vague to steer by: {spread}"
    return ""


def height_caveat(scenario: Scenario, name: str, reading: Reading) -> str:
    """A fix's altitude must not be ignored in silence, unless the file says how high he is."""
    if not reading.unplaced_altitude_m or scenario.values[f"{name}.height_m"] is not None:
        return ""
    return (
        f"the fix's altitude of {reading.unplaced_altitude_m:.0f} m is not used and {name} is put "
        f"at z = 0, because the frame's own height is unknown: set origin.altitude_m, or "
        f"{name}.height_m"
    )
