"""The executive's state in words, for /diagnostics."""

import cmath
import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..model.estimate import Targets
from ..model.exposure import pooled_detectability
from ..model.radio import dbm
from ..planning.power.link_budget import weak_signal
from ..planning.problem import slot_weights
from ..scenario.cautions import scenario_cautions
from ..scenario.changes import described
from ..scenario.coverage import outside_survey
from .executive import Executive
from .inputs import VEHICLE, Feed
from .inputs.reading import WANDER_M
from .mission_state import Phase
from .radio.silence import Silence

# Stamps this old on arrival come from another clock, not from a slow link.
_FOREIGN_CLOCK_S = 60.0
_WORDS = {
    Silence.POSITION_IN_DISPUTE: "the vehicle's position is in dispute",
    Silence.PILOT_HAS_CONTROL: "the pilot has control",
    Silence.NOT_AT_ALTITUDE: "the vehicle is not at mission.altitude_m",
    Silence.NOT_STARTED: "the mission has not started",
    Silence.TILTED: "the vehicle is tilted by more than vehicle.max_tilt_deg",
    Silence.NO_ATTITUDE: "the odometry has no attitude, which radio.antenna_pattern_db needs "
    "unless radio.antenna_on_gimbal is set",
    Silence.NO_PLAN: "there is no plan yet",
    Silence.DELIVERED: "mission.payload_bits are delivered",
    Silence.OVER: "the mission is over",
    Silence.UNDER_WAY: "the mission is under way",
}


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


class Report(NamedTuple):
    part: str
    level: Level
    message: str
    values: dict[str, str]


def reports(executive: Executive, topics: dict[str, str], solving_s: float = 0.0) -> list[Report]:
    """`topics` names each input's topic; `solving_s` is how long a solve has been running."""
    inputs = [
        _input(executive, name, feed, topics[name]) for name, feed in executive.inputs.feeds.items()
    ]
    return [
        _mission(executive),
        _radio(executive),
        _solver(executive, solving_s),
        *inputs,
        *_clearance(executive),
        *_band(executive),
        *_battery(executive),
        _link(executive),
    ]


def in_words(executive: Executive, reason: Silence | None) -> str:
    """Empty for no reason."""
    inputs, persistence = executive.inputs, executive.persistence
    if reason is Silence.STALE_INPUT:
        stale = inputs.stale(executive.mission.now_s)
        names = (name + " (in dispute)" * bool(inputs.feeds[name].dispute) for name in stale)
        return f"no fresh input from {', '.join(names)}"
    if reason in (Silence.STATE_UNTRUSTED, Silence.STATE_UNWRITABLE):
        return persistence.fault or persistence.write_error
    return _WORDS[reason] if reason else ""


def _mission(executive: Executive) -> Report:
    phase, trajectory = executive.mission.phase, executive.guidance.trajectory
    values = {"state": phase.value}
    if kept := executive.kept:
        values["kept"] = described(kept)
    if fault := executive.persistence.fault:
        return Report("mission", Level.ERROR, fault, values)
    if executive.mission.start_s is None:
        inhibit_reason = in_words(executive, executive.inhibition())
        waiting_for = "the first plan" if executive.start_wanted else "the ~/start service"
        message = f"waiting: {inhibit_reason}" if inhibit_reason else f"waiting for {waiting_for}"
        return Report("mission", Level.WARN if inhibit_reason else Level.OK, message, values)
    values |= {
        "start_s": repr(executive.mission.start_s),
        "time_s": f"{executive.mission.elapsed_s:.2f}",
    }
    learned, slowness = _learned(executive)
    values |= learned
    troubles = [executive.guidance.return_reason] if executive.guidance.return_reason else []
    troubles += filter(None, [slowness])
    if trajectory is not None and trajectory.plan.shortfall_m > WANDER_M:
        values["shortfall_m"] = f"{trajectory.plan.shortfall_m:.1f}"
        troubles.append("late: the goal cannot be reached in time, flying there directly")
    setpoint, mission = executive.guidance.setpoint, executive.scenario.mission
    if (
        phase is Phase.DONE
        and trajectory is None
        and setpoint is not None
        and executive.guidance.engaged
    ):
        away_m = abs(setpoint.xy_m - mission.goal_m)
        if away_m > mission.goal_tolerance_m + 0.1:
            troubles.append(f"done, but holding {away_m:.0f} m from the goal")
    if troubles:
        return Report("mission", Level.WARN, "; ".join(troubles), values)
    message = phase.value
    if phase is Phase.DONE and executive.scenario.values["state_file"]:
        message += "; call ~/start, or delete state_file and restart, for a new mission"
    return Report("mission", Level.OK, message, values)


def _learned(executive: Executive) -> tuple[dict[str, str], str]:
    """What has been measured of the vehicle, and a warning if it is slow."""
    governor, limits = executive.guidance.governor, executive.replanning.limits
    stated_mps = executive.scenario.vehicle.max_speed_mps
    values = {
        "easing_s": f"{limits.easing_s:g}",
        "lag_s": f"{governor.tracking.lag_s:.2f}",
        "planned_speed_mps": f"{limits.speed_mps:.2f}",
    }
    if not (heading := governor.airspeed.slow_heading):
        return values, ""
    speed_mps = governor.airspeed.ground_speed_mps(heading)[0]
    values["achieved_speed_mps"] = f"{speed_mps:.2f}"
    values["achieved_course_deg"] = f"{round(90 - math.degrees(cmath.phase(heading))) % 360}"
    return values, (
        f"the vehicle reaches {speed_mps:.1f} m/s, not vehicle.max_speed_mps = {stated_mps:g}: "
        + ("it may be late" if limits.is_late else "plans allow for that")
    )


def _clearance(executive: Executive) -> list[Report]:
    scenario, clearance = executive.scenario, executive.guidance.clearance
    if (airspace := scenario.airspace).is_open:
        return []
    goal_m, wanted_m = np.array([scenario.mission.goal_m]), scenario.vehicle.clearance_m
    room_m = np.maximum(airspace.clearances(goal_m, goal_m)[0][:, 0], 0.0)
    if room_m.min() < wanted_m:
        trouble = f"the goal is {room_m.min():.1f} m from {airspace.names[room_m.argmin()]}"
    elif clearance.is_chosen and clearance.margin_m < wanted_m:
        trouble = f"plans keep {clearance.margin_m:.1f} m from zones and fences"
    else:
        return [Report("clearance", Level.OK, "ok", {})]
    message = f"{trouble}, not vehicle.clearance_m = {wanted_m:g}: the vehicle may stray across"
    return [Report("clearance", Level.WARN, message, {})]


def _band(executive: Executive) -> list[Report]:
    band, vertical = executive.scenario.band, executive.guidance.vertical
    if band is None or vertical is None:
        return []
    troubles = [band.warning] if band.warning else []
    if (share := vertical.speed_share) < 1:
        troubles.append(
            f"the vehicle is slow in height: plans use {share:.0%} of the vertical speeds"
        )
    if executive.guidance.is_held_low:
        troubles.append("the vehicle is low: it climbs before it leaves mission.descent_area")
    level, values = Level.WARN if troubles else Level.OK, {"vertical_speed_share": f"{share:.2f}"}
    return [Report("band", level, "; ".join(troubles) or "ok", values)]


def _battery(executive: Executive) -> list[Report]:
    scenario, batteries, mission = executive.scenario, executive.batteries, executive.mission
    if (reserve := scenario.values["vehicle.battery_reserve"]) is None:
        return []
    troubles, values = [batteries.dropped] if batteries.dropped else [], {}
    if batteries.forecasts:
        first = min(batteries.forecasts.values(), key=lambda f: (f.reaches_s(reserve), f.share))
        values = {"level": f"{first.share:.3f}", "drain_ps": f"{first.drain_ps:.3g}"}
    else:
        troubles.append("no battery's level is known, so vehicle.battery_reserve is not kept")
    for name in batteries.silent(mission.now_s):
        is_learnt = batteries.forecasts[name].drain_ps >= 0
        outcome = "it is taken to drain as before" if is_learnt else "its drain is not known"
        troubles.append(f"battery {name or 'without a name'} is silent: {outcome}")
    if scenario.shortened_s:
        troubles.append(f"the mission is shortened to {scenario.shortened_s:g} s")
    if (reserve_s := batteries.reserve_s(reserve)) is not None:
        values["reserve_in_s"] = f"{max(reserve_s - mission.now_s, 0.0):.0f}"
        left_s = (scenario.mission.duration_s - mission.elapsed_s) * (not mission.is_over)
        if reserve_s < mission.now_s + left_s:
            troubles.append("the reserve does not last until the goal")
    level = Level.WARN if troubles else Level.OK
    return [Report("battery", level, "; ".join(troubles) or "ok", values)]


def _link(executive: Executive) -> Report:
    scenario, cautions = executive.scenario, scenario_cautions(executive.scenario)
    if (plan := executive.replanning.whole_plan) is not None:
        cautions += filter(None, (plan.silence, weak_signal(scenario, plan.best_snr)))
    if (ahead := executive.guidance.trajectory) and executive.mission.phase is Phase.FLYING:
        # A trickle is a share of the whole mission, of which this plan is the rest.
        plan, sent = ahead.plan, executive.mission.ledger.bits / (scenario.radio.bandwidth_hz or 1)
        data = slot_weights(plan.slots) * plan.rate_bps_hz * scenario.mission.slot_s
        places = plan.xy_m, plan.heights_m(scenario.mission.altitude_m)
        cautions += outside_survey(scenario, Targets.of(executive.estimates()), *places, data, sent)
    return Report("link", Level.WARN if cautions else Level.OK, "; ".join(cautions) or "ok", {})


def _radio(executive: Executive) -> Report:
    scenario, ledger, value = executive.scenario, executive.mission.ledger, executive.radio
    numbers = {
        "power_w": value.power_w,
        "cap_w": value.cap_w,
        "rate_bps_hz": value.rate_bps_hz,
        "energy_spent_j": ledger.energy_j,
        "energy_budget_j": scenario.energy_budget_j,
        "mission_detectability": pooled_detectability(ledger.exposure),
    }
    if (limit := scenario.covertness.max_mission_detectability) is not None:
        numbers["max_mission_detectability"] = limit
    if scenario.has_pattern and (vehicle := executive.vehicle) and vehicle.has_attitude:
        numbers["tilt_deg"] = math.degrees(vehicle.tilt_rad)
    if value.power_w:
        numbers["power_dbm"] = dbm(value.power_w)
    if scenario.radio.bandwidth_hz:
        numbers["rate_bps"] = value.rate_bps_hz * scenario.radio.bandwidth_hz
        numbers["bits_delivered"] = ledger.bits
    if scenario.payload_bits_per_hz:
        numbers["payload_bits"] = scenario.values["mission.payload_bits"]
    values = {key: f"{number:.6g}" for key, number in numbers.items()}
    for target in scenario.targets:
        values[f"{target.name}.model"] = scenario.assumptions(target.name) or "the paper's"
    if reason := executive.silence:
        is_unplanned = executive.mission.phase is Phase.FLYING and reason is not Silence.DELIVERED
        level = Level.WARN if is_unplanned else Level.OK
        if reason in (Silence.STATE_UNTRUSTED, Silence.STATE_UNWRITABLE):
            level = Level.ERROR
        return Report("radio", level, f"silent: {in_words(executive, reason)}", values)
    trajectory = executive.guidance.trajectory
    if value.power_w or trajectory is None or not trajectory.power_w(executive.mission.slot):
        return Report(
            "radio", Level.OK, "transmitting" if value.power_w else "silent as planned", values
        )
    if value.cap_w < scenario.radio.floor_w:
        return Report("radio", Level.WARN, "silent: the cap is below radio.min_power_dbm", values)
    cause = "no mode fits the cap and the budgets" if scenario.bob.modem else "a budget is spent"
    return Report("radio", Level.OK, f"silent: {cause}", values)


def _solver(executive: Executive, solving_s: float) -> Report:
    answer, budget_s = (
        executive.replanning.last_answer,
        executive.scenario.values["planner.time_budget_s"],
    )
    fallbacks, trouble = executive.replanning.fallbacks, ""
    values = {"fallbacks": str(fallbacks.total())}
    values |= {f"fallbacks.{kind.value}": str(count) for kind, count in fallbacks.items()}
    if answer is not None:
        values["solve_s"] = f"{answer.solve_s:.6f}"
        if isinstance(answer.plan, str):
            return Report("solver", Level.ERROR, f"{answer.plan}; flying the last plan", values)
        values["iterations"], trouble = str(answer.plan.iterations), answer.plan.warning
        solving_s = max(solving_s, answer.solve_s)
    if solving_s > budget_s:
        trouble = f"a solve is slower than planner.time_budget_s = {budget_s:g}"
    return Report("solver", Level.WARN if trouble else Level.OK, trouble or "ok", values)


def _input(executive: Executive, name: str, feed: Feed, topic: str) -> Report:
    age_s, timeout_s = (
        executive.inputs.age_s(name, executive.mission.now_s),
        executive.inputs.timeout_s(name),
    )
    values = {"topic": topic, "age_s": f"{age_s:.3f}", "dropped": str(feed.dropped)}
    dropping = f"dropping messages on {topic}: {feed.drop_reason}" if feed.drop_reason else ""
    disputing = f"{topic} is in dispute: {feed.dispute}" if feed.dispute else ""
    trouble = "; ".join(filter(None, (disputing, dropping, feed.caveat)))
    part = f"input {'odom' if name == VEHICLE else name}"
    if feed.optional and name not in executive.inputs.stale(executive.mission.now_s):
        if feed.is_unheard:
            return Report(part, Level.OK, "optional, and not heard of", values)
        if age_s > timeout_s:
            place = "at his last estimate" if feed.tracker.tracks else "where the scenario puts him"
            return Report(part, Level.WARN, f"{topic} is stale: he counts {place}", values)
    if feed.arrival_s == -math.inf:
        return Report(part, Level.WARN, trouble or f"nothing received on {topic}", values)
    arriving = executive.mission.now_s - feed.heard_s <= timeout_s
    if age_s <= timeout_s or (arriving and disputing):
        return Report(part, Level.WARN if trouble else Level.OK, trouble or "fresh", values)
    if arriving and feed.value is None:
        return Report(part, Level.WARN, trouble or f"{topic} has yet to confirm itself", values)
    message = f"{topic} is stale: its stamp is older than {name}.timeout_s = {timeout_s:g}"
    if feed.arrival_s - feed.heard_s > _FOREIGN_CLOCK_S:
        message += "; it arrives with old stamps, so for a bag or a simulator set use_sim_time"
    return Report(part, Level.STALE, f"{message}; {trouble}" if trouble else message, values)
