"""Who has the vehicle in each tick, and when steering is finished with a mission."""

from dataclasses import replace

from ..model.arrays import clip_length
from .inputs import VEHICLE, Inputs, Reading
from .inputs.reading import SAME_M
from .mission_state import MissionState, Phase
from .steering.guidance import Guidance


def cannot_place_setpoint(guidance: Guidance, inputs: Inputs) -> bool:
    """Setpoints begin at the vehicle, so they wait while it may be in either of two places."""
    return guidance.setpoint is None and inputs.feeds[VEHICLE].tracker.is_disputed


def steer_or_wait(
    guidance: Guidance, mission: MissionState, inputs: Inputs, in_control: bool, step_s: float
) -> bool:
    """Moves the setpoint if the vehicle is ours, and otherwise keeps it ready to take over.

    Returns whether steering has just finished with the mission, so that no more plans are wanted.
    """
    vehicle = inputs.vehicle(mission.now_s)
    is_flying = mission.phase is Phase.FLYING
    if is_flying:
        mission.is_bound_for_goal = True
    if mission.is_climbing_out and vehicle is not None and _has_climbed_out(guidance, vehicle):
        mission.is_climbing_out = False
    if not is_flying:
        guidance.release_if_landing(vehicle, mission.may_be_low)

    is_waiting_out_dispute = cannot_place_setpoint(guidance, inputs)
    if guidance.engaged and in_control:
        guidance.step(vehicle, mission.elapsed_s, step_s)
    elif is_waiting_out_dispute or vehicle is None:
        guidance.release()
    else:
        if not guidance.engaged:  # it has moved on since that reading
            velocity_mps = clip_length(
                vehicle.velocity_mps, guidance.scenario.vehicle.max_speed_mps
            )
            age_s = inputs.age_s(VEHICLE, mission.now_s)
            vehicle = replace(vehicle, xy_m=vehicle.xy_m + velocity_mps * age_s)
        guidance.take_over(vehicle, in_control, mission.may_be_low)

    if is_flying or not mission.is_bound_for_goal:
        return False
    # Only a vehicle that was left to this node when the time ran out goes on to the goal.
    is_ours = guidance.engaged or (is_waiting_out_dispute and in_control)
    if is_ours and not guidance.is_home(vehicle):
        return False
    mission.is_bound_for_goal = False
    guidance.hold_at_goal()
    return True


def _has_climbed_out(guidance: Guidance, vehicle: Reading) -> bool:
    """Whether, after a cancellation, the vehicle is back at the altitude or is being landed."""
    if vehicle.z_m < guidance.vertical.lowest_m:
        return True
    setpoint = guidance.setpoint
    altitude_m = guidance.scenario.mission.altitude_m
    is_led_there = setpoint is None or abs(setpoint.z_m - altitude_m) < SAME_M
    return is_led_there and guidance.at_altitude(vehicle)
