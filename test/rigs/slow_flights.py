"""Vehicles that are slower than their scenarios say, and a judge of their flights.

The vehicle shares no dynamics with the simulator's. The judge knows its true limits and the wind
at every tick, and looks at nothing that the onboard logic has learned.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rigs.closed_loop import Loop
from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.model.arrays import clip_length
from uav_covert_planner.model.routes import shortest_route
from uav_covert_planner.onboard.clock import TICK_S
from uav_covert_planner.sim.world import World

CAUSES = ("airspeed", "head wind", "tail wind", "cross wind", "battery", "ground speed limit")
OUTCOMES = ("on time", "late", "could not arrive", "could not yet be seen")
# Slowness shows once the setpoint has asked for this much more flight than the vehicle had in it.
SHOWN_S = 1.0
# It counts as seen this much later: sooner, nothing tells it from a gust or from lag.
SEEN_AFTER_S = 5.0
# A miss is excused up to this many times the ideal vehicle's, and this much flight for the lag.
EXCUSED_SHARE, EXCUSED_S = 1.2, 1.0
_GUST_MEMORY_S = 5.0


@dataclass(frozen=True)
class Airframe:
    airspeed_mps: float = math.inf
    ground_speed_mps: float = math.inf
    wind_mps: complex = 0j
    gust_mps: float = 0.0
    lag_s: float = 0.7  # of the position loop
    feed_forward: bool = False
    accel_mps2: float = 5.0
    # From the first time to the second, the airspeed is this one instead.
    sag: tuple[float, float, float] = (math.inf, math.inf, math.inf)

    def airspeed_at(self, mission_s):
        since_s, until_s, sagged_mps = self.sag
        return sagged_mps if since_s <= mission_s < until_s else self.airspeed_mps

    def top_mps(self, heading, wind_mps, mission_s):
        """The greatest ground speed along a heading, from the wind triangle."""
        wind_mps *= abs(heading) / heading
        spare = max(self.airspeed_at(mission_s) ** 2 - wind_mps.imag**2, 0.0)
        return min(wind_mps.real + math.sqrt(spare), self.ground_speed_mps)


class SlowWorld(World):
    """A position loop round a velocity loop, whose command is cut to the vehicle's limits."""

    def __init__(self, scenario, airframe, setpoint):
        super().__init__(scenario)
        self.airframe, self._setpoint, self.winds_mps = airframe, setpoint, []
        self._gusts, self._gust = np.random.default_rng([scenario.values["sim.seed"], 2]), 0j
        self._target_m, self._felt_mps = self.xy_m, airframe.wind_mps
        self.offset_m = 0j  # of where it flies to from where it is told to

    def command(self, xy_m, z_m):
        self._target_m = xy_m

    def advance(self, now_s, step_s):
        frame, kept = self.airframe, math.exp(-step_s / _GUST_MEMORY_S)
        self._gust = kept * self._gust + math.sqrt(1 - kept**2) * complex(
            *self._gusts.standard_normal(2)
        )
        wind_mps = frame.wind_mps + frame.gust_mps * self._gust
        mission_s = 0.0 if self.start_s is None else now_s - self.start_s
        if self.start_s is not None:
            self.winds_mps.append(wind_mps)
        asked_mps = (self._target_m + self.offset_m - self.xy_m) / frame.lag_s
        if frame.feed_forward and (setpoint := self._setpoint()) is not None:
            asked_mps += setpoint.velocity_mps
        asked_mps = clip_length(asked_mps, frame.ground_speed_mps)
        asked_mps = wind_mps + clip_length(asked_mps - wind_mps, frame.airspeed_at(mission_s))
        change_mps = (asked_mps - self.velocity_mps) * step_s / min(frame.lag_s / 3, 0.5)
        # A gust carries the vehicle along before the velocity loop answers it.
        carried_mps, self._felt_mps = wind_mps - self._felt_mps, wind_mps
        self.velocity_mps += clip_length(change_mps, frame.accel_mps2 * step_s) + carried_mps
        self.xy_m += self.velocity_mps * step_s


def slow_loop(scenario, airframe):
    loop = Loop(scenario)
    loop.world = SlowWorld(scenario, airframe, lambda: loop.executive.guidance.setpoint)
    return loop


def _random_values(rng, round_trip, accel_limit):
    speed_mps, duration_s = rng.uniform(5, 18), 2.0 * rng.integers(45, 80)
    reach_m = speed_mps * duration_s
    out = cmath.exp(2j * math.pi * rng.random())
    goal_m = 0j if round_trip else out * reach_m * rng.uniform(0.3, 0.7)
    bob_m = out * reach_m * rng.uniform(0.15, 0.45)
    if not round_trip:
        bob_m = goal_m * complex(rng.uniform(0, 0.9), rng.uniform(-0.4, 0.4))

    def pair(xy_m):
        return [xy_m.real, xy_m.imag]

    values = {
        "mission.start_m": [0, 0],
        "mission.goal_m": pair(goal_m),
        "mission.duration_s": duration_s,
        "mission.slot_s": rng.choice([0.5, 1.0, 1.0, 2.0]),
        "mission.altitude_m": rng.uniform(40, 120),
        "vehicle.max_speed_mps": speed_mps,
        "bob.position_m": pair(bob_m),
        "wardens": [f"w{index}" for index in range(rng.integers(1, 4))],
        "keep_out": [f"z{index}" for index in range(rng.integers(1, 4))],
        "sim.seed": int(rng.integers(2**30)),
        "sim.odometry_noise_m": rng.uniform(0, 0.2),
    }
    if accel_limit:
        values["vehicle.max_accel_mps2"] = rng.uniform(1, 3)
    for name in values["wardens"]:
        away_m = reach_m * rng.uniform(0.15, 0.4) * cmath.exp(2j * math.pi * rng.random())
        values[f"{name}.position_m"] = pair(bob_m + away_m)
        values[f"{name}.covariance_m2"] = [100, 0, 0, 100]
    for name in values["keep_out"]:
        # Each stands across the way to Bob or the way from him.
        end_m, radius_m = (0j, goal_m)[rng.integers(2)], reach_m * rng.uniform(0.015, 0.06)
        center_m = end_m + (bob_m - end_m) * rng.uniform(0.25, 0.8)
        values[f"{name}.center_m"] = pair(center_m + radius_m * complex(*rng.normal(0, 0.5, 2)))
        values[f"{name}.radius_m"] = radius_m
    return values, bob_m / abs(bob_m)


def random_flight(seed):
    """A scenario, a vehicle whose worst ground speed is 70% to 100% of its own, and the cause.

    Winds are named for the first leg, so on a round trip a tail wind makes the way home slow.
    """
    rng, cause = np.random.default_rng([seed, 11]), CAUSES[seed % len(CAUSES)]
    round_trip, accel_limit, feed_forward = (bool(seed // len(CAUSES) & bit) for bit in (1, 2, 4))
    for _ in range(100):
        values, out = _random_values(rng, round_trip, accel_limit)
        try:
            scenario = load_scenario(overrides={"preset": "paper"} | values)
        except InputError:
            continue  # an end lies in a zone, or the way round them is too long
        ends_m = np.array([scenario.mission.start_m, scenario.mission.goal_m])
        if scenario.airspace.clearances(ends_m, ends_m)[0].min() > 5:
            break
    else:
        raise AssertionError(f"seed {seed} gives no valid scenario")
    stated_mps = scenario.vehicle.max_speed_mps
    worst_mps, wind_mps = stated_mps * rng.uniform(0.7, 1.0), stated_mps * rng.uniform(0.05, 0.25)
    windy = {"airspeed_mps": worst_mps + wind_mps, "gust_mps": wind_mps * rng.uniform(0, 0.2)}
    sag_s = scenario.mission.duration_s * rng.uniform(0.05, 0.8)
    limits = {
        "airspeed": {"airspeed_mps": worst_mps},
        "head wind": windy | {"wind_mps": -wind_mps * out},
        "tail wind": windy | {"wind_mps": wind_mps * out},
        "cross wind": windy | {"wind_mps": wind_mps * out * rng.choice([-1j, 1j])},
        "battery": {"sag": (sag_s, math.inf, worst_mps)},
        "ground speed limit": windy | {"ground_speed_mps": worst_mps, "airspeed_mps": math.inf},
    }[cause]
    lag_s = rng.uniform(0.9, 1.2) if feed_forward else rng.uniform(0.4, 1.1)
    return scenario, Airframe(lag_s=lag_s, feed_forward=feed_forward, **limits), cause


class Verdict(NamedTuple):
    outcome: str  # one of OUTCOMES
    miss_m: float
    ideal_miss_m: float  # of a vehicle that went flat out once its slowness was seen
    clearance_m: float  # the vehicle's least, from any zone; negative inside one
    sight_m: float  # the same, of the straight way from the vehicle to its setpoint


def judge(loop):
    """Of a finished flight."""
    scenario, samples = loop.scenario, loop.samples
    path_m = np.array([sample.xy_m for sample in samples])
    setpoints_m = np.array([sample.setpoint.xy_m for sample in samples])
    clearance_m, sight_m = (
        float(scenario.airspace.clearances(path_m[:-1], ends_m)[0].min(initial=math.inf))
        for ends_m in (path_m[1:], setpoints_m[1:])
    )
    ideal_m, miss_m = ideal_miss_m(loop, seen_tick(loop)), loop.goal_miss_m
    excusable_m = EXCUSED_SHARE * ideal_m + EXCUSED_S * scenario.vehicle.max_speed_mps
    if miss_m <= scenario.mission.goal_tolerance_m:
        outcome = "on time"
    elif not ideal_m or miss_m > excusable_m:
        outcome = "late"
    else:
        outcome = "could not arrive" if ideal_miss_m(loop, 1) else "could not yet be seen"
    return Verdict(outcome, miss_m, ideal_m, clearance_m, sight_m)


def informed_rate(scenario, airframe):
    """The rate of a plan for the vehicle's worst speed; None if the mission does not fit that."""
    upwind = -airframe.wind_mps or 1 + 0j
    worst_mps = airframe.top_mps(upwind, airframe.wind_mps, scenario.mission.duration_s)
    try:
        return plan_mission(
            scenario.replaced({"vehicle.max_speed_mps": worst_mps})
        ).mean_rate_bps_hz
    except InputError:
        return None


def seen_tick(loop):
    """When slowness counts as seen, on any heading; None if it never shows. Gusts are none."""
    frame, lacking_m, wanted_mps = loop.world.airframe, 0.0, 0.0
    for tick, sample in enumerate(loop.samples):
        if asked_mps := sample.setpoint.velocity_mps:
            top_mps = frame.top_mps(asked_mps, frame.wind_mps, sample.mission_s)
            # A setpoint that slows to the vehicle's pace still wants what it asked before.
            wanted_mps = max(abs(asked_mps), wanted_mps * (abs(asked_mps) > 0.9 * top_mps))
            lacking_m += max(wanted_mps - top_mps, 0.0) * TICK_S
        if lacking_m >= SHOWN_S * loop.scenario.vehicle.max_speed_mps:
            return tick + round(SEEN_AFTER_S / TICK_S)
    return None


def ideal_miss_m(loop, tick):
    """The way that is left, when the time is up, to a vehicle that flies flat out to the goal from
    where this one was at `tick`: by the shortest way with the scenario's clearance, through the
    same gusts, and within the stated limits. It has no lag and loses nothing in turns, so no real
    one does better."""
    scenario, world, samples = loop.scenario, loop.world, loop.samples
    mission, limits, frame = scenario.mission, scenario.vehicle, world.airframe
    if tick is None:
        return 0.0
    tick = min(tick, len(samples) - 1)
    airspace = scenario.airspace.inflated(limits.clearance_m, mission.goal_m)
    route_m = shortest_route(airspace, airspace.nearest_legal(samples[tick].xy_m), mission.goal_m)
    legs_m = [leg_m for leg_m in np.diff(route_m) if leg_m] or [1e-9 + 0j]
    ends_m = np.cumsum(np.abs(legs_m))
    accel_mps2 = min(limits.max_accel_mps2 or math.inf, frame.accel_mps2)
    velocity_mps = (samples[tick].xy_m - samples[tick - 1].xy_m) / TICK_S
    speed_mps, flown_m = (velocity_mps * abs(legs_m[0]) / legs_m[0]).real, 0.0
    time_s = samples[tick].mission_s
    while (left_m := ends_m[-1] - flown_m) > 0.1 and time_s < mission.duration_s:
        wind_mps = world.winds_mps[tick] if tick < len(world.winds_mps) else frame.wind_mps
        top_mps = frame.top_mps(legs_m[np.searchsorted(ends_m, flown_m)], wind_mps, time_s)
        stoppable_mps = math.sqrt(2 * accel_mps2 * left_m)
        speed_mps = min(
            speed_mps + accel_mps2 * TICK_S, top_mps, limits.max_speed_mps, stoppable_mps
        )
        flown_m, time_s, tick = flown_m + speed_mps * TICK_S, time_s + TICK_S, tick + 1
    return left_m if left_m > 0.1 else 0.0
