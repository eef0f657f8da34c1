"""Where the next plan starts.

Plans normally start on the last plan, not at the vehicle: a vehicle trails its setpoint, and
starting from it each slot would throw that distance away each slot.
"""

from typing import NamedTuple

from ...model.arrays import clip_length
from ..clock import MAX_LOSS_S, TIME_TOLERANCE_S
from ..inputs import Reading
from ..mission_state import MissionState, Phase
from ..radio.ledger import slot_at
from .guidance import Guidance

# A plan starts at a slot's end at least this far ahead, so that it is ready before it is needed.
PLAN_LEAD_S = 0.2


class InitialState(NamedTuple):
    slot: int  # the last that the plan does not cover
    time_s: float  # in the mission: that slot's end, or later if the plan starts within the next
    xy_m: complex
    velocity_mps: complex
    on_track: bool
    rise_m: float = 0.0  # above the altitude
    climb_mps: float = 0.0


def initial_state(guidance: Guidance, vehicle: Reading | None, state: MissionState) -> InitialState:
    start, setpoint = _level_state(guidance, vehicle, state), guidance.setpoint
    if guidance.vertical is None or setpoint is None or state.phase is Phase.WAITING:
        return start
    if start.on_track and guidance.trajectory and (heights := guidance.trajectory.heights):
        time_s = start.time_s - guidance.governor.delay_s
        z_m, climb_mps = heights.position_m(time_s).real, heights.velocity_mps(time_s).real
        if guidance.has_new_band:
            z_m, climb_mps = guidance.vertical.start(start.xy_m, z_m, climb_mps)
    else:
        z_m = setpoint.z_m + setpoint.climb_mps * (start.time_s - state.elapsed_s)
        z_m, climb_mps = guidance.vertical.start(start.xy_m, z_m, setpoint.climb_mps)
    return start._replace(rise_m=z_m - guidance.scenario.mission.altitude_m, climb_mps=climb_mps)


def _level_state(guidance: Guidance, vehicle: Reading | None, state: MissionState) -> InitialState:
    setpoint, scenario, airspace = guidance.setpoint, guidance.scenario, guidance.clearance.airspace
    assert setpoint is not None
    mission, limits, now_s = scenario.mission, scenario.vehicle, state.elapsed_s
    delay_s, waiting = guidance.governor.delay_s, state.phase is Phase.WAITING
    slot = 0 if waiting else slot_at(now_s + PLAN_LEAD_S, mission.slot_s)
    end_s = slot * mission.slot_s
    # Then the plan starts at once, unless the course in hand is still of use.
    is_far_off = end_s - now_s > PLAN_LEAD_S + MAX_LOSS_S + 2 * TIME_TOLERANCE_S

    def is_clear(xy_m: complex, velocity_mps: complex) -> bool:
        """Whether the setpoint gets there, and could then stop."""
        stop_m = setpoint._replace(xy_m=xy_m, velocity_mps=velocity_mps).stop_m(limits)
        return not any(map(scenario.airspace.breached_by, (setpoint.xy_m, xy_m), (xy_m, stop_m)))

    if guidance.trajectory and guidance.is_on_track and not (guidance.is_outdated and is_far_off):
        course, time_s = guidance.trajectory.course, end_s - delay_s
        xy_m, velocity_mps = course.position_m(time_s), course.velocity_mps(time_s)
        if not airspace.breached_at(xy_m) and (guidance.is_legal or is_clear(xy_m, velocity_mps)):
            return InitialState(slot, end_s, xy_m, velocity_mps, True)
    xy_m, velocity_mps = setpoint.xy_m, setpoint.velocity_mps
    if guidance.return_reason:
        xy_m, velocity_mps = guidance.hold_m, 0j
    elif waiting and vehicle is not None:
        xy_m, velocity_mps = vehicle.xy_m, clip_length(vehicle.velocity_mps, limits.max_speed_mps)
    if is_far_off or state.slot <= mission.slots <= slot:
        slot, end_s = state.slot - 1, now_s
    xy_m += velocity_mps * (end_s - now_s)
    if velocity_mps and end_s > now_s and not is_clear(xy_m, velocity_mps):
        xy_m, velocity_mps = setpoint.stop_m(limits), 0j
    return InitialState(slot, end_s, airspace.nearest_legal(xy_m), velocity_mps, False)
