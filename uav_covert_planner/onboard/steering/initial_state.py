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
from .modes import Mode
from .setpoints import Setpoint

# A plan starts at a slot's end at least this far ahead, so that it is ready before it is needed.
PLAN_LEAD_S = 0.2


class InitialState(NamedTuple):
    """The time, the place and the velocity that a plan starts with."""

    slot: int  # the last that the plan does not cover
    time_s: float  # in the mission: that slot's end, or later if the plan starts within the next
    xy_m: complex
    velocity_mps: complex
    on_track: bool  # it lies on the course in hand
    rise_m: float = 0.0  # above the altitude
    climb_mps: float = 0.0


def initial_state(guidance: Guidance, vehicle: Reading | None, state: MissionState) -> InitialState:
    setpoint = guidance.setpoint
    assert setpoint is not None
    slot_s = guidance.scenario.mission.slot_s
    is_waiting = state.phase is Phase.WAITING
    slot = 0 if is_waiting else slot_at(state.elapsed_s + PLAN_LEAD_S, slot_s)
    # A long slot is not waited out, unless the course in hand is still of use.
    is_far_off = slot * slot_s - state.elapsed_s > PLAN_LEAD_S + MAX_LOSS_S + 2 * TIME_TOLERANCE_S
    start = None
    if not (guidance.needs_new_plan and is_far_off):
        start = _on_the_course(guidance, setpoint, slot)
    if start is None:
        is_last_slot = state.slot <= guidance.scenario.mission.slots <= slot
        if is_far_off or is_last_slot:
            start = _afresh(guidance, setpoint, vehicle, state, state.slot - 1, state.elapsed_s)
        else:
            start = _afresh(guidance, setpoint, vehicle, state, slot, slot * slot_s)
    return start if is_waiting else _with_height(guidance, setpoint, start, state.elapsed_s)


def _on_the_course(guidance: Guidance, setpoint: Setpoint, slot: int) -> InitialState | None:
    """Where the course in hand will be at a slot's end. None if that cannot be counted on."""
    if guidance.trajectory is None or not guidance.is_on_track:
        return None
    time_s = slot * guidance.scenario.mission.slot_s
    course = guidance.trajectory.course
    xy_m = course.position_m(time_s - guidance.governor.delay_s)
    velocity_mps = course.velocity_mps(time_s - guidance.governor.delay_s)
    if guidance.clearance.airspace.breached_at(xy_m):
        return None
    if not (guidance.course_is_legal or _is_clear(guidance, setpoint, xy_m, velocity_mps)):
        return None
    return InitialState(slot, time_s, xy_m, velocity_mps, on_track=True)


def _afresh(
    guidance: Guidance,
    setpoint: Setpoint,
    vehicle: Reading | None,
    state: MissionState,
    slot: int,
    time_s: float,
) -> InitialState:
    """Where the setpoint will be at a time if it goes straight on, or else where it can stop."""
    limits = guidance.scenario.vehicle
    if guidance.mode is Mode.RETURNING:
        xy_m = guidance.hold_m
        velocity_mps = 0j
    elif state.phase is Phase.WAITING and vehicle is not None:
        xy_m = vehicle.xy_m
        velocity_mps = clip_length(vehicle.velocity_mps, limits.max_speed_mps)
    else:
        xy_m = setpoint.xy_m
        velocity_mps = setpoint.velocity_mps
    ahead_s = time_s - state.elapsed_s
    xy_m += velocity_mps * ahead_s
    if velocity_mps and ahead_s > 0 and not _is_clear(guidance, setpoint, xy_m, velocity_mps):
        xy_m = setpoint.stop_m(limits)
        velocity_mps = 0j
    xy_m = guidance.clearance.airspace.nearest_legal(xy_m)
    return InitialState(slot, time_s, xy_m, velocity_mps, on_track=False)


def _is_clear(guidance: Guidance, setpoint: Setpoint, xy_m: complex, velocity_mps: complex) -> bool:
    """Whether the setpoint can fly straight to a place, and stop from a velocity there."""
    airspace = guidance.scenario.airspace
    there = setpoint._replace(xy_m=xy_m, velocity_mps=velocity_mps)
    stop_m = there.stop_m(guidance.scenario.vehicle)
    return not (airspace.breached_by(setpoint.xy_m, xy_m) or airspace.breached_by(xy_m, stop_m))


def _with_height(
    guidance: Guidance, setpoint: Setpoint, start: InitialState, now_s: float
) -> InitialState:
    if start.on_track and guidance.trajectory is not None:
        course_s = start.time_s - guidance.governor.delay_s
        z_m = guidance.trajectory.heights.position_m(course_s).real
        climb_mps = guidance.trajectory.heights.velocity_mps(course_s).real
    else:
        z_m = setpoint.z_m + setpoint.climb_mps * (start.time_s - now_s)
        climb_mps = setpoint.climb_mps
    if guidance.has_new_band or not start.on_track:
        share = guidance.response.vertical_share
        z_m, climb_mps = guidance.vertical.plan_start(start.xy_m, z_m, climb_mps, share)
    return start._replace(rise_m=z_m - guidance.scenario.mission.altitude_m, climb_mps=climb_mps)
