"""What may happen to a flight. Each event is a function of the loop and a random generator, and
lasts until `Loop.calm`."""

import cmath
import contextlib
import math
from dataclasses import replace

import numpy as np
from references import brute_force

from rigs import lies
from rigs.maps import star
from uav_covert_planner.api import InputError
from uav_covert_planner.model.estimate import Covariance
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.onboard.inputs.reading import NoFix

LONGEST_S = 4


def direction(rng):
    return complex(np.exp(2j * np.pi * rng.random()))


def pair(xy_m):
    return [xy_m.real, xy_m.imag]


def only(victim, change):
    return lambda name, reading: change(reading) if name == victim else reading


def any_input(loop, rng):
    return str(rng.choice(list(loop.executive.inputs.feeds)))


def _tracked_target(loop, rng):
    tracked = [target for target in loop.scenario.targets if target.source != "fixed"]
    return tracked[rng.integers(len(tracked))] if tracked else None


def stopping_s(values):
    return 3 + values["vehicle.max_speed_mps"] / (values["vehicle.max_accel_mps2"] or 2.5)


def excuse(loop, depth_m, name=""):
    """The vehicle cannot help being in a zone, or in any, for as long as it takes to get out."""
    values = loop.scenario.values
    leave_s = 2 * stopping_s(values) + 2 * depth_m / values["vehicle.max_speed_mps"]
    loop.excused_until_s[name] = max(loop.excused_until_s.get(name, 0), loop.now_s + leave_s)


def _dropout(loop, rng):
    loop.tamper = only(any_input(loop, rng), lambda reading: None)


def _repeated_stamp(loop, rng):
    first = {}
    loop.tamper = only(any_input(loop, rng), lambda reading: first.setdefault("first", reading))


def _garbage(loop, rng):
    def garbled(reading):
        return [
            replace(reading, xy_m=complex(math.nan, 0)),
            replace(reading, z_m=math.inf),
            replace(reading, xy_m=reading.xy_m + 500, frame_id="odom"),
            replace(reading, xy_m=reading.xy_m + 500, stamp_s=reading.stamp_s + 1e6),
            replace(reading, xy_m=reading.xy_m + 500, stamp_s=reading.stamp_s - 50),
            NoFix.at(reading.stamp_s),
        ][rng.integers(6)]

    loop.corrupt = only(any_input(loop, rng), garbled)


def _future_stamps(loop, rng):
    ahead_s = 10 ** rng.uniform(0.1, 4)
    loop.corrupt = only(any_input(loop, rng), lambda r: replace(r, stamp_s=r.stamp_s + ahead_s))


def _unknown_covariance(loop, rng):
    loop.tamper = only(any_input(loop, rng), lies.changed(covariance=None, z_variance_m2=None))


def _estimate_jumps(loop, rng):
    if target := _tracked_target(loop, rng):
        loop.tamper = only(target.name, lies.moved(complex(*rng.normal(0, 80, 2))))


def _warden_turns_up_nearby(loop, rng):
    if (target := _tracked_target(loop, rng)) and target.name != "bob":
        loop.tamper = only(target.name, lies.moved(loop.world.xy_m - target.estimate.position_m))


def _slow_solver(loop, rng):
    loop.solve_ticks = 60


def _solver_fails(loop, rng):
    answer = loop.solver.answer
    loop.solver.answer = lambda request: answer(request)._replace(plan="the solve failed")


def _late_ticks(loop, rng):
    loop.lateness = lambda: rng.uniform(0, 0.045)


def _missed_ticks(loop, rng):
    share = rng.uniform(0.3, 0.9)
    loop.lateness = lambda: None if rng.random() < share else rng.uniform(0, 0.045)


def _take_over(loop, rng):
    """The node does not take a vehicle that is low outside the descent area, so a pilot who flies
    out of it climbs."""
    away_m, values = complex(*rng.normal(0, 27, 2)), loop.scenario.values
    xy_m, z_m = loop.world.xy_m + away_m, loop.world.z_m
    is_low = brute_force.is_low_outside(values, np.array([xy_m]), np.array([z_m]), 0.0).any()
    loop.executive.in_control = False
    loop.world.command(xy_m, values["mission.altitude_m"] if is_low else z_m)
    excuse(loop, abs(away_m) + LONGEST_S * loop.scenario.vehicle.max_speed_mps)


def _tightened(loop, rng):
    values, power_w = loop.executive.scenario.values, loop.executive.radio.power_w
    now_dbm = 10 * math.log10(power_w) + 30 if power_w else 0
    least_dbm = values["radio.min_power_dbm"] or -150
    limits = {
        "covertness.max_slot_detectability": values["covertness.max_slot_detectability"] / 3,
        "covertness.max_mission_detectability": (
            values["covertness.max_mission_detectability"] or 0.9
        )
        * rng.uniform(0.05, 0.8),
        "bob.max_outage": values["bob.max_outage"] / 3,
        "radio.peak_power_dbm": max(min(values["radio.peak_power_dbm"], now_dbm) - 3, least_dbm),
        "radio.average_power_dbm": min(values["radio.average_power_dbm"], now_dbm)
        - rng.uniform(3, 15),
        "vehicle.timeout_s": 0.3,
    }
    key = str(rng.choice(list(limits)))
    with contextlib.suppress(InputError):  # it is out of the key's range
        loop.tighten({key: limits[key]})


def _peak_flutters(loop, rng):
    """The peak power is next to nothing at the end of each slot."""
    key, values = "radio.peak_power_dbm", loop.executive.scenario.values
    low_dbm, usual_dbm = values["radio.min_power_dbm"] or -140, values[key]

    def set_to(peak_dbm):
        if loop.executive.scenario.values[key] != peak_dbm:
            loop.tighten({key: peak_dbm})

    def flutter():
        share = (loop.now_s - (loop.world.start_s or 0) + 1e-6) / values["mission.slot_s"] % 1
        set_to(low_dbm if share > 0.7 and loop.now_s < until_s else usual_dbm)

    loop.before_tick, until_s = flutter, loop.now_s + 0.9


def _rerouted(loop, changes):
    with contextlib.suppress(InputError):  # it covers the goal, or the like
        return loop.reroute(changes)


def _new_goal(loop, rng):
    mission, speed_mps = loop.scenario.mission, loop.scenario.vehicle.max_speed_mps
    goal_m = mission.goal_m + speed_mps * rng.uniform(0, 15) * direction(rng)
    later_s = mission.duration_s + 20 * rng.integers(2)
    _rerouted(loop, {"mission.goal_m": pair(goal_m), "mission.duration_s": later_s})


def _tracked_goal(loop, rng):
    pad_m = loop.scenario.mission.goal_m

    def report():
        if loop.ticks % 4 == 0:
            _rerouted(loop, {"mission.goal_m": pair(pad_m + complex(*rng.normal(0, 0.3, 2)))})

    loop.before_tick = report


def _zone_removed(loop, rng):
    _rerouted(loop, {"keep_out": list(loop.scenario.values["keep_out"][1:])})


def _new_zone(loop, rng, center_m, size_m):
    name = f"new{loop.ticks}"
    shape = {f"{name}.center_m": pair(center_m), f"{name}.radius_m": size_m}
    if rng.random() < 0.5:
        shape = {f"{name}.polygon_m": star(rng, center_m, size_m)}
    _rerouted(loop, {"keep_out": [*loop.scenario.values["keep_out"], name], **shape})
    return name


def _zone_ahead(loop, rng):
    """It is far enough for the vehicle to stop."""
    values, here_m = loop.scenario.values, loop.world.xy_m
    speed_mps = values["vehicle.max_speed_mps"]
    size_m, stop_m = speed_mps * rng.uniform(1, 5), speed_mps * (stopping_s(values) + 3) / 2
    ahead = cmath.rect(1, cmath.phase(loop.scenario.mission.goal_m - here_m) + rng.normal(0, 0.2))
    _new_zone(loop, rng, here_m + (stop_m + size_m) * ahead, size_m)


def _zone_on_the_vehicle(loop, rng):
    size_m = loop.scenario.vehicle.max_speed_mps * rng.uniform(1, 8)
    center_m = loop.world.xy_m + size_m * rng.uniform(0, 1.2) * direction(rng)
    excuse(loop, 2 * size_m, _new_zone(loop, rng, center_m, size_m))


def _new_bandwidth(loop, rng):
    if bandwidth_hz := loop.scenario.radio.bandwidth_hz:
        with contextlib.suppress(InputError):  # too few samples for a calibrated warden
            loop.reconfigure({"radio.bandwidth_hz": bandwidth_hz * 10 ** rng.uniform(-0.6, 0.6)})


def _out_of_reach_m(rng, target):
    """Farther than he gets, or his noise strays, while an event lasts. A nearer lie may be true."""
    std_m = math.sqrt(target.estimate.covariance.major_m2)
    return (target.max_speed_mps * (LONGEST_S + 1) + 8 * std_m) * 10 ** rng.uniform(0, 1.5)


_VEHICLE_LIES = {
    "odometry freezes": lambda rng: lies.frozen(),
    "odometry freezes at rest": lambda rng: lies.frozen(velocity_mps=0j, climb_mps=0.0),
    "odometry leaps": lambda rng: lies.moved(10 ** rng.uniform(0.7, 6) * direction(rng)),
    "odometry turns to zeros": lambda rng: lies.changed(xy_m=0j, z_m=0.0, velocity_mps=0j),
    "height leaps": lambda rng: lies.moved(z_m=rng.choice([-1, 1]) * rng.uniform(5, 100)),
    "odometry drifts": lambda rng: lies.drifting(rng.uniform(0.5, 20) * direction(rng)),
    "false velocity": lambda rng: lies.changed(velocity_mps=rng.uniform(1, 60) * direction(rng)),
    "odometry is lost": lambda rng: lies.changed(
        xy_m=700 * direction(rng), covariance=Covariance(1e6, 1e6)
    ),
}
_TARGET_LIES = {
    "target leaps": lambda rng, target: lies.moved(_out_of_reach_m(rng, target) * direction(rng)),
    "target at latitude 0": lambda rng, target: lies.moved(-9e5 - 4.7e6j),
    "target's height leaps": lambda rng, target: lies.moved(z_m=-_out_of_reach_m(rng, target)),
    "target blurs": lambda rng, target: lies.blurred(_out_of_reach_m(rng, target) ** 2),
    "covariance collapses": lambda rng, target: lies.blurred(1e-6),
    "target freezes": lambda rng, target: lies.frozen(),
    "target's velocity is false": lambda rng, target: lies.changed(
        velocity_mps=rng.uniform(2, 100) * direction(rng) * (target.source == "odometry")
    ),
    "target's climb is false": lambda rng, target: lies.changed(
        climb_mps=rng.uniform(-200, 200) * (target.source == "odometry")
    ),
    "target's velocity blurs": lambda rng, target: lies.changed(
        velocity_std_mps=rng.uniform(1, 90) * (target.source == "odometry")
    ),
    "planar tracker": lambda rng, target: lies.changed(z_m=-500.0, z_variance_m2=1.79e308),
}


def _of_the_vehicle(lie):
    def tell(loop, rng):
        loop.lie = only(VEHICLE, lie(rng))

    return tell


def _of_a_target(lie):
    def tell(loop, rng):
        if target := _tracked_target(loop, rng):
            loop.lie = only(target.name, lie(rng, target))

    return tell


# One of each group may happen at the same time.
INPUTS = {
    "dropout": _dropout,
    "repeated stamp": _repeated_stamp,
    "garbage": _garbage,
    "stamps from the future": _future_stamps,
    "unknown covariance": _unknown_covariance,
    "estimate jumps": _estimate_jumps,
    "a warden turns up nearby": _warden_turns_up_nearby,
}
LIES = {name: _of_the_vehicle(lie) for name, lie in _VEHICLE_LIES.items()}
LIES |= {name: _of_a_target(lie) for name, lie in _TARGET_LIES.items()}
LOAD = {
    "slow solver": _slow_solver,
    "solver fails": _solver_fails,
    "late ticks": _late_ticks,
    "missed ticks": _missed_ticks,
}
CHANGES = {
    "a limit is tightened": _tightened,
    "another limit is tightened": _tightened,
    "the peak power flutters": _peak_flutters,
    "new goal": _new_goal,
    "tracked goal": _tracked_goal,
    "zone removed": _zone_removed,
    "zone ahead": _zone_ahead,
    "zone on the vehicle": _zone_on_the_vehicle,
    "pilot takes over": _take_over,
}
RESTARTS = {
    "respawn": lambda loop, rng: loop.respawn(),
    "configured again": lambda loop, rng: loop.reconfigure(),
    "new bandwidth": _new_bandwidth,
}
